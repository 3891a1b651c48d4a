//! A show stays on one frame through stalls and restarts.

use crate::wall::{Wall, assert_holds, hz, load, refreshes, scaled};
use swaplock_e2e::{Hosts, Launch, Member, Pictures, Signal, now, parameter, sleep_until};

/// With a time-out of as many refreshes as the default is at 60 Hz.
pub fn timed(launch: Launch) -> Launch {
    launch.env("SWAPLOCK_TIMEOUT_MS", scaled(500).as_millis().to_string())
}

fn catching_up(launch: Launch) -> Launch {
    timed(launch).env("SWAPLOCK_CATCH_UP", "on")
}

/// Stalls the second member. The first must keep its rate, and both be on one frame within 2 s.
fn assert_recovers(wall: &Wall, stalled: &Member, case: &str, millis: u32, interval: usize) {
    stalled.order(&format!("stall {}", scaled(millis).as_millis()));
    let back = now();
    let recovery = wall.during(back..back + scaled(700));
    assert!(recovery.mixed() > 0, "it was never behind\n{recovery}");
    let mixed = recovery.mixed_at();
    let whole = mixed
        .windows(2)
        .position(|it| it[1] > it[0] + 1)
        .unwrap_or(mixed.len() - 1);
    println!(
        "{case}, {millis} ms: level after {} refreshes",
        mixed[whole] + 1
    );
    assert!(
        recovery.fps_of(0) * interval as f64 >= f64::from(hz()) * 0.85,
        "{recovery}"
    );
    wall.during(now()..now() + refreshes(20))
        .assert_whole()
        .assert_every(interval);
}

#[test]
fn a_member_that_stalled_is_back_on_the_others_frame() {
    let cases = [
        ("fifo", 1, false),
        ("mailbox", 2, true),
        ("fifo", 2, false),
        ("fifo", 1, true),
    ];
    let count = parameter("PICTURE_CASES", 2) as usize;
    for (mode, interval, is_linked) in cases.into_iter().take(count) {
        let wall = Wall::new(2);
        let hosts = is_linked.then(|| Hosts::new(&wall.rig, 2));
        let _links = hosts.as_ref().map(Hosts::link_all);
        let members = wall.start(&format!("--mode {mode}"), |at, it| {
            let actor = catching_up(it).env("SWAPLOCK_INTERVAL", interval.to_string());
            match &hosts {
                Some(hosts) => hosts.on(at, actor),
                None => actor,
            }
        });
        let case = format!("{mode} at interval {interval}, linked: {is_linked}");
        assert_recovers(&wall, &members[1], &case, 2000, interval);
    }
}

#[test]
fn discarded_frames_are_valid_use_of_vulkan_in_a_loop_of_two_windows() {
    let wall = Wall::new(1);
    let members = ["", "--windows 2"].map(|arguments| {
        let actor = wall.rig.actor(arguments).screen(&wall.screens[0]);
        catching_up(actor.barrier_of(2)).start()
    });
    members[1].wait_for_presents(10);
    members[1].order(&format!("stall {}", scaled(800).as_millis()));
    let start = now() + scaled(700);
    Pictures::of(&[&wall.screens[0]], 3, start..start + refreshes(20)).assert_whole();
    assert!(
        members[1].tracks()[0]
            .presents
            .windows(2)
            .any(|it| it[1].frame > it[0].frame + 1)
    );
    members[1].tell("exit clean");
    members[1].succeed();
}

#[test]
fn across_hosts_a_member_catches_up_or_else_status_shows_its_offset() {
    let wall = Wall::new(3);
    let hosts = Hosts::new(&wall.rig, 3);
    let _links = hosts.link_all();
    let members = [(0, "off"), (1, "on"), (2, "off")].map(|(host, catch_up)| {
        let actor = timed(wall.actor(host, "")).env("SWAPLOCK_CATCH_UP", catch_up);
        hosts.on(host, actor).start()
    });
    members.iter().for_each(|it| it.wait_for_presents(10));
    let stall = format!("stall {}", scaled(900).as_millis());
    members[2].tell(&stall);
    members[1].order(&stall);
    let start = now() + scaled(700);
    let pictures = wall.during(start..start + refreshes(20));
    let offsets = pictures.offsets();
    assert!(offsets[1] == 0 && offsets[2] < -10, "{pictures}");
    pictures.less(&offsets).assert_whole();

    let command = wall
        .rig
        .program(swaplock_e2e::artefact("swaplock"))
        .args("status --json");
    let command = hosts.on(0, command).start();
    command.succeed();
    let status: serde_json::Value = serde_json::from_str(&command.output()).unwrap();
    let listed = status["barriers"][0]["members"].as_array().unwrap();
    for (member, offset) in members.iter().zip(offsets) {
        let listed = listed.iter().find(|it| it["pid"] == member.pid()).unwrap();
        assert_eq!(
            (&listed["offset"], &listed["out_of_step"]),
            (&offset.into(), &(offset != 0).into())
        );
    }
}

#[test]
fn a_member_that_cannot_gain_says_so_once() {
    let wall = Wall::new(2);
    let members = wall.start("", |_, it| catching_up(it));
    members[1].tell(&format!("load {}", scaled(20).as_millis()));
    members[1].order(&format!("stall {}", scaled(700).as_millis()));
    members[1].wait_for_line("cannot catch up");
    let pictures = wall.measure("after giving up", refreshes(6), 45);
    let offsets = pictures.offsets();
    pictures.less(&offsets).assert_whole();
    assert_eq!(wall.listed(&members[1])["offset"], offsets[1]);
    assert_eq!(members[1].said("cannot catch up").len(), 1);
}

const LOOP: u32 = 200;
/// A player draws its way round the loop in this many refreshes, or has less far to wait.
const TO_GET_LEVEL: u32 = 45;

fn player(wall: &Wall, screen: usize) -> Member {
    let actor = wall.actor(screen, &format!("--loop {LOOP} {}", load(0, 2)));
    let actor = catching_up(actor).env("SWAPLOCK_MEMBERS", "1");
    let player = actor.env("SWAPLOCK_LOOP", LOOP.to_string()).start();
    player.wait_for("a swapchain", || {
        (player.record().windows() > 0).then_some(())
    });
    player
}

#[test]
fn a_player_that_starts_at_any_moment_of_a_loop_reaches_the_others_frame() {
    let wall = Wall::new(2);
    let first = player(&wall, 0);
    // It is then just behind; nearer ahead, but quicker by drawing; and just ahead.
    for presents in [10, 105, 175] {
        first.wait_for_presents(presents);
        let _second = player(&wall, 1);
        let (start, case) = (now(), format!("started at frame {presents}"));
        let pictures = wall.measure(&case, refreshes(TO_GET_LEVEL), 15);
        assert_holds(&pictures, 50.0);
        assert!(wall.during(start..now()).fps_of(0) > f64::from(hz()) * 0.9);
    }
}

/// `SOAK_SECONDS` and `SOAK_SEED` are for long runs.
#[test]
fn a_looping_wall_is_back_on_one_picture_after_every_fault() {
    let wall = Wall::new(3);
    let mut random = fastrand::Rng::with_seed(parameter("SOAK_SEED", 1));
    let mut players: Vec<_> = (0..3).map(|screen| player(&wall, screen)).collect();
    let end = now() + std::time::Duration::from_secs(parameter("SOAK_SECONDS", 0));
    let mut faults = 0;
    while faults < 4 || now() < end {
        let (victim, length) = (random.usize(0..3), scaled(random.u32(50..2000)));
        let kind = ["stall", "freeze", "kill", "exit"][if faults < 4 {
            faults
        } else {
            random.usize(0..4)
        }];
        let member = &players[victim];
        match kind {
            "stall" => member.order(&format!("stall {}", length.as_millis())),
            "freeze" => {
                sleep_until(member.signal(Signal::STOP) + length);
                member.signal(Signal::CONT);
            }
            _ => {
                let left = if kind == "kill" {
                    member.signal(Signal::KILL)
                } else {
                    member.tell("exit clean")
                };
                member.wait();
                sleep_until(left + length / 4);
                players[victim] = player(&wall, victim);
            }
        }
        faults += 1;
        let case = format!("fault {faults}: {kind} of player {victim}, {length:?}");
        wall.measure(&case, refreshes(TO_GET_LEVEL + 10), 15)
            .assert_whole();
    }
}
