//! Programs that others wrote, under validation. MangoHud is in activation.rs.

use std::io::Write;
use std::path::Path;
use swaplock_e2e::{LAYER_NAME, Member, Rig, installed};

#[test]
fn vkcube_locks_in_every_present_mode_and_exits_cleanly() {
    let rig = Rig::new(20);
    // Immediate, mailbox, FIFO and relaxed FIFO. The FIFO members set the pace.
    let cubes = [0, 1, 2, 3].map(|mode| {
        rig.vkcube(&format!("--present_mode {mode} --c 24"))
            .barrier_of(4)
            .start()
    });
    rig.observe(&cubes.each_ref(), 14)
        .assert_locked()
        .assert_same_frame()
        .assert_every(1);
    cubes.iter().for_each(|cube| cube.succeed());
}

#[test]
fn vulkaninfo_lists_the_layer_and_its_extensions() {
    let rig = Rig::new(20);
    let info = rig
        .program(installed("vulkaninfo", "vulkan-tools"))
        .barrier_of(2)
        .start();
    info.succeed();
    let output = info.output();
    let (layers, device) = output
        .split_once("Device Properties and Extensions")
        .unwrap();
    assert!(layers.contains(LAYER_NAME));
    for extension in ["VK_SWAPLOCK_swap_group", "VK_NV_present_barrier"] {
        assert!(device.contains(extension), "the device lacks {extension}");
    }
}

/// A grey video of 128 by 64 pixels. Each half shows the frame's number in eight stripes.
fn write_video(path: &Path) {
    let mut video = b"YUV4MPEG2 W128 H64 F10:1 Ip A1:1 C420jpeg\n".to_vec();
    for frame in 0..=255u8 {
        video.write_all(b"FRAME\n").unwrap();
        video.extend((0..128 * 64).map(|at| {
            if frame >> (at % 64 / 8) & 1 == 1 {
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
fn two_mpv_swap_on_the_same_refreshes() {
    let rig = Rig::new(20);
    let players = mpv_wall(&rig);
    rig.observe(&players.each_ref(), 16)
        .assert_locked()
        .assert_every(2);
}

#[test]
fn two_mpv_show_the_same_frame_of_one_video() {
    let rig = Rig::new(20);
    let players = mpv_wall(&rig);
    players
        .iter()
        .for_each(|player| player.wait_for_presents(6));
    let shots = [(); 8].map(|()| {
        let shot = rig.screen().shoot(128, 64).unwrap();
        let lit = |x| u32::from(shot.pixel(x, 32)[1] > 128);
        [0, 64].map(|left| {
            (0..8)
                .map(|bit| lit(left + bit * 8 + 4) << bit)
                .sum::<u32>()
        })
    });
    let torn = shots.iter().filter(|[left, right]| left != right).count();
    assert!(
        torn <= 1 && shots[7][0] > shots[0][0],
        "the halves showed {shots:?}"
    );
}
