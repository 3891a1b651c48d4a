//! Traces on virtual time, with faults put in at known rounds.

use super::analysis::{Analysis, Cause};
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

/// The stalls and the mixed rounds of the only run.
fn incidents(traces: &[Trace]) -> [Found; 2] {
    let runs = runs::sort(traces);
    assert_eq!(runs.len(), 1);
    let Analysis { stalls, mixed, .. } = Analysis::of(&runs[0]);
    [stalls, mixed].map(|all| {
        all.into_iter()
            .map(|it| (it.round, it.refreshes, it.culprits, it.cause))
            .collect()
    })
}

#[test]
fn a_pace_that_was_asked_for_is_no_stall() {
    let traces = wall(20, 2, |member, _| Some(12 + member as i64));
    assert_eq!(incidents(&traces), [vec![], vec![]]);
    assert_eq!(
        Analysis::of(&runs::sort(&traces)[0]).skews,
        [Span::micros(200); 20]
    );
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
    assert!(
        Analysis::of(&runs::sort(&traces)[0])
            .verdict()
            .contains("on c: 50 of 53")
    );
}

#[test]
fn a_member_with_no_trace_gets_no_one_else_blamed() {
    let traces = wall(20, 1, |member, _| Some(if member == 2 { 25 } else { 2 }));
    let runs = runs::sort(&traces[..2]);
    let analysis = Analysis::of(&runs[0]);
    assert_eq!(
        (analysis.lost_refreshes(), analysis.costs()),
        (38, vec![0, 0])
    );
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
    let runs = runs::sort(&traces);
    let sizes = |run: &runs::Run| {
        run.members
            .iter()
            .map(|it| it.frames.len())
            .collect::<Vec<_>>()
    };
    assert_eq!(runs.iter().map(sizes).collect::<Vec<_>>(), [[5; 3], [8; 3]]);
    assert_eq!(
        (&*runs[1].name, runs[1].doubt),
        ("Barrier 1, run 2 of 2", Some(Span::secs(40)))
    );
}

#[test]
fn a_long_run_draws_the_frames_around_its_stall() {
    let traces = wall(60_000, 1, |_, round| {
        Some(if round == 59_999 { 35 } else { 2 })
    });
    let data = timeline::data(&Analysis::of(&runs::sort(&traces)[0]));
    let lane = data["lanes"][0].as_array().unwrap();
    assert!(lane.len() / 7 * 3 <= timeline::MAX_FRAMES + 3);
    assert_eq!(lane[lane.len() - 2], 60_000);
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
        let runs = runs::sort(&traces);
        let analyses: Vec<_> = runs.iter().map(Analysis::of).collect();
        assert!(page::render(&analyses, &[]).unwrap().ends_with("</html>\n"));
    }
}
