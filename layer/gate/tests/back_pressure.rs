//! When a submit waits, and when a frame begins, in virtual time.

#[expect(dead_code, reason = "the simulator has more than these tests use")]
mod sim;

use sim::{GRID, PERIOD, Sim, Source, THREAD, window};
use swaplock_gate::{Span, ThreadId, Time, Wait};

/// Members that have run for a second, just before a vblank.
fn running(members: usize, prepare: impl Fn(&mut sim::Program)) -> Sim {
    let mut sim = Sim::new(1);
    (0..members).for_each(|_| prepare(sim.start(1)));
    sim.run(Span::secs(1));
    sim.run(GRID.next(sim.now + PERIOD) - sim.now - Span::micros(100));
    sim
}

fn holds_submit(sim: &Sim, now: Time) -> bool {
    sim.programs[&0]
        .gate
        .poll_wait(window(0), Wait::Submit, THREAD, now)
        .is_some()
}

#[test]
fn a_submit_waits_until_the_driver_has_the_present_that_is_due() {
    let mut sim = running(2, |_| {});
    while sim.programs[&0].gate.windows()[0].payloads().count() == 0 {
        sim.run(Span::micros(20));
    }
    let first = sim.swaps.len();
    while !sim.swaps[first..].iter().any(|it| it.program == 0) {
        assert!(holds_submit(&sim, sim.now));
        sim.run(Span::micros(20));
    }
    assert!(
        holds_submit(&sim, sim.now),
        "the submit could overtake the present"
    );
    sim.run(Span::micros(200));
    assert!(!holds_submit(&sim, sim.now));
}

#[test]
fn only_a_window_with_long_frames_runs_ahead() {
    for (work, runs_ahead) in [(18_000, false), (30_000, true)] {
        let sim = running(2, |it| it.work = (2_000, work));
        assert_eq!(sim.programs[&0].gate.windows()[0].runs_ahead(), runs_ahead);
    }
}

/// The longest time from the start of a frame to the screen, in the next second.
fn latency(sim: &mut Sim) -> Span {
    let swaps = sim.run(Span::secs(1)).iter().filter(|it| it.program == 0);
    swaps.map(|it| it.shown - it.frame.started).max().unwrap()
}

#[test]
fn a_long_frame_earns_a_head_start_that_fades_with_time() {
    let mut sim = running(2, |_| {});
    let before = latency(&mut sim);
    sim.program(0).work = (28_000, 28_000);
    sim.run(PERIOD);
    sim.program(0).work = (500, 500);
    assert!(before < PERIOD * 5 / 4 && latency(&mut sim) > PERIOD * 2);
    sim.run(Span::secs(20));
    assert!(latency(&mut sim) < PERIOD * 5 / 4);
}

#[test]
fn a_thread_of_a_pool_is_not_held_while_the_loop_owes_another_present() {
    for threads in [1, 2, 3] {
        let mut sim = Sim::new(1);
        sim.start(2).threads = threads;
        let mut between = 0;
        for _ in 0..1000 {
            sim.run(Span::micros(300));
            let program = &sim.programs[&0];
            if program.panes[0].frames > program.panes[1].frames {
                let wait = Wait::Return { in_order: true };
                let held = |thread| {
                    program
                        .gate
                        .poll_wait(window(0), wait, ThreadId(thread), sim.now)
                };
                assert_eq!([1, 2, 3].map(held), [None; 3]);
                between += 1;
            }
        }
        assert!(between > 10);
    }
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
        assert!(
            holds_submit(&sim, sim.now + PERIOD),
            "{:?} after the join",
            sim.now - joined
        );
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
        holds_submit(&sim, sim.now)
    };
    assert!(is_held_after(PERIOD * 4));
    assert!(!is_held_after(Span::millis(150)));
}

#[test]
fn a_window_that_waits_for_a_deeper_display_can_submit_in_every_refresh() {
    for gpu in [1, 9, 14].map(Span::millis) {
        let mut sim = running(2, |it| (it.source, it.gpu) = (Some(Source::Events), gpu));
        sim.program(1).depth = 3;
        sim.run(Span::secs(3));
        let mut held_since = sim.now;
        for _ in 0..1000 {
            sim.run(Span::micros(200));
            if !holds_submit(&sim, sim.now) {
                held_since = sim.now;
            }
            assert!(sim.now - held_since < PERIOD, "{gpu:?}");
        }
    }
}

#[test]
fn the_wait_for_a_round_is_not_taken_for_work() {
    // Such a frame begins while the one before still waits for its round.
    let mut sim = running(2, |it| it.work = (15_000, 15_000));
    sim.run(Span::secs(2));
    let before = latency(&mut sim);
    sim.program(1).stalled = sim.now + PERIOD * 6;
    sim.run(Span::millis(500));
    let after = latency(&mut sim);
    assert!(after < before + PERIOD / 4, "{before:?} {after:?}");
}

#[test]
fn an_early_window_is_woken_by_its_round_only_while_rounds_are_late() {
    for (peers_work, is_late) in [(500, false), (12_000, true)] {
        let mut sim = running(2, |_| {});
        // With these head starts, short frames are ready well before any release.
        (sim.program(0).work, sim.program(1).work) = ((20_000, 20_000), (16_000, 16_000));
        sim.run(PERIOD * 2);
        (sim.program(0).work, sim.program(1).work) = ((500, 500), (peers_work, peers_work));
        sim.run(Span::millis(200));
        let (mut listened, mut slept) = (0, 0);
        for _ in 0..2_000 {
            sim.run(Span::micros(100));
            let gate = &sim.programs[&0].gate;
            let window = &gate.windows()[0];
            let is_done = |it: &sim::Frame| it.done < sim.now;
            let is_ready = window.scheduled().is_none() && window.payloads().any(is_done);
            if is_ready && sim.now < window.next_release() {
                listened += u32::from(gate.awaits_round(window, sim.now));
                slept += u32::from(!gate.awaits_round(window, sim.now));
            }
        }
        assert_eq!(listened > 0, is_late, "{listened}, {slept}");
        assert!(is_late || slept > 0);
    }
}
