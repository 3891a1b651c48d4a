//! Stock programs on headless Weston.

use crate::{assert_one_warning, printed, vblank};
use std::process::{Command, Stdio};
use std::time::Duration;
use swaplock_e2e::{Launch, Member, Process, Rig, installed, wait_for};

/// The period that Weston states.
const REFRESH: Duration = Duration::from_nanos(16_666_666);

struct Weston {
    _process: Process,
    rig: Rig,
}

impl Weston {
    fn start(shell: &str) -> Self {
        let rig = Rig::on(None);
        let mut command = Command::new(installed("weston", "weston"));
        command.args(
            "--backend=headless-backend.so --use-pixman --no-config --idle-time=0".split(' '),
        );
        command.args([
            "--width=256",
            "--height=256",
            "--socket=wayland",
            &format!("--shell={shell}-shell.so"),
        ]);
        command
            .env("XDG_RUNTIME_DIR", rig.path(""))
            .stderr(Stdio::null());
        let process = Process::start(&mut command);
        wait_for("Weston's socket", || {
            rig.path("wayland").exists().then_some(())
        });
        Self {
            _process: process,
            rig,
        }
    }

    fn client(&self, launch: Launch) -> Launch {
        launch.env("WAYLAND_DISPLAY", self.rig.path("wayland"))
    }

    fn cube(&self, arguments: &str) -> Launch {
        let cube = self
            .rig
            .program(installed("vkcube-wayland", "vulkan-tools"));
        self.client(cube.args("--width 64 --height 64").args(arguments))
    }
}

/// The times of presents 10 to 39.
fn times(member: &Member) -> Vec<Duration> {
    member.wait_for_presents(40);
    member.record().presents[10..40]
        .iter()
        .map(|present| present.returned)
        .collect()
}

fn median(values: impl Iterator<Item = Duration>) -> Duration {
    let mut values: Vec<_> = values.collect();
    values.sort();
    values[values.len() / 2]
}

/// The second cube has no interval and a mailbox, so only the barrier holds it back.
#[test]
fn two_cubes_keep_step_and_intervals_hold() {
    let weston = Weston::start("desktop");
    for interval in [1, 2, 3] {
        let paced = weston
            .cube("")
            .env("SWAPLOCK_INTERVAL", interval.to_string());
        let members = [paced, weston.cube("--present_mode 1")];
        let members = members.map(|it| it.barrier_of(2).env("SWAPLOCK_LOG", "info").start());
        let [paced, free] = members.each_ref().map(times);
        let skews: Vec<_> = paced
            .iter()
            .zip(&free)
            .map(|(a, b)| a.abs_diff(*b))
            .collect();
        let step = median(paced.windows(2).map(|pair| pair[1] - pair[0]));
        let skew = median(skews.iter().copied());
        println!("interval {interval}: a frame every {step:?}, skew {skew:?}");
        assert!(skew < REFRESH / 4, "{skews:?}");
        assert!(
            paced[29] - paced[0] > REFRESH * (29 * interval - 1),
            "{paced:?}"
        );
        assert!(step < REFRESH * interval + REFRESH / 2, "{step:?}");
        members
            .iter()
            .for_each(|member| drop(member.wait_for_line("using the wayland clock")));
    }
}

/// The kiosk shell shows one window at most, the newest, and sends the others no frame callbacks.
#[test]
fn a_hidden_surface_holds_no_one() {
    let (desktop, kiosk) = (Weston::start("desktop"), Weston::start("kiosk"));
    let join = |cube: Launch| {
        let cube = cube.env("SWAPLOCK_RUNTIME_DIR", desktop.rig.runtime_dir());
        cube.barrier_of(2).env("SWAPLOCK_TIMEOUT_MS", "0").start()
    };
    let slow = join(kiosk.cube("").env("SWAPLOCK_INTERVAL", "12"));
    let shown = join(desktop.cube(""));
    slow.wait_for_presents(1);
    let _cover = kiosk.cube("").start();
    let times = times(&shown);
    let step = median(times.windows(2).map(|pair| pair[1] - pair[0]));
    assert!(step < REFRESH * 4, "{step:?}");
}

#[test]
fn frames_allocate_nothing() {
    let weston = Weston::start("desktop");
    let cube = weston.cube("").counting_allocations().barrier().start();
    let allocating = cube.releases_that_allocate(100..200);
    // The clock's four requests for feedback a second allocate, in wayland-client. Each request and
    // its answer may fall at different releases.
    let presents = &cube.record().presents;
    let took = presents[199].returned - presents[100].returned;
    let allowed = 10 + took.as_millis() as usize / 125;
    assert!(allocating <= allowed, "{allocating} in {took:?}");
}

#[test]
fn a_program_may_disconnect_and_exit_with_its_swapchain_alive() {
    let weston = Weston::start("desktop");
    let program = weston.rig.path("disconnect");
    let mut cc = Command::new(installed("cc", "build-essential"));
    cc.arg(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/clocks/disconnect.c"
    ));
    cc.args(["-lvulkan", "-lwayland-client", "-o"])
        .arg(&program);
    let built = cc.status().unwrap().success();
    assert!(built, "it needs libvulkan-dev and libwayland-dev");
    for (words, presents) in [("", 0), ("present", 1)] {
        let launch = weston.client(weston.rig.program(&program).args(words));
        // The C library then overwrites what is freed.
        let launch = launch.env("MALLOC_PERTURB_", "165").unvalidated();
        let member = launch.barrier().env("SWAPLOCK_LOG", "info").start();
        member.succeed();
        member.wait_for_line("using the wayland clock");
        assert_eq!(member.record().presents.len(), presents);
        // With a frame callback due, the clock's thread was reading. Freed memory need not crash it.
        let noticed = member.output().contains("the program has disconnected");
        assert_eq!(noticed, presents > 0);
    }
}

#[test]
fn the_command_finds_the_compositors_rate() {
    let weston = Weston::start("desktop");
    let command = weston.client(vblank(&weston.rig, "")).start();
    command.wait_for_line("wayland clock, 60.000 Hz");
    let before = printed(&command).len();
    let lines = command.wait_for("vblanks", || {
        printed(&command).get(before..before + 5).map(<[_]>::to_vec)
    });
    assert!(
        lines
            .windows(2)
            .all(|pair| pair[1] == (pair[0].0 + 1, pair[0].1 + 16_666_666)),
        "{lines:?}"
    );
}

/// Its Present extension answers from a timer of its own.
#[test]
fn xwayland_is_not_taken_for_a_display() {
    let weston = Weston::start("desktop");
    let server = weston.rig.program(installed("Xwayland", "xwayland"));
    let server = weston.client(server.args("-displayfd 1 -rootless -shm -noreset -nolisten tcp"));
    let server = server.start();
    let number: u32 = server.wait_for("a display", || {
        server.output().lines().find_map(|line| line.parse().ok())
    });
    let command = vblank(&weston.rig, "--clock x11 --count 1")
        .env("DISPLAY", format!(":{number}"))
        .start();
    command.succeed();
    assert_one_warning(&command, "Xwayland", "timer");
    // Asked politely, it removes its socket.
    server.signal(swaplock_e2e::Signal::TERM);
    server.wait();
}
