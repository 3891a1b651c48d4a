//! What can ride on a present, or touch its queue or swapchain. Most of it is beyond lavapipe, so
//! these tests run on the model of a GPU driver.

use swaplock_e2e::{Launch, Present, Rig};

const DEVICE_GROUP: i32 = 1_000_060_011;
const REGIONS: i32 = 1_000_084_000;
const TIMES: i32 = 1_000_092_000;
const MODE: i32 = 1_000_275_003;
const ID: i32 = 1_000_294_000;
const FIFO: u64 = 2;

fn modelled(launch: Launch) -> Launch {
    launch.modelled(20, "wait,timing,maintenance")
}

/// Runs the actor in step with a peer that is slow enough to have its presents held.
#[track_caller]
fn presents_of(arguments: &str, stack: fn(Launch) -> Launch) -> Vec<Present> {
    let rig = Rig::new(20);
    let launches = [stack(rig.actor(arguments)), rig.actor("--load 30")];
    let members = launches.map(|launch| launch.barrier_of(2).start());
    rig.observe(&members.each_ref(), 12)
        .assert_locked()
        .assert_same_frame();
    members[0].tell("exit clean");
    members[0].succeed();
    members[0].record().presents.clone()
}

fn value(present: &Present, s_type: i32) -> Option<u64> {
    present
        .chain
        .iter()
        .find(|link| link.0 == s_type)
        .map(|link| link.1)
}

#[test]
fn structures_reach_the_driver_as_they_were_at_the_call() {
    let arguments = "--windows 2 --pattern together --use regions,device-group,id,times,mode";
    for present in presents_of(arguments, modelled) {
        let found = [REGIONS, DEVICE_GROUP, ID, TIMES, MODE].map(|it| value(&present, it));
        let frame = present.frame;
        assert_eq!(
            found,
            [1 + frame % 16, 1, frame + 1, frame + 1, FIFO].map(Some),
            "{present:?}"
        );
    }
}

/// The actor waits for each fence before it goes on.
#[test]
fn each_present_fence_of_one_call_signals() {
    presents_of("--windows 2 --pattern together --use fence", modelled);
}

#[test]
fn a_program_may_wait_for_a_held_present() {
    presents_of("--use id,wait", modelled);
}

#[test]
fn images_may_be_given_back() {
    presents_of("--windows 2 --use release", modelled);
}

#[test]
fn shared_swapchains_join() {
    let rig = Rig::new(20);
    let actor = |arguments| modelled(rig.actor(arguments).args("--windows 2 --use shared"));
    // Validation 1.3.239 loses track of such swapchains.
    let bare = actor("--frames 2").start();
    bare.succeed();
    let members = [actor(""), rig.actor("--load 70")].map(|it| it.barrier_of(2).start());
    members[0].tolerate_faults_of(&bare);
    rig.observe(&members.each_ref(), 12)
        .assert_locked()
        .assert_same_frame();
}

#[test]
fn newer_forms_of_acquire_and_submit_and_queue_labels() {
    presents_of(
        "--windows 2 --pattern threads --use acquire2,submit2,labels",
        |launch| launch,
    );
}

/// A round that left before the rendering ended would show the peer's frame first.
#[test]
fn a_present_on_another_queue_is_not_released_before_the_rendering_ends() {
    let rig = Rig::new(10);
    let actor = |arguments| {
        rig.actor(arguments)
            .modelled(10, "")
            .env("DRIVER_QUEUES", "3")
    };
    // Newer validation forgets rendering that the host has waited for, and then misjudges a present
    // on another queue.
    let bare = actor("--use two-queues,finish --frames 8").start();
    bare.succeed();
    let members = [("--use two-queues", "150"), ("", "0")].map(|(arguments, millis)| {
        let member = actor(arguments)
            .barrier_of(2)
            .env("DRIVER_RENDERING", millis)
            .start();
        member.tolerate_faults_of(&bare);
        member
    });
    let [heavy, light] = members.each_ref().map(|member| {
        member.wait_for("nine frames on screen", || {
            let record = member.record();
            let shown = record.lines("shown");
            Some(
                shown
                    .get(..9)?
                    .iter()
                    .map(|it| it.get("vblank"))
                    .collect::<Vec<u64>>(),
            )
        })
    });
    let apart = heavy.iter().zip(&light).filter(|(a, b)| a != b);
    assert!(apart.count() <= 1, "{heavy:?} {light:?}");
    assert!(light[8] - light[0] > 8, "no one was held back: {light:?}");
}

#[test]
fn a_structure_that_cannot_be_copied_is_named_once_and_frames_go_on() {
    let rig = Rig::new(20);
    let actor = rig
        .actor("--use regions,unknown,device-group --frames 8")
        .unvalidated();
    let actor = actor.barrier().start();
    actor.succeed();
    assert_eq!(actor.said("1999999000").len(), 1);
    let presents = &actor.record().presents;
    assert_eq!(presents.len(), 8);
    assert!(
        presents
            .iter()
            .all(|it| value(it, REGIONS) == Some(1 + it.frame % 16))
    );
}

/// Each of the two takes two thirds of a refresh, so they must overlap.
#[test]
fn an_upload_at_the_start_of_a_frame_does_not_stop_the_cpu_from_overlapping_the_gpu() {
    let rig = Rig::new(20);
    let actor = rig.actor("--load 33 --upload").modelled(20, "wait");
    let actor = actor.env("DRIVER_RENDERING", "33").barrier().start();
    actor.wait_for_presents(15);
    rig.observe(&[&actor], 30).assert_every(1);
}
