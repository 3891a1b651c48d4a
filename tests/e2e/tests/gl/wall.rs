//! Two copies of `member.c` and a Vulkan member, judged by their pixels.

use crate::stage::Stage;
use swaplock_e2e::{Line, Member};

/// The first OpenGL member works for this long on each frame.
fn wall(stage: &Stage, work: u32) -> [Member; 3] {
    let program = stage.compile("member.c", "member", "-lGL -lX11");
    // A read of the front buffer takes several refreshes, and a long stall must be waited for too.
    let member = |arguments: &str| {
        stage
            .run("--members 3 --timeout-ms 5000", &program)
            .args(arguments)
    };
    let actor = stage
        .rig
        .actor("")
        .unvalidated()
        .barrier_of(3)
        .env("SWAPLOCK_TIMEOUT_MS", "5000");
    let members = [member(&format!("0 {work}")), member("1 0"), actor].map(|it| it.start());
    members.iter().for_each(|it| it.wait_for_presents(6));
    members
}

/// The frame counter after each swap.
fn counts(member: &Member) -> Vec<u64> {
    let lines = member.said("swapped ");
    lines[..lines.len() - 1]
        .iter()
        .map(|it| Line::parse(it).get("count"))
        .collect()
}

#[test]
fn a_program_of_the_nv_specification_shows_one_picture_at_the_slowest_pace() {
    let stage = Stage::new();
    let members = wall(&stage, 120);
    let pictures = stage.rig.watch(&members.each_ref(), 40);
    let fps = pictures.assert_whole().fps();
    assert!((4.0..9.5).contains(&fps), "{pictures}");

    // The quick one swaps two refreshes before the slow one, and still reads the same count.
    let (slow, quick) = (counts(&members[0]), counts(&members[1]));
    let pairs: Vec<_> = slow.iter().zip(&quick).skip(3).collect();
    let equal = pairs.iter().filter(|(one, other)| one == other).count();
    assert!(pairs.len() >= 10 && equal * 2 > pairs.len(), "{pairs:?}");
    assert!(slow.is_sorted() && slow[12] >= slow[2] + 22, "{slow:?}");
}

#[test]
fn a_stall_a_resize_and_the_front_buffer_leave_one_picture() {
    let stage = Stage::new();
    let members = wall(&stage, 0);
    let [first, second, actor] = &members;
    let assert_whole = |after: &str| {
        println!("after {after}");
        members
            .iter()
            .for_each(|it| it.wait_for_presents(it.record().presents.len() + 8));
        stage.rig.watch(&members.each_ref(), 10).assert_whole();
    };
    actor.tell("stall 400");
    stage.rig.watch(&members.each_ref(), 24).assert_whole();
    first.order("resize 80");
    assert_whole("a resize");

    // The extra presents reach the driver, and are in no round.
    let extras =
        |member: &Member| member.record().presents.len() as i64 - counts(member).len() as i64;
    let before = extras(first);
    // The first read only makes a front buffer. In the second, Zink polls for an image while its
    // present is held for the peer.
    first.order("read");
    second.tell("stall 400");
    second.wait_for_line("stalling");
    first.order("read");
    assert_whole("a read during a stall");
    assert!(extras(first) > before);
    first.order("read");
    first.order("flush");
    first.order("flush");
    assert_whole("a read and two flushes");
    assert!(extras(first) >= before + 3);
}

#[test]
fn windows_with_a_thread_each_show_one_picture() {
    let stage = Stage::new();
    let program = stage.compile("member.c", "member", "-lGL -lX11");
    let member = stage.run("", program).args("0 0 2").start();
    member.wait_for_presents(12);
    stage
        .rig
        .watch(&[&member], 16)
        .assert_whole()
        .assert_every(1);
}
