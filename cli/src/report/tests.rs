//! Traces on virtual time, with faults put in at known rounds.

use super::analysis::Analysis;
use super::round::Cause;
use super::spool::Spool;
use super::survey::Survey;
use super::{page, runs, timeline};
use swaplock_gate::{Span, Time};
use swaplock_trace::{Frame, Process, Trace};

const PERIOD: Span = Span::millis(10);

/// Members `a`, `b` and `c`, each on its own host with its own monotonic clock. `work` gives a
/// member's milliseconds in a round; with `None` it is silent, and is waited for 500 ms.
fn wall(rounds: u64, interval: u32, work: impl Fn(usize, u64) -> Option<i64>) -> Vec<Trace> {
    let mut traces = ["a", "b", "c"].map(|host| Trace {
        process: Process {
            host: host.into(),
            pid: 7,
            program: "tile".into(),
            to_unix: Span::ZERO,
        },
        ..Trace::default()
    });
    let mut shown = Span::ZERO;
    for round in 1..=rounds {
        let works = [0, 1, 2].map(|member| work(member, round));
        let longest = works.iter().map(|work| work.unwrap_or(500)).max().unwrap();
        let refreshes = (longest / 10 + 1).max(interval.into());
        let target = shown + PERIOD * refreshes;
        let release = (shown + Span::millis(longest)).max(target - PERIOD);
        for (member, trace) in traces.iter_mut().enumerate() {
            let Some(work) = works[member] else { continue };
            let zero = Time(0) + Span::secs(1000 << member);
            let (presented, called) = (zero + shown + Span::millis(work), zero + release);
            trace.process.to_unix = Time(0) - zero;
            trace.frames.push(Frame {
                barrier: 1,
                round,
                interval,
                started: zero + shown,
                presented,
                ready: presented,
                release: called,
                called: called + Span::micros(100 * member as i64),
                returned: called + Span::micros(300),
                target: zero + target,
                shown: zero + target,
                period: PERIOD,
                to_timeline: Time(0) - zero,
                timed_out: works.contains(&None),
                ..Frame::default()
            });
        }
        shown = target;
    }
    traces.into()
}

type Found = Vec<(u64, u64, Vec<usize>, Cause)>;

/// Gives the analysis of each run to `check`.
fn analysed<T>(traces: &[Trace], check: impl FnOnce(&[Analysis]) -> T) -> T {
    let spool = Spool::new().unwrap();
    let survey = |it: &Trace| {
        Survey::of(
            it.process.clone(),
            it.frames.iter().copied().map(Ok),
            &spool,
        )
    };
    let surveys = Vec::from_iter(traces.iter().map(|it| survey(it).unwrap()));
    let runs = runs::sort(&surveys, &spool);
    check(&Vec::from_iter(
        runs.iter().map(|it| Analysis::of(it).unwrap()),
    ))
}

/// The stalls and the mixed rounds of the only run.
fn incidents(traces: &[Trace]) -> [Found; 2] {
    analysed(traces, |all| {
        assert_eq!(all.len(), 1);
        [&all[0].stalls, &all[0].mixed].map(|incidents| {
            let listed = incidents.listed();
            let mut found: Found = listed
                .map(|it| (it.round, it.refreshes, it.culprits.clone(), it.cause))
                .collect();
            found.sort_by_key(|it| it.0);
            found
        })
    })
}

#[test]
fn a_pace_that_was_asked_for_is_no_stall() {
    let traces = wall(20, 2, |member, _| Some(12 + member as i64));
    assert_eq!(incidents(&traces), [vec![], vec![]]);
    let skews = analysed(&traces, |all| Vec::from_iter(all[0].skews.counts()));
    assert_eq!(skews, [(Span::micros(200), 20)]);
}

#[test]
fn each_stall_has_its_own_culprit() {
    let traces = wall(20, 1, |member, round| match (member, round) {
        (1, 5) => Some(35),
        (2, 9) => None,
        _ => Some(2 + member as i64),
    });
    let stalls = vec![
        (5, 3, vec![1], Cause::Drawing(Span::millis(35))),
        (9, 50, vec![2], Cause::TimedOut),
    ];
    assert_eq!(incidents(&traces), [stalls, vec![]]);
    assert!(analysed(&traces, |all| all[0].verdict()).contains("on c: 50 of 53"));
}

#[test]
fn a_member_with_no_trace_gets_no_one_else_blamed() {
    let traces = wall(20, 1, |member, _| Some(if member == 2 { 25 } else { 2 }));
    analysed(&traces[..2], |all| {
        let costs = Vec::from_iter(all[0].members.iter().map(|it| it.cost));
        assert_eq!((all[0].stalls.refreshes, costs), (38, vec![0, 0]));
    });
}

#[test]
fn a_late_frame_is_mixed_and_explains_the_refresh_skipped_after_it() {
    let mut traces = wall(9, 1, |member, round| {
        Some(if (member, round) == (2, 6) { 10 } else { 2 })
    });
    let late = &mut traces[0].frames[4];
    (late.returned, late.shown) = (late.called + Span::millis(12), late.shown + PERIOD);
    let stall = (6, 1, vec![0], Cause::Realigning);
    assert_eq!(
        incidents(&traces),
        [[stall], [(5, 1, vec![0], Cause::Driver(Span::millis(12)))]]
    );
}

#[test]
fn a_member_that_froze_while_ready_is_still_named() {
    let mut traces = wall(9, 1, |member, round| {
        (member != 1 || round != 9).then_some(2)
    });
    traces[1].frames.pop();
    assert_eq!(incidents(&traces)[0], [(9, 50, vec![1], Cause::TimedOut)]);
}

#[test]
fn hosts_that_run_the_same_rounds_at_different_times_are_mixed() {
    let mut traces = wall(3, 1, |_, _| Some(2));
    traces[2] = wall(3, 1, |_, round| Some(if round == 2 { 32 } else { 2 })).remove(2);
    let apart = |round| (round, 1, vec![2], Cause::Apart(Span::millis(30)));
    assert_eq!(incidents(&traces)[1], [apart(2), apart(3)]);
}

#[test]
fn runs_stay_apart_and_hosts_together_though_wall_clocks_differ() {
    let mut traces = Vec::new();
    for (rounds, start) in [(5, 0), (8, 600)] {
        for (member, mut trace) in (0..).zip(wall(rounds, 1, |_, _| Some(2))) {
            trace.process.to_unix = trace.process.to_unix + Span::secs(start + 40 * member);
            traces.push(trace);
        }
    }
    analysed(&traces, |all| {
        let sizes = |it: &Analysis| Vec::from_iter(it.run.members.iter().map(|it| it.frames()));
        assert_eq!(Vec::from_iter(all.iter().map(sizes)), [[5; 3], [8; 3]]);
        assert_eq!(
            (&*all[1].run.name, all[1].run.doubt),
            ("Barrier 1, run 2 of 2", Some(Span::secs(40)))
        );
    });
}

#[test]
fn a_long_run_draws_the_frames_around_its_stall() {
    let traces = wall(60_000, 1, |_, round| {
        Some(if round == 59_999 { 35 } else { 2 })
    });
    let lane = analysed(&traces, |all| {
        timeline::data(&all[0]).unwrap().lanes.remove(0)
    });
    assert!(lane.len() / 7 * 3 <= timeline::MAX_FRAMES + 3);
    assert_eq!(lane[lane.len() - 2], 60_000);
    assert_eq!(
        lane[lane.len() - 9..][..2],
        [59_999, 0],
        "it was not the one that stalled"
    );
}

#[test]
fn endless_stalls_are_all_counted_and_only_the_longest_are_kept() {
    let work = |member, round| {
        Some(if (member, round) == (1, 20_000) {
            55
        } else {
            12 + member as i64
        })
    };
    analysed(&wall(30_000, 1, work), |all| {
        let (stalls, longest) = (&all[0].stalls, all[0].stalls.listed().next().unwrap());
        assert_eq!((stalls.count, stalls.refreshes), (29_999, 30_003));
        assert_eq!((stalls.listed().len(), longest.round), (1000, 20_000));
        assert!(stalls.marks().count() <= 8192 && stalls.marks().any(|it| it == (5, longest.time)));
        let work = [50, 100].map(|it| all[0].members[1].work.percentile(it));
        assert_eq!(work, [13, 55].map(|it| Some(Span::millis(it))));
    });
}

#[test]
fn frames_out_of_order_or_outside_the_rounds_keep_their_places() {
    let mut traces = wall(600, 1, |member, round| {
        Some(if (member, round) == (1, 300) { 35 } else { 2 })
    });
    traces[1].frames.swap(100, 500);
    for index in [0, 400] {
        let free = &mut traces[0].frames[index];
        (free.round, free.to_timeline) = (0, Span::ZERO);
    }
    assert_eq!(
        incidents(&traces)[0],
        [(300, 3, vec![1], Cause::Drawing(Span::millis(35)))]
    );
    analysed(&traces, |all| {
        assert_eq!((all[0].rounds, all[0].members[0].free), (600, 2));
        let starts = |lane: &Vec<i64>| Vec::from_iter(lane.iter().step_by(7).copied());
        let lanes = timeline::data(&all[0]).unwrap().lanes;
        assert!(lanes.iter().all(|it| starts(it) == starts(&lanes[2])));
    });
}

#[test]
fn absurd_numbers_still_give_a_page() {
    for absurd in [i64::MIN, -1, 0, i64::MAX] {
        let mut traces = wall(4, 1, |_, _| Some(2));
        let [first, second, third, _] = &mut traces[1].frames[..] else {
            unreachable!()
        };
        (first.period, second.shown, second.target) = (Span(absurd), Time(absurd), Time(!absurd));
        (third.round, third.called) = (absurd as u64, Time(absurd));
        assert!(
            analysed(&traces, |all| page::render(all, &[]))
                .unwrap()
                .ends_with("</html>\n")
        );
    }
}
