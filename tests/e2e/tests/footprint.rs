//! What the layer takes from the program that it lives in.

use swaplock_e2e::{Member, Rig};

fn own_threads(member: &Member) -> Vec<String> {
    let tasks = std::fs::read_dir(format!("/proc/{}/task", member.pid())).unwrap();
    let names = tasks
        .flatten()
        .flat_map(|task| std::fs::read_to_string(task.path().join("comm")));
    let mut names: Vec<_> = names.filter(|name| name.starts_with("swaplock")).collect();
    names.sort();
    names
}

#[test]
fn only_a_member_has_threads() {
    let rig = Rig::new(20);
    let (idle, member) = (rig.actor("").on().start(), rig.actor("").barrier().start());
    [&idle, &member]
        .iter()
        .for_each(|each| each.wait_for_presents(3));
    let maps = std::fs::read_to_string(format!("/proc/{}/maps", idle.pid())).unwrap();
    assert!(maps.contains("libVkLayer_swaplock.so"));
    assert_eq!(own_threads(&idle), [""; 0]);
    assert_eq!(
        own_threads(&member),
        ["swaplock-swap\n", "swaplock-vblank\n"]
    );
}

#[test]
fn frames_allocate_nothing() {
    let rig = Rig::new(60);
    let member = rig.actor("--windows 2 --use labels,regions");
    let member = member.counting_allocations().barrier_of(2).start();
    let _peer = rig
        .actor("--load 1..10")
        .barrier_of(2)
        .unvalidated()
        .start();
    let releases = 120..360;
    assert_eq!(member.releases_that_allocate(releases.clone()), 0);

    // The clocks' questions to the X server allocate, in x11rb. They go by time, not by frames.
    let heap = member.heap(releases);
    let frames = heap.iter().step_by(2).map(|it| it.get::<u64>("clocks"));
    let mut counts: Vec<_> = frames.collect();
    counts.dedup();
    let presents = &member.record().presents;
    let took = presents[359].called - presents[120].called;
    let (frames, allowed) = (counts.len() - 1, took.as_millis() as usize / 50);
    assert!(frames <= allowed, "in {frames} of 120 frames, and {took:?}");
}

/// With nothing beneath, the loader's own look-ups answer differently.
#[test]
fn it_runs_as_the_only_layer() {
    let rig = Rig::new(20);
    rig.actor("--frames 5")
        .layers([])
        .barrier()
        .start()
        .succeed();
}
