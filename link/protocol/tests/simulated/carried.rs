//! Blocks and cues, which travel beside the rounds.

use crate::sim::{PERIOD, Sim};
use swaplock_barrier::{Exchange, MAX_BLOCK_BYTES, Precedence};
use swaplock_gate::{Round, Span, Time};
use swaplock_protocol::{Lane, SMALL_BLOCK_BYTES};

fn exchange(sim: &Sim, host: usize) -> &Exchange {
    &sim.machines[host].host.exchange
}

fn now(sim: &Sim, host: usize) -> Time {
    sim.machines[host].host.clock.local(sim.now)
}

fn bytes(round: Round, length: usize) -> Vec<u8> {
    let pattern = round.0.to_le_bytes().into_iter();
    pattern.cycle().take(length).collect()
}

/// Runs until the barrier has had its next round, and gives the one after.
fn next_round(sim: &mut Sim, host: usize) -> Round {
    let before = sim.round(host);
    while sim.round(host) == before {
        sim.run(Span::micros(500));
    }
    Round(sim.round(host) + 1)
}

fn block(sim: &Sim, host: usize, round: Round) -> Option<(Round, Vec<u8>)> {
    exchange(sim, host)
        .block(round)
        .map(|it| (it.last, it.bytes))
}

/// Sends a block from `source`. Says whether all `hosts` have it within half a refresh.
fn share(sim: &mut Sim, source: usize, hosts: &[usize], length: usize) -> bool {
    let round = next_round(sim, source).plus(1);
    let sent = bytes(round, length);
    exchange(sim, source).offer(round, &sent);
    sim.run(Span::millis(2));
    hosts
        .iter()
        .for_each(|host| _ = exchange(sim, *host).want(round));
    sim.run(PERIOD / 2 - Span::millis(2));
    let has_it = |host: &usize| block(sim, *host, round) == Some((round, sent.clone()));
    hosts.iter().all(has_it)
}

fn senders(sim: &Sim) -> Vec<usize> {
    let running = (0..sim.machines.len()).filter(|host| sim.machines[*host].node.is_some());
    running
        .filter(|host| !exchange(sim, *host).is_sender_elsewhere())
        .collect()
}

#[test]
fn a_block_reaches_every_host_before_its_round_and_a_large_one_is_sent_once() {
    let mut sim = Sim::wall(4, 1, 1);
    for (source, length) in [
        (0, 0),
        (0, SMALL_BLOCK_BYTES),
        (2, 64),
        (0, MAX_BLOCK_BYTES),
        (2, MAX_BLOCK_BYTES),
    ] {
        sim.network.tape = Some(Vec::new());
        assert!(
            share(&mut sim, source, &[0, 1, 2, 3], length),
            "{source}, {length}"
        );
        sim.run(Span::millis(300));
        let tape = sim.network.tape.take().unwrap();
        let copies = tape
            .iter()
            .filter(|(_, it)| it.len() > MAX_BLOCK_BYTES)
            .count();
        let hops = if source == 0 { 3 } else { 4 };
        assert_eq!(copies, if length == MAX_BLOCK_BYTES { hops } else { 0 });
    }
    assert_eq!(sim.assert_in_step(0..4).slips, 0);
}

#[test]
fn a_small_block_that_is_lost_on_either_hop_still_comes_before_its_round() {
    for lost_hop in [(2, 0), (0, 1), (0, 2)] {
        let mut sim = Sim::wall(3, 1, 2);
        let mut has_lost = false;
        sim.network.filter = Some(Box::new(move |from, to, packet| {
            let is_it = (from, to) == lost_hop && packet.bytes.len() > SMALL_BLOCK_BYTES;
            assert!(!is_it || packet.lane == Lane::Round);
            is_it && !std::mem::replace(&mut has_lost, true)
        }));
        assert!(
            share(&mut sim, 2, &[0, 1, 2], SMALL_BLOCK_BYTES),
            "{lost_hop:?}"
        );
    }
}

#[test]
fn a_host_that_joins_late_gets_the_latest_block_even_from_a_new_master() {
    for length in [64, MAX_BLOCK_BYTES] {
        let mut sim = Sim::wall(3, 1, 3);
        let round = Round(sim.round(0) + 3);
        assert!(share(&mut sim, 0, &[0, 1, 2], length));
        sim.kill_host(0);
        sim.run(Span::secs(1));
        let master = (1..3)
            .find(|host| sim.view(*host).master == sim.view(*host).own)
            .unwrap();
        let late = 3 - master;
        exchange(&sim, late).forget_blocks();
        let coming = Round(sim.round(late) + 3);
        exchange(&sim, late).want(coming);
        sim.run(PERIOD / 2);
        assert_eq!(
            block(&sim, late, coming),
            Some((round, bytes(round, length)))
        );
        assert!(share(&mut sim, late, &[1, 2], length));
    }
}

#[test]
fn of_two_blocks_for_one_round_every_host_gets_the_same_also_for_a_round_that_was_skipped() {
    let mut sim = Sim::wall(3, 1, 4);
    let skipped = next_round(&mut sim, 0);
    for host in [1, 2] {
        exchange(&sim, host).offer(skipped.plus(1), &[host as u8]);
    }
    sim.run(PERIOD / 2);
    let first = block(&sim, 0, skipped.plus(1));
    assert!(first.is_some() && (0..3).all(|host| block(&sim, host, skipped) == first));
}

#[test]
fn a_barrier_that_starts_again_has_no_blocks_of_its_last_run() {
    let mut sim = Sim::wall(2, 1, 5);
    assert!(share(&mut sim, 0, &[0, 1], 8));
    sim.machines.iter_mut().for_each(|it| it.host.unbind_all());
    sim.run(Span::millis(300));
    assert!((0..2).all(|host| block(&sim, host, Round(u64::MAX)).is_none()));
}

#[test]
fn the_master_sends_unless_another_host_is_better_placed() {
    let mut sim = Sim::wall(3, 1, 7);
    assert_eq!(senders(&sim), [0]);
    for (host, precedence, sender) in [
        (2, Precedence::Current, 2),
        (0, Precedence::Asking, 2),
        (0, Precedence::Current, 0),
        (0, Precedence::Absent, 2),
    ] {
        sim.machines[host].host.precedence = precedence;
        sim.run(Span::millis(3));
        assert_eq!(senders(&sim), [sender]);
    }
}

/// Posts three cues on each of `hosts`, and gives what each host's members take in two seconds.
fn cue(sim: &mut Sim, hosts: std::ops::Range<usize>) -> Vec<Vec<Vec<u8>>> {
    let id = |host: usize, number: u8| (host as u64 + 1) * 10 + u64::from(number);
    let all = || {
        hosts
            .clone()
            .flat_map(|host| (0..3).map(move |number| (host, number)))
    };
    for (host, number) in all() {
        let (cues, now) = (&exchange(sim, host).cues, now(sim, host));
        assert!(cues.post(
            id(host, number),
            &[host as u8, number],
            now + Span::secs(2),
            now
        ));
    }
    let mut taken = vec![Vec::new(); sim.machines.len()];
    for _ in 0..120 {
        sim.run(PERIOD);
        for host in senders(sim) {
            taken[host].extend(exchange(sim, host).cues.take(now(sim, host)));
        }
    }
    assert!(all().all(|(host, number)| exchange(sim, host).cues.is_taken(id(host, number))));
    taken.iter_mut().for_each(|it| it.sort_by_key(|cue| cue[0]));
    taken
}

#[test]
fn cues_from_every_host_reach_the_sender_once_and_in_order() {
    // With no member on the master host, the sender is on a follower.
    for (seed, first_bound) in (0..10).zip([0, 1].into_iter().cycle()) {
        let mut sim = Sim::new(4, seed);
        (first_bound..4).for_each(|host| sim.bind(host, 0));
        sim.run(Span::secs(2));
        let [sender] = senders(&sim)[..] else {
            panic!("{:?} all send", senders(&sim));
        };
        (sim.network.loss, sim.network.duplication) = (0.1, 0.2);
        for (host, taken) in cue(&mut sim, 0..4).into_iter().enumerate() {
            let all = (0..4).flat_map(|host| (0..3).map(move |number| vec![host, number]));
            assert_eq!(taken, all.filter(|_| host == sender).collect::<Vec<_>>());
        }
    }
}

#[test]
fn a_cue_waits_for_a_new_master() {
    let mut sim = Sim::wall(3, 1, 6);
    sim.machines[1].host.precedence = Precedence::Current;
    sim.run(PERIOD);
    sim.kill_host(0);
    assert_eq!(cue(&mut sim, 2..3).concat(), [[2, 0], [2, 1], [2, 2]]);
}
