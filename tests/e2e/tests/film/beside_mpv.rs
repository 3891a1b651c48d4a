//! The benchmark: the player and mpv, one after the other, on the same films, driver and monitor.

use crate::films::{film, read};
use crate::wall::{Wall, memory};
use std::io::Write;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::thread::sleep;
use std::time::Duration;
use swaplock_e2e::{Member, installed, ms, now, parameter, quantile, wait_for};

const FPS: u64 = 24;
const SECONDS: u64 = 5;
/// Key frames are two seconds apart, and these lie at all distances from them.
const SEEKS: [u64; 9] = [60, 6, 78, 18, 90, 30, 102, 42, 72];

/// Moving, noisy test bars, with the frame's number in a corner. It is kept for the next run.
fn bars(height: u32) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("bars-{height}.mp4"));
    let (width, patch) = (height * 16 / 9, height / 8);
    let words = format!(
        "-f lavfi -i testsrc2=s={width}x{height}:r={FPS}:d={SECONDS} -filter_complex \
         [0]scale={patch}:{patch}:out_color_matrix=bt709,format=yuv420p[n];[1]noise=c0s=6:c0f=t[b];[b][n]overlay \
         -c:v libx264 -preset veryfast -crf 23 -g 48 -sc_threshold 0 -pix_fmt yuv420p -colorspace bt709"
    );
    if !path.exists() {
        let made = film(
            &path.with_extension("new.mp4"),
            "24",
            0..FPS * SECONDS,
            &words,
        );
        std::fs::rename(made, &path).unwrap();
    }
    path
}

fn processor_time(member: &Member) -> Duration {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", member.pid())).unwrap();
    let fields = stat.rsplit_once(") ").unwrap().1.split(' ');
    ms(10
        * fields
            .skip(11)
            .take(2)
            .map(|it| it.parse::<u64>().unwrap())
            .sum::<u64>())
}

/// Milliseconds of the processor a frame shown, megabytes at the peak, and milliseconds a seek.
fn measure(
    wall: &Wall,
    player: &Member,
    began: Duration,
    play: impl Fn(),
    seek: impl Fn(f64),
) -> [f64; 3] {
    wall.wait_for_frame(0, 0, began);
    let time_seek = |frame: u64| {
        sleep(ms(400));
        let sent = now();
        seek(frame as f64 / FPS as f64);
        wall.monitor(0).vblank(wall.wait_for_frame(0, frame, sent)) - sent
    };
    let seeks = SEEKS.map(time_seek);
    time_seek(0);
    play();
    sleep(ms(500));
    let (start, before) = (now(), processor_time(player));
    sleep(ms(3000));
    let (counts, spent) = (wall.counts(start..now()), processor_time(player) - before);
    let shown = wall
        .pixels(0)
        .into_iter()
        .filter(|it| counts.contains(&it.0));
    let mut frames = Vec::from_iter(shown.filter_map(|it| Some(read(it.1)?.0)));
    frames.dedup();
    println!("  {} frames in 3 s; seeks {seeks:.0?}", frames.len());
    let millis = |time: Duration| time.as_secs_f64() * 1e3;
    [
        millis(spent) / frames.len() as f64,
        memory(player, "VmHWM") as f64 / 1024.0,
        millis(quantile(&seeks, 0.5)),
    ]
}

#[test]
#[ignore = "a benchmark"]
fn the_player_beside_mpv() {
    let height = parameter("FILM_WINDOW", 540);
    let size = format!("{}x{height}", height * 16 / 9);
    for film in [1080, 2160].map(bars) {
        let wall = Wall::at(60, 1);
        let (began, files) = (now(), [film.clone()]);
        let player = wall
            .player(0, &format!("--paused --size {size}"), &files)
            .unset("LP_NUM_THREADS")
            .start();
        let ours = measure(
            &wall,
            &player,
            began,
            || wall.cue("play"),
            |it| wall.cue(&format!("seek {it}")),
        );
        drop(player);

        let on_screen = |program| {
            wall.rig
                .program(program)
                .swaplock(None)
                .layers([])
                .screen(&wall.screens[0])
        };
        let info = on_screen(installed("vulkaninfo", "vulkan-tools"))
            .arg("--summary")
            .start();
        let device = info.wait_for_line("deviceName");
        let (began, socket) = (now() + ms(100), wall.rig.path("mpv"));
        let mpv = on_screen(installed("mpv", "mpv"))
            .args("--no-config --no-terminal --no-audio --no-osc --osd-level=0 --load-scripts=no --ytdl=no")
            .args("--vo=gpu --gpu-api=vulkan --scale=bilinear --cscale=bilinear --dscale=bilinear")
            .args(&format!("--dither-depth=no --pause --geometry={size}+0+0"))
            .arg(format!("--vulkan-device={}", device.split_once("= ").unwrap().1))
            .arg(format!("--input-ipc-server={}", socket.display()))
            .unset("LP_NUM_THREADS")
            .arg(&film)
            .start();
        let socket = wait_for("mpv's socket", || UnixStream::connect(&socket).ok());
        let tell = |line: &str| writeln!(&socket, "{line}").unwrap();
        let theirs = measure(
            &wall,
            &mpv,
            began,
            || tell("set pause no"),
            |it| tell(&format!("seek {it} absolute+exact")),
        );

        println!("{:?} in a window of {size}", film.file_name().unwrap());
        for (at, name) in ["ms of the processor a frame", "MB at the peak", "ms a seek"]
            .iter()
            .enumerate()
        {
            let (ours, theirs) = (ours[at], theirs[at]);
            println!(
                "  {name}: {ours:.1}, mpv {theirs:.1}; ratio {:.2}",
                ours / theirs
            );
        }
    }
}
