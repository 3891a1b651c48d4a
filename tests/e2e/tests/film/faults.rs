//! A player that cannot play says where and why, and the rest of the wall plays on.

use crate::films::{H264, ffmpeg, film, h264};
use crate::wall::{Wall, is_mixed, runs};
use std::fs;
use swaplock_e2e::{Launch, artefact, now};

fn host() -> String {
    let name = fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
    format!("on {}: ", name.trim())
}

#[test]
fn the_wall_plays_on_though_its_master_has_no_file_and_others_a_short_or_a_cut_one() {
    let wall = Wall::new(4);
    let path = |name| wall.rig.path(name);
    let whole = film(
        &path("whole.mp4"),
        "10",
        0..20,
        &format!("{H264} -g 4 -pix_fmt yuv420p -movflags faststart"),
    );
    let bytes = fs::read(&whole).unwrap();
    fs::write(path("cut.mp4"), &bytes[..bytes.len() - 200]).unwrap();
    let files = [
        path("missing.mp4"),
        h264(&path("short.mp4"), "10", 0..10),
        path("cut.mp4"),
        whole,
    ];
    let began = now();
    let start = |screen: usize| {
        wall.player(screen, "--size 32x32 --repeat", &files[screen..=screen])
            .start()
    };
    let master = start(0);
    master.wait_for("a place on the barrier", || {
        let status = wall.swaplock("status --json").start();
        status.wait();
        status.said(&format!("\"pid\": {}", master.pid())).pop()
    });
    let players = [master, start(1), start(2), start(3)];

    let first = wall.wait_for_frame(3, 1, began);
    let end = wall.monitor(3).vblank(wall.wait_for_frame(3, 19, began));
    let refreshes = wall.showed(first..wall.wait_for_frame(3, 3, end));
    let shown = |screen| Vec::from_iter(runs(&refreshes, screen).into_iter().filter_map(|it| it.0));
    assert_eq!(shown(0), [0; 0]);
    assert_eq!(shown(1), Vec::from_iter((1..10).chain(0..3)));
    assert_eq!(shown(3), Vec::from_iter((1..20).chain(0..3)));
    let early = refreshes.iter().filter(|it| it[3] < Some(5));
    assert!(
        early.filter(|it| is_mixed(&it[1..])).count() <= 2,
        "{refreshes:?}"
    );

    let causes = [
        "missing.mp4\": No such file",
        "lasts 1.000 s, but another player's lasts 2.000 s",
        "cut.mp4\"",
    ];
    for (player, cause) in players.iter().zip(causes) {
        assert!(player.wait_for_line(cause).contains(&host()));
    }
    assert_eq!(players[3].said(&host()), [""; 0]);
}

#[test]
fn a_lone_player_with_nothing_to_play_ends_with_the_cause() {
    let wall = Wall::new(0);
    let path = |name| wall.rig.path(name);
    let bytes = fs::read(h264(&path("film.mp4"), "10", 0..5)).unwrap();
    fs::write(path("no-index.mp4"), &bytes[..bytes.len() / 3]).unwrap();
    fs::write(path("text.mp4"), "This is no film.\n".repeat(500)).unwrap();
    fs::write(path("empty.mp4"), "").unwrap();
    ffmpeg("-f lavfi -i sine=d=0.3", &[], &path("sound.mp4"));
    let causes = [
        (
            "film.mp4",
            "no decoder for video/x-h264; install gstreamer1.0-libav",
        ),
        ("no-index.mp4", "damaged, or not a film"),
        ("text.mp4", "damaged, or not a film"),
        ("empty.mp4", "it is empty"),
        ("sound.mp4", "it has no video"),
        ("", "not an ordinary file"),
    ];
    let decoders = [
        "avdec_h264",
        "openh264dec",
        "vah264dec",
        "vaapih264dec",
        "nvh264dec",
        "vaapidecodebin",
    ];
    let player = (causes.iter().map(|it| path(it.0))).fold(wall.swaplock("play"), Launch::arg);
    let player = player
        .env(
            "GST_PLUGIN_FEATURE_RANK",
            decoders.map(|it| format!("{it}:NONE")).join(","),
        )
        .start();
    player.assert_ends(1, "nothing to play");
    for (name, cause) in causes {
        let line = player.wait_for_line(&format!("{:?}", path(name)));
        assert!(line.contains(cause) && line.contains(&host()), "{line}");
    }
}

#[test]
fn the_command_needs_no_gstreamer_and_says_what_to_install() {
    let wall = Wall::new(0);
    let alone = wall.rig.path("swaplock");
    fs::copy(artefact("swaplock"), &alone).unwrap();
    let play = || {
        let play = wall
            .rig
            .program(&alone)
            .args("play film.mp4")
            .env("PATH", "/nowhere");
        // The dynamic linker finds a file that is no library, as if GStreamer were broken or missing.
        play.env("LD_LIBRARY_PATH", wall.rig.path(""))
            .env("XDG_RUNTIME_DIR", wall.rig.path(""))
            .start()
    };
    fs::write(wall.rig.path("libgstreamer-1.0.so.0"), "").unwrap();
    play().assert_ends(1, "Install the package swaplock-player");
    std::os::unix::fs::symlink(
        artefact("swaplock-player"),
        wall.rig.path("swaplock-player"),
    )
    .unwrap();
    play().assert_ends(1, "sudo apt install gstreamer1.0-plugins-base");
}
