//! The broadcast's results and limits. `hosts/broadcast.rs` judges its pictures.

use crate::caller::{Caller, HZ, WAYS, bound, launch};
use std::time::Duration;
use swaplock_abi::*;
use swaplock_barrier::send_cue;
use swaplock_e2e::{Line, Rig, Signal};
use swaplock_gate::BarrierId;

/// The size, and the first and last bytes, that a call left with its caller.
fn left(answer: Line) -> (u32, u8, u8) {
    (answer.get("size"), answer.get("first"), answer.get("last"))
}

#[test]
fn the_masters_bytes_come_or_the_caller_is_told_why_not() {
    for way in WAYS {
        let rig = Rig::new(HZ);
        // With no swapchain there are no rounds, so every call is about the first.
        let [master, other] =
            [(); 2].map(|()| Caller::start(bound(&rig, "--windows 0 --bare 1").args(way)));
        assert_eq!(
            left(other.expect("broadcast 0 2 5 9 20", SWAPLOCK_ERROR_TIMEOUT)),
            (5, 2, 2)
        );
        master.expect("broadcast 0 1 65537 70000 0", SWAPLOCK_ERROR_TOO_LARGE);
        master.expect("broadcast 0 1 10 9 0", SWAPLOCK_ERROR_NO_ROOM);
        master.expect("broadcast 0 1 5 9 0 nowhere", SWAPLOCK_ERROR_NULL_POINTER);
        master.expect("broadcast wild 1 5 9 0", SWAPLOCK_ERROR_BAD_WINDOW);

        let waiting = other.begin("broadcast 0 2 5 65536 20000");
        assert_eq!(
            left(master.ok("broadcast 0 1 65536 65536 0")),
            (65536, 1, 1)
        );
        assert_eq!(left(waiting()), (65536, 1, 1));
        assert_eq!(
            left(other.expect("broadcast 0 2 5 9 0", SWAPLOCK_ERROR_NO_ROOM)),
            (5, 2, 2)
        );

        let folder = rig.runtime_dir();
        let cue = std::thread::spawn(move || {
            send_cue(&folder, BarrierId::FIRST, &[7, 8], Duration::from_secs(20))
        });
        master.expect("cue 0 4095", SWAPLOCK_ERROR_NO_ROOM);
        let taken = master.wait_for("the cue", || {
            other.expect("cue 0 4096", SWAPLOCK_NO_CUE);
            Some(master.begin("cue 0 4096")()).filter(|it| it.get::<i32>("code") != SWAPLOCK_NO_CUE)
        });
        assert_eq!(left(taken), (2, 7, 8));
        cue.join().unwrap().unwrap();
    }
}

#[test]
fn a_silent_master_leaves_stale_bytes_and_a_dead_one_is_not_waited_for() {
    let rig = Rig::new(HZ);
    let patient = |cell| {
        bound(&rig, cell)
            .env("SWAPLOCK_TIMEOUT_MS", "20000")
            .unvalidated()
    };
    let [master, other] = ["", "--cell 1"].map(|cell| Caller::running(patient(cell)));
    master.ok("loop broadcast 0 1 3 9 0");
    other.go_on(8);
    assert_eq!(
        left(other.expect("loop broadcast 0 2 5 9 30", SWAPLOCK_STALE)),
        (3, 1, 1)
    );
    master.signal(Signal::KILL);
    assert_eq!(left(other.ok("loop broadcast 0 2 5 9 20000")), (5, 2, 2));
}

#[test]
fn the_windows_of_an_unbound_group_get_the_bytes_of_the_first_to_call() {
    let rig = Rig::new(HZ);
    let it = Caller::start(launch(&rig, "--windows 0 --bare 3").arg("--first=join 0 1,join 1 1"));
    it.expect("broadcast 2 1 5 9 0", SWAPLOCK_ERROR_NO_GROUP);
    assert_eq!(left(it.ok("broadcast 1 1 5 9 0")), (5, 1, 1));
    assert_eq!(left(it.ok("broadcast 0 2 3 9 0")), (5, 1, 1));
}

#[test]
fn a_broadcast_that_waits_for_missing_members_says_so_and_ends_with_the_binding() {
    let rig = Rig::new(HZ);
    let master = Caller::start(bound(&rig, "--windows 0 --bare 1").env("SWAPLOCK_MEMBERS", "2"));
    let waiting = master.begin("broadcast 0 1 3 9 20000");
    master.wait_for_line("of 2 members");
    master.ok("bind 1 0");
    assert_eq!(left(waiting()), (3, 1, 1));
}
