//! Real programs, under validation.

use std::io::Write;
use std::path::Path;
use swaplock_e2e::{Member, Monitor, Pictures, Rig, Screen, alone, artefact, installed, ms, now};

/// For programs that draw the same picture for the same frame, but not its number.
#[track_caller]
fn compare(rig: &Rig, members: &[Member]) -> Pictures {
    members.iter().for_each(|it| it.wait_for_presents(6));
    let monitor = rig.screen().monitor().unwrap();
    Pictures::by(&[monitor], members.len(), now()..now() + ms(1200), |it| {
        it.hash
    })
}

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

/// A grey video of 128 by 64 pixels. Each half shows the frame's number in eight stripes, twice.
fn write_video(path: &Path) {
    let mut video = b"YUV4MPEG2 W128 H64 F10:1 Ip A1:1 C420jpeg\n".to_vec();
    for frame in 0..=255u8 {
        video.write_all(b"FRAME\n").unwrap();
        video.extend((0..128 * 64).map(|at| {
            if frame >> (at % 32 / 4) & 1 == 1 {
                235
            } else {
                16
            }
        }));
        video.extend([128; 128 * 64 / 2]);
    }
    std::fs::write(path, video).unwrap();
}

/// The recipe of docs/recipes.md, with its options for lavapipe.
fn mpv_wall(rig: &Rig) -> [Member; 2] {
    write_video(&rig.path("video.y4m"));
    let info = rig
        .program(installed("vulkaninfo", "vulkan-tools"))
        .arg("--summary")
        .start();
    let device = info.wait_for_line("deviceName");
    let device = device.split_once("= ").unwrap().1;

    let mpv = |half: u32| {
        let mpv = rig
            .program(installed("mpv", "mpv"))
            .arg(rig.path("video.y4m"));
        mpv.args("--no-config --no-terminal --no-audio --no-osc --osd-level=0")
            .args("--vo=gpu --gpu-api=vulkan --untimed --framedrop=no --video-latency-hacks=yes")
            .args("--scale=bilinear --cscale=bilinear --dscale=bilinear")
            .arg(format!("--vulkan-device={device}"))
            .arg(format!("--vf=lavfi=[crop=iw/2:ih:{half}*iw/2:0]"))
            .arg(format!("--geometry=64x64+{}+0", half * 64))
    };
    let bare = mpv(0).arg("--frames=8").start();
    bare.succeed();
    let players = [0, 1].map(|half| {
        mpv(half)
            .barrier_of(2)
            .env("SWAPLOCK_INTERVAL", "2")
            .start()
    });
    players
        .iter()
        .for_each(|player| player.tolerate_faults_of(&bare));
    players
}

#[test]
fn two_mpv_show_the_same_frame_of_one_video() {
    let (_turn, rig) = (alone(), Rig::real(20));
    compare(&rig, &mpv_wall(&rig))
        .assert_whole()
        .assert_every(2);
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
