//! Errors from the driver, and panics in the layer.

use swaplock_e2e::{Launch, Layer, Member, Rig, artefact, ms, now};

/// Starts a victim and two peers. With no time-out, a member that is never let go hangs the test.
fn start(rig: &Rig, victim: Launch) -> (Member, [Member; 2]) {
    let start = |launch: Launch| launch.barrier_of(3).env("SWAPLOCK_TIMEOUT_MS", "0").start();
    (start(victim), [start(rig.actor("")), start(rig.actor(""))])
}

fn failing(rig: &Rig, fault: &str) -> Launch {
    // The actor waits for each present's fence, and fails if it is not signalled.
    rig.actor("--use fence")
        .modelled(20, "maintenance")
        .env("RECORDER_FAIL", fault)
}

#[test]
fn out_of_date_reaches_the_program_which_recovers_in_step() {
    for fault in ["present:5:out-of-date", "acquire:5:out-of-date"] {
        let rig = Rig::new(20);
        let (victim, [left, right]) = start(&rig, failing(&rig, fault));
        victim.wait_for_line("ERROR_OUT_OF_DATE_KHR");
        victim.wait_for_presents(8);
        rig.observe(&[&victim, &left, &right], 8)
            .assert_locked()
            .assert_every(1);
        assert_eq!(
            victim.said("ERROR_OUT_OF_DATE_KHR").len(),
            1,
            "the error outlived its swapchain"
        );
        victim.tell("exit clean");
        victim.succeed();
    }
}

fn fatal_error_frees_the_peers(fault: &str, error: &str) {
    let rig = Rig::new(20);
    let (victim, peers) = start(&rig, failing(&rig, fault));
    let report = victim.wait_for_line("error ");
    assert!(report.ends_with(error), "{report}");
    let failed = now();
    assert_eq!(
        victim.wait().code(),
        Some(1),
        "it must tear down, and then report its failure"
    );
    assert_eq!(
        victim.said("Error: ").pop().unwrap(),
        format!("Error: {error}")
    );
    let run = rig.analyse(&peers.each_ref(), failed..now() + ms(500));
    assert!(run.assert_locked().longest_pause() <= 3, "{run}");
}

#[test]
fn surface_lost_in_a_present() {
    fatal_error_frees_the_peers("present:5:surface-lost", "ERROR_SURFACE_LOST_KHR");
}

#[test]
fn surface_lost_in_an_acquire() {
    fatal_error_frees_the_peers("acquire:5:surface-lost", "ERROR_SURFACE_LOST_KHR");
}

#[test]
fn device_lost_in_a_present() {
    fatal_error_frees_the_peers("present:5:device-lost", "ERROR_DEVICE_LOST");
}

#[test]
fn device_lost_in_an_acquire() {
    fatal_error_frees_the_peers("acquire:5:device-lost", "ERROR_DEVICE_LOST");
}

fn survives_a_panic(place: &str) {
    let rig = Rig::new(20);
    let faulty = Layer::swaplock_at(&artefact("../faulty/libVkLayer_swaplock.so"));
    let victim = rig.actor("--windows 2 --load 5").swaplock(Some(faulty));
    let (victim, peers) = start(
        &rig,
        victim.env("SWAPLOCK_TEST_PANIC", format!("{place}:9")),
    );
    victim.wait_for_line("panic");
    victim.wait_for_presents(60);
    assert!(
        victim
            .tracks()
            .iter()
            .all(|track| track.presents.len() > 25)
    );
    // A peer that still waited for the victim would now stop.
    let stalled = victim.tell("stall 700");
    rig.analyse(&peers.each_ref(), stalled..stalled + ms(650))
        .assert_locked()
        .assert_every(1);
    victim.tell("exit clean");
    victim.succeed();
}

#[test]
fn a_panic_in_a_present_leaves_the_program_presenting_and_frees_its_peers() {
    survives_a_panic("present");
}

#[test]
fn a_panic_in_an_acquire_leaves_the_program_presenting_and_frees_its_peers() {
    survives_a_panic("acquire");
}

#[test]
fn a_panic_in_a_release_leaves_the_program_presenting_and_frees_its_peers() {
    survives_a_panic("release");
}
