//! Offsets, catching up, and coming back after a drop, in virtual time.

#[expect(
    dead_code,
    unused_imports,
    reason = "the simulator has more than these tests use"
)]
mod sim;

use sim::{PERIOD, Sim, Source};
use swaplock_gate::{Event, Notice, Span, State};

const SECOND: Span = Span::secs(1);

fn wall(catch_up: bool, windows: usize) -> Sim {
    let mut sim = Sim::new(1);
    sim.config.catch_up = catch_up;
    for windows in [1, windows] {
        sim.start(windows).source = Some(Source::Events);
    }
    sim.run(SECOND);
    sim
}

fn offset(sim: &mut Sim, program: usize) -> i64 {
    sim.program(program).gate.windows()[0].counts().offset
}

fn drops(sim: &mut Sim, program: usize) -> u64 {
    sim.program(program)
        .gate
        .windows()
        .iter()
        .map(|it| it.counts().dropped)
        .sum()
}

#[test]
fn the_offset_is_what_the_screens_show() {
    for windows in [1, 2] {
        let mut sim = wall(false, windows);
        // A stall between two windows' presents takes two time-outs to drop them both.
        sim.program(1).stalled = sim.now + Span::millis(1500);
        sim.run(SECOND * 3);
        let screen = sim.screens(1).remove(0);
        let behind = screen[0] - screen[1];
        assert!(behind > 20);
        assert_eq!(
            (offset(&mut sim, 0), offset(&mut sim, 1)),
            (0, -(behind as i64))
        );
    }
}

#[test]
fn a_member_that_stalled_catches_up_while_the_others_keep_their_rate() {
    for (windows, interval, millis) in [
        (1, 1, 600),
        (1, 1, 2000),
        (1, 2, 2000),
        (2, 1, 1300),
        (3, 2, 900),
    ] {
        let mut sim = wall(true, windows);
        sim.send(0, 0, Event::Interval(interval));
        sim.program(1).stalled = sim.now + Span::millis(millis);
        sim.run(Span::millis(millis));
        let frames = u64::from(60 / interval);
        assert!(sim.mixed_and_frames(60).1 >= frames - 1);
        assert_eq!(
            sim.mixed_and_frames(60),
            (0, frames),
            "{windows} {interval} {millis}"
        );
        sim.assert_locked(interval.into());
    }
}

#[test]
fn a_member_that_starts_at_any_point_of_a_loop_takes_the_faster_way() {
    // A fast member draws its way round the loop. A slow one waits, unless it is only just behind.
    for (work, frames, limit) in [
        (500, 100, 20),
        (500, 700, 60),
        (500, 1100, 90),
        (500, 1190, 20),
        (15_000, 20, 450),
        (15_000, 1000, 260),
    ] {
        let mut sim = Sim::new(1);
        (sim.config.catch_up, sim.config.loop_length) = (true, Some(1200));
        sim.start(1);
        sim.run(PERIOD * frames);
        sim.start(1).work = (work, work);
        sim.run(Span::millis(2));
        let gate = &sim.programs[&1].gate;
        assert!(gate.is_catching_up(&gate.windows()[0]), "{work} {frames}");
        assert!(sim.mixed_and_frames(limit).1 >= limit as u64 - 2);
        let screens = sim.screens(30);
        assert!(
            screens.iter().all(|it| it[0] % 1200 == it[1] % 1200),
            "{work} {frames}: {screens:?}"
        );
    }
}

#[test]
fn a_member_that_cannot_gain_says_so_once_and_is_waited_for_again() {
    let mut sim = wall(true, 1);
    sim.program(1).work = (20_000, 20_000);
    sim.program(1).stalled = sim.now + SECOND;
    sim.run(SECOND * 10);
    let program = sim.program(1);
    let told = program
        .notices
        .iter()
        .filter(|it| matches!(it, Notice::CannotCatchUp(..)));
    assert_eq!(
        (told.count(), program.gate.windows()[0].state()),
        (1, State::Locked)
    );
}

#[test]
fn a_window_that_is_seldom_drawn_stops_gating_until_it_keeps_up() {
    for seldom in [12, 25, 100] {
        let mut sim = wall(false, 2);
        sim.program(1).panes[1].seldom = seldom;
        sim.run(SECOND * 2);
        assert_eq!(
            (sim.mixed_and_frames(1200), drops(&mut sim, 1)),
            ((0, 1200), 1)
        );
        sim.program(1).panes[1].seldom = 1;
        sim.run(SECOND);
        assert_eq!(sim.program(1).gate.windows()[1].state(), State::Locked);
        assert_eq!(sim.mixed_and_frames(30), (0, 30));
        sim.assert_locked(1);
    }
}

#[test]
fn a_program_that_draws_in_bursts_costs_few_time_outs() {
    let mut sim = wall(false, 1);
    for _ in 0..20 {
        sim.program(1).stalled = sim.now + SECOND;
        sim.run(SECOND + PERIOD * 8);
    }
    assert_eq!(drops(&mut sim, 1), 2);
}

#[test]
fn members_that_flip_slowly_lock_again_after_a_stall() {
    for (millis, stall) in [(400, 900), (400, 1500), (260, 800), (480, 3000)] {
        let mut sim = wall(false, 1);
        (0..2).for_each(|id| sim.program(id).work = (millis * 1000, millis * 1000));
        sim.run(SECOND * 2);
        sim.program(1).stalled = sim.now + Span::millis(millis + stall);
        sim.run(SECOND * 8);
        assert_eq!(drops(&mut sim, 1), 1);
        let refreshes = sim.watch(180);
        assert!(
            refreshes.iter().all(|it| it.len() != 1) && refreshes.iter().any(|it| it.len() == 2)
        );
    }
}

#[test]
fn a_long_history_costs_an_empty_barrier_no_more_rounds_than_a_short_one() {
    let mut sim = Sim::new(1);
    sim.config.catch_up = true;
    sim.start(1);
    sim.join(0, 0, false);
    let (group, frames, order) = (Some(swaplock_gate::GroupId::FIRST), 141_000, 0);
    sim.send(
        0,
        0,
        Event::Join {
            group,
            frames,
            order,
        },
    );
    sim.run(PERIOD * 2);
    sim.assert_locked(1);
    assert!(sim.state().serial < 20, "{} rounds", sim.state().serial);
    assert!(sim.state().round.0 > frames && offset(&mut sim, 0) == 0);
}
