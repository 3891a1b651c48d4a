//! Long runs, short by default. Their sizes are variables; see docs/testing.md.

use std::time::Duration;
use swaplock_e2e::{Line, Member, Rig, Signal, alone, ms, now, parameter, sleep_until};

const MEMBERS: usize = 8;

struct Player {
    member: Member,
    /// Whether one loop draws all its windows, which must then show the same frame.
    one_loop: bool,
    frozen: bool,
    hidden: bool,
}

impl Player {
    fn join(rig: &Rig, random: &mut fastrand::Rng, quorum: usize) -> Self {
        let shape = random
            .choice([
                "",
                "--load 0..20",
                "--load 0..20 --load-first",
                "--wait-idle device",
                "--windows 2",
                "--windows 2 --pattern together",
                "--windows 2 --pattern threads",
            ])
            .unwrap();
        let actor = rig.actor(shape).args(&format!("--seed {}", random.u32(..)));
        Self {
            member: actor.barrier_of(quorum).start(),
            one_loop: !shape.ends_with("threads"),
            frozen: false,
            hidden: false,
        }
    }

    fn is_well(&self) -> bool {
        !self.frozen && !self.hidden
    }
}

/// Does one random thing to a random member, or adds one, and says what.
fn disturb(rig: &Rig, players: &mut Vec<Player>, random: &mut fastrand::Rng) -> String {
    if players.len() < MEMBERS && random.u8(..3) == 0 {
        players.push(Player::join(rig, random, 1));
        players.last().unwrap().member.wait_for_presents(1);
        return "join".into();
    }
    let spare = players.iter().filter(|player| player.is_well()).count() > 3;
    let index = random.usize(..players.len());
    let Player {
        member,
        frozen,
        hidden,
        one_loop,
    } = &mut players[index];
    let what = match random.u8(..6) {
        0 if spare || *frozen => {
            players.swap_remove(index);
            "kill"
        }
        _ if *frozen => {
            member.signal(Signal::CONT);
            *frozen = false;
            "continue"
        }
        1 if spare => {
            member.signal(Signal::STOP);
            *frozen = true;
            "freeze"
        }
        2 if spare => {
            // exit() beside other threads that draw crashes validation, with or without Swaplock.
            let abrupt = random.bool() && *one_loop;
            member.tell(if abrupt { "exit abrupt" } else { "exit clean" });
            players.swap_remove(index).member.succeed();
            "exit"
        }
        3.. if *hidden => {
            member.order("map 0");
            *hidden = false;
            "map"
        }
        3 if spare => {
            member.order("unmap 0");
            *hidden = true;
            "unmap"
        }
        _ => {
            let how = random.choice(["old", "fresh"]).unwrap();
            member.order(&format!("resize 0 {} {how}", random.u32(24..64)));
            "resize"
        }
    };
    format!("{what} {index}")
}

/// Within 1 s, the members that are well must swap together. One that was left out would keep step
/// by the refresh alone, so one of them stalls, for less than the time-out, and all must wait.
#[track_caller]
fn assert_recovery(rig: &Rig, players: &[Player], random: &mut fastrand::Rng) {
    let well: Vec<_> = players.iter().filter(|it| it.is_well()).collect();
    let members: Vec<_> = well.iter().map(|it| &it.member).collect();
    let span = now() + ms(1000)..now() + ms(1700);
    sleep_until(span.start + ms(150));
    random.choice(&members).unwrap().tell("stall 280");
    let run = rig.analyse(&members, span.clone());
    run.assert_locked();
    let pause = run.grid.period() * run.paused() as u32;
    assert!(pause >= ms(140), "not all waited for the stall\n{run}");
    for player in well.iter().filter(|it| it.one_loop) {
        rig.analyse(&[&player.member], span.clone())
            .assert_same_frame();
    }
}

#[test]
fn chaos() {
    let _turn = alone();
    let mut random = fastrand::Rng::with_seed(parameter("CHAOS_SEED", 1));
    let rig = Rig::new(parameter("CHAOS_HZ", 20) as u32);
    let mut players: Vec<_> = (0..MEMBERS)
        .map(|_| Player::join(&rig, &mut random, MEMBERS))
        .collect();
    players
        .iter()
        .for_each(|player| player.member.wait_for_presents(3));

    let (start, mut events) = (now(), 0);
    // Whatever the seed, one member times out and must come back.
    players[0].member.order("stall 800");
    assert_recovery(&rig, &players, &mut random);
    while now() < start + Duration::from_secs(parameter("CHAOS_SECONDS", 10)) {
        // Events come in bursts, so that one falls in the recovery from another.
        for _ in 0..random.u8(1..=4) {
            sleep_until(now() + ms(random.u64(..100)));
            let what = disturb(&rig, &mut players, &mut random);
            println!("{:.2} s: {what}", (now() - start).as_secs_f64());
            events += 1;
        }
        assert_recovery(&rig, &players, &mut random);
    }
    for Player { member, .. } in &players {
        member.signal(Signal::CONT);
        member.tell("exit clean");
    }
    players.iter().for_each(|player| player.member.succeed());
    println!("{events} events, and the survivors were in step within 1 s of each burst");
}

/// How much a resource grew from the second quarter of the readings to the last. The least
/// reading of each is taken, since a thread that has been joined may still be listed.
fn growth(readings: &[Line], resource: &str) -> i64 {
    let quarter = readings.len() / 4;
    assert!(quarter > 0, "too few readings: {readings:?}");
    let least = |lines: &[Line]| {
        lines
            .iter()
            .map(|line| line.get::<i64>(resource))
            .min()
            .unwrap()
    };
    least(&readings[readings.len() - quarter..]) - least(&readings[quarter..2 * quarter])
}

/// Waits for the end of a run of any length, and gives its readings of resources.
fn readings(member: &Member) -> Vec<Line> {
    let mut seen = 0;
    while member.status().is_none() {
        let progress = || member.record().presents.len() > seen || member.status().is_some();
        swaplock_e2e::wait_for("progress", || progress().then_some(()));
        seen = member.record().presents.len();
        std::thread::sleep(ms(100));
    }
    member.succeed();
    member
        .said("usage")
        .iter()
        .map(|line| Line::parse(line))
        .collect()
}

#[track_caller]
fn assert_flat(readings: &[Line], allowed_kb: i64) {
    let grown = ["rss_kb", "threads", "files"].map(|resource| growth(readings, resource));
    println!("growth in kB, threads and files: {grown:?}; allowed: [{allowed_kb}, 0, 0]");
    assert!(grown[0] <= allowed_kb && grown[1] <= 0 && grown[2] <= 0);
}

#[test]
fn frames_leak_nothing() {
    let _turn = alone();
    let frames = parameter("LEAK_FRAMES", 1200);
    let rig = Rig::new(500);
    let arguments = format!(
        "--frames {frames} --usage-every {} --use regions",
        frames / 16
    );
    let members = ["--windows 2", ""].map(|shape| {
        rig.actor(shape)
            .args(&arguments)
            .counting_allocations()
            // These caches take thousands of frames to fill, which looks like a leak.
            .env("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0")
            .barrier_of(2)
            .start()
    });
    // Pages show what C libraries allocate for the layer. Its own heap is counted to the byte.
    assert_flat(&readings(&members[0])[..16], 64);
    let heap = members[0].heap(0..2 * frames as usize - 2);
    let grown = growth(&heap, "bytes");
    assert!(grown <= 0, "the layer's heap grew by {grown} bytes");

    let record = members[0].record();
    let mut counts: Vec<_> = record.lines("objects").into_iter().cloned().collect();
    let last = counts.pop().unwrap();
    for kind in last.fields.keys() {
        // The layer makes an image's objects when it is first presented, which can be late in a run.
        let images = 6;
        let (grown, left) = (growth(&counts, kind), last.get::<i64>(kind));
        assert!(
            grown < images && left == 0,
            "{kind}: {grown} more, and {left} left"
        );
    }
}

#[test]
fn cycles_of_creating_and_destroying_everything_leak_nothing() {
    let _turn = alone();
    let cycles = parameter("LEAK_CYCLES", 16);
    let rig = Rig::new(240);
    let peer = rig.actor("").unvalidated().barrier().start();
    let churn = || {
        rig.actor(&format!("--windows 2 --frames 3 --cycles {cycles}"))
            .unvalidated()
    };
    let (bare, joined) = (churn().start(), churn().barrier().start());

    // The loader and the driver have leaks of their own.
    let theirs = growth(&readings(&bare), "rss_kb");
    assert_flat(&readings(&joined), theirs.max(0) + 1024);
    let record = joined.record();
    assert_eq!(record.lines("objects").len() as u64, cycles);
    for counts in record.lines("objects") {
        assert!(
            counts.fields.values().all(|count| count == "0"),
            "{counts:?}"
        );
    }
    peer.wait_for_presents(peer.record().presents.len() + 10);
}
