//! The benchmark: the player and mpv on the same films and driver. They take short turns, because a
//! machine's speed drifts.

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

enum Order {
    Play,
    Pause,
    Seek(f64),
}

/// A player on a screen of its own. It is paused between its turns.
struct Contender<'a> {
    screen: usize,
    member: Member,
    tell: Box<dyn Fn(Order) + 'a>,
    /// When its program was started, and how long each start took to show a picture.
    began: Duration,
    starts: Vec<Duration>,
    seeks: Vec<Duration>,
    spent: Duration,
    frames: usize,
}

impl<'a> Contender<'a> {
    fn new(screen: usize, began: Duration, member: Member, tell: impl Fn(Order) + 'a) -> Self {
        Self {
            screen,
            member,
            tell: Box::new(tell),
            began,
            starts: Vec::new(),
            seeks: Vec::new(),
            spent: Duration::ZERO,
            frames: 0,
        }
    }

    fn seek(&self, wall: &Wall, frame: u64) -> Duration {
        // Not a whole number of refreshes, so that seeks come at all times of one.
        sleep(ms(300) + Duration::from_micros(fastrand::u64(0..16_667)));
        let sent = now();
        (self.tell)(Order::Seek(frame as f64 / FPS as f64));
        let shown = wall.wait_for_frame(self.screen, frame, sent);
        wall.monitor(self.screen).vblank(shown) - sent
    }

    fn play(&mut self, wall: &Wall) {
        self.seek(wall, 0);
        (self.tell)(Order::Play);
        sleep(ms(500));
        let (start, before) = (now(), processor_time(&self.member));
        sleep(ms(2000));
        let counts = wall.counts(start..now());
        self.spent += processor_time(&self.member) - before;
        let shown = wall.pixels(self.screen).into_iter();
        let shown = shown.filter(|it| counts.contains(&it.0));
        let mut frames = Vec::from_iter(shown.filter_map(|it| Some(read(it.1)?.0)));
        frames.dedup();
        // The first was there before.
        self.frames += frames.len() - 1;
        (self.tell)(Order::Pause);
        self.seek(wall, 0);
    }

    fn figures(&self) -> [(&'static str, f64); 4] {
        let millis = |time: Duration, count: usize| time.as_secs_f64() * 1e3 / count as f64;
        [
            (
                "ms of the processor a frame",
                millis(self.spent, self.frames),
            ),
            (
                "MB at the peak",
                memory(&self.member, "VmHWM") as f64 / 1024.0,
            ),
            (
                "ms a start",
                millis(self.starts.iter().sum(), self.starts.len()),
            ),
            (
                "ms a seek",
                millis(self.seeks.iter().sum(), self.seeks.len()),
            ),
        ]
    }
}

fn ours<'a>(wall: &'a Wall, film: &Path, size: &str) -> Contender<'a> {
    let player = wall.swaplock(&format!("play --paused --size {size}"));
    let player = player.screen(&wall.screens[0]).unset("LP_NUM_THREADS");
    Contender::new(0, now(), player.arg(film).start(), |order| match order {
        Order::Play => wall.cue("play"),
        Order::Pause => wall.cue("pause"),
        Order::Seek(time) => wall.cue(&format!("seek {time}")),
    })
}

fn mpv<'a>(wall: &'a Wall, film: &Path, size: &str) -> Contender<'a> {
    let on_screen = |program| {
        let program = wall.rig.program(program).swaplock(None).layers([]);
        program.screen(&wall.screens[1])
    };
    let info = on_screen(installed("vulkaninfo", "vulkan-tools"));
    let device = info.arg("--summary").start().wait_for_line("deviceName");
    let (socket, began) = (wall.rig.path("mpv"), now());
    let mpv = on_screen(installed("mpv", "mpv"))
        .args("--no-config --no-terminal --no-audio --no-osc --osd-level=0 --load-scripts=no --ytdl=no")
        .args("--vo=gpu --gpu-api=vulkan --scale=bilinear --cscale=bilinear --dscale=bilinear")
        .args(&format!("--dither-depth=no --pause --geometry={size}+0+0"))
        .arg(format!("--vulkan-device={}", device.split_once("= ").unwrap().1))
        .arg(format!("--input-ipc-server={}", socket.display()))
        .unset("LP_NUM_THREADS")
        .arg(film)
        .start();
    let socket = wait_for("mpv's socket", || UnixStream::connect(&socket).ok());
    Contender::new(1, began, mpv, move |order| {
        let line = match order {
            Order::Play => "set pause no".into(),
            Order::Pause => "set pause yes".into(),
            Order::Seek(time) => format!("seek {time} absolute+exact"),
        };
        writeln!(&socket, "{line}").unwrap();
    })
}

#[test]
#[ignore = "a benchmark"]
fn the_player_beside_mpv() {
    let height = parameter("FILM_WINDOW", 540);
    let size = format!("{}x{height}", height * 16 / 9);
    for film in [1080, 2160].map(bars) {
        let wall = Wall::at(60, 2);
        let mut both = [ours, mpv].map(|start| {
            let mut starts = Vec::new();
            loop {
                let each = start(&wall, &film, &size);
                let shown = wall.wait_for_frame(each.screen, 0, each.began);
                starts.push(wall.monitor(0).vblank(shown) - each.began);
                // The first fills the caches.
                if starts.len() > 5 {
                    break Contender {
                        starts: starts.split_off(1),
                        ..each
                    };
                }
                drop(each);
                sleep(ms(200));
            }
        });
        for _ in 0..parameter("FILM_TURNS", 3) {
            for frame in SEEKS {
                for each in &mut both {
                    each.seeks.push(each.seek(&wall, frame));
                }
            }
            both.iter_mut().for_each(|it| it.play(&wall));
        }

        let cue = |_| {
            sleep(Duration::from_micros(fastrand::u64(0..16_667)));
            let sent = now();
            let cue = wall.swaplock("cue pause").start();
            while cue.status().is_none() {
                sleep(Duration::from_micros(200));
            }
            now() - sent
        };
        let cue = quantile(&Vec::from_iter((0..50).map(cue)), 0.5);
        println!("{:?} in a window of {size}", film.file_name().unwrap());
        println!("  frames shown: {}, mpv {}", both[0].frames, both[1].frames);
        println!("  `swaplock cue` returns in {cue:.1?}");
        for ((name, ours), (_, theirs)) in both[0].figures().into_iter().zip(both[1].figures()) {
            let ratio = ours / theirs;
            println!("  {name}: {ours:.1}, mpv {theirs:.1}; ratio {ratio:.2}");
        }
    }
}
