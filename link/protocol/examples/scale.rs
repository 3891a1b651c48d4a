//! Prints the master's work a round, for simulated clusters of growing size.
//!
//! `cargo run --release -p swaplock-protocol --example scale`

#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../tests/simulated/sim/mod.rs"]
mod sim;

use sim::Sim;
use swaplock_gate::Span;

fn main() {
    println!("hosts  received  sent  summaries folded  µs a round  µs a host  mixed");
    for hosts in [2, 4, 16, 64, 256, 512] {
        let mut sim = Sim::wall(hosts, 2, 1);
        let (before, busy, round) = (sim.view(0).counts, sim.machines[0].busy, sim.round(0));
        let span = sim.run(Span::secs(3));
        let (after, rounds) = (sim.view(0).counts, (sim.round(0) - round) as f64);
        let micros = (sim.machines[0].busy - busy).as_secs_f64() * 1e6 / rounds;
        println!(
            "{hosts:5} {:9.1} {:5.1} {:17.1} {micros:11.1} {:10.2} {:6}",
            (after.received - before.received) as f64 / rounds,
            (after.sent - before.sent) as f64 / rounds,
            (after.folded - before.folded) as f64 / rounds,
            micros / hosts as f64,
            sim.judge(0..hosts, &span).split,
        );
    }
}
