//! The harness can see what it claims to: without these, other tests could pass blind.

use swaplock_e2e::{Area, Launch, Rig};

fn bare(rig: &Rig, arguments: &str) -> Launch {
    rig.actor(arguments).swaplock(None)
}

#[test]
fn free_running_programs_are_not_locked() {
    let rig = Rig::new(20);
    let members = ["--load 30..90", "--load 30..90 --seed 1"].map(|it| bare(&rig, it).start());
    let run = rig.observe(&members.each_ref(), 20);
    assert!(
        (49..=50).contains(&run.grid.period().as_millis()),
        "{:?}",
        run.grid
    );
    assert!(run.rounds().count() > 3 && !run.is_locked(), "{run}");
}

#[test]
fn pixels_and_the_record_agree_on_the_frame() {
    let rig = Rig::new(20);
    let actor = bare(&rig, "--windows 2 --load 5").start();
    actor.wait_for_presents(20);
    actor.order("load 0");
    actor.tell("stall 60000");
    swaplock_e2e::wait_for("the screen to show the last frame presented", || {
        let shown = rig.screen().frames(&[Area::cell(0, 32), Area::cell(1, 32)]);
        let last = actor.record().presents.last().unwrap().frame;
        (shown == [last, last] && last >= 9).then_some(())
    });
}

#[test]
#[should_panic = "VUID-VkPresentInfoKHR-pNext-pNext"]
fn a_validation_error_fails_the_test() {
    let rig = Rig::new(20);
    bare(&rig, "--frames 1 --use unknown").start().succeed();
}

#[test]
#[should_panic = "ended with exit status: 1"]
fn a_program_that_fails_unnoticed_fails_the_test() {
    let rig = Rig::new(20);
    let actor = bare(&rig, "")
        .env("RECORDER_FAIL", "acquire:1:device-lost")
        .start();
    swaplock_e2e::wait_for("its end", || actor.status());
}
