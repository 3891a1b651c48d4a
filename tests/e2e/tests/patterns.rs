//! The shapes that a program's render loop takes.

use swaplock_e2e::{Analysis, Area, Line, Member, Rig, ms, now};

/// The program locks with a light peer, on the same frames, at the full rate.
#[track_caller]
fn holds_full_rate(rig: &Rig, arguments: &str) -> [Member; 2] {
    let members = rig.actors([arguments, ""]);
    rig.observe(&members.each_ref(), 16)
        .assert_locked()
        .assert_same_frame()
        .assert_every(1);
    members
}

#[test]
fn one_thread_presents_two_windows_in_turn() {
    holds_full_rate(&Rig::new(20), "--windows 2");
}

#[test]
fn one_thread_presents_each_window_twice_in_turn() {
    holds_full_rate(&Rig::new(20), "--windows 2 --pattern pairs");
}

#[test]
fn one_thread_presents_two_windows_in_one_call() {
    holds_full_rate(&Rig::new(20), "--windows 2 --pattern together");
}

#[test]
fn a_pool_of_threads_presents_two_windows_in_turn() {
    holds_full_rate(&Rig::new(20), "--windows 2 --pattern pool");
}

#[test]
fn a_group_needs_no_barrier() {
    let rig = Rig::new(20);
    let actor = rig
        .actor("--windows 2 --load 5..30")
        .on()
        .env("SWAPLOCK_GROUP", "3")
        .start();
    rig.observe(&[&actor], 12)
        .assert_locked()
        .assert_same_frame()
        .assert_every(1);
}

#[test]
fn waiting_for_the_queue_to_be_idle_every_frame() {
    holds_full_rate(&Rig::new(20), "--windows 2 --wait-idle queue");
}

#[test]
fn waiting_for_the_device_to_be_idle_every_frame() {
    holds_full_rate(&Rig::new(20), "--windows 2 --wait-idle device");
}

#[test]
fn an_acquire_that_is_pushed_back_honours_its_time_out() {
    let rig = Rig::new(20);
    let [actor, _peer] = holds_full_rate(&rig, "--acquire-timeout 5");
    assert!(actor.said("error acquire TIMEOUT").len() >= 16);
    assert_eq!(actor.said("NOT_READY").len(), 0);
}

#[test]
fn an_acquire_that_will_not_wait_is_told_not_ready() {
    let rig = Rig::new(20);
    let [actor, _peer] = holds_full_rate(&rig, "--acquire-timeout 0");
    assert!(actor.said("error acquire NOT_READY").len() >= 16);
    assert_eq!(actor.said("TIMEOUT").len(), 0);
}

#[test]
fn many_threads_each_present_and_resize_their_own_window() {
    let rig = Rig::new(20);
    // Each thread misses refreshes of its own, so only the lock can keep them together.
    // In low latency a window is only one present ahead when its swapchain is destroyed.
    let start = |words| {
        rig.actor(words)
            .barrier_of(2)
            .env("SWAPLOCK_LATENCY", "low")
    };
    let members = [
        "--windows 4 --pattern threads --resize-every 5 --load 0..80",
        "",
    ];
    let members = members.map(|it| start(it).start());
    members[0].wait_for_presents(4 * 26);
    members[1].wait_for_presents(26);
    let grid = rig.screen().grid();
    let tracks: Vec<_> = members.iter().flat_map(|it| it.tracks()).collect();
    let run = rig.analyse(&members.each_ref(), tracks[0].presents[1].called..now());
    assert!(
        members[0].record().lines("swapchain").len() >= 24,
        "too few resizes\n{run}"
    );
    let is_split = |frame: &usize| {
        let refreshes = tracks.iter().map(|it| {
            let present = it.presents.iter().find(|it| it.frame == *frame as u64);
            present.map(|it| grid.refresh(it.returned))
        });
        refreshes.clone().min() != refreshes.max()
    };
    // The last present of a swapchain may be shown before its round, since a destroy never waits.
    let held = (1..25).filter(|frame| frame % 5 != 3);
    let split: Vec<_> = held.filter(is_split).collect();
    assert!(split.len() <= 2, "frames {split:?} were split\n{run}");
    assert!(run.longest_pause() < 8, "a window timed out\n{run}");
    members[0].tell("exit clean");
    members[0].succeed();
}

fn survives_recreation(how: &str) {
    let rig = Rig::new(20);
    // The slow peer keeps the actor's presents held when the orders come.
    let members = rig.actors(["--windows 2", "--load 70"]);
    let start = now();
    for (window, size) in [(0, 48), (1, 40), (0, 56)] {
        members[0].order(&format!("resize {window} {size} {how}"));
        std::thread::sleep(ms(130));
    }
    let run = rig.analyse(&members.each_ref(), start..now() + ms(200));
    assert!(
        run.longest_pause() <= 3,
        "a retired swapchain held the rest\n{run}"
    );
    rig.observe(&members.each_ref(), 10)
        .assert_locked()
        .assert_same_frame();

    let record = members[0].record();
    let last = record.lines("swapchain")[4];
    assert_eq!(
        (last.get("width"), last.get::<u64>("old") != 0),
        (56, how != "fresh")
    );
    let areas = [Area::cell(0, 56), Area::cell(1, 40), Area::cell(2, 32)];
    let shots = [(); 3].map(|()| rig.screen().frames(&areas));
    assert!(
        shots.iter().filter(|it| it[..] == [it[0]; 3]).count() >= 2,
        "{shots:?}"
    );
}

#[test]
fn a_swapchain_recreated_from_the_old_one_keeps_its_place() {
    survives_recreation("old");
}

#[test]
fn a_swapchain_recreated_from_nothing_keeps_its_place() {
    survives_recreation("fresh");
}

#[test]
fn a_retired_swapchain_that_is_kept_gates_no_one() {
    survives_recreation("kept");
}

/// With no time-out, a deadlock between the two barriers would be for ever.
fn own_barrier_does_not_deadlock(moment: &str) {
    let rig = Rig::new(20);
    let members = ["--load 0..30", "--windows 2"].map(|arguments| {
        let actor = rig
            .actor(arguments)
            .args("--meet-at")
            .arg(moment)
            .arg("--meet");
        let member = actor
            .arg(rig.path("meeting"))
            .barrier()
            .env("SWAPLOCK_TIMEOUT_MS", "0")
            .start();
        member.wait_for("a swapchain", || {
            (member.record().windows() > 0).then_some(())
        });
        member
    });
    rig.observe(&members.each_ref(), 12)
        .assert_locked()
        .assert_same_frame()
        .assert_every(1);
}

#[test]
fn the_programs_own_barrier_before_the_present_does_not_deadlock() {
    own_barrier_does_not_deadlock("before-present");
}

#[test]
fn the_programs_own_barrier_after_the_present_does_not_deadlock() {
    own_barrier_does_not_deadlock("after-present");
}

#[test]
fn instances_come_and_go_beside_one_that_presents() {
    let rig = Rig::new(20);
    let members = rig.actors(["", ""]);
    let host = &members[0];
    // A guest of no frames has a device that never presents.
    for frames in [3, 0, 3, 0, 3, 0] {
        host.order(&format!("guest {frames}"));
    }
    let usage = host.wait_for("its usage", || {
        Some(host.said("usage")).filter(|it| it.len() == 6)
    });
    for resource in ["threads", "files"] {
        // A thread that has been joined may still be listed.
        let least = |lines: &[String]| {
            lines
                .iter()
                .map(|it| Line::parse(it).get::<u32>(resource))
                .min()
        };
        assert!(least(&usage[4..]) <= least(&usage[..2]), "{usage:#?}");
    }
    assert_eq!(host.record().windows(), 4);

    let span = now()..now() + ms(600);
    std::thread::sleep(ms(620));
    let tracks = members.each_ref().map(|member| member.tracks().remove(0));
    Analysis::new(&tracks, rig.screen().grid(), span)
        .assert_locked()
        .assert_every(1);
}

#[test]
fn a_later_instance_stays_locked_when_the_first_is_destroyed() {
    let rig = Rig::new(20);
    let [host, peer] = rig.actors(["--frames 40", "--load 0..30"]);
    host.tell("guest 1000");
    host.wait_for("the guest's frames", || {
        host.tracks().get(1)?.presents.get(2).map(drop)
    });
    assert_eq!(host.said("usage"), [""; 0], "the two did not overlap");
    host.wait_for_line("usage");

    let stalled = peer.tell("stall 300");
    std::thread::sleep(ms(820));
    let tracks = [host.tracks().remove(1), peer.tracks().remove(0)];
    let run = Analysis::new(&tracks, rig.screen().grid(), stalled..stalled + ms(800));
    assert!(run.assert_locked().paused() >= 3, "{run}");
}
