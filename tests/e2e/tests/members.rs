//! Members that leave, freeze, stall, hide and arrive. The time-out of 500 ms is ten refreshes.

use serde_json::Value;
use std::time::Duration;
use swaplock_e2e::{Area, Member, Rig, Signal, artefact, ms, now};

/// `leave` ends the first member while the others wait for it, and gives the time of that.
fn peers_lose_at_most_three_refreshes(leave: impl FnOnce(&Member) -> Duration) {
    let rig = Rig::new(20);
    let start = |arguments| {
        rig.actor(arguments)
            .barrier_of(3)
            .env("SWAPLOCK_TIMEOUT_MS", "0")
    };
    // The first to bind is the master, whose loss is the hardest.
    let leaver = start("--windows 2").start();
    leaver.wait_for("a swapchain", || {
        (leaver.record().windows() > 0).then_some(())
    });
    let peers = [start("").start(), start("--load 5..20").start()];
    leaver.wait_for_presents(8);
    let left = leave(&leaver);
    let run = rig.analyse(&peers.each_ref(), left..left + ms(800));
    run.assert_locked().assert_same_frame();
    assert!(run.paused() <= 3, "{run}");
}

fn exits(how: &str) {
    peers_lose_at_most_three_refreshes(|leaver| {
        // The stall leaves the peers waiting, and the next order is read as it ends.
        leaver.tell(&format!("stall 150\nexit {how}"));
        leaver.wait_for_line("done stall");
        let left = now();
        leaver.succeed();
        left
    });
}

#[test]
fn a_clean_exit_does_not_hold_the_peers() {
    exits("clean");
}

#[test]
fn an_exit_with_live_objects_does_not_hold_the_peers() {
    exits("abrupt");
}

#[test]
fn a_killed_member_does_not_hold_the_peers() {
    peers_lose_at_most_three_refreshes(|leaver| {
        leaver.tell("stall 60000");
        std::thread::sleep(ms(200));
        leaver.signal(Signal::KILL)
    });
}

#[test]
fn a_member_whose_present_is_held_for_a_frozen_peer_can_exit() {
    let rig = Rig::new(20);
    // The peer never presents, and no one times out, so the only frame stays held.
    let start = |arguments| {
        rig.actor(arguments)
            .barrier()
            .env("SWAPLOCK_TIMEOUT_MS", "0")
            .start()
    };
    let peer = start("");
    peer.wait_for_presents(3);
    peer.signal(Signal::STOP);
    start("--frames 1").succeed();
    start("--frames 1 --wait-idle device").succeed();
}

#[test]
fn an_exit_ends_another_threads_wait_for_a_held_present() {
    let rig = Rig::new(20);
    let [peer, leaver] = ["", "--use id,wait"].map(|arguments| {
        let launch = rig.actor(arguments).modelled(20, "wait");
        launch.barrier_of(2).env("SWAPLOCK_TIMEOUT_MS", "0").start()
    });
    leaver.wait_for_presents(3);
    peer.signal(Signal::STOP);
    std::thread::sleep(ms(300));
    let told = now();
    leaver.tell("exit joining");
    leaver.succeed();
    // The program's own patience is longer.
    assert!(now() - told < ms(2000), "{:?}", now() - told);
}

#[test]
fn a_frozen_member_costs_one_time_out_and_comes_back_in_step() {
    let rig = Rig::new(20);
    let [sleeper, left, right] = rig.actors(["--windows 2", "", ""]);
    let frozen = sleeper.signal(Signal::STOP);
    let run = rig.analyse(&[&left, &right], frozen..frozen + ms(1500));
    run.assert_locked().assert_same_frame();
    let long: Vec<_> = run
        .pauses()
        .into_iter()
        .filter(|&pause| pause > 2)
        .collect();
    assert!(matches!(long[..], [8..=13]), "{run}");

    let thawed = sleeper.signal(Signal::CONT);
    let span = thawed + ms(1000)..thawed + ms(1500);
    rig.analyse(&[&sleeper, &left, &right], span.clone())
        .assert_locked()
        .assert_every(1);
    rig.analyse(&[&sleeper], span).assert_same_frame();
    gates(&rig, &sleeper, &left);
}

/// Presenting at the same rate is not enough: the peer must wait for the member.
#[track_caller]
fn gates(rig: &Rig, member: &Member, peer: &Member) {
    // Six refreshes, of which frames in hand can fill two, and a late release a third.
    let stalled = member.tell("stall 300");
    let run = rig.analyse(&[member, peer], stalled - ms(100)..stalled + ms(650));
    assert!(
        run.assert_locked().paused() >= 3,
        "the peer did not wait\n{run}"
    );
}

#[test]
fn everyone_waits_for_a_short_stall_and_the_statistics_name_its_cause() {
    let rig = Rig::new(20);
    let members = rig.actors(["", "--windows 2", ""]);
    let start = now();
    for stall in [50, 200, 120, 200] {
        members[1].order(&format!("stall {stall}"));
        std::thread::sleep(ms(150));
    }
    let run = rig.analyse(&members.each_ref(), start..now() + ms(100));
    run.assert_locked().assert_same_frame();
    assert!((2..=6).contains(&run.longest_pause()), "{run}");

    let status = rig
        .program(artefact("swaplock"))
        .args("status --json")
        .start();
    status.succeed();
    let status: Value = serde_json::from_str(&status.output()).unwrap();
    let listed = status["barriers"][0]["members"].as_array().unwrap();
    let held_ms = |member: &&Value| member["held_ms"].as_f64().unwrap() as u64;
    assert_eq!(
        listed.iter().max_by_key(held_ms).unwrap()["pid"],
        members[1].pid(),
        "{status}"
    );
    assert!(listed.iter().all(|member| member["drops"] == 0), "{status}");
}

#[test]
fn a_member_throttled_to_a_frame_a_second_is_dropped_once() {
    let rig = Rig::new(20);
    let [slow, left, right] = rig.actors(["", "", ""]);
    let throttled = slow.tell("load 900");
    let run = rig.analyse(&[&left, &right], throttled..throttled + ms(3200));
    let stalls = run
        .assert_locked()
        .pauses()
        .into_iter()
        .filter(|&pause| pause > 2);
    assert_eq!(stalls.count(), 1, "{run}");
    let presents = &slow.record().presents;
    assert!(
        presents
            .iter()
            .filter(|it| it.called > throttled + ms(800))
            .count()
            >= 2
    );
}

/// `hide` stops the first member's drawing for 900 ms, as a hidden program does; `show` waits for
/// the end of that.
fn is_ready_while_hidden(hide: fn(&Rig, &Member) -> Duration, show: fn(&Rig, &Member)) {
    let rig = Rig::new(20);
    let [hider, left, right] = rig.actors(["", "", ""]);
    let hidden = hide(&rig, &hider);
    let run = rig.analyse(&[&left, &right], hidden..hidden + ms(900));
    assert!(run.assert_locked().longest_pause() <= 4, "{run}");

    show(&rig, &hider);
    rig.analyse(&[&hider, &left, &right], now() + ms(500)..now() + ms(1000))
        .assert_locked();
    gates(&rig, &hider, &left);
}

#[test]
fn an_unmapped_window_is_ready_at_once_and_back_in_step_when_shown() {
    is_ready_while_hidden(
        |_, hider| hider.tell("unmap 0\nstall 900\nmap 0"),
        |_, hider| drop(hider.wait_for_line("done map")),
    );
}

#[test]
fn a_minimised_window_is_ready_at_once_and_back_in_step_when_shown() {
    is_ready_while_hidden(
        |rig, hider| {
            rig.screen().minimise(Area::cell(0, 32), true);
            hider.tell("stall 900")
        },
        |rig, hider| {
            hider.wait_for_line("done stall");
            rig.screen().minimise(Area::cell(0, 32), false);
        },
    );
}

#[test]
fn one_loops_windows_show_the_same_frame_after_one_was_unmapped() {
    let rig = Rig::new(20);
    let members = rig.actors(["--windows 2", ""]);
    for window in [0, 1] {
        members[0].order(&format!("unmap {window}"));
        std::thread::sleep(ms(230));
        members[0].order(&format!("map {window}"));
    }
    let span = now() + ms(400)..now() + ms(900);
    rig.analyse(&members.each_ref(), span.clone())
        .assert_locked()
        .assert_every(1);
    rig.analyse(&[&members[0]], span).assert_same_frame();
}

#[test]
fn a_program_that_joins_mid_run_is_in_step_from_its_first_frames() {
    let rig = Rig::new(20);
    let [left, right] = rig.actors(["", ""]);
    let started = now();
    let late = rig.actor("--windows 2").barrier().start();
    late.wait_for_presents(1);
    let span = late.record().presents[0].called - ms(50)..now() + ms(500);
    rig.analyse(&[&left, &right, &late], span.clone())
        .assert_locked();
    rig.analyse(&[&late], span).assert_same_frame();
    let run = rig.analyse(&[&left, &right], started..now());
    assert!(
        run.assert_locked().longest_pause() < 8,
        "joining cost a time-out\n{run}"
    );
    gates(&rig, &late, &left);
}
