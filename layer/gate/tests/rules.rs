//! The rules, in virtual time.

#[expect(
    dead_code,
    unused_imports,
    reason = "the simulator has more than these tests use"
)]
mod sim;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sim::{GRID, PERIOD, Sim, Swap, TIMEOUT};
use std::collections::{BTreeMap, BTreeSet};
use swaplock_gate::Event::{Disturbed, Interval};
use swaplock_gate::policy::QUORUM_LIMIT;
use swaplock_gate::{Grid, GroupId, Notice, Span, Time};

const SECOND: Span = Span::secs(1);

fn running(windows: &[usize]) -> Sim {
    let mut sim = Sim::new(1);
    for count in windows {
        sim.start(*count);
    }
    sim.run(SECOND);
    sim
}

/// The gaps between the swaps of one program's first window that are longer than two refreshes.
fn pauses(swaps: &[Swap], program: usize) -> Vec<Span> {
    let own = swaps
        .iter()
        .filter(|swap| (swap.program, swap.window) == (program, 0));
    let times: Vec<_> = own.map(|swap| swap.shown).collect();
    times
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .filter(|gap| *gap > PERIOD * 2)
        .collect()
}

fn drops(sim: &mut Sim, program: usize) -> u64 {
    sim.program(program)
        .gate
        .windows()
        .iter()
        .map(|each| each.counts().dropped)
        .sum()
}

fn by_round(swaps: &[Swap]) -> BTreeMap<u64, Vec<&Swap>> {
    let mut rounds = BTreeMap::<_, Vec<_>>::new();
    for swap in swaps {
        if let Some(round) = swap.release.and_then(|release| release.round) {
            rounds.entry(round.0).or_default().push(swap);
        }
    }
    rounds
}

#[test]
fn one_loop_runs_at_full_rate_in_either_order_of_presents() {
    for order in [vec![0, 1], vec![0, 0, 1, 1], vec![0, 1, 1, 0]] {
        let mut sim = Sim::new(1);
        sim.start(2).order = order;
        sim.start(1);
        sim.run(SECOND);
        sim.assert_locked(1);
    }
}

#[test]
fn the_longest_interval_paces_everyone() {
    let mut sim = running(&[1, 2]);
    for interval in [2, 4, 3, 1] {
        sim.send(1, 1, Interval(interval));
        sim.run(PERIOD * 8);
        sim.assert_locked(interval.into());
    }
}

#[test]
fn interval_two_holds_half_rate_with_work_of_more_than_a_refresh() {
    let mut sim = Sim::new(2);
    sim.start(1).work = (20_000, 30_000);
    sim.send(0, 0, Interval(2));
    sim.run(SECOND);
    (0..20).for_each(|_| sim.assert_locked(2));
}

#[test]
fn members_at_interval_zero_are_not_paced() {
    let mut sim = Sim::new(1);
    (sim.start(1).fifo, sim.start(1).fifo) = (false, false);
    (0..2).for_each(|id| sim.send(id, 0, Interval(0)));
    let rounds = by_round(sim.run(SECOND));
    assert!(rounds.len() > 1000, "{}", rounds.len());
}

#[test]
fn sixteen_uneven_members_never_miss_a_refresh() {
    let mut sim = Sim::new(3);
    (0..16).for_each(|_| sim.start(1).work = (2_000, 18_000));
    sim.run(SECOND * 2);
    (0..50).for_each(|_| sim.assert_locked(1));
}

#[test]
fn a_slow_member_sets_the_rate_and_is_named() {
    let mut sim = running(&[1, 1, 1]);
    sim.program(1).work = (25_000, 25_000);
    sim.run(SECOND);
    let counts: Vec<_> = sim.watch(120).iter().map(Vec::len).collect();
    assert!(
        counts.iter().all(|count| [0, 3].contains(count)),
        "{counts:?}"
    );
    assert!(
        (79..=81).contains(&(counts.iter().sum::<usize>() / 3)),
        "{counts:?}"
    );
    assert_eq!(sim.state().last.pid, 1);
}

#[test]
fn a_stall_within_the_timeout_drops_no_one() {
    let mut sim = running(&[1, 1]);
    sim.program(1).stalled = sim.now + Span::millis(400);
    sim.run(SECOND);
    assert_eq!((pauses(&sim.swaps, 0).len(), drops(&mut sim, 1)), (1, 0));
    assert!(
        by_round(&sim.swaps)
            .values()
            .rev()
            .skip(1)
            .all(|round| round.len() == 2)
    );
}

#[test]
fn a_frozen_member_costs_one_timeout_and_comes_back() {
    let mut sim = running(&[1, 2]);
    sim.program(1).frozen = sim.now + SECOND * 2;
    sim.run(SECOND * 3);
    let pauses = pauses(&sim.swaps, 0);
    assert!(
        matches!(pauses[..], [pause] if (TIMEOUT..TIMEOUT + PERIOD * 3).contains(&pause)),
        "{pauses:?}"
    );
    sim.assert_locked(1);
}

#[test]
fn without_a_timeout_the_rest_wait_for_ever() {
    let mut sim = Sim::new(1);
    sim.config.timeout = None;
    sim.start(1);
    sim.start(1).frozen = Time::NEVER;
    assert!(sim.run(SECOND * 100).is_empty());
    sim.programs.remove(&1);
    assert!(!sim.run(PERIOD * 2).is_empty());
}

#[test]
fn a_throttled_member_is_dropped_once() {
    let mut sim = running(&[1, 1]);
    sim.program(1).work = (1_000_000, 1_000_000);
    sim.run(SECOND * 20);
    assert_eq!((pauses(&sim.swaps, 0).len(), drops(&mut sim, 1)), (1, 1));
}

#[test]
fn a_window_that_is_never_drawn_again_times_out() {
    let mut sim = running(&[2]);
    sim.program(0).order = vec![0];
    sim.send(0, 1, Disturbed);
    sim.run(SECOND * 2);
    assert_eq!((pauses(&sim.swaps, 0).len(), drops(&mut sim, 0)), (1, 1));
}

#[test]
fn a_hidden_window_holds_no_one() {
    let mut sim = running(&[1, 1]);
    sim.program(1).panes[0].hidden = true;
    sim.program(1).stalled = sim.now + SECOND;
    sim.run(SECOND * 2);
    sim.program(1).panes[0].hidden = false;
    sim.run(PERIOD * 4);
    sim.assert_locked(1);
    assert_eq!((pauses(&sim.swaps, 0), drops(&mut sim, 1)), (vec![], 0));
}

#[test]
fn a_hidden_window_keeps_its_interval_to_itself() {
    let mut sim = running(&[1, 1]);
    sim.program(1).panes[0].hidden = true;
    sim.send(1, 0, Interval(12));
    sim.run(SECOND);
    let swaps = sim.run(SECOND);
    let count = |program| swaps.iter().filter(|swap| swap.program == program).count();
    assert_eq!((count(0), count(1)), (60, 5));
}

#[test]
fn the_first_swap_waits_for_a_quorum_but_not_for_ever() {
    let mut sim = Sim::new(1);
    sim.config.members = 3;
    for _ in 0..3 {
        assert!(sim.run(SECOND * 5).is_empty());
        sim.start(1).stalled = sim.now + SECOND * 2;
    }
    let first = &sim.run(SECOND * 3)[..3];
    assert!(
        first
            .iter()
            .all(|swap| (swap.frame.number, swap.shown) == (0, first[0].shown))
    );

    let mut sim = Sim::new(1);
    sim.config.members = 3;
    sim.start(1);
    assert!(sim.run(QUORUM_LIMIT).is_empty());
    sim.run(PERIOD);
    sim.assert_locked(1);
    let told = |given_up| Notice::Quorum {
        wanted: 3,
        bound: 1,
        given_up,
    };
    assert_eq!(sim.program(0).notices[..2], [told(false), told(true)]);
}

#[test]
fn mixed_rates_stay_in_one_round_at_the_slower_rate() {
    for hz in [30, 50] {
        let mut sim = Sim::new(1);
        sim.start(1);
        sim.start(1).grid.period = SECOND / hz;
        sim.run(SECOND);
        let rounds = by_round(sim.run(SECOND * 2));
        assert!(
            (hz * 2 - 2..=hz * 2 + 1).contains(&(rounds.len() as i64)),
            "{hz}: {}",
            rounds.len()
        );
        let same = |round: &Vec<&Swap>| {
            round
                .iter()
                .all(|it| it.frame.number == round[0].frame.number)
        };
        assert!(rounds.values().all(same));
    }
}

#[test]
fn sixteen_drifting_displays_get_nearly_the_least_spread() {
    for seed in 0..8 {
        let mut sim = Sim::new(seed);
        let mut grids = Vec::new();
        for _ in 0..16 {
            // Up to 200 parts per million apart.
            let period = PERIOD + Span(sim.random.between(-1700, 1700));
            grids.push(Grid {
                vblank: Time(sim.random.between(0, PERIOD.0)),
                period,
            });
            sim.start(1).grid = grids[grids.len() - 1];
        }
        sim.run(SECOND);
        let rounds = by_round(sim.run(SECOND * 15));
        assert!(rounds.len() > 15 * 58, "{} rounds", rounds.len());
        let mut worst: f64 = 0.0;
        for round in rounds.values().filter(|round| round.len() == 16) {
            let mut vblanks: Vec<_> = grids
                .iter()
                .map(|grid| grid.next(round[0].called))
                .collect();
            vblanks.sort();
            vblanks.push(vblanks[0] + PERIOD);
            let least = PERIOD
                - vblanks
                    .windows(2)
                    .map(|pair| pair[1] - pair[0])
                    .max()
                    .unwrap();
            let shown = round.iter().map(|swap| swap.shown);
            let spread = shown.clone().max().unwrap() - shown.min().unwrap();
            worst = worst.max(spread.0 as f64 / least.0 as f64);
        }
        println!("seed {seed}: at worst {worst:.3} times the least spread");
        assert!(worst <= 1.1);
    }
}

#[test]
fn low_latency_shows_a_frame_on_the_refresh_after_it_starts() {
    let latency = |low| {
        let mut sim = Sim::new(1);
        sim.config.low_latency = low;
        (0..2).for_each(|_| sim.start(1).work = (1_000, 2_000));
        sim.run(SECOND);
        sim.assert_locked(1);
        sim.run(SECOND)
            .iter()
            .map(|swap| swap.shown - swap.frame.started)
            .max()
            .unwrap()
    };
    assert!(latency(true) < PERIOD * 2 / 3 && latency(false) > PERIOD);
}

#[test]
fn the_frame_counter_follows_the_master_and_survives_it() {
    let mut sim = running(&[1, 1]);
    let now = sim.now;
    assert!(!sim.program(1).gate.reset_frame_count(GroupId::FIRST, now));
    assert_eq!(sim.state().frame_count(now), 60);
    assert!(sim.program(0).gate.reset_frame_count(GroupId::FIRST, now));
    sim.send(0, 0, Interval(3));
    sim.run(PERIOD * 30);
    sim.programs.remove(&0);
    sim.run(PERIOD * 30);
    let now = sim.now;
    assert_eq!(sim.state().frame_count(now), 60);
    assert!(sim.program(1).gate.reset_frame_count(GroupId::FIRST, now));
}

#[derive(Clone, Copy, Debug)]
enum Event {
    Start(usize),
    Kill,
    Freeze(i64),
    Stall(i64),
    Hide(bool),
    Skip(u32),
    Join(bool),
    Bind(bool),
    Late(i64),
}

fn events() -> impl Strategy<Value = Vec<(Event, usize, usize, i64)>> {
    let event = prop_oneof![
        (1..4_usize).prop_map(Event::Start),
        Just(Event::Kill),
        (1..1500_i64).prop_map(Event::Freeze),
        (1..1500_i64).prop_map(Event::Stall),
        any::<bool>().prop_map(Event::Hide),
        (1..3_u32).prop_map(Event::Skip),
        any::<bool>().prop_map(Event::Join),
        any::<bool>().prop_map(Event::Bind),
        (1..700_i64).prop_map(Event::Late),
    ];
    prop::collection::vec((event, 0..8_usize, 0..3_usize, 0..700_000_i64), 1..16)
}

fn apply(sim: &mut Sim, event: Event, id: usize, pane: usize) {
    let now = sim.now;
    let program = sim.program(id);
    let pane = pane % program.panes.len();
    let bound = program
        .gate
        .group(GroupId::FIRST)
        .unwrap()
        .barrier_id()
        .is_some();
    match event {
        Event::Start(windows) => sim.start(windows).work = (100, 3_000),
        Event::Kill if id != 0 => drop(sim.programs.remove(&id)),
        Event::Freeze(millis) => program.frozen = now + Span::millis(millis),
        Event::Stall(millis) => program.stalled = now + Span::millis(millis),
        Event::Hide(hidden) => program.panes[pane].hidden = hidden,
        Event::Skip(times) => program.panes[pane].skips = times,
        Event::Join(joins) => {
            // Without an interval, a window that leaves its group would bypass the gate.
            sim.send(id, pane, Interval(1));
            sim.join(id, pane, joins);
        }
        Event::Bind(binds) if binds != bound => sim.bind(id, binds),
        Event::Late(millis) => program.panes[pane].late_return = Span::millis(millis),
        Event::Kill | Event::Bind(_) => {}
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// With stalls shorter than the time-out, every round has every window, and the same forecast.
    #[test]
    fn no_one_is_released_before_all_are_ready(
        seed: u64,
        programs in prop::collection::vec((1..4_usize, 0..40_000_i64, 0..30_000_i64), 1..5),
    ) {
        let mut sim = Sim::new(seed);
        for (windows, work, gpu) in &programs {
            let program = sim.start(*windows);
            (program.work, program.gpu) = ((0, *work), Span::micros(*gpu));
        }
        let windows: usize = programs.iter().map(|program| program.0).sum();
        let rounds = by_round(sim.run(SECOND * 3));
        prop_assert!(rounds.len() > 15);
        for (number, round) in rounds.iter().rev().skip(1) {
            prop_assert_eq!(round.len(), windows);
            let all_ready = round.iter().map(|swap| swap.frame.done).max().unwrap();
            let told = |swap: &Swap| swap.frame.forecast.map(|it| (it.round.0, it.frame_count, it.elapsed));
            for swap in round {
                prop_assert!(swap.called >= all_ready);
                prop_assert_eq!((swap.shown, swap.frame.number + 1), (round[0].shown, *number));
                prop_assert_eq!(told(swap), told(round[0]));
                prop_assert_eq!(told(swap).unwrap().0, *number);
            }
        }
    }

    /// Whatever happens, no window swaps twice in a refresh or before its own work is done; and
    /// once it stops happening, all are in step again.
    #[test]
    fn any_order_of_events_ends_in_step(seed: u64, events in events()) {
        let mut sim = Sim::new(seed);
        (sim.start(2).work, sim.start(1).work) = ((100, 3_000), (100, 3_000));
        // One loop may be drawn by a pool of threads.
        sim.program(0).threads = 1 + seed % 3;
        sim.run(PERIOD * 3);
        for (event, choice, pane, micros) in events {
            let id = *sim.programs.keys().nth(choice % sim.programs.len()).unwrap();
            apply(&mut sim, event, id, pane);
            sim.run(Span::micros(micros));
        }
        for id in sim.programs.keys().copied().collect::<Vec<_>>() {
            for event in [Event::Hide(false), Event::Join(true), Event::Bind(true)] {
                (0..3).for_each(|pane| apply(&mut sim, event, id, pane));
            }
        }
        sim.run(SECOND * 5);
        sim.assert_locked(1);
        let mut seen = BTreeSet::new();
        for swap in &sim.swaps {
            prop_assert!(swap.called >= swap.frame.done);
            prop_assert!(seen.insert((swap.program, swap.window, GRID.next(swap.called))), "{swap:?}");
        }
    }
}

#[test]
fn a_member_whose_interval_is_longer_than_the_time_out_sets_the_pace() {
    for interval in [31, 60, 255] {
        let mut sim = Sim::new(1);
        sim.start(1);
        sim.start(1);
        sim.send(1, 0, swaplock_gate::Event::Interval(interval));
        sim.run(PERIOD * i64::from(interval) * 3);
        sim.assert_locked(interval.into());
        assert_eq!(sim.program(1).gate.windows()[0].counts().dropped, 0);
    }
}
