//! Who waits for a present's GPU work, in virtual time.

#[expect(dead_code, reason = "the simulator has more than these tests use")]
mod sim;

use sim::{PERIOD, Sim, window};
use swaplock_gate::{Span, Task, ThreadId, Time};

fn running(prepare: impl Fn(&mut sim::Program)) -> Sim {
    let mut sim = Sim::new(1);
    (0..2).for_each(|_| prepare(sim.start(1)));
    sim.run(Span::secs(1));
    sim
}

/// In ten refreshes, how often the first release thread is woken, or waits for the GPU.
fn disturbances(sim: &mut Sim) -> usize {
    let (end, mut asleep, mut count) = (sim.now + PERIOD * 10, None, 0);
    while sim.now < end {
        sim.run(Span::micros(20));
        let until = match sim.programs[&0].gate.task(window(0), sim.now) {
            Task::Sleep(until) => Some(until),
            _ => None,
        };
        let in_driver = sim.swaps.iter().any(|it| it.release.is_none());
        count +=
            usize::from(!in_driver && asleep.is_some_and(|it| sim.now < it && until < Some(it)));
        asleep = until.filter(|_| !in_driver);
    }
    count
}

/// Runs until the first program has just presented, and is in its next acquire.
fn run_to_present(sim: &mut Sim) {
    let held = |sim: &Sim| sim.programs[&0].gate.window(window(0)).unwrap().held();
    for wanted in [0, 1] {
        while held(sim) != wanted {
            sim.run(Span::micros(20));
        }
    }
}

#[test]
fn a_program_that_acquires_at_once_lets_the_release_thread_sleep() {
    let mut sim = running(|_| {});
    assert_eq!(disturbances(&mut sim), 0);
    sim.assert_locked(1);
    let mut sim = running(|it| it.pause = PERIOD / 8);
    assert_eq!(disturbances(&mut sim), 10);
    sim.assert_locked(1);
}

#[test]
fn a_program_that_does_not_come_delays_nothing() {
    let mut sim = running(|_| {});
    let leads = |sim: &mut Sim| -> Vec<Span> {
        let swaps = sim.run(PERIOD * 5);
        let lead = |it: &sim::Swap| it.called - it.frame.started;
        swaps.iter().map(lead).collect()
    };
    let usual = leads(&mut sim);
    run_to_present(&mut sim);
    sim.program(0).pause = PERIOD * 5;
    let swaps = sim.run(PERIOD * 3);
    let calls: Vec<_> = swaps.iter().map(|it| it.called).collect();
    assert_eq!(
        calls,
        [Span::ZERO, Span::ZERO, PERIOD, PERIOD].map(|it| calls[0] + it)
    );

    // Nor is that frame taken for a long one, which would begin the next ones early.
    sim.program(0).pause = Span::ZERO;
    sim.run(PERIOD * 10);
    assert_eq!((usual.len(), leads(&mut sim)), (10, usual));
}

#[test]
fn an_acquire_that_cannot_wait_gives_the_work_back_at_once() {
    for (is_own, patience) in [(true, Span::ZERO), (false, PERIOD)] {
        let mut sim = running(|_| {});
        run_to_present(&mut sim);
        let (now, id) = (sim.now, window(0));
        let gate = &mut sim.program(0).gate;
        assert!(matches!(gate.task(id, now), Task::Sleep(_)));
        let watch = gate.watch(id, ThreadId(1), |_| is_own, now + patience, now);
        assert!(watch.is_none());
        assert!(matches!(gate.task(id, now), Task::AwaitGpu(..)));
    }
}

/// By then the release thread may be waiting too, and both must not report the same work.
#[test]
fn a_wait_that_ends_late_or_unfinished_is_the_release_threads() {
    for (late, ended) in [(true, true), (false, false)] {
        let mut sim = running(|_| {});
        run_to_present(&mut sim);
        let (now, id) = (sim.now, window(0));
        let gate = &mut sim.program(0).gate;
        let watch = gate.watch(id, ThreadId(1), |_| true, Time::NEVER, now);
        let (_, until) = watch.unwrap();
        let now = if late { until } else { now };
        gate.watched(id, |_| true, ended, now);
        assert!(matches!(gate.task(id, now), Task::AwaitGpu(..)));
    }
}

/// Peers count their time-out from their own interval, not from ours.
#[test]
fn unwatched_work_does_not_run_out_a_peers_time_out() {
    for (interval, timeout) in [(60, sim::TIMEOUT), (2, PERIOD / 2)] {
        let mut sim = Sim::new(1);
        sim.config.timeout = Some(timeout);
        let paced = sim.start(1);
        paced.gate.set_interval(window(0), interval);
        sim.start(1);
        sim.run(Span::secs(5));
        run_to_present(&mut sim);
        // Its next present is followed by a pause, which ends before that present is due.
        let (interval, before) = (i64::from(interval), sim.state().cutoff);
        sim.program(0).pause = PERIOD * interval * 9 / 10;
        sim.assert_locked(interval);
        assert_eq!(sim.state().cutoff, before);
    }
}
