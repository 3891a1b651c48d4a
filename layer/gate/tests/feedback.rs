//! Learning from what the displays show, in virtual time.

#[expect(
    dead_code,
    unused_imports,
    reason = "the simulator has more than these tests use"
)]
mod sim;

use sim::{GRID, PERIOD, Sim, Source, window};
use swaplock_gate::{Doubt, Event, Notice, Span};

const SECOND: Span = Span::secs(1);
const SOURCES: [Source; 2] = [Source::Events, Source::Polls];

fn wall(source: Option<Source>, prepare: impl Fn(&mut Sim)) -> Sim {
    let mut sim = Sim::new(1);
    prepare(&mut sim);
    (0..3).for_each(|_| sim.start(1).source = source);
    sim.run(SECOND);
    sim
}

fn latency(sim: &mut Sim, program: usize) -> (Span, i64) {
    sim.program(program)
        .gate
        .window(window(0))
        .unwrap()
        .latency()
}

#[test]
fn everyone_realigns_after_a_late_present_and_the_mixed_refreshes_are_counted() {
    for (source, millis) in SOURCES
        .into_iter()
        .flat_map(|it| [22, 40, 200, 390].map(|ms| (it, ms)))
    {
        let mut sim = wall(Some(source), |_| {});
        sim.program(1).panes[0].silently_late = Span::millis(millis);
        let (mixed, _) = sim.mixed_and_frames(60);
        assert_eq!(
            mixed as i64,
            Span::millis(millis + 2).0 / PERIOD.0 + 1,
            "{source:?} {millis}"
        );
        assert_eq!(sim.state().tally.mixed, mixed as u64);
        assert_eq!(
            (sim.mixed_and_frames(60), latency(&mut sim, 1)),
            ((0, 60), (Span::ZERO, 0))
        );
    }
}

#[test]
fn displays_that_are_late_together_mix_nothing() {
    let mut sim = wall(Some(Source::Events), |_| {});
    (0..3).for_each(|id| sim.program(id).panes[0].silently_late = Span::millis(70));
    assert_eq!(
        (sim.mixed_and_frames(60).0, sim.state().tally.mixed),
        (0, 0)
    );
}

#[test]
fn with_no_feedback_only_a_late_return_is_mended() {
    let mut sim = wall(None, |_| {});
    sim.program(1).panes[0].late_return = Span::millis(22);
    assert_eq!(sim.mixed_and_frames(60).0, 1);
    sim.program(1).panes[0].silently_late = Span::millis(22);
    assert!(sim.mixed_and_frames(1200).0 > 1190);
    let told = sim
        .program(1)
        .notices
        .iter()
        .filter(|it| matches!(it, Notice::Source(..)));
    let silence = Notice::Source(window(0), None, Doubt::NO_FEEDBACK);
    assert_eq!(told.collect::<Vec<_>>(), [&silence]);
}

#[test]
fn with_realignment_off_the_late_member_stays_behind_and_that_is_counted() {
    let mut sim = wall(Some(Source::Events), |sim| sim.config.realign = false);
    sim.program(1).panes[0].silently_late = Span::millis(22);
    assert!(sim.mixed_and_frames(60).0 > 55);
    assert!(sim.program(1).gate.windows()[0].counts().missed > 55);
}

#[test]
fn feedback_that_stops_and_comes_back_is_used_again() {
    for source in SOURCES {
        let mut sim = wall(Some(source), |_| {});
        for (source, named) in [(None, None), (Some(source), Some("test"))] {
            sim.program(1).source = source;
            sim.run(SECOND * 12);
            sim.assert_locked(1);
            assert_eq!(sim.program(1).gate.windows()[0].source(), named);
        }
    }
}

#[test]
fn one_absurd_time_costs_a_frame_at_most() {
    for millis in [-20_000, -300, 12, 40, 300, 20_000, i64::MAX] {
        let mut sim = wall(Some(Source::Events), |_| {});
        sim.program(1).panes[0].misdated = Span::millis(millis);
        let (mixed, frames) = sim.mixed_and_frames(60);
        assert!(mixed == 0 && frames >= 59, "{millis} ms: {mixed}, {frames}");
    }
}

#[test]
fn a_driver_that_can_no_longer_be_asked_stalls_no_one() {
    let mut sim = wall(Some(Source::Polls), |_| {});
    sim.program(1).source = None;
    assert_eq!(sim.mixed_and_frames(120), (0, 120));
}

#[test]
fn a_driver_whose_answer_fits_no_present_is_not_asked_again() {
    let mut sim = wall(Some(Source::Timeless), |_| {});
    sim.assert_locked(1);
    assert_eq!(sim.program(1).gate.windows()[0].source(), None);
}

#[test]
fn any_deadline_is_learnt_within_three_seconds() {
    let loads = [(false, 30_000, 480), (true, 10_000, 590)];
    for (source, (low, work, frames)) in SOURCES
        .into_iter()
        .flat_map(|it| loads.map(|load| (it, load)))
    {
        for millis in 0..=14 {
            let mut sim = wall(Some(source), |sim| sim.config.low_latency = low);
            (0..3).for_each(|id| sim.program(id).work = (2_000, work));
            sim.program(1).deadline = Span::millis(millis);
            sim.run(SECOND * 3);
            let seen = sim.mixed_and_frames(600);
            assert!(
                seen.0 <= 4 && seen.1 >= frames,
                "{source:?}, {millis} ms, {work}: {seen:?}"
            );
        }
    }
}

#[test]
fn a_deadline_that_stays_is_tried_ever_less_often_and_one_that_goes_is_forgotten() {
    let mut sim = wall(Some(Source::Events), |sim| sim.config.low_latency = true);
    sim.program(1).deadline = Span::millis(10);
    sim.run(SECOND * 20);
    let before = sim.state().tally.mixed;
    sim.run(SECOND * 150);
    assert!(
        (1..=2).contains(&(sim.state().tally.mixed - before)),
        "{}",
        sim.state().tally.mixed - before
    );

    let mut sim = wall(Some(Source::Events), |sim| sim.config.low_latency = true);
    for (millis, seconds) in [(10, 3), (0, 15)] {
        sim.program(1).deadline = Span::millis(millis);
        sim.run(SECOND * seconds);
        assert_eq!(latency(&mut sim, 1).0 > Span::ZERO, millis > 0);
    }
}

#[test]
fn any_depth_is_followed_up_and_down_at_the_full_rate() {
    for source in SOURCES {
        let mut sim = wall(Some(source), |_| {});
        for depth in [1, 3, 5, 2, 0] {
            sim.program(1).depth = depth;
            // A full queue hides that a display has become less deep.
            sim.program(0).stalled = sim.now + PERIOD * 12;
            sim.run(SECOND * 3);
            let seen = (sim.mixed_and_frames(120), latency(&mut sim, 1).1);
            assert_eq!(seen, ((0, 120), depth), "{source:?}");
        }
    }
}

#[test]
fn several_depths_are_learnt_at_once() {
    for source in SOURCES {
        for depths in [[0, 2, 3], [1, 2, 5], [4, 0, 2]] {
            let mut sim = wall(Some(source), |_| {});
            sim.program(1).depth = depths[1];
            sim.run(SECOND);
            (0..3).for_each(|at| sim.program(at).depth = depths[at]);
            sim.run(SECOND * 2);
            assert_eq!(sim.mixed_and_frames(60), (0, 60), "{source:?} {depths:?}");
        }
    }
}

/// With a long deadline each present is queued behind the last, so an early one leads them all.
#[test]
fn one_present_that_is_shown_early_does_not_keep_its_window_ahead() {
    for source in SOURCES {
        let mut sim = wall(Some(source), |_| {});
        sim.program(1).deadline = Span::millis(12);
        // After uneven work frames begin early, so that rounds are decided in time to release ahead.
        for (work, time) in [((2_000, 30_000), SECOND * 3), ((2_000, 2_000), PERIOD * 4)] {
            (0..3).for_each(|id| sim.program(id).work = work);
            sim.run(time);
        }
        assert!(latency(&mut sim, 1).0 > PERIOD / 2);
        // As when a clock is wrong for a moment: a present makes a vblank that had seemed past.
        sim.program(1).deadline = Span::millis(-5);
        sim.program(0).stalled = sim.now + PERIOD * 4;
        assert!(sim.mixed_and_frames(12).0 > 0);
        sim.program(1).deadline = Span::ZERO;
        sim.run(PERIOD * 4);
        assert_eq!(sim.mixed_and_frames(60), (0, 60), "{source:?}");
    }
}

#[test]
fn a_new_rate_starts_the_estimates_anew() {
    let mut sim = wall(Some(Source::Events), |_| {});
    sim.program(1).depth = 2;
    sim.run(SECOND * 2);
    assert_eq!(latency(&mut sim, 1).1, 2);
    sim.program(1).grid.period = SECOND / 50;
    sim.run(Span::millis(1));
    assert_eq!(latency(&mut sim, 1).1, 0);
}

/// As after a mode set. The presents that were planned for the old vblanks seem early or late.
#[test]
fn a_new_phase_teaches_no_deadline_or_depth() {
    for (source, tenths) in SOURCES
        .into_iter()
        .flat_map(|it| (3..8).map(move |n| (it, n)))
    {
        for moment in 0..8 {
            let mut sim = wall(Some(source), |_| {});
            // With a head start, a round is decided well before its release.
            (0..3).for_each(|id| sim.program(id).work = (2_000, 24_000));
            sim.run(SECOND / 2 + PERIOD * moment / 8);
            sim.program(1).grid.vblank = GRID.vblank + PERIOD * tenths / 10;
            for _ in 0..10 {
                sim.run(PERIOD);
                let case = (source, tenths, moment);
                assert_eq!(latency(&mut sim, 1), (Span::ZERO, 0), "{case:?}");
            }
        }
    }
}

#[test]
fn a_member_with_a_delay_is_that_many_frames_ahead_at_any_interval() {
    for (delay, interval) in [(1, 1), (3, 1), (2, 2)] {
        let mut sim = Sim::new(1);
        sim.start(1).source = Some(Source::Events);
        sim.config.delay = delay;
        sim.start(1).source = Some(Source::Events);
        sim.send(0, 0, Event::Interval(interval));
        sim.run(SECOND);
        let screens = sim.screens(61 + i64::from(delay));
        let mut pairs = screens.iter().zip(&screens[delay as usize..]);
        assert!(
            pairs.all(|(before, after)| before[1] == after[0]),
            "{screens:?}"
        );
        assert_eq!(screens[60][0] - screens[0][0], u64::from(60 / interval));
    }
}

#[test]
fn a_slow_member_is_named_even_when_it_is_alone() {
    let mut sim = Sim::new(1);
    sim.start(1).work = (25_000, 25_000);
    sim.run(SECOND * 2);
    let counts = sim.program(0).gate.groups()[0].counts();
    assert!(
        counts.times_last > 60 && counts.delayed > SECOND / 4,
        "{counts:?}"
    );
}

#[test]
fn with_realignment_off_every_mixed_refresh_is_counted() {
    for (source, millis) in SOURCES.into_iter().flat_map(|it| [(it, 22), (it, 40)]) {
        let mut sim = wall(Some(source), |sim| sim.config.realign = false);
        sim.program(1).panes[0].silently_late = Span::millis(millis);
        let (mixed, _) = sim.mixed_and_frames(120);
        let counted = sim.state().tally.mixed as usize;
        assert!(
            mixed > 115 && counted.abs_diff(mixed) < 8,
            "{source:?}: {counted} of {mixed}"
        );
    }
}

#[test]
fn healthy_displays_with_their_own_phases_and_deadlines_mix_nothing_after_three_seconds() {
    for (seed, work) in [(1, (500, 500)), (2, (2_000, 10_000)), (3, (2_000, 18_000))] {
        let mut sim = Sim::new(seed);
        for quarter in 0..4 {
            let program = sim.start(1);
            (program.source, program.work) = (Some(Source::Events), work);
            program.deadline = Span::millis(7);
            program.grid.vblank = program.grid.vblank + PERIOD * quarter / 4;
            // They drift, so each has its turn as the first to show a round.
            program.grid.period = PERIOD + Span(quarter * 300);
        }
        let missed = |sim: &Sim| -> Vec<u64> {
            let windows = sim.programs.values().map(|it| &it.gate.windows()[0]);
            windows.map(|it| it.counts().missed).collect()
        };
        sim.run(SECOND * 3);
        let before = missed(&sim);
        for _ in 0..600 {
            sim.run(SECOND);
            sim.swaps.clear();
            sim.programs.values_mut().for_each(|it| it.notices.clear());
        }
        assert_eq!(missed(&sim), before, "with {work:?} µs of work");
        assert!(sim.state().round.0 > 35_000, "{:?}", sim.state().round);
    }
}
