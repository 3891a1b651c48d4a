//! Messages that should not be believed.

use crate::sim::{Sim, Tape};
use proptest::prelude::*;
use proptest::sample::Index;
use std::collections::BTreeMap;
use std::sync::LazyLock;
use swaplock_gate::{Round, Span};
use swaplock_protocol::{DecodeError, Event, MAX_MESSAGE_BYTES, Message, VERSION};

/// A wall that has lost its master and got it back, and every message of that, with its receiver.
fn recording() -> (Sim, Tape) {
    let mut sim = Sim::new(3, 1);
    sim.network.tape = Some(Vec::new());
    (0..3).for_each(|host| sim.bind(host, 3));
    sim.machines[1].host.members[0].work = 1_000..30_000;
    sim.run(Span::millis(1_300));
    sim.machines[1].host.members[0].work = 1_000..4_000;
    carry_something(&mut sim);
    for host in [2, 0] {
        sim.stop_link(host);
        sim.run(Span::millis(100));
        sim.start_link(host);
        sim.run(Span::millis(300));
    }
    let tape = sim.network.tape.take().unwrap();
    (sim, tape)
}

/// A block, a question for one, and a cue.
fn carry_something(sim: &mut Sim) {
    let (host, round) = (&sim.machines[1].host, Round(sim.round(1) + 2));
    let now = host.clock.local(sim.now);
    host.exchange.offer(round, b"a pose");
    host.exchange.want(round.plus(1));
    host.exchange
        .cues
        .post(1, b"pause", now + Span::secs(1), now);
    sim.run(Span::millis(5));
    let host = &sim.machines[0].host;
    host.exchange.cues.take(host.clock.local(sim.now));
    sim.run(Span::millis(15));
}

static SAMPLES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    recording()
        .1
        .iter()
        .map(|(_, bytes)| bytes.to_vec())
        .collect()
});

fn sample() -> impl Strategy<Value = Vec<u8>> {
    any::<Index>().prop_map(|index| index.get(&SAMPLES).clone())
}

proptest! {
    #[test]
    fn a_message_decodes_to_what_encodes_to_it(bytes in sample()) {
        prop_assert_eq!(Message::decode(&bytes).unwrap().encode(), bytes);
    }

    #[test]
    fn a_cut_or_lengthened_message_is_malformed(bytes in sample(), cut: Index, extra: u8) {
        prop_assert_eq!(Message::decode(&bytes[..cut.index(bytes.len())]), Err(DecodeError::Malformed));
        prop_assert_eq!(Message::decode(&[bytes, vec![extra]].concat()), Err(DecodeError::Malformed));
    }

    #[test]
    fn whatever_decodes_does_so_again_the_same(mut bytes in sample(), changes: Vec<(Index, u8)>) {
        for (index, byte) in changes.into_iter().take(4) {
            *index.get_mut(&mut bytes) = byte;
        }
        if let Ok(message) = Message::decode(&bytes) {
            prop_assert_eq!(Message::decode(&message.encode()), Ok(message));
        }
    }
}

#[test]
fn every_message_of_a_round_fits_one_datagram() {
    assert!(SAMPLES.iter().all(|bytes| bytes.len() < 1_000));
}

fn from_hex(lines: &str, kinds: usize) -> impl Iterator<Item = Vec<u8>> {
    assert_eq!(lines.lines().count(), kinds, "one of each kind");
    lines.lines().map(|line| {
        let byte = |at| u8::from_str_radix(&line[at..at + 2], 16).unwrap();
        (0..line.len()).step_by(2).map(byte).collect()
    })
}

/// If this fails, the layout has changed: give the protocol a new version. With `UPDATE_WIRE=1`
/// it writes the samples of the present version anew, for the next run.
#[test]
fn version_3_stays_readable() {
    if std::env::var_os("UPDATE_WIRE").is_some() {
        let kind = |bytes: &[u8]| {
            let text = format!("{:?}", Message::decode(bytes).unwrap());
            let body = text.split_once("body: ").unwrap().1;
            String::from_iter(body.chars().take_while(char::is_ascii_alphabetic))
        };
        let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|it| format!("{it:02x}")));
        let lines = BTreeMap::from_iter(SAMPLES.iter().map(|it| (kind(it), hex(it) + "\n")));
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/simulated/version-3.hex");
        return std::fs::write(path, String::from_iter(lines.into_values())).unwrap();
    }
    for bytes in from_hex(include_str!("version-3.hex"), 14) {
        assert_eq!(Message::decode(&bytes).unwrap().encode(), bytes);
    }
}

#[test]
fn earlier_versions_are_refused_by_their_number() {
    for (version, lines) in
        (1..).zip([include_str!("version-1.hex"), include_str!("version-2.hex")])
    {
        for bytes in from_hex(lines, 9) {
            assert_eq!(Message::decode(&bytes), Err(DecodeError::Version(version)));
        }
    }
}

#[test]
fn junk_and_other_versions_affect_no_round() {
    let (mut sim, tape) = recording();
    let mut random = fastrand::Rng::with_seed(1);
    for (host, bytes) in &tape {
        let other_version = [&(VERSION + 1).to_le_bytes(), &bytes[2..]].concat();
        let junk: Vec<u8> = bytes[..2]
            .iter()
            .copied()
            .chain((0..60).map(|_| random.u8(..)))
            .collect();
        for bytes in [other_version, junk] {
            sim.inject(*host, bytes.into(), Span::micros(random.i64(0..900_000)));
        }
    }
    let oversized = [tape[0].1.to_vec(), vec![0; MAX_MESSAGE_BYTES]].concat();
    assert_eq!(Message::decode(&oversized), Err(DecodeError::Oversized));
    sim.inject(0, oversized.into(), Span::ZERO);
    sim.assert_in_step(0..3);
    let refused: u64 = (0..3).map(|host| sim.view(host).counts.refused).sum();
    assert_eq!(refused, tape.len() as u64 * 2 + 1);
    assert!(
        sim.machines[0]
            .events
            .contains(&Event::OtherVersion(VERSION + 1))
    );
}

#[test]
fn stale_messages_affect_no_round() {
    let (mut sim, tape) = recording();
    sim.run(Span::millis(100));
    let mut random = fastrand::Rng::with_seed(2);
    for (_, bytes) in tape {
        for host in 0..3 {
            sim.inject(host, bytes.clone(), Span::micros(random.i64(0..900_000)));
        }
    }
    let events = |sim: &Sim| {
        sim.machines
            .iter()
            .map(|machine| machine.events.len())
            .sum::<usize>()
    };
    let (before, round) = (events(&sim), sim.round(0));
    sim.assert_in_step(0..3);
    assert_eq!((events(&sim), sim.round(0)), (before, round + 60));
}

#[test]
fn recorded_pings_cannot_bring_a_dead_host_back() {
    let mut sim = Sim::wall(3, 1, 3);
    sim.network.tape = Some(Vec::new());
    sim.run(Span::millis(200));
    let tape = sim.network.tape.take().unwrap();
    sim.kill_host(2);
    sim.run(Span::secs(2));
    for (host, bytes) in tape {
        sim.inject(host, bytes, Span::millis(100));
    }
    sim.assert_in_step(0..2);
}

/// A link with the key can upset the rounds, but must not crash or hang another.
#[test]
fn no_value_in_a_message_makes_a_node_panic() {
    for seed in 0..40 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut sim = Sim::wall(3, 1, seed);
        for _ in 0..50 {
            sim.network.tape = Some(Vec::new());
            carry_something(&mut sim);
            for (host, bytes) in sim.network.tape.take().unwrap() {
                let mut bytes = bytes.to_vec();
                // Keeping each byte's top bit keeps the lengths of the numbers, so most still decode.
                for _ in 0..3 {
                    let index = random.usize(12..bytes.len());
                    bytes[index] = bytes[index] & 0x80 | random.u8(..0x80);
                }
                sim.inject(host, bytes.into(), Span::ZERO);
            }
        }
    }
}
