//! Clocks that need no DRM card, and what happens when there is none.

use crate::{assert_one_warning, printed, shown, vblank};
use swaplock_e2e::{Rig, Signal, ms, now, sleep_until};

#[test]
fn the_command_prints_each_of_the_x_servers_vblanks() {
    let rig = Rig::new(20);
    let command = vblank(&rig, "--count 8").start();
    command.succeed();
    let (lines, grid) = (printed(&command), rig.screen().grid());
    assert_eq!(lines.len(), 8);
    for (expected, &(count, time)) in (lines[0].0..).zip(&lines) {
        let miss = grid
            .vblank(count as i64)
            .abs_diff(std::time::Duration::from_nanos(time));
        assert!(count == expected && miss < ms(10), "{lines:?} {grid:?}");
    }
}

#[test]
fn the_timer_has_one_phase_in_every_process() {
    let rig = Rig::on(None);
    let [first, second] = [0, 30].map(|delay| {
        std::thread::sleep(ms(delay));
        vblank(&rig, "--clock timer:59.94 --count 40").start()
    });
    first.succeed();
    second.succeed();
    let (first, second) = (printed(&first), printed(&second));
    assert!(
        second.iter().any(|line| first.contains(line)),
        "{first:?} {second:?}"
    );
    assert_eq!(first[1].1 - first[0].1, 16_683_350);
}

#[test]
fn a_missing_or_wrong_drm_device_gives_one_message_and_the_x11_clock() {
    let rig = Rig::new(20);
    std::fs::write(rig.path("plain"), "").unwrap();
    let start = |name| {
        let clock = format!("drm:{}", rig.path(name).display());
        rig.actor("")
            .barrier_of(2)
            .env("SWAPLOCK_CLOCK", clock)
            .start()
    };
    let [missing, plain] = ["missing", "plain"].map(start);
    // The timer would run at 60 Hz.
    rig.observe(&[&missing, &plain], 10)
        .assert_locked()
        .assert_every(1);
    assert_one_warning(&missing, "missing does not exist", "x11");
    assert_one_warning(&plain, "plain is not a DRM card", "x11");
}

#[test]
fn a_display_with_no_drm_card_is_timed_by_display_control() {
    let rig = Rig::on(None);
    let actor = rig
        .actor("--display")
        .modelled(20, "control")
        .on()
        .env("SWAPLOCK_INTERVAL", "2");
    let actor = actor
        .env(
            "SWAPLOCK_CLOCK",
            format!("drm:{}", rig.path("missing").display()),
        )
        .start();
    let latches = shown::first(&actor, 14);
    shown::assert_every(&latches[4..], 2);
    assert_one_warning(&actor, "missing does not exist", "display");
    // The timer's vblanks are half a refresh from this display's, and so would its releases be.
    let presents = &actor.record().presents;
    let lead = |latch: &shown::Latch| {
        latch.time - presents[latch.ordinal as usize].called.as_nanos() as u64
    };
    let leads: Vec<_> = latches[4..]
        .iter()
        .map(|latch| lead(latch) / 1_000_000)
        .collect();
    assert!(
        leads.iter().filter(|lead| **lead > 30).count() > leads.len() / 2,
        "{leads:?}"
    );
}

#[test]
fn vblanks_go_on_being_counted_while_the_x_server_is_frozen() {
    let rig = Rig::new(20);
    let command = vblank(&rig, "").start();
    let lines = |count| {
        command.wait_for("vblanks", || {
            Some(printed(&command)).filter(|all| all.len() >= count)
        })
    };
    lines(3);
    rig.screen().signal(Signal::STOP);
    let before = lines(0).len();
    lines(before + 10);
    rig.screen().signal(Signal::CONT);
    sleep_until(now() + ms(400));
    let all = lines(0);
    assert!(
        all.windows(2)
            .all(|pair| pair[1] == (pair[0].0 + 1, pair[0].1 + 50_000_000)),
        "{all:?}"
    );
}
