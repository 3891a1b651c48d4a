//! The DRM clock, against the kernel's own record of its vblanks.

use crate::command::{assert_one_warning, printed, vblank};
use drm::control::{Device, Event};
use drm::{Device as _, VblankWaitFlags, VblankWaitTarget};
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::OpenOptionsExt;
use swaplock_e2e::{Guest, Member, Rig, artefact, installed};
use swaplock_vblank::{Choice, Clock, DisplayTarget, Target};

const CARD: &str = "/dev/dri/card0";
const IN_GUEST: &str = "IN_VKMS_GUEST";
const TRACE: &str = "/sys/kernel/tracing";

/// One test, because each start of the guest takes seconds. It runs itself in there.
#[test]
fn on_vkms() {
    if std::env::var_os(IN_GUEST).is_none() {
        let test = std::env::current_exe().unwrap();
        let job = format!(
            "{IN_GUEST}=1 '{}' --exact drm::on_vkms --nocapture",
            test.display()
        );
        return assert_eq!(Guest::unfilmed(1, 10).run(&job).said("1 passed").len(), 1);
    }
    let rig = Rig::on(None);
    a_forbidden_card_gives_one_message(&rig);

    // The kernel's console has lit the display; this puts it to sleep.
    std::fs::write("/sys/class/graphics/fb0/blank", "4").unwrap();
    std::fs::write(format!("{TRACE}/events/drm/drm_vblank_event/enable"), "1").unwrap();
    // It has the card open before anyone else, and must leave DRM master to the program.
    let early = vblank(&rig, "--clock drm").start();
    early.wait_for_line("timer clock, ");
    // At 10 Hz; then the display is off for a second, and comes back at 8 Hz.
    let program = rig.program(artefact("swaplock")).swaplock(None).layers([]);
    let program = program
        .args("run --interval 2 --")
        .arg(installed("direct", ""));
    let driver = std::env::var_os("VK_ICD_FILENAMES").unwrap();
    let program = program
        .args("frames=20 again=9000")
        .env("VK_ICD_FILENAMES", driver)
        .start();
    early.wait_for_line("swaplock: drm clock, ");
    assert_one_warning(&early, "switched off", "timer");
    let exact = vblank(&rig, &format!("--clock drm:{CARD}:0")).start();

    borrows_the_programs_descriptor();

    agrees_with_the_kernel(&exact, 100);
    for command in [&exact, &early] {
        agrees_with_the_kernel(command, 125);
        has_counted_on_without_spinning(command);
    }
    assert_eq!(program.said("clock instead"), [""; 0]);

    let connector = Card(File::open(CARD).unwrap())
        .resource_handles()
        .unwrap()
        .connectors()[0];
    crate::xorg::a_server_that_imitates_vblanks_gets_the_kernels_if_it_names_its_monitor(
        &rig,
        connector.into(),
        &exact,
    );

    drop((program, early, exact));
    crate::xorg::present_gives_the_kernels_vblanks_before_and_after_sleep(&rig);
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

/// Waits for five vblanks in a row, `period` milliseconds apart, that the command puts within a
/// millisecond of the kernel's times.
fn agrees_with_the_kernel(command: &Member, period: u64) {
    command.wait_for("the kernel's vblanks", || {
        let trace = std::fs::read_to_string(format!("{TRACE}/trace")).unwrap();
        let time = |it: &str| it.split(',').next()?.parse::<u64>().ok();
        let kernel: Vec<_> = trace.split("time=").filter_map(time).collect();
        let is_right = |pair: &[(u64, u64)]| {
            (pair[1].1 - pair[0].1).abs_diff(period * 1_000_000) < 1_000_000
                && kernel.iter().any(|it| it.abs_diff(pair[1].1) < 1_000_000)
        };
        let lines = printed(command);
        lines
            .windows(6)
            .any(|it| it.windows(2).all(is_right))
            .then_some(())
    });
}

fn has_counted_on_without_spinning(command: &Member) {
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
