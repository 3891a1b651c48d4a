//! When a submit waits, in virtual time.

#[expect(dead_code, reason = "the simulator has more than these tests use")]
mod sim;

use sim::{GRID, PERIOD, Sim};
use swaplock_gate::{Span, Time};

/// The rest of a submit made just before a vblank, while the frame before it is held.
fn rest(members: usize, gpu: Span) -> (Time, Option<Time>) {
    let mut sim = Sim::new(1);
    (0..members).for_each(|_| sim.start(1).gpu = gpu);
    sim.run(Span::secs(1));
    let vblank = GRID.next(sim.now + PERIOD);
    sim.run(vblank - sim.now - Span::micros(100));
    let now = sim.now;
    let gate = &sim.program(0).gate;
    assert!(gate.submit_hold(|_| true, now).is_some());
    assert_eq!(gate.submit_rest(|_| false, now), None);
    (vblank, gate.submit_rest(|_| true, now))
}

#[test]
fn a_held_submit_rests_until_the_others_have_presented() {
    let (vblank, until) = rest(2, Span::millis(1));
    assert_eq!(until, Some(vblank + PERIOD / 16 + PERIOD / 8));
}

#[test]
fn it_does_not_rest_alone_or_if_the_gpu_needs_the_time() {
    assert_eq!(rest(1, Span::millis(1)).1, None);
    assert_eq!(rest(2, PERIOD * 2 / 3).1, None);
}
