//! The driver model behaves as it says, without Swaplock: otherwise the other tests could pass blind.

use crate::shown;
use swaplock_e2e::{Rig, ms};

#[test]
fn the_fifo_queue_shows_each_present_for_one_vblank_and_blocks_where_it_is_told_to() {
    let rig = Rig::new(20);
    let launches = [
        ("acquire", rig.vkcube("")),
        ("acquire", rig.actor("--display")),
        (
            "acquire",
            rig.actor("--use two-queues,id,times,mode,fence,acquire2,submit2,labels"),
        ),
        ("present", rig.actor("")),
    ];
    let members = launches.map(|(call, launch)| {
        let launch = launch
            .swaplock(None)
            .modelled(20, "wait,timing,maintenance");
        (
            call,
            launch
                .env("DRIVER_QUEUES", "2")
                .env("DRIVER_BLOCKS", call)
                .start(),
        )
    });
    for (call, member) in &members {
        let latches = shown::first(member, 12);
        shown::assert_every(&latches[2..], 1);
        assert!(
            (0..)
                .zip(&latches)
                .all(|(ordinal, latch)| latch.ordinal == ordinal)
        );
        let presents = &member.record().presents[..11];
        let blocked = presents
            .iter()
            .filter(|it| it.returned - it.called > ms(25))
            .count();
        assert_eq!(blocked > 5, *call == "present", "{presents:?}");
    }
}
