//! The files that people have, and the parts of them that tiles show.

use crate::films::{H264, ffmpeg, film, read};
use crate::wall::{Wall, runs};
use swaplock_e2e::{Layer, now};

const BT709: &str =
    "-vf scale=out_color_matrix=bt709 -colorspace bt709 -color_primaries bt709 -color_trc bt709";
const X265: &str = "-c:v libx265 -x265-params log-level=none:qp=4:keyint=3:scenecut=0";

#[test]
fn each_format_has_its_colours_and_times_and_seeks_to_the_right_frame() {
    let wall = Wall::at(30, 1);
    // Frames 0, 1 and 2 come a tenth of a second apart; 3, 4 and 5 come three tenths later.
    let variable = "-vf setpts=PTS+3*gte(N\\,3) -vsync passthrough";
    let full = |matrix| format!("-vf scale=out_color_matrix={matrix}:out_range=pc -color_range pc");
    let formats = [
        (
            "601.mp4",
            format!("{H264} -pix_fmt yuv420p -colorspace smpte170m"),
        ),
        ("709.mp4", format!("{H264} -pix_fmt yuv420p {BT709}")),
        (
            "601-full.mkv",
            format!(
                "{H264} -pix_fmt yuv420p {} -colorspace smpte170m",
                full("bt601")
            ),
        ),
        (
            "709-full.mov",
            format!(
                "{H264} -pix_fmt yuv420p {} -colorspace bt709",
                full("bt709")
            ),
        ),
        ("10-bit.mp4", format!("{X265} -pix_fmt yuv420p10le {BT709}")),
        (
            "vp9.webm",
            format!("-c:v libvpx-vp9 -lossless 1 -pix_fmt yuv420p {BT709}"),
        ),
        (
            "prores.mov",
            format!("-c:v prores_ks -profile:v 3 -pix_fmt yuv422p10le {BT709}"),
        ),
        ("rgb.mov", "-c:v png".into()),
        (
            "late.mkv",
            format!("{H264} -pix_fmt yuv420p -output_ts_offset 1.4"),
        ),
        (
            "late.mp4",
            format!("{H264} -pix_fmt yuv420p -output_ts_offset 1.4"),
        ),
        (
            "variable.mkv",
            format!("{H264} -pix_fmt yuv420p {variable}"),
        ),
        (
            "variable.mp4",
            format!("{H264} -pix_fmt yuv420p {variable}"),
        ),
    ];
    // Far from grey, where a wrong matrix or range shows most.
    let numbers = |clip: usize| (0..6).map(move |it| 0xd10 + 0x10 * clip as u64 + it);
    let make = |(clip, (name, words)): (usize, &(&str, String))| {
        film(&wall.rig.path(name), "10", numbers(clip), words)
    };
    let files = Vec::from_iter(formats.iter().enumerate().map(make));
    let began = now();
    let player = wall
        .player(0, "--size 32x32", &files)
        .layers([Layer::validation()])
        .start();

    let all = Vec::from_iter((0..files.len()).flat_map(numbers));
    let [first, last] = [all[1], all[all.len() - 1]].map(|it| wall.wait_for_frame(0, it, began));
    let (shown, stays): (Vec<_>, Vec<_>) = runs(&wall.showed(first..last), 0).into_iter().unzip();
    // lavapipe compiles a shader for each new depth, which may cost that clip a frame or two.
    let is_known = |it: &Option<u64>| it.is_some_and(|it| all.contains(&it));
    let is_whole = shown.iter().all(is_known) && shown.len() + 4 >= all.len() - 2;
    assert!(is_whole && shown.is_sorted(), "{shown:x?}");
    let due = |number: u64| match formats[(number as usize - 0xd10) / 16].0 {
        name if name.starts_with("variable") && number % 16 == 2 => 12,
        _ => 3,
    };
    let errors = shown
        .iter()
        .flatten()
        .zip(&stays)
        .map(|it| it.1.abs_diff(due(*it.0)));
    let (odd, worst) = (errors.clone().filter(|it| *it > 0).count(), errors.max());
    assert!(odd <= stays.len() / 6 && worst < Some(9), "{stays:?}");
    for (number, error) in wall.pixels(0).into_iter().filter_map(|it| read(it.1)) {
        assert!(
            error <= 3,
            "{} is {error} levels off",
            formats[(number as usize - 0xd10) / 16].0
        );
    }

    // Backwards through each clip, so that every step is a real seek.
    wall.cue("pause");
    for (clip, (name, _)) in formats
        .iter()
        .enumerate()
        .rev()
        .take(8)
        .filter(|it| it.0 > 7 || it.0 == 4)
    {
        let frames = if name.starts_with("variable") {
            [2, 1]
        } else {
            [5, 1]
        };
        for (time, frame) in ["0.55", "0.1"].into_iter().zip(frames) {
            let sent = now();
            wall.cue(&format!("seek {time}"));
            wall.wait_for_frame(0, numbers(clip).nth(frame).unwrap(), sent);
        }
        (0..if clip == 8 { 4 } else { 1 }).for_each(|_| wall.cue("previous"));
    }
    wall.swaplock("status --check").start().assert_ends(0, "OK");
    assert_eq!(player.said("swaplock: on"), [""; 0]);
}

#[test]
fn a_seek_finds_each_frame_of_a_run_that_the_decoder_may_skip() {
    let wall = Wall::new(1);
    let words = format!("{H264} -bf 3 -pix_fmt yuv420p");
    let (files, began) = (
        [film(&wall.rig.path("film.mp4"), "24", 0..30, &words)],
        now(),
    );
    let _player = wall.player(0, "--size 32x32 --paused", &files).start();
    wall.wait_for_frame(0, 0, began);
    // Backwards, so that each is a real seek, and to the end of the frame's time.
    for frame in (20..28).rev() {
        let sent = now();
        wall.cue(&format!("seek {}", (frame as f64 + 0.9) / 24.0));
        wall.wait_for_frame(0, frame, sent);
    }
}

#[test]
fn tiles_crops_and_a_turned_film_show_their_own_pixels() {
    let wall = Wall::new(3);
    // Red says how far across a pixel is, and green how far down.
    let pixels =
        (0..138 * 138).flat_map(|at| [40 + at % 138, 40 + at / 138, 128].map(|it| it as u8));
    let make = |name: &str, black: usize| {
        let frames = std::iter::repeat_n(0, black * 138 * 138 * 3).chain(pixels.clone());
        let words =
            format!("-f rawvideo -pix_fmt rgb24 -s 138x138 -r 60 -i - {H264} -pix_fmt yuv420p");
        ffmpeg(&words, &Vec::from_iter(frames), &wall.rig.path(name))
    };
    // The decoder pads this size. It keeps its first frames in memory of its own, and later ones in the GPU's.
    let (plain, later) = (make("plain.mp4", 0), make("later.mp4", 24));
    let words = format!("-i {} -c copy -metadata:s:v rotate=90", plain.display());
    let turned = ffmpeg(&words, &[], &wall.rig.path("turned.mp4"));
    // The options, the window's corner, and which of the film's pixels is at (x, y) in it.
    type Source = fn(u32, u32) -> [u32; 2];
    let cases: [(_, _, _, Source); 3] = [
        (
            "--tile 3 --columns 2 --rows 2 --bezel 10",
            &later,
            64,
            |x, y| [74 + x, 74 + y],
        ),
        ("--crop 32x32+101+7", &plain, 0, |x, y| {
            [101 + x / 2, 7 + y / 2]
        }),
        ("--crop 64x64+0+0", &turned, 0, |x, y| [137 - y, x]),
    ];
    let start = |screen: usize| {
        let (options, file, ..) = cases[screen];
        wall.player(screen, options, std::slice::from_ref(file))
            .args("--size 64x64")
            .start()
    };
    let players = [0, 1, 2].map(start);
    for (screen, (options, _, corner, source)) in cases.into_iter().enumerate() {
        players[screen].wait_for("a picture", || {
            wall.pixels(screen).iter().find_map(|it| read(it.1))
        });
        let shot = wall.screens[screen].shoot(128, 128).unwrap();
        for (x, y) in (0..64 * 64).map(|at| (at % 64, at / 64)) {
            let (shown, [across, down]) = (shot.pixel(corner + x, corner + y), source(x, y));
            let mut errors = shown.iter().zip([40 + across, 40 + down, 128]);
            let is_right = errors.all(|(shown, due)| u32::from(*shown).abs_diff(due) <= 4);
            assert!(
                is_right,
                "{options}: {shown:?} at {x},{y} is not {across},{down}"
            );
        }
    }
}
