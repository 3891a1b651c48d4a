//! The DRM clock on the kernel's vkms driver, in a virtual machine that `tests/with-vkms` starts.

use crate::shown::{self, Latch};
use crate::{assert_one_warning, printed, vblank};
use drm::control::{Device, Event};
use drm::{Device as _, VblankWaitFlags, VblankWaitTarget};
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::process::Command;
use swaplock_e2e::{Launch, Member, Rig};
use swaplock_vblank::{Choice, Clock, DisplayTarget, Target};

const CARD: &str = "/dev/dri/card0";
const IN_GUEST: &str = "IN_VKMS_GUEST";

/// One test, because each start of the guest takes seconds.
#[test]
fn on_vkms() {
    if std::env::var_os(IN_GUEST).is_none() {
        let test = std::env::current_exe().unwrap();
        let job = format!(
            "{IN_GUEST}=1 '{}' --exact drm::on_vkms --nocapture",
            test.display()
        );
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../with-vkms");
        let output = Command::new(script).arg(job).output().unwrap();
        let [said, errors] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
        println!("{said}{errors}");
        return assert!(output.status.success() && said.contains("1 passed"));
    }
    let rig = Rig::on(None);
    a_forbidden_card_gives_one_message(&rig);

    // The kernel's console has lit the display; this puts it to sleep.
    std::fs::write("/sys/class/graphics/fb0/blank", "4").unwrap();
    // It has the card open before anyone else, and must leave DRM master to the program.
    let early = vblank(&rig, "--clock drm").start();
    early.wait_for_line("timer clock, ");
    let actor = on_the_display(&rig).start();
    shown::first(&actor, 2);
    early.wait_for_line("swaplock: drm clock, ");
    assert_one_warning(&early, "switched off", "timer");
    let exact = vblank(&rig, &format!("--clock drm:{CARD}:0")).start();

    borrows_the_programs_descriptor();

    let latches = shown::first(&actor, SLEEPS_AT + 14);
    let (before, after) = latches.split_at(SLEEPS_AT);
    println!("vblanks between flips: {:?}", shown::steps(&latches));
    shown::assert_every(&before[4..], 2);
    shown::assert_every(&after[6..], 2);
    assert_eq!(actor.said("clock instead"), [""; 0]);
    agrees_with_the_kernel(&exact, before);
    follows_through_sleep_and_a_new_mode(&exact, after);
    follows_through_sleep_and_a_new_mode(&early, after);

    drop((actor, early, exact));
    crate::xorg::present_gives_the_kernels_vblanks_before_and_after_sleep(&rig);
}

const SLEEPS_AT: usize = 20;

/// At 10 Hz; then the display sleeps for a second, and wakes at 8 Hz.
fn on_the_display(rig: &Rig) -> Launch {
    let layers = [
        swaplock_e2e::Layer::recorder(),
        swaplock_e2e::Layer::driver(),
    ];
    let launch = rig
        .actor("--display")
        .layers(layers)
        .on()
        .env("SWAPLOCK_INTERVAL", "2");
    let launch = launch.env("DRIVER_HZ", "10").env("DRIVER_CARD", CARD);
    launch.env("DRIVER_SLEEP", format!("{SLEEPS_AT}:1000:8"))
}

fn a_forbidden_card_gives_one_message(rig: &Rig) {
    // Root, but with no right to override the mode of a node that is another user's.
    std::os::unix::fs::chown(CARD, Some(1), Some(1)).unwrap();
    let command = vblank(rig, "--clock drm --count 1")
        .through(["setpriv", "--bounding-set=-all"])
        .start();
    command.succeed();
    assert_one_warning(&command, "no permission to open /dev/dri/card0", "timer");
    std::os::unix::fs::chown(CARD, Some(0), Some(0)).unwrap();
}

struct Card(File);

impl AsFd for Card {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl drm::Device for Card {}
impl Device for Card {}

/// As after `vkAcquireDrmDisplayEXT`. The program must find its own event there, and no other.
fn borrows_the_programs_descriptor() {
    let flags = rustix::fs::OFlags::NONBLOCK.bits() as i32;
    let card = Card(
        File::options()
            .read(true)
            .custom_flags(flags)
            .open(CARD)
            .unwrap(),
    );
    let ask = card.wait_vblank(VblankWaitTarget::Relative(1), VblankWaitFlags::EVENT, 0, 77);
    let asked = u64::from(ask.unwrap().frame());
    let target = Target::Display(DisplayTarget {
        fd: Some(card.0.as_raw_fd()),
        connector: Some(card.resource_handles().unwrap().connectors()[0].into()),
        ..Default::default()
    });
    // SAFETY: the card outlives the clock.
    let clock = unsafe { Clock::start(&Choice::Auto, target, Box::new(|_| {})) };
    let reading = swaplock_e2e::wait_for("five vblanks", || {
        clock.reading().filter(|it| it.count >= asked + 5)
    });
    assert!(
        reading.source == "drm" && reading.count < asked + 50,
        "{reading:?}"
    );
    drop(clock);
    let events: Vec<_> = card.receive_events().unwrap().collect();
    assert!(matches!(&events[..], [Event::Vblank(event)] if event.user_data == 77));
}

/// The model logs the count and time of each of its own page flip events.
fn agrees_with_the_kernel(command: &Member, flips: &[Latch]) {
    let lines = printed(command);
    let miss = |flip: &Latch| {
        Some(
            lines
                .iter()
                .find(|line| line.0 == flip.vblank)?
                .1
                .abs_diff(flip.time),
        )
    };
    let misses: Vec<_> = flips.iter().filter_map(miss).collect();
    println!("nanoseconds from the kernel's time for the same count: {misses:?}");
    assert!(
        misses.len() >= 5 && misses.iter().all(|miss| *miss < 1_000_000),
        "{lines:?} {flips:?}"
    );
}

fn follows_through_sleep_and_a_new_mode(command: &Member, flips: &[Latch]) {
    let last = flips[flips.len() - 1];
    let near = |line: &(u64, u64)| line.1.abs_diff(last.time) < 1_000_000;
    command.wait_for("the new mode's vblanks", || {
        printed(command).into_iter().find(near)
    });
    let lines = printed(command);
    let steady =
        |pair: &[(u64, u64)]| pair[1].0 == pair[0].0 + 1 && pair[1].1 < pair[0].1 + 250_000_000;
    assert!(lines.windows(2).all(steady), "{lines:?}");

    let threads = std::fs::read_dir(format!("/proc/{}/task", command.pid())).unwrap();
    let mut stats =
        threads.map(|it| std::fs::read_to_string(it.unwrap().path().join("stat")).unwrap());
    let stat = stats
        .find(|stat| stat.contains("(swaplock-vblank)"))
        .unwrap();
    let times = stat.split(' ').skip(13).take(2);
    let millis: u64 = times.map(|it| it.parse::<u64>().unwrap() * 10).sum();
    println!("the clock's thread used {millis} ms of the emulated processor");
    assert!(millis < 700, "it spun while the display slept");
}
