//! The main job, on one card with four identical monitors, by the kernel's CRCs.

use swaplock_e2e::{Film, Guest};

/// Asserts that `count` windows ended up on the drm clock, each with a CRTC of its own.
#[track_caller]
fn assert_own_crtcs(film: &Film, count: usize) {
    let clocks = film.said("using the drm clock");
    let mut crtcs: Vec<_> = clocks
        .iter()
        .filter_map(|it| it.split_once("), "))
        .collect();
    // Each lease counts its own CRTCs, and each process has its own id.
    crtcs.sort();
    crtcs.dedup();
    assert_eq!(crtcs.len(), count, "{clocks:?}");
    assert_eq!(film.said("clock instead"), [""; 0]);
}

#[test]
fn the_pattern_passes_on_four_monitors_from_one_process() {
    let film = Guest::filmed(4).run(
        "try all swaplock pattern --seconds 4 --log info --display 0 --display 1 --display 2 --display 3",
    );
    film.assert_said("all", &["PASSED: the wall held", "clock drm", "exit 0"]);
    assert_own_crtcs(film.assert_one_picture(30), 4);
}

#[test]
fn the_pattern_passes_on_four_dark_monitors_from_four_processes() {
    let film = Guest::filmed(4).dark().run(
        "for n in 0 1 2 3; do
          try tile$n swaplock pattern --seconds 4 --members 4 --log info --display $n &
        done; wait",
    );
    for tile in ["tile0", "tile1", "tile2", "tile3"] {
        film.assert_said(tile, &["PASSED: the wall held", "clock drm", "exit 0"]);
    }
    assert_own_crtcs(film.assert_one_picture(30), 4);
}

/// The program knows nothing of leases or connectors, and Mesa names every display `monitor`.
#[test]
fn each_window_of_a_plain_program_finds_its_own_crtc_lit_or_dark() {
    for guest in [Guest::filmed(4), Guest::filmed(2).dark()] {
        let count = guest.monitors;
        let film = guest.run(&format!(
            "try plain swaplock run --barrier 1 --log info -- direct displays={count} frames=45 load=60"
        ));
        film.assert_said("plain", &["exit 0"]);
        assert_own_crtcs(film.assert_one_picture(25), count);
    }
}

/// An event before a dark monitor's first present would give two monitors one CRTC.
#[test]
fn display_control_times_dark_monitors() {
    let film = Guest::filmed(2).dark().run(
        "try control swaplock run --barrier 1 --log info --clock display -- direct displays=2 frames=45",
    );
    film.assert_said("control", &["exit 0"])
        .assert_one_picture(25);
    assert_eq!(film.said("using the display clock").len(), 2);
    assert_eq!(film.said("clock instead"), [""; 0]);
}

/// Up to 1.1 refreshes of work, as 2 to 18 ms are at 60 Hz.
#[test]
fn four_wall_samples_hold_under_uneven_load() {
    let film = Guest::filmed(4).run(
        "for n in 0 1 2 3; do
          try tile$n swaplock run --barrier 1 --members 4 --log info --display $n -- \\
            wall --display 0 --load 12..108 --seed $n --frames 60 &
        done; wait",
    );
    assert_eq!(film.said("exit 0").len(), 4);
    assert_own_crtcs(film.assert_one_picture(40), 4);
}

/// With these options mpv presents each frame once. One player has a filter that costs it more of the processor.
#[test]
#[ignore = "a long run"]
fn four_mpv_show_one_frame_of_a_film() {
    let film = Guest::filmed(4).run(
        r#"{ echo 'YUV4MPEG2 W32 H19 F10:1 Ip A1:1 Cmono'
          for grey in $(seq 40 3 190); do echo FRAME; head -c 608 /dev/zero | tr '\0' "\\$(printf %o $grey)"; done
        } >/run/film.y4m
        device=$(swaplock doctor --probe | grep -o 'llvmpipe[^"]*')
        for n in 0 1 2 3; do
          try tile$n swaplock run --barrier 1 --members 4 --log info --display $n --interval 2 -- \
            mpv --no-config --no-terminal --no-audio --no-osc --osd-level=0 --load-scripts=no --ytdl=no \
              --vo=gpu --gpu-api=vulkan --gpu-context=displayvk "--vulkan-device=$device" --gpu-dumb-mode=yes \
              --untimed --framedrop=no --video-latency-hacks=yes \
              --vf=lavfi=[scale=$((32 + n * 64)):-1:flags=neighbor,scale=32:19:flags=neighbor] /run/film.y4m &
        done; wait"#,
    );
    assert_eq!(film.said("exit 0").len(), 4);
    assert_own_crtcs(film.assert_one_picture(30), 4);
}
