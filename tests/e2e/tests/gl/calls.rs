//! Each call and error, from `calls.c`, which checks the answers itself.

use crate::stage::{HZ, Stage};
use std::time::Duration;
use swaplock_e2e::{Launch, Line, Pictures, now};

fn calls(stage: &Stage, case: &str) -> Launch {
    stage
        .run("", stage.compile("calls.c", "calls", "-lGL -lX11"))
        .arg(case)
}

#[track_caller]
fn check(case: &str) {
    let stage = Stage::new();
    calls(&stage, case).start().succeed();
}

#[test]
fn both_extension_strings_list_ours_and_mesas() {
    check("strings");
}

#[test]
fn nv_swap_group() {
    check("nv");
}

#[test]
fn sgix_swap_group_and_barrier() {
    check("sgix");
}

#[test]
fn a_join_outlives_the_windows_surfaces_but_not_its_display() {
    check("lifetimes");
}

#[test]
fn the_three_forms_of_the_swap_interval() {
    check("intervals");
}

#[test]
fn only_the_master_resets_the_frame_counter() {
    let stage = Stage::new();
    let master = stage.rig.actor("").unvalidated().barrier().start();
    master.wait_for_presents(3);
    calls(&stage, "not_master").start().succeed();
}

#[test]
fn the_video_sync_counter_is_the_monitors() {
    let stage = Stage::new();
    let monitor = stage.rig.screen().monitor().unwrap();
    let first = monitor.count(now());
    let program = calls(&stage, "video_sync").start();
    program.succeed();
    let count: u64 = Line::parse(&program.wait_for_line("video count")).get("count");
    assert!(
        (first + 4..=monitor.count(now())).contains(&count),
        "{count} from {first}"
    );
}

#[test]
fn intervals_divide_the_rate_and_zero_lifts_it() {
    let stage = Stage::new();
    let program = calls(&stage, "rates").start();
    let period = Duration::from_secs(1) / HZ;
    for (step, interval) in [2, 0, 3, 1].into_iter().enumerate() {
        program.wait_for_line(&format!("step {step}"));
        let (start, before) = (now(), program.record().presents.len());
        let span = start..start + period * (8 + 6 * interval);
        let pictures = Pictures::of(&[stage.rig.screen()], 1, span);
        if interval > 0 {
            pictures.assert_every(interval as usize);
        } else {
            let refreshes = (now() - start).div_duration_f64(period) as usize;
            let presents = program.record().presents.len() - before;
            assert!(
                presents > 2 * refreshes,
                "{presents} in {refreshes} refreshes"
            );
        }
        program.tell("");
    }
    program.succeed();
}

#[test]
fn a_program_that_ends_up_on_another_driver_is_told_on() {
    let stage = Stage::new();
    let program = stage.compile("calls.c", "calls", "-lGL -lX11");
    let env = stage.run("", "env").args("-u MESA_LOADER_DRIVER_OVERRIDE");
    let program = env.arg(program).arg("unlocked").start();
    program.succeed();
    assert_eq!(program.said("is not locked").len(), 1);
}
