//! When a submit waits, and when a frame begins, in virtual time.

#[expect(dead_code, reason = "the simulator has more than these tests use")]
mod sim;

use sim::{GRID, PERIOD, Sim, window};
use swaplock_gate::{Span, Time};

/// Members that have run for a second, just before a vblank.
fn running(members: usize, prepare: impl Fn(&mut sim::Program)) -> Sim {
    let mut sim = Sim::new(1);
    (0..members).for_each(|_| prepare(sim.start(1)));
    sim.run(Span::secs(1));
    sim.run(GRID.next(sim.now + PERIOD) - sim.now - Span::micros(100));
    sim
}

/// When the first member next presents, and the rest of a submit that was held for that.
fn rest(mut sim: Sim) -> (Time, Option<Time>) {
    let first = sim.swaps.len();
    let mut in_driver = None;
    loop {
        sim.run(Span::micros(20));
        let rest = sim.programs[&0].gate.submit_rest(window(0), sim.now);
        match sim.swaps[first..].iter().find(|it| it.program == 0) {
            Some(swap) if swap.release.is_some() => {
                assert!(in_driver.is_some(), "the submit could overtake the present");
                assert!(rest.is_none() || rest == in_driver, "it would wake twice");
                return (swap.called, rest);
            }
            Some(_) => in_driver = rest,
            None => {}
        }
    }
}

#[test]
fn a_held_submit_sleeps_once_until_the_others_have_presented() {
    let sim = running(2, |_| {});
    let hold = |on_queue| sim.programs[&0].gate.submit_hold(|_| on_queue, sim.now);
    let (on_queue, elsewhere) = (hold(true), hold(false));
    let (release, until) = rest(sim);
    assert_eq!(until, Some(release + PERIOD / 8));
    assert_eq!(
        (on_queue, elsewhere),
        (until.map(|it| (window(0), it)), None)
    );
}

#[test]
fn it_rests_after_a_late_round_too() {
    let mut sim = running(2, |_| {});
    sim.program(1).stalled = sim.now + PERIOD * 5 / 2;
    sim.run(PERIOD);
    let (release, until) = rest(sim);
    assert!(release - GRID.last(release) > PERIOD / 3);
    assert_eq!(until, Some(release + PERIOD / 8));
}

#[test]
fn slow_presents_lengthen_the_rest_to_a_quarter_of_a_refresh() {
    let until = |driver| {
        let sim = running(2, |it| it.driver = driver);
        let hold = sim.programs[&0].gate.submit_hold(|_| true, sim.now);
        hold.unwrap().1
    };
    let release = until(Span::micros(100)) - PERIOD / 8;
    assert_eq!(until(PERIOD / 5), release + PERIOD / 5);
    assert_eq!(until(PERIOD / 3), release + PERIOD / 4);
}

#[test]
fn it_does_not_rest_alone_or_unpaced_or_if_the_gpu_needs_the_time() {
    assert_eq!(rest(running(2, |it| it.fifo = false)).1, None);
    assert_eq!(rest(running(1, |_| {})).1, None);
    assert_eq!(rest(running(2, |it| it.gpu = PERIOD * 2 / 3)).1, None);
}

/// After one long frame, how many of 20 begin before the present of the one before has returned.
fn early_starts(driver: Span) -> usize {
    let mut sim = running(2, |it| it.driver = driver);
    sim.program(0).work = (20_000, 20_000);
    sim.run(PERIOD);
    sim.program(0).work = (500, 500);
    sim.run(PERIOD * 10);
    let swaps = sim.run(PERIOD * 21).iter().filter(|it| it.program == 0);
    let swaps: Vec<_> = swaps.collect();
    assert_eq!(swaps.len(), 21);
    let pairs = swaps.windows(2);
    pairs
        .filter(|pair| pair[1].frame.started < pair[0].called + driver)
        .count()
}

#[test]
fn one_long_frame_earns_a_head_start_but_not_in_a_crowd() {
    assert_eq!(early_starts(Span::micros(100)), 20);
    assert_eq!(early_starts(PERIOD / 5), 0);
}

#[test]
fn uneven_work_keeps_the_full_rate_on_a_slow_driver() {
    let mut sim = running(4, |it| (it.driver, it.work) = (PERIOD / 5, (2_000, 18_000)));
    assert!(sim.watch(600).iter().all(|swaps| swaps.len() == 4));
}

/// Or a program with a barrier of its own, joined a frame apart, would complete that round and every
/// later one only as its hold ran out.
#[test]
fn the_round_after_a_join_gives_way_before_a_held_submit_does() {
    let mut sim = running(2, |_| {});
    sim.program(1).stalled = Time::NEVER;
    sim.run(PERIOD * 3);
    sim.bind(1, false);
    sim.bind(1, true);
    let (serial, joined) = (sim.state().serial, sim.now);
    while sim.state().serial == serial {
        // The release thread, which ends the round, may wake late.
        let hold = sim.programs[&0]
            .gate
            .submit_hold(|_| true, sim.now + PERIOD);
        assert!(hold.is_some(), "{:?} after the join", sim.now - joined);
        sim.run(Span::millis(1));
    }
    let state = sim.state();
    assert!(state.partial.get() && !state.timed_out.get());
}

#[test]
fn a_held_submit_does_not_wait_for_a_peer_that_stalls() {
    let mut sim = running(2, |_| {});
    sim.program(1).stalled = Time::NEVER;
    let mut is_held_after = |span| {
        sim.run(span);
        let hold = sim.programs[&0].gate.submit_hold(|_| true, sim.now);
        hold.is_some()
    };
    assert!(is_held_after(PERIOD * 4));
    assert!(!is_held_after(Span::millis(150)));
}
