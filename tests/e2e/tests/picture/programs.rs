//! Real programs, under validation.

use swaplock_e2e::{Member, Monitor, Pictures, Rig, Screen, alone, artefact, ms, now};

#[test]
fn vkcubes_in_every_present_mode_show_one_picture_and_exit_cleanly() {
    let (_turn, rig) = (alone(), Rig::real(20));
    // Each has a screen of its own, as they would otherwise cover one another.
    let screens = [(); 4].map(|()| Screen::with_monitor(Monitor::new(20)));
    let cubes = [0, 1, 2, 3].map(|mode| {
        let cube = rig.vkcube(&format!("--present_mode {mode} --c 44"));
        cube.screen(&screens[mode]).barrier_of(4).start()
    });
    cubes.iter().for_each(|it| it.wait_for_presents(6));
    let monitors = screens.each_ref().map(|it| it.monitor().unwrap());
    let run = Pictures::by(&monitors, 4, now()..now() + ms(1200), |it| it.hash);
    run.assert_whole().assert_every(1);
    cubes.iter().for_each(Member::succeed);
}

fn wgpu(rig: &Rig, column: u32, arguments: &str) -> Member {
    let tile = rig
        .program(artefact("wgpu-wall"))
        .unvalidated()
        .args(arguments);
    let tile = tile.args(&format!(
        "--windows 1 --first {column} --columns 2 --size 64 --count-frames"
    ));
    tile.env("SWAPLOCK_MEMBERS", "2").start()
}

#[test]
fn wgpu_in_auto_vsync_shows_one_picture_with_fifo() {
    let (_turn, rig) = (alone(), Rig::real(20));
    let tiles = [
        wgpu(&rig, 0, "--present-mode auto-vsync"),
        wgpu(&rig, 1, "--present-mode fifo"),
    ];
    rig.watch(&tiles.each_ref(), 30)
        .assert_whole()
        .assert_every(1);
}

#[test]
fn wgpu_survives_a_long_wait_for_members_though_a_timed_out_acquire_is_fatal() {
    let (_turn, rig) = (alone(), Rig::real(20));
    let first = wgpu(&rig, 0, "--strict");
    first.wait_for_line("missing");
    std::thread::sleep(ms(8000));
    assert_eq!(first.status(), None);
    let second = wgpu(&rig, 1, "--strict");
    rig.watch(&[&first, &second], 10).assert_whole();
}
