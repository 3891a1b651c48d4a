//! The main job: programs that know nothing of Swaplock show their frames together. It is judged by
//! the pixels on a monitor with a real swapchain.

use std::time::Duration;
use swaplock_e2e::{Pictures, Rig, Shown, ms, now, sleep_until};

#[test]
fn two_vkcubes_take_the_rate_of_a_slow_third_program() {
    let rig = Rig::real(20);
    // A refresh and a half, as 25 ms is at 60 Hz: two frames in three refreshes at best.
    let members = [
        rig.vkcube(""),
        rig.vkcube(""),
        rig.wall("--size 64x64 --tile 1 --load 75"),
    ];
    let members = members.map(|launch| launch.barrier_of(3).start());
    members
        .iter()
        .for_each(|member| member.wait_for_presents(6));
    let (monitor, span) = (rig.screen().monitor().unwrap(), now()..now() + ms(1550));
    // The programs draw different things, so their new frames are counted.
    let run = Pictures::by(&[monitor], 3, span, |it| it.serial);
    assert!((9.0..=14.1).contains(&run.assert_whole().fps()), "{run}");
}

/// The load is over two refreshes, so it is still over one if the machine becomes twice as fast.
fn gpu_bound_member_keeps_step(arguments: &str) {
    let rig = Rig::real(10);
    // On a busy machine the work may outlast the usual time-out.
    let start = |arguments| {
        rig.actor(arguments)
            .barrier_of(2)
            .env("SWAPLOCK_TIMEOUT_MS", "0")
    };
    let members = [start("").start(), start(arguments).start()];
    let run = rig.watch(&members.each_ref(), 30);
    assert!(
        run.assert_whole().fps() < 9.0,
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
    let rig = Rig::real(20);
    // In refreshes, the same as 2 to 18 ms at 60 Hz.
    let tiles = [0, 1, 2, 3].map(|tile| {
        let arguments = format!("--tile {tile} --columns 4 --size 64x64 --load 6..54");
        rig.wall(&arguments).barrier_of(4).start()
    });
    rig.watch(&tiles.each_ref(), 40)
        .assert_whole()
        .assert_every(1);
}

#[test]
fn intervals_1_to_4_divide_the_refresh_rate_whatever_the_present_mode() {
    let members = [(1, "immediate"), (2, "fifo"), (3, "mailbox"), (4, "fifo")].map(|(n, mode)| {
        let rig = Rig::real(20);
        let actor = rig.actor(&format!("--mode {mode}")).on();
        (
            n,
            actor.env("SWAPLOCK_INTERVAL", n.to_string()).start(),
            rig,
        )
    });
    members.iter().for_each(|it| it.1.wait_for_presents(3));
    let span = now()..now() + ms(1500);
    for (interval, _, rig) in &members {
        Pictures::of(&[rig.screen()], 1, span.clone()).assert_every(*interval);
    }
}

#[test]
fn a_wall_that_chose_interval_0_is_not_held_to_the_refresh_rate() {
    let rig = Rig::real(20);
    let members = [(); 2].map(|()| {
        rig.actor("")
            .barrier_of(2)
            .env("SWAPLOCK_INTERVAL", "0")
            .start()
    });
    let run = rig.watch(&members.each_ref(), 10);
    assert!(
        run.refreshes[run.refreshes.len() - 1][0] - run.refreshes[0][0] > 30,
        "{run}"
    );
}

#[test]
fn interval_2_with_up_to_1_8_refreshes_of_work_is_half_rate() {
    let rig = Rig::real(20);
    let members = ["--seed 1", "--seed 2 --load-first"].map(|arguments| {
        let actor = rig.actor("--load 60..90").args(arguments);
        actor.barrier_of(2).env("SWAPLOCK_INTERVAL", "2").start()
    });
    rig.watch(&members.each_ref(), 30)
        .assert_whole()
        .assert_every(2);
}

#[test]
fn programs_started_seconds_apart_show_their_first_frames_together() {
    let rig = Rig::real(20);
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
    Pictures::of(&[rig.screen()], 3, start..now()).assert_whole();
    let windows = rig.screen().monitor().unwrap().windows();
    let firsts: Vec<_> = windows.iter().map(|it| it[0]).collect();
    let is_with_the_rest =
        |it: &Shown| it.frame == 0 && it.vblank.abs_diff(firsts[0].vblank) < ms(75);
    assert!(firsts.iter().all(is_with_the_rest), "{firsts:?}");
}

#[test]
fn separate_barriers_and_windows_that_do_not_join_are_not_held() {
    let rig = Rig::real(20);
    let slow = rig.actor("--load 120").barrier().start();
    slow.wait_for_presents(1);
    let other = rig.actor("").on().env("SWAPLOCK_BARRIER", "2").start();
    other.wait_for_presents(1);
    let free = rig.actor("--load 5 --mode mailbox").on().start();
    let run = rig.watch(&[&slow, &other, &free], 20);
    let frames =
        |window: usize| run.refreshes[run.refreshes.len() - 1][window] - run.refreshes[0][window];
    assert!(
        frames(0) < 10 && (16..=20).contains(&frames(1)) && frames(2) > 40,
        "{run}"
    );
}
