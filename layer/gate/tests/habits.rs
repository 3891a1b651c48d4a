//! How toolkits open and pace their windows, in virtual time.

#[expect(
    dead_code,
    unused_imports,
    reason = "the simulator has more than these tests use"
)]
mod sim;

use sim::{PERIOD, Sim, window};
use swaplock_gate::{Event, Span};

const SECOND: Span = Span::secs(1);

/// Runs until the first program has presented its first window `frames` times.
fn run_until_presented(sim: &mut Sim, frames: u64) {
    while sim.program(0).panes[0].frames < frames {
        sim.run(Span::micros(50));
    }
}

#[test]
fn a_window_that_opens_late_shows_its_loop_s_frame() {
    for (frames, gap) in [(1, 0), (1, 40), (30, 0), (30, 5), (30, 40)] {
        for is_drawn_at_once in [true, false] {
            let mut sim = Sim::new(1);
            sim.config.members = 2;
            let program = sim.start(2);
            (program.order, program.pause) = (vec![0], Span::micros(100));
            sim.send(0, 1, Event::Live(false));
            sim.start(1);
            run_until_presented(&mut sim, frames);

            sim.program(0).stalled = sim.now + Span::millis(gap + 1);
            sim.run(Span::millis(gap));
            sim.send(0, 1, Event::Live(true));
            let program = sim.program(0);
            program.turn_to(vec![0, 1], is_drawn_at_once.into());
            program.panes[1].frames = frames - u64::from(is_drawn_at_once);
            sim.run(PERIOD * 8);
            sim.assert_locked(1);
            assert_eq!(sim.mixed_and_frames(30), (0, 30), "{frames} {gap}");
        }
    }
}

#[test]
fn a_window_at_interval_zero_swaps_with_the_rest_unless_all_are_at_zero() {
    let mut sim = Sim::new(1);
    for windows in [3, 1] {
        sim.start(windows).fifo = false;
    }
    for (program, window) in [(0, 1), (0, 2), (1, 0)] {
        sim.send(program, window, Event::Interval(0));
    }
    let interval = |sim: &mut Sim| sim.program(1).gate.windows()[0].pacing().interval;
    sim.run(SECOND);
    sim.assert_locked(1);
    assert_eq!(interval(&mut sim), Some(1));

    sim.send(0, 0, Event::Interval(0));
    sim.run(PERIOD * 6);
    let before = sim.state().round;
    sim.run(PERIOD * 6);
    assert!(sim.state().round > before.plus(24));
    assert_eq!(interval(&mut sim), Some(0));
}

#[test]
fn a_window_that_is_never_mapped_does_not_hold_the_start() {
    let mut sim = Sim::new(1);
    sim.config.members = 2;
    for _ in 0..2 {
        let program = sim.start(2);
        (program.order, program.panes[1].hidden) = (vec![0], true);
    }
    sim.run(SECOND + PERIOD * 4);
    assert_eq!(sim.mixed_and_frames(30), (0, 30));
    assert_eq!(
        sim.program(0)
            .gate
            .window(window(1))
            .unwrap()
            .counts()
            .dropped,
        0
    );
}

#[test]
fn each_member_that_was_late_is_charged_for_the_refreshes_that_it_cost() {
    let mut sim = Sim::new(1);
    (0..4).for_each(|_| _ = sim.start(1));
    sim.run(SECOND);
    let cost =
        |sim: &mut Sim| [0, 1, 2, 3].map(|it| sim.program(it).gate.groups()[0].counts().cost);
    assert_eq!(cost(&mut sim), [0; 4]);
    for (program, refreshes) in [(1, 12), (2, 12), (3, 6)] {
        sim.program(program).stalled = sim.now + PERIOD * refreshes;
    }
    let lost = 30 - sim.mixed_and_frames(30).1;
    assert!(lost > 9);
    assert_eq!(cost(&mut sim), [0, lost, lost, lost - 6]);
}
