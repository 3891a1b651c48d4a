//! How far ahead of the rounds a member works, in virtual time.

#[expect(
    dead_code,
    unused_imports,
    reason = "the simulator has more than these tests use"
)]
mod sim;

use sim::{PERIOD, Program, Sim, Source};
use swaplock_gate::Span;

/// The rounds in 1,200 refreshes, and the median time from the start of a frame to the screen.
fn measure(members: u64, low_latency: bool, prepare: impl Fn(u64, &mut Program)) -> (u64, Span) {
    let mut sim = Sim::new(7);
    sim.config.low_latency = low_latency;
    for member in 0..members {
        let program = sim.start(1);
        (program.source, program.images) = (Some(Source::Events), Some(3));
        prepare(member, program);
    }
    sim.run(Span::secs(3));
    let (round, mixed) = (sim.state().round, sim.state().tally.mixed);
    let swaps = sim.run(PERIOD * 1200).iter();
    let mut latencies: Vec<_> = swaps.map(|it| it.shown - it.frame.started).collect();
    latencies.sort();
    assert_eq!(sim.state().tally.mixed, mixed);
    let figures = (
        sim.state().round.0 - round.0,
        latencies[latencies.len() / 2],
    );
    println!("{members} members: {figures:?}");
    figures
}

#[test]
fn a_wall_keeps_its_rate_under_uneven_work() {
    for members in [4, 16] {
        let (rounds, latency) = measure(members, false, |_, it| it.work = (2_000, 24_000));
        assert!(
            rounds >= 1176 && latency <= PERIOD * 3,
            "{rounds}, {latency:?}"
        );
    }
}

#[test]
fn a_wall_keeps_its_rate_when_each_member_has_rare_long_frames() {
    let (rounds, _) = measure(16, false, |member, it| {
        (it.work, it.long_frame) = ((4_000, 4_000), Some((member * 6, 40_000)));
    });
    assert!(rounds >= 1176, "{rounds}");
}

/// One present in a second takes 6 ms, which is more than a frame of 44 ms leaves.
#[test]
fn a_driver_that_is_slow_now_and_then_costs_few_frames() {
    let mut sim = Sim::new(7);
    for member in 0..16 {
        let program = sim.start(1);
        (program.source, program.images) = (Some(Source::Events), Some(3));
        (program.work, program.long_frame) = ((4_000, 4_000), Some((member * 6, 44_000)));
    }
    sim.run(Span::secs(3));
    let before = sim.state();
    for _ in 0..10 {
        sim.program(0).panes[0].late_return = Span::millis(6);
        sim.run(PERIOD * 61);
    }
    let after = sim.state();
    let (rounds, mixed) = (
        after.round.0 - before.round.0,
        after.tally.mixed - before.tally.mixed,
    );
    assert!(rounds >= 598 && mixed <= 4, "{rounds}, {mixed}");
}

#[test]
fn more_images_hide_longer_frames() {
    let rounds = |images| {
        let prepare = |_, it: &mut Program| (it.work, it.images) = ((2_000, 30_000), Some(images));
        measure(4, false, prepare).0
    };
    let (three, five) = (rounds(3), rounds(5));
    assert!(three >= 1060 && five > three + 20, "{three}, {five}");
}

#[test]
fn spare_images_add_no_latency_to_work_that_fits_or_in_low_latency() {
    for (longest, low_latency, limit) in [(18_000, false, 27), (30_000, true, 50)] {
        let prepare = |_, it: &mut Program| (it.work, it.images) = ((2_000, longest), Some(8));
        let latency = measure(4, low_latency, prepare).1;
        assert!(latency <= Span::millis(limit), "{latency:?}");
    }
}

#[test]
fn a_window_system_that_was_slow_for_a_moment_leaves_no_long_deadline() {
    let mut sim = Sim::new(7);
    for _ in 0..4 {
        let program = sim.start(1);
        (program.source, program.images) = (Some(Source::Events), Some(3));
        program.work = (2_000, 26_000);
    }
    let slow_down = |sim: &mut Sim| {
        let missed = |sim: &mut Sim| sim.program(0).gate.windows()[0].counts().missed;
        let (before, limit) = (missed(sim), sim.now + Span::secs(20));
        while missed(sim) == before {
            assert!(sim.now < limit);
            sim.program(0).panes[0].silently_late = Span::millis(13);
            sim.run(PERIOD);
        }
        sim.program(0).panes[0].silently_late = Span::ZERO;
        sim.run(Span::millis(500));
    };
    let deadline = |sim: &mut Sim| sim.program(0).gate.windows()[0].latency().0;
    // However often that happens in a long show.
    for _ in 0..3 {
        sim.run(Span::secs(35));
        slow_down(&mut sim);
        assert!(deadline(&mut sim) > Span::ZERO);
        sim.run(Span::secs(1));
        assert_eq!(deadline(&mut sim), Span::ZERO);
    }

    // A deadline that has come to stay is doubted once.
    sim.program(0).deadline = Span::millis(7);
    sim.run(Span::secs(120));
    let mixed = sim.state().tally.mixed;
    sim.run(Span::secs(60));
    assert_eq!(sim.state().tally.mixed, mixed);
}
