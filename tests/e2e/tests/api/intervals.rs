//! The rules of MESA_swap_control.

use crate::caller::{Caller, HZ, WAYS, bound, launch};
use swaplock_e2e::Rig;

const IMMEDIATE: u32 = 0;
const FIFO: u32 = 2;

#[test]
fn an_interval_is_zero_at_first_clamped_and_each_windows_own() {
    let rig = Rig::new(HZ);
    for way in WAYS {
        let it = Caller::start(launch(&rig, way).args("--windows 0 --bare 2"));
        assert_eq!(it.value("interval 0"), 0);
        for (set, stored) in [(3, 3), (255, 255), (256, 255), (0, 0), (u32::MAX, 255)] {
            it.ok(&format!("set-interval 0 {set}"));
            assert_eq!(
                [it.value("interval 0"), it.value("interval 1")],
                [stored, 0]
            );
        }
    }
    let preset = launch(&rig, "--windows 0 --bare 1").env("SWAPLOCK_INTERVAL", "2");
    assert_eq!(Caller::start(preset).value("interval 0"), 2);
}

#[test]
fn an_interval_holds_from_the_next_present_and_outlives_the_swapchain() {
    let rig = Rig::new(HZ);
    let it = Caller::running(launch(&rig, "--first").arg("set-interval 0 3"));
    it.ok("recreate 0");
    it.go_on(1);
    rig.observe(&[&it], 13).assert_every(3);

    // The render loop makes the call just after a present, which is then still held.
    it.ok("join 0 1");
    it.go_on(3);
    it.ok("loop set-interval 0 1");
    let output = it.output();
    let (before, _) = output.rsplit_once("answer id=").unwrap();
    let line = before
        .lines()
        .rfind(|line| line.starts_with("next "))
        .unwrap();
    let held: u64 = swaplock_e2e::Line::parse(line).get("round");
    it.go_on(10);

    let (grid, record) = (rig.screen().grid(), it.record());
    let at = record
        .presents
        .iter()
        .rposition(|it| it.frame == held)
        .unwrap();
    let refresh = |index: usize| grid.refresh(record.presents[index].returned);
    assert!(
        refresh(at) - refresh(at - 1) >= 3,
        "the held present was hurried"
    );
    assert!(
        refresh(at + 1) - refresh(at) < 3,
        "the next present kept the old interval"
    );
    rig.observe(&[&it], 8).assert_every(1);
}

#[test]
fn the_longest_interval_on_a_barrier_sets_the_pace_of_all() {
    let rig = Rig::new(HZ);
    let pair = ["", "--cell 1"].map(|cell| Caller::running(bound(&rig, cell)));
    pair[1].ok("set-interval 0 2");
    pair[1].go_on(2);
    let run = rig.observe(&[&pair[0], &pair[1]], 12);
    run.assert_locked().assert_same_frame().assert_every(2);
}

#[test]
fn an_interval_that_needs_another_present_mode_says_suboptimal_once() {
    let rig = Rig::new(HZ);
    let it = Caller::running(launch(&rig, "--mode immediate"));
    let mode = || {
        it.record()
            .lines("swapchain")
            .last()
            .unwrap()
            .get::<u32>("mode")
    };
    for _ in 0..2 {
        it.ok("set-interval 0 1");
        it.go_on(3);
    }
    assert_eq!((it.said("suboptimal").len(), mode()), (1, IMMEDIATE));
    it.ok("recreate 0");
    assert_eq!(mode(), FIFO);

    it.ok("set-interval 0 0");
    it.go_on(3);
    it.ok("recreate 0");
    assert_eq!((it.said("suboptimal").len(), mode()), (2, IMMEDIATE));
    assert!(rig.observe(&[&it], 6).crowded() >= 2, "interval 0 is paced");
}
