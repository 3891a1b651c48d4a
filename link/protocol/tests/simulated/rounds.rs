//! A cluster in good health, on networks good and bad.

use crate::sim::{PERIOD, Sim, TIMEOUT};
use swaplock_gate::Span;
use swaplock_protocol::{Event, Lane};

#[test]
fn hosts_with_clocks_far_apart_present_together() {
    for seed in 0..10 {
        let mut sim = Sim::wall(4, 2, seed);
        sim.run(Span::secs(5));
        let verdict = sim.assert_in_step(0..4);
        assert!(
            verdict.slips == 0 && verdict.skew < Span::micros(100),
            "{verdict:?}"
        );
    }
}

#[test]
fn a_host_reports_once_a_round_however_many_members_it_has() {
    let mut sim = Sim::wall(3, 16, 1);
    let (counts, round) = (sim.view(1).counts, sim.round(1));
    sim.assert_in_step(0..3);
    let after = sim.view(1).counts;
    let messages = after.reports - counts.reports + after.repeats - counts.repeats;
    assert!(messages.abs_diff(sim.round(1) - round) <= 1, "{messages}");
}

#[test]
fn a_round_that_is_decided_early_is_told_once() {
    let mut sim = Sim::wall(3, 1, 1);
    let decisions = std::rc::Rc::new(std::cell::Cell::new(0));
    let (count, round) = (decisions.clone(), sim.round(0));
    sim.network.filter = Some(Box::new(move |from, to, packet| {
        count.set(count.get() + u64::from((from, to) == (0, 1) && packet.lane == Lane::Round));
        false
    }));
    sim.assert_in_step(0..3);
    assert!(
        decisions.get().abs_diff(sim.round(0) - round) <= 1,
        "{decisions:?}"
    );
}

/// What goes from one host to another in the next `span`, by the lanes that go together.
fn bursts(sim: &mut Sim, way: (usize, usize), span: Span) -> Vec<Vec<Lane>> {
    let lanes = std::rc::Rc::new(std::cell::RefCell::new(Vec::new()));
    let sent = lanes.clone();
    sim.network.filter = Some(Box::new(move |from, to, packet| {
        sent.borrow_mut()
            .extend(((from, to) == way).then_some(packet.lane));
        false
    }));
    let mut step = |_| {
        sim.run(Span::micros(100));
        lanes.take()
    };
    (0..span.0 / 100_000).map(&mut step).collect()
}

/// How many of the bursts have a message on the clock's lane, and how many nothing else.
fn clocked(bursts: &[Vec<Lane>]) -> (usize, usize) {
    let with = bursts.iter().filter(|it| it.contains(&Lane::Clock));
    let alone = bursts.iter().filter(|it| **it == [Lane::Clock]);
    (with.count(), alone.count())
}

#[test]
fn pings_go_with_reports_and_are_few_only_while_the_clock_is_well_known() {
    for (delay, expected) in [(100..300, 9..13), (300..3_000, 30..60)] {
        let mut sim = Sim::wall(3, 1, 1);
        sim.network.delay = delay;
        sim.run(Span::secs(6));
        let (pings, alone) = clocked(&bursts(&mut sim, (1, 0), Span::secs(3)));
        assert!(
            expected.contains(&pings) && alone * 4 <= pings,
            "{alone} of {pings}"
        );
    }
}

#[test]
fn a_calm_masters_claims_go_with_its_decisions() {
    let mut sim = Sim::wall(3, 1, 1);
    sim.run(Span::secs(2));
    let (all, alone) = clocked(&bursts(&mut sim, (0, 1), Span::secs(4)));
    // Those that go alone are pongs.
    assert!(all - alone >= 10 && alone <= 16, "{alone} of {all}");
}

#[test]
fn a_network_that_slows_down_is_measured_at_once() {
    for seed in 0..10 {
        let mut sim = Sim::wall(3, 1, seed);
        // Rounds are often released at once, so the slower network makes them late.
        sim.machines[0].host.members[0].work = 17_000..40_000;
        sim.run(Span::secs(2) + Span::millis(30) * seed as i64);
        sim.network.delay = 4_000..4_200;
        sim.run(Span::millis(300));
        let span = sim.run(Span::secs(2));
        let verdict = sim.judge(0..3, &span);
        assert!(verdict.skew < Span::micros(300), "{verdict:?}");
    }
}

#[test]
fn a_host_whose_reports_are_answered_outlives_a_run_of_lost_pings() {
    for seed in 0..10 {
        let mut sim = Sim::wall(3, 1, seed);
        sim.run(Span::secs(2) + Span::millis(30) * seed as i64);
        sim.network.filter = Some(Box::new(|_, _, packet| packet.lane == Lane::Clock));
        sim.run(Span::millis(300));
        sim.network.filter = None;
        assert_eq!(sim.assert_in_step(0..3).slips, 0);
        let is_loss = |event: &Event| matches!(event, Event::HostLost(_) | Event::MasterLost(_));
        assert!(!sim.machines.iter().flat_map(|it| &it.events).any(is_loss));
    }
}

#[test]
fn loss_duplication_and_reordering_drop_no_one_and_cost_little() {
    for seed in 0..5 {
        let mut sim = Sim::wall(4, 2, seed);
        (sim.network.delay, sim.network.loss, sim.network.duplication) = (1_500..3_000, 0.01, 0.05);
        sim.run(Span::secs(2));
        let span = sim.run(Span::secs(30));
        let verdict = sim.judge(0..4, &span);
        assert!(
            verdict.full * 100 >= verdict.refreshes * 99 && verdict.split <= 4,
            "{verdict:?}"
        );
        assert_eq!(
            (verdict.partial, verdict.slips, verdict.disagreements),
            (0, 0, 0)
        );
    }
}

#[test]
fn a_tenth_of_all_packets_lost_never_costs_the_pairing() {
    for seed in 0..5 {
        let mut sim = Sim::wall(4, 1, seed);
        sim.network.loss = 0.1;
        sim.run(Span::secs(20));
        sim.network.loss = 0.0;
        sim.run(Span::millis(200));
        assert_eq!(sim.assert_in_step(0..4).slips, 0);
    }
}

#[test]
fn any_one_lost_packet_of_a_round_costs_no_refresh() {
    for victim in 0..24 {
        let mut sim = Sim::wall(3, 1, 7);
        let mut count = 0;
        sim.network.filter = Some(Box::new(move |_, _, packet| {
            count += usize::from(packet.lane == Lane::Round);
            packet.lane == Lane::Round && count == victim + 24
        }));
        sim.assert_in_step(0..3);
    }
}

#[test]
fn a_lost_decision_splits_no_refresh_whenever_the_round_is_decided() {
    for slow in 0..3 {
        let mut sim = Sim::wall(3, 1, 7);
        sim.machines[slow].host.members[0].work = 5_000..45_000;
        let mut count = 0;
        sim.network.filter = Some(Box::new(move |from, to, packet| {
            let counts = (from, to) == (0, 1) && packet.lane == Lane::Round;
            count += usize::from(counts);
            counts && count % 5 == 0
        }));
        let span = sim.run(Span::secs(20));
        let verdict = sim.judge(0..3, &span);
        assert!(verdict.full > 400 && verdict.split == 0, "{verdict:?}");
    }
}

#[test]
fn a_round_decided_at_the_last_moment_still_reaches_a_distant_host_in_time() {
    let mut sim = Sim::wall(3, 1, 2);
    sim.network.delay = 4_000..4_200;
    // The master is ready at any point of the refresh, so rounds are often released at once.
    sim.machines[0].host.members[0].work = 17_000..40_000;
    sim.run(Span::secs(3));
    let span = sim.run(Span::secs(10));
    let verdict = sim.judge(0..3, &span);
    assert!(
        verdict.full > 200 && verdict.split == 0 && verdict.skew < Span::micros(300),
        "{verdict:?}"
    );
}

#[test]
fn a_release_keeps_clear_of_the_vblanks_of_other_hosts() {
    let mut sim = Sim::wall(3, 1, 3);
    let phases = [0, 3, 6].map(Span::millis);
    for (machine, phase) in sim.machines.iter_mut().zip(phases) {
        machine.host.phase = phase;
    }
    sim.run(Span::secs(1));
    sim.assert_in_step(0..3);
    for present in sim.presents(1).iter().rev().take(50) {
        assert!(present.at.0 % PERIOD.0 > phases[2].0, "{present:?}");
    }
}

#[test]
fn a_quorum_counts_the_members_of_all_hosts() {
    for seed in 0..10 {
        let mut sim = Sim::new(3, seed);
        // The last member is ready before the other hosts can hear that it has come.
        sim.network.delay = 7_000..7_100;
        // It is on the master's host, or on another.
        for host in [[0, 1, 2], [2, 1, 0]][seed as usize % 2] {
            assert!(
                sim.machines
                    .iter()
                    .all(|machine| machine.host.state.round.0 == 0)
            );
            sim.bind(host, 3);
            // One is bound early, and is the last to have a frame.
            sim.machines[host].host.members[0].is_frozen = host == 1;
            sim.run(Span::secs(2));
        }
        assert_eq!(sim.round(0), 0);
        sim.machines[1].host.members[0].is_frozen = false;
        sim.run(Span::millis(100));
        let firsts = [0, 1, 2].map(|host| sim.presents(host)[0]);
        assert!(firsts.iter().all(|first| first.round == 1 && first.at.0 / PERIOD.0 == firsts[0].at.0 / PERIOD.0));
    }
}

#[test]
fn a_late_member_has_the_clusters_counters_before_its_first_frame() {
    let mut sim = Sim::new(3, 4);
    sim.bind(0, 0);
    sim.bind(1, 0);
    sim.run(Span::secs(3));
    assert!(sim.round(2) > 100 && sim.round(0) - sim.round(2) <= 1);
    let joined = sim.now;
    sim.bind(2, 0);
    sim.run(Span::millis(30));
    sim.assert_in_step(0..3);
    let first = sim.presents(2)[0];
    let twin = sim
        .presents(0)
        .iter()
        .find(|present| present.round == first.round)
        .unwrap();
    assert!(twin.at > joined && twin.frame_count == first.frame_count);
}

#[test]
fn programs_that_start_with_their_link_wait_for_the_cluster() {
    let mut sim = Sim::wall(3, 1, 5);
    sim.kill_host(0);
    sim.run(Span::secs(2));
    let round = sim.round(1);
    sim.start_link(0);
    sim.bind(0, 0);
    sim.run(Span::secs(1));
    assert!(sim.presents(0)[0].round > round);
}

#[test]
fn only_the_masters_host_may_reset_and_all_follow() {
    // With no member on the listener, the first host that came stands in for it.
    for bound in [0..3, 1..3] {
        let mut sim = Sim::new(3, 6);
        bound.clone().for_each(|host| sim.bind(host, 0));
        sim.run(Span::secs(3));
        let masters: Vec<usize> = bound
            .clone()
            .filter(|host| sim.machines[*host].host.has_master)
            .collect();
        assert!(
            masters.len() == 1 && (masters[0] == 0) == (bound.start == 0),
            "{masters:?}"
        );
        let host = &mut sim.machines[masters[0]].host;
        host.state = host.state.reset(host.clock.local(sim.now));
        sim.run(Span::millis(50));
        sim.assert_in_step(bound);
        assert!((60..66).contains(&sim.presents(2).last().unwrap().frame_count));
    }
}

#[test]
fn a_slow_member_slows_everyone_and_is_named() {
    let mut sim = Sim::wall(3, 2, 8);
    sim.machines[2].host.members[1].work = 90_000..90_001;
    sim.run(Span::millis(200));
    let span = sim.run(Span::secs(2));
    let verdict = sim.judge(0..3, &span);
    assert!(
        (18..24).contains(&verdict.full) && verdict.split + verdict.partial + verdict.slips == 0,
        "{verdict:?}"
    );
    let state = sim.machines[1].host.state;
    assert_eq!((state.last.host.as_str(), state.last.pid), ("2", 2));
    assert!(state.delay > Span::millis(60));
}

#[test]
fn a_frozen_member_costs_one_time_out_and_its_neighbour_stays() {
    for host in 0..2 {
        let mut sim = Sim::wall(3, 2, 9);
        let frozen_at = sim.now;
        sim.machines[host].host.members[1].is_frozen = true;
        sim.run(Span::secs(3));
        let stall = sim.longest_stall(0..3, frozen_at);
        assert!(
            (TIMEOUT..TIMEOUT + Span::millis(100)).contains(&stall),
            "{stall:?}"
        );
        assert!(sim.longest_stall(0..3, frozen_at + Span::millis(700)) < PERIOD * 2);
        assert!(sim.presents(host).len() == sim.presents(2).len());
        sim.machines[host].host.members[1].is_frozen = false;
        sim.run(Span::millis(200));
        sim.assert_in_step(0..3);
        assert!(
            !sim.machines[0]
                .events
                .iter()
                .any(|event| matches!(event, Event::HostLost(_)))
        );
    }
}

#[test]
fn a_barrier_that_everyone_has_left_starts_again() {
    let mut sim = Sim::wall(2, 1, 10);
    sim.machines
        .iter_mut()
        .for_each(|machine| machine.host.unbind_all());
    sim.run(Span::millis(200));
    sim.bind(1, 0);
    sim.run(Span::millis(200));
    assert_eq!(sim.presents(1)[0].round, 1);
}

#[test]
fn the_masters_work_a_round_grows_no_faster_than_the_hosts() {
    let work_a_host = |hosts: usize| {
        let mut sim = Sim::wall(hosts, 1, 11);
        let total = |sim: &Sim| {
            let counts = sim.view(0).counts;
            (counts.sent + counts.received + counts.folded) as f64
        };
        let before = total(&sim);
        sim.assert_in_step(0..hosts);
        (total(&sim) - before) / 60.0 / hosts as f64
    };
    let (few, many) = (work_a_host(16), work_a_host(256));
    assert!(
        many <= few * 1.1 && many < 8.0,
        "{few} a host with 16, {many} with 256"
    );
}
