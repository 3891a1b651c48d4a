//! Programs that ask which round to draw, in virtual time.

#[expect(
    dead_code,
    unused_imports,
    reason = "the simulator has more than these tests use"
)]
mod sim;

use sim::{PERIOD, Sim, Source, Swap, TIMEOUT};
use swaplock_gate::Span;

#[test]
fn a_dropped_window_stays_on_the_walls_round_as_it_comes_back() {
    for case in 0..200 {
        let mut sim = Sim::new(case as u64);
        for work in [case % 3 * 7000, case % 5 * 3000] {
            let program = sim.start(1);
            (program.source, program.images) = (Some(Source::Events), Some(3));
            program.work = (300 + work / 2, 600 + work);
        }
        sim.run(Span::secs(1) + PERIOD * case / 23);
        let stall = TIMEOUT + PERIOD * 20 + PERIOD * case / 7;
        sim.program(1).frozen = sim.now + stall;
        // What it had begun before the stall is shown first.
        sim.run(stall + PERIOD * 3);
        let round = |it: &&Swap| it.frame.forecast.unwrap().round.0;
        let refreshes = sim.watch(20).into_iter();
        let rounds = Vec::from_iter(refreshes.map(|it| Vec::from_iter(it.iter().map(round))));
        let is_level = |it: &Vec<u64>| matches!(it[..], [a, b] if a == b) || it.is_empty();
        assert!(rounds.iter().all(is_level), "case {case}: {rounds:?}");
    }
}
