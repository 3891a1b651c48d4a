//! The frame and swap counters, the forecast, and statistics.

use crate::caller::{Caller, HZ, bound};
use std::collections::BTreeMap;
use std::time::Duration;
use swaplock_abi::*;
use swaplock_e2e::{Line, Member, Rig, Signal, ms, now};

fn locked(caller: &Caller, kind: &str) -> Vec<Line> {
    let mut lines = caller.frames(kind);
    lines.retain(|line| line.get::<u32>("state") == SWAPLOCK_STATE_LOCKED);
    lines
}

/// Asserts that for each round, all were told the same before it and after it.
#[track_caller]
fn assert_agreed(callers: &[&Caller]) {
    for (kind, fields) in [
        ("next", &["count", "timeline", "unix"][..]),
        ("shown", &["count"]),
    ] {
        let mut rounds = BTreeMap::<u64, Vec<Vec<i64>>>::new();
        for line in callers.iter().flat_map(|caller| locked(caller, kind)) {
            let told = fields.iter().map(|field| line.get(field)).collect();
            rounds.entry(line.get("round")).or_default().push(told);
        }
        assert!(rounds.values().filter(|it| it.len() > 1).count() >= 10);
        for (round, told) in rounds {
            assert!(
                told.iter().all(|it| *it == told[0]),
                "{kind} {round}: {told:?}"
            );
        }
    }
}

/// Each draws the round that it was told, so the driver must get equal numbers in one refresh.
#[track_caller]
fn assert_together(rig: &Rig, callers: &[&Caller]) {
    let members: Vec<&Member> = callers.iter().map(|caller| &***caller).collect();
    rig.observe(&members, 8).assert_locked().assert_same_frame();
}

/// How far the frame counter is behind the X server's own count.
#[track_caller]
fn lag(rig: &Rig, caller: &Caller) -> i64 {
    caller.wait_for("a reading clear of the vblanks", || {
        let (grid, before) = (rig.screen().grid(), now());
        let count = caller.value("frame-count 0") as i64;
        let refresh = grid.refresh(before - ms(4));
        (refresh == grid.refresh(now() + ms(4))).then_some(refresh - count)
    })
}

#[test]
fn three_processes_agree_through_a_late_join_a_reset_and_the_masters_exit() {
    let rig = Rig::new(HZ);
    let master = Caller::running(bound(&rig, ""));
    let second = Caller::running(bound(&rig, "--cell 1 --extension"));
    master.go_on(10);
    let late = Caller::running(bound(&rig, "--cell 2"));
    let all = [&master, &second, &late];
    assert_together(&rig, &all);
    let lags = |callers: &[&Caller]| callers.iter().map(|it| lag(&rig, it)).collect::<Vec<_>>();
    let before = lag(&rig, &master);

    second.refuses("reset 0", SWAPLOCK_ERROR_NOT_MASTER);
    late.refuses("reset 0", SWAPLOCK_ERROR_NOT_MASTER);
    assert_eq!(lags(&all), [before; 3]);

    // The late one asks about a round well after the others, with the reset in between.
    let stalled = late.begin("stall 300");
    std::thread::sleep(ms(150));
    let (rounds, asked) = (master.value("swap-count 0"), now());
    master.ok("reset 0");
    let grid = rig.screen().grid();
    let zero = grid.refresh(asked - ms(4))..=grid.refresh(now() + ms(4));
    stalled();
    let after = lag(&rig, &master);
    assert!(zero.contains(&after) && after > before, "{zero:?} {after}");
    assert_eq!(lags(&all), [after; 3]);
    assert_together(&rig, &all);
    assert!(late.value("swap-count 0") > rounds);

    master.signal(Signal::KILL);
    master.wait();
    assert_together(&rig, &all[1..]);
    assert_eq!(lags(&all[1..]), [after; 2]);
    late.refuses("reset 0", SWAPLOCK_ERROR_NOT_MASTER);
    second.ok("reset 0");
    assert_together(&rig, &all[1..]);
    assert_agreed(&all);
}

#[test]
fn a_frozen_member_is_dropped_and_comes_back_with_the_same_counters() {
    let rig = Rig::new(HZ);
    let [it, frozen] = ["", "--cell 1"].map(|cell| Caller::running(bound(&rig, cell)));
    assert_together(&rig, &[&it, &frozen]);
    frozen.signal(Signal::STOP);
    it.go_on(6);
    frozen.signal(Signal::CONT);
    frozen.wait_for_state(0, SWAPLOCK_STATE_DROPPED);
    let statistics = frozen.wait_for_state(0, SWAPLOCK_STATE_LOCKED);
    assert_eq!(statistics.get::<u32>("drops"), 1);
    assert_eq!(it.ok("stats 0").get::<u32>("timeouts"), 1);
    frozen.go_on(2);
    assert_together(&rig, &[&it, &frozen]);
    assert_eq!(lag(&rig, &it), lag(&rig, &frozen));
    assert_agreed(&[&it, &frozen]);
}

#[test]
fn the_forecast_names_the_refresh_that_then_shows_the_frame() {
    let rig = Rig::new(HZ);
    let it = Caller::running(bound(&rig, ""));
    it.wait_for_presents(25);
    let (grid, record) = (rig.screen().grid(), it.record());
    let (told, shown) = (it.frames("next"), it.frames("shown"));
    let came_true = |line: &&Line| {
        let round: u64 = line.get("round");
        let present = record.presents.iter().find(|it| it.frame == round).unwrap();
        let after = shown.iter().find(|it| it.get::<u64>("round") == round);
        let vblank = grid.vblank(grid.refresh(present.returned) + 1);
        vblank.abs_diff(Duration::from_nanos(line.get("display"))) < ms(5)
            && after.is_some_and(|it| it.fields["count"] == line.fields["count"])
    };
    let right = told[8..23].iter().filter(came_true).count();
    assert!(right >= 10, "{right} of 15 forecasts came true: {told:?}");
}

#[test]
fn statistics_name_the_member_that_stalled_long_after_it_did() {
    let rig = Rig::new(HZ);
    let patient = |cell| bound(&rig, cell).env("SWAPLOCK_TIMEOUT_MS", "5000");
    let first = Caller::start(patient("").env("SWAPLOCK_MEMBERS", "3"));
    first.wait_for_state(0, SWAPLOCK_STATE_STARTING);
    let [slow, third] = ["--cell 1", "--cell 2"].map(|cell| Caller::running(patient(cell)));
    first.go_on(6);
    slow.ok("stall 300");
    slow.go_on(6);

    let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
    for (caller, is_master) in [(&first, 1), (&slow, 0), (&third, 0)] {
        let at_least = caller.record().presents.len() as i64 - 1;
        let it = caller.ok("stats 0");
        let number = |field| it.get::<i64>(field);
        assert_eq!(it.get::<u32>("staller"), slow.pid(), "{it:?}");
        assert!(host.starts_with(&it.fields["host"]) && !it.fields["host"].is_empty());
        assert!(number("stall_ns") >= 100_000_000, "{it:?}");
        assert_eq!(
            ["drops", "timeouts", "groups", "is_master"].map(number),
            [0, 0, 3, is_master]
        );
        let at_most = caller.record().presents.len() as i64;
        assert!((at_least..=at_most).contains(&number("presents")));
        assert!((at_least / 2..=at_most).contains(&number("presents_in_step")));
        assert!([first.pid(), slow.pid(), third.pid()].contains(&it.get("last")));
        assert!(number("refresh_period_ns").abs_diff(50_000_000) < 500_000);
        assert!(number("phase_ns").abs() < 5_000_000 && it.fields["clock"] == "x11");
    }
    assert!(slow.ok("stats 0").get::<i64>("delayed_ns") >= 100_000_000);
    assert!(first.ok("stats 0").get::<i64>("waited_ns") >= 100_000_000);
}

#[test]
fn statistics_give_the_phase_and_drift_of_a_display_against_the_masters() {
    let rig = Rig::new(HZ);
    let timed = |cell, hz| Caller::running(bound(&rig, cell).env("SWAPLOCK_CLOCK", hz));
    let (_master, other) = (timed("", "timer:20"), timed("--cell 1", "timer:19.99"));
    other.go_on(3);
    let it = other.ok("stats 0");
    assert!((it.get::<f64>("drift_ppm") - 500.25).abs() < 0.1, "{it:?}");

    // Both timers tick at whole periods since boot, and the phase is only known modulo a period.
    let (period, master) = (it.get::<i64>("refresh_period_ns"), 50_000_000);
    let vblank = now().as_nanos() as i64 / period * period;
    let error = (vblank - it.get::<i64>("phase_ns")).rem_euclid(master);
    assert!(error.min(master - error) < 1_000_000, "{it:?}");
    let (spread, phase) = (it.get::<i64>("spread_ns"), it.get::<i64>("phase_ns").abs());
    let miss = (spread - phase).abs().min((master - spread - phase).abs());
    assert!(miss < 1_000_000, "{it:?}");
}
