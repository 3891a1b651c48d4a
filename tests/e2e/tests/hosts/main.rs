//! Barriers across hosts: real links and programs, in namespaces whose clocks are days apart.

mod addresses;
mod broadcast;
mod folders;
mod joining;

use std::time::Duration;
use swaplock_e2e::{
    Analysis, Area, Hosts, LISTENER, Rig, Signal, Tile, alone, ms, now, sleep_until,
    unequal_counters,
};
use swaplock_protocol::cluster::{FaultKind, Role};

const HZ: u32 = 20;
const TIMEOUT: Duration = ms(500);

/// A tile on each of the hosts named, once they are all presenting.
fn wall(rig: &Rig, hosts: &Hosts, places: &[usize]) -> Vec<Tile> {
    let start = |(seed, host): (usize, &usize)| {
        let actor = rig
            .actor(&format!("--load 2..25 --seed {seed}"))
            .unvalidated();
        hosts.start(*host, actor.barrier_of(places.len()))
    };
    let tiles: Vec<Tile> = places.iter().enumerate().map(start).collect();
    tiles.iter().for_each(|tile| tile.wait_for_presents(3));
    tiles
}

/// For a second from `start`, the tiles present on every refresh together, with equal counters.
#[track_caller]
fn assert_in_step(hosts: &Hosts, tiles: &[Tile], start: Duration) -> Analysis {
    let tiles: Vec<&Tile> = tiles.iter().collect();
    let run = hosts.analyse(&tiles, start..start + ms(1_000));
    run.assert_locked().assert_every(1);
    // One late present is allowed, and can put another round in that refresh.
    assert!(
        unequal_counters(&tiles, &run) <= run.splits().min(1),
        "the counters differ\n{run}"
    );
    run
}

/// After a fault at `outage`, the tiles stall for little more than the time-out, and go on together.
#[track_caller]
fn assert_carry_on(hosts: &Hosts, tiles: &[Tile], outage: Duration) {
    let run = hosts.analyse(
        &tiles.iter().collect::<Vec<_>>(),
        outage - ms(100)..outage + ms(1_000),
    );
    assert!(
        run.grid.period() * run.longest_pause() as u32 <= TIMEOUT + ms(250),
        "{run}"
    );
    assert_in_step(hosts, tiles, outage + ms(900)).assert_same_frame();
}

/// The swap counter has gone up by one with every frame.
#[track_caller]
fn assert_unbroken(tile: &Tile) {
    let rounds: Vec<u64> = tile.counters().iter().map(|(_, round, _)| *round).collect();
    assert!(
        rounds.iter().copied().eq(1..=rounds.len() as u64),
        "{rounds:?}"
    );
}

#[test]
fn four_hosts_show_the_same_frame_and_a_late_member_has_their_counters() {
    let (_turn, rig) = (alone(), Rig::new(HZ));
    let hosts = Hosts::new(&rig, 4);
    let _links = hosts.link_all();
    let mut tiles = wall(&rig, &hosts, &[0, 0, 1, 1, 2, 2, 3, 3]);
    assert_in_step(&hosts, &tiles, now()).assert_same_frame();
    let cells: Vec<Area> = (0..8).map(|cell| Area::cell(cell, 32)).collect();
    let is_whole = |_: &u32| {
        rig.screen()
            .frames(&cells)
            .windows(2)
            .all(|pair| pair[0] == pair[1])
    };
    assert!((0..8).filter(is_whole).count() >= 7, "the pixels differ");
    // The quorum held them all, so their first frames were one round.
    let first = |tile: &Tile| {
        let (_, round, frames) = tile.counters()[0];
        (round, frames)
    };
    assert!(tiles.iter().all(|tile| first(tile) == first(&tiles[0])));
    let refresh = |tile: &Tile| rig.screen().grid().refresh(tile.counters()[0].0);
    assert!(
        tiles
            .iter()
            .all(|tile| refresh(tile).abs_diff(refresh(&tiles[0])) <= 1)
    );

    tiles.push(hosts.start(2, rig.actor("").barrier()));
    tiles[8].wait_for_presents(3);
    assert_in_step(&hosts, &tiles, now());
    let (_, round, frames) = tiles[8].counters()[0];
    assert!(
        round > 20
            && tiles[0]
                .counters()
                .iter()
                .any(|it| (it.1, it.2) == (round, frames))
    );

    let cluster = hosts.cluster(3).unwrap();
    let members = cluster
        .hosts
        .iter()
        .map(|host| (&*host.name, host.master, host.barriers[0].members.len()));
    assert!(
        members.eq([
            ("host3", false, 2),
            ("host0", true, 2),
            ("host1", false, 2),
            ("host2", false, 3)
        ]),
        "{cluster:?}"
    );
    let masters = cluster
        .hosts
        .iter()
        .flat_map(|host| &host.barriers[0].members)
        .filter(|member| member.master);
    assert!(
        masters
            .map(|member| member.pid)
            .all(|pid| [tiles[0].pid(), tiles[1].pid()].contains(&pid))
    );
    for host in cluster.hosts.iter().filter(|host| !host.master) {
        // The clocks differ by whole seconds.
        let error = (host.offset_ns + 500_000_000).rem_euclid(1_000_000_000) - 500_000_000;
        assert!(
            host.offset_ns.abs() > 86_400_000_000_000 && error.abs() < 1_000_000,
            "{host:?}"
        );
    }
}

#[test]
fn loss_delay_and_jitter_drop_no_one() {
    let (_turn, rig) = (alone(), Rig::new(HZ));
    let mut hosts = Hosts::new(&rig, 3);
    hosts.delay(2, 1);
    let links = hosts.link_all();
    let tiles = wall(&rig, &hosts, &[0, 1, 2]);
    hosts.lose(2.0);
    let run = hosts.analyse(&tiles.iter().collect::<Vec<_>>(), now()..now() + ms(3_000));
    run.assert_locked().assert_same_frame().assert_every(1);
    assert!(hosts.lost() > 0 && hosts.cluster(1).unwrap().hosts[0].round_trip_ns > 2_000_000);
    assert_eq!(links[0].said("is silent"), [""; 0]);
}

#[test]
fn a_host_whose_link_is_killed_keeps_its_own_step_and_rejoins() {
    let (_turn, rig) = (alone(), Rig::new(HZ));
    let hosts = Hosts::new(&rig, 3);
    let links = hosts.link_all();
    let tiles = wall(&rig, &hosts, &[0, 1, 2, 2]);
    let outage = links[2].signal(Signal::KILL);
    assert_carry_on(&hosts, &tiles[..2], outage);
    assert_in_step(&hosts, &tiles[2..], outage + ms(900)).assert_same_frame();
    links[0].wait_for_line("\"host2\" is silent");
    let _link = hosts.link(2);
    assert_in_step(&hosts, &tiles, now() + ms(2_000));
    assert_unbroken(&tiles[0]);
}

/// The picture is the program's count of frames, so a side that waited less would stay ahead.
#[test]
fn both_sides_wait_for_a_killed_link_and_end_on_the_same_frame_or_nearly() {
    let (_turn, rig) = (alone(), Rig::new(HZ));
    let hosts = Hosts::new(&rig, 2);
    let mut links = hosts.link_all();
    let tiles = wall(&rig, &hosts, &[0, 1]);
    let cells = [0, 1].map(|cell| Area::cell(cell, 32));
    let lead = || {
        let leads = (0..5).map(|_| {
            let frames = rig.screen().frames(&cells);
            sleep_until(now() + ms(15));
            frames[0] as i64 - frames[1] as i64
        });
        let mut leads: Vec<i64> = leads.collect();
        leads.sort_unstable();
        leads[2]
    };
    // A follower and the master, each restarted at once, as by systemd, and after the time-out.
    for (host, down) in [(1, ms(100)), (0, ms(100)), (1, ms(900)), (0, ms(900))] {
        let (before, joins) = (lead(), links[1].said("following").len());
        sleep_until(links[host].signal(Signal::KILL) + down);
        links[host] = hosts.link(host);
        let joins = if host == 1 { 0 } else { joins };
        links[1].wait_for("the master", || {
            (links[1].said("following").len() > joins).then_some(())
        });
        assert_in_step(&hosts, &tiles, now() + ms(700));
        // A whole time-out is ten frames.
        let apart = lead().abs_diff(before);
        println!("host {host} down for {down:?}: {apart} frames apart");
        assert!(
            apart <= 4,
            "host {host} down for {down:?}: {apart} frames apart"
        );
    }
}

#[test]
fn the_others_outlive_the_master_host_together_and_it_returns() {
    let (_turn, rig) = (alone(), Rig::new(HZ));
    let hosts = Hosts::new(&rig, 4);
    let links = hosts.link_all();
    let mut tiles = wall(&rig, &hosts, &[1, 2, 3, 0]);
    let outage = links[0].signal(Signal::KILL);
    tiles.pop();
    assert_carry_on(&hosts, &tiles, outage);
    let roles = (1..4).map(|host| hosts.cluster(host).unwrap().role);
    assert_eq!(roles.filter(|role| *role == Role::Follower).count(), 2);

    let (_link, repair) = (hosts.link(0), now());
    tiles.push(hosts.start(0, rig.actor("").unvalidated().barrier()));
    assert_in_step(&hosts, &tiles, repair + ms(2_000));
    assert_eq!(hosts.cluster(0).unwrap().role, Role::Master);
    assert_unbroken(&tiles[0]);
}

#[test]
fn a_master_that_was_cut_off_comes_back_on_the_counters_of_the_rest() {
    let (_turn, rig) = (alone(), Rig::new(HZ));
    let hosts = Hosts::new(&rig, 3);
    let _links = hosts.link_all();
    let tiles = wall(&rig, &hosts, &[1, 2, 0, 0]);
    let outage = now();
    hosts.cut(0);
    assert_carry_on(&hosts, &tiles[..2], outage);
    assert_in_step(&hosts, &tiles[2..], outage + ms(900));
    // The rest fall behind, so that the highest counter is not theirs.
    tiles[0].order("stall 300");
    // By now QUIC, left to itself, would not try again for over two seconds.
    sleep_until(outage + ms(4_300));
    hosts.mend(0);
    assert_in_step(&hosts, &tiles, now() + ms(2_000));
    assert_unbroken(&tiles[0]);
}

#[test]
fn strangers_are_refused_and_affect_no_round() {
    let (_turn, rig) = (alone(), Rig::new(HZ));
    let hosts = Hosts::new(&rig, 4);
    let key = std::fs::read_to_string(rig.path("key")).unwrap();
    let with_key = |host, name: &str, text: &str| {
        std::fs::write(rig.path(name), text).unwrap();
        hosts
            .bare_link(host)
            .arg("--key")
            .arg(rig.path(name))
            .start()
    };
    let truncated = with_key(1, "cut-key", &key[..60]);
    assert!(!truncated.wait().success() && truncated.output().contains("cut-key is truncated"));
    let keyless = hosts.bare_link(1).start();
    assert!(!keyless.wait().success() && keyless.output().contains("--no-key"));

    let _mailed = with_key(
        1,
        "mailed-key",
        &format!("\u{feff}{}", key.replace('\n', "\r\n")),
    );
    let _listener = hosts.link(0);
    let tiles = wall(&rig, &hosts, &[0, 1]);
    let strangers = [
        hosts
            .bare_link(2)
            .arg("--key")
            .arg(rig.path("other-key"))
            .start(),
        hosts.bare_link(3).arg("--no-key").start(),
    ];
    // Were they let in, these would slow the wall.
    let slow =
        [2, 3].map(|host| hosts.start(host, rig.actor("--load 200").unvalidated().barrier()));
    for (host, stranger) in (2..).zip(&strangers) {
        stranger.wait_for_line(&format!("refused by {LISTENER}: the keys differ"));
        stranger.wait_for("its fault", || {
            hosts
                .cluster(host)?
                .error
                .filter(|it| it.kind == FaultKind::Refused)
        });
    }
    slow.iter().for_each(|tile| tile.wait_for_presents(1));
    assert_in_step(&hosts, &tiles, now()).assert_same_frame();
    assert_eq!(hosts.cluster(0).unwrap().hosts.len(), 2);
}

#[test]
fn a_dozen_hosts_find_a_master_again_that_was_frozen() {
    let (_turn, rig) = (alone(), Rig::on(None));
    let hosts = Hosts::new(&rig, 13);
    let links = hosts.link_all();
    let frozen = links[0].signal(Signal::STOP);
    links[1].wait_for_line(&format!("cannot reach {LISTENER} (no answer)"));
    sleep_until(frozen + ms(3_000));
    let before = links[0].said("has joined").len();
    links[0].signal(Signal::CONT);
    links[0].wait_for("all twelve", || {
        (links[0].said("has joined").len() >= before + 12).then_some(())
    });

    // In good order, a link says farewell and cleans up.
    links[12].signal(Signal::TERM);
    links[12].succeed();
    links[0].wait_for_line("\"host12\" has left");
    assert!(hosts.cluster(12).is_none());
}
