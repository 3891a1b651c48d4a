//! The main job: programs that know nothing of Swaplock show their frames together.

use std::time::Duration;
use swaplock_e2e::{Area, Rig, ms, now, sleep_until};

#[test]
fn two_vkcubes_take_the_rate_of_a_slow_third_program() {
    let rig = Rig::new(20);
    // A refresh and a half, as 25 ms is at 60 Hz: two frames in three refreshes at best.
    let members = [
        rig.vkcube(""),
        rig.vkcube(""),
        rig.wall("--size 64x64 --tile 1 --load 75"),
    ];
    let members = members.map(|launch| launch.barrier().start());
    members
        .iter()
        .for_each(|member| member.wait_for_presents(6));
    let run = rig.observe(&members.each_ref(), 30);
    assert!((9.0..=14.1).contains(&run.assert_locked().fps()), "{run}");
}

/// The load is over two refreshes, so it is still over one if the machine becomes twice as fast.
fn gpu_bound_member_keeps_step(arguments: &str) {
    let rig = Rig::new(10);
    // On a busy machine the work may outlast the usual time-out.
    let start = |arguments| {
        rig.actor(arguments)
            .barrier_of(2)
            .env("SWAPLOCK_TIMEOUT_MS", "0")
    };
    let members = [start("").start(), start(arguments).start()];
    let run = rig.observe(&members.each_ref(), 30);
    run.assert_locked().assert_same_frame();
    assert!(
        !run.pauses().is_empty(),
        "the GPU's work held no one back\n{run}"
    );
}

#[test]
fn a_member_that_submits_heavy_work_after_the_acquire_keeps_step() {
    gpu_bound_member_keeps_step("--gpu-load 230");
}

#[test]
fn a_member_that_submits_heavy_work_before_the_acquire_keeps_step() {
    gpu_bound_member_keeps_step("--gpu-load 230 --load-first");
}

#[test]
fn four_tiles_with_uneven_work_hold_the_rate_and_show_the_same_pixels() {
    let rig = Rig::new(20);
    // In refreshes, the same as 2 to 18 ms at 60 Hz.
    let tiles = [0, 1, 2, 3].map(|tile| {
        let arguments = format!("--tile {tile} --columns 4 --size 64x64 --load 6..54");
        rig.wall(&arguments).barrier_of(4).start()
    });
    rig.observe(&tiles.each_ref(), 40)
        .assert_locked()
        .assert_same_frame()
        .assert_every(1);

    let areas = [0, 1, 2, 3].map(|tile| Area::cell(tile, 64));
    let shots: Vec<_> = (0..10).map(|_| rig.screen().frames(&areas)).collect();
    let torn = shots
        .iter()
        .filter(|frames| frames.iter().any(|&frame| frame != frames[0]));
    assert!(
        torn.count() <= 1 && shots[9][0] >= shots[0][0] + 5,
        "{shots:?}"
    );
}

#[test]
fn intervals_1_to_4_divide_the_refresh_rate_whatever_the_present_mode() {
    let rig = Rig::new(20);
    let members = [(1, "immediate"), (2, "fifo"), (3, "mailbox"), (4, "fifo")].map(|(n, mode)| {
        let actor = rig.actor(&format!("--mode {mode}")).on();
        (n, actor.env("SWAPLOCK_INTERVAL", n.to_string()).start())
    });
    members
        .iter()
        .for_each(|(_, member)| member.wait_for_presents(3));
    let span = now()..now() + ms(1500);
    for (interval, member) in &members {
        rig.analyse(&[member], span.clone()).assert_every(*interval);
    }
}

#[test]
fn interval_2_with_up_to_1_8_refreshes_of_work_is_half_rate() {
    let rig = Rig::new(20);
    let members = ["--seed 1", "--seed 2 --load-first"].map(|arguments| {
        let actor = rig.actor("--load 60..90").args(arguments);
        actor.barrier_of(2).env("SWAPLOCK_INTERVAL", "2").start()
    });
    rig.observe(&members.each_ref(), 30)
        .assert_locked()
        .assert_same_frame()
        .assert_every(2);
}

#[test]
fn programs_started_seconds_apart_show_their_first_frames_together() {
    let rig = Rig::new(20);
    let start = now();
    let launch = || rig.actor("").barrier_of(3).start();
    let first = launch();
    sleep_until(start + Duration::from_secs(1));
    let second = launch();
    first.wait_for_line("missing");
    let members = [first, second, launch()];
    members
        .iter()
        .for_each(|member| member.wait_for_presents(8));
    let run = rig.analyse(&members.each_ref(), start..now());
    run.assert_locked().assert_same_frame();
    let refreshes = members
        .each_ref()
        .map(|member| run.grid.refresh(member.record().presents[0].called));
    assert!(
        refreshes.iter().all(|it| it.abs_diff(refreshes[0]) <= 1),
        "{run}"
    );
}

#[test]
fn separate_barriers_and_windows_that_do_not_join_are_not_held() {
    let rig = Rig::new(20);
    let slow = rig.actor("--load 120").barrier().start();
    let other = rig.actor("").on().env("SWAPLOCK_BARRIER", "2").start();
    let free = rig.actor("--load 5").on().start();
    slow.wait_for_presents(1);
    rig.observe(&[&other], 12).assert_every(1);
    assert!(
        rig.observe(&[&free], 4).crowded() >= 3,
        "a window that did not join was paced"
    );
}
