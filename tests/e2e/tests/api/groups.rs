//! Groups and barriers: the rules of NV_swap_group and SGIX_swap_barrier.

use crate::caller::{Caller, HZ, WAYS, bound, launch};
use swaplock_abi::*;
use swaplock_e2e::{Rig, ms, now};

#[test]
fn numbers_are_checked_and_a_refusal_changes_nothing() {
    let rig = Rig::new(HZ);
    for way in WAYS {
        let it = Caller::start(launch(&rig, way).args("--windows 0 --bare 2"));
        assert_eq!(it.value("version"), u64::from(SWAPLOCK_VERSION));
        assert_eq!(it.pair("max"), (64, 64));
        assert_eq!(it.pair("query 0"), (0, 0));
        for order in ["frame-count 0", "swap-count 0", "reset 0", "next 0"] {
            it.refuses(order, SWAPLOCK_ERROR_NO_GROUP);
        }

        it.ok("join 0 64");
        it.ok("bind 64 64");
        for order in [
            "join 0 65",
            "join 0 4294967295",
            "bind 64 65",
            "bind 65 1",
            "bind 0 1",
            "bind 0 0",
            "bind-window 0 65",
        ] {
            it.refuses(order, SWAPLOCK_ERROR_BAD_VALUE);
            assert_eq!(it.pair("query 0"), (64, 64), "after `{order}`");
        }

        // A barrier belongs to the group, which keeps it without windows.
        it.ok("join 0 2");
        assert_eq!(it.pair("query 0"), (2, 0));
        it.ok("join 1 64");
        assert_eq!(it.pair("query 1"), (64, 64));
        it.ok("bind 64 3");
        it.ok("bind 2 3");
        assert_eq!([it.pair("query 0"), it.pair("query 1")], [(2, 3), (64, 3)]);
        it.ok("bind 64 0");
        it.ok("join 0 0");
        it.ok("join 0 0");
        assert_eq!([it.pair("query 0"), it.pair("query 1")], [(0, 0), (64, 0)]);
    }
}

#[test]
fn the_sgix_forms_name_windows_and_refuse_a_barrier_that_is_held() {
    let rig = Rig::new(HZ);
    for way in WAYS {
        let it = Caller::start(launch(&rig, way).args("--windows 0 --bare 3"));
        it.ok("bind-window 0 0");
        assert_eq!(it.pair("query 0"), (0, 0));
        it.ok("join-window 0 1");
        it.ok("bind-window 1 5");
        it.ok("bind-window 0 5");
        assert_eq!([it.pair("query 0"), it.pair("query 1")], [(64, 5); 2]);

        it.refuses("bind-window 2 5", SWAPLOCK_ERROR_BARRIER_IN_USE);
        it.refuses("join-window 2 wild", SWAPLOCK_ERROR_BAD_WINDOW);
        it.refuses("join-window wild 2", SWAPLOCK_ERROR_BAD_WINDOW);
        assert_eq!(it.pair("query 2"), (0, 0));
        it.ok("bind-window 2 6");
        it.refuses("bind-window 2 5", SWAPLOCK_ERROR_BARRIER_IN_USE);
        assert_eq!(it.pair("query 2"), (63, 6));

        // The last window to leave such a group frees its barrier.
        it.ok("join-window 0 2");
        it.ok("join-window 1 null");
        assert_eq!([it.pair("query 0"), it.pair("query 1")], [(63, 6), (0, 0)]);
        it.ok("bind-window 0 5");
        assert_eq!(it.pair("query 2"), (63, 5));
        it.ok("bind-window 2 0");
        assert_eq!(it.pair("query 0"), (63, 0));
    }

    let all: Vec<_> = (1..=64).map(|group| format!("bind {group} 1")).collect();
    let full = launch(&rig, "--windows 0 --bare 2 --first").arg(all.join(","));
    Caller::start(full).refuses("join-window 0 1", SWAPLOCK_ERROR_NO_FREE_GROUP);
}

#[test]
fn a_runtime_folder_that_cannot_be_used_fails_the_bind_and_says_why() {
    let rig = Rig::new(HZ);
    std::fs::write(rig.runtime_dir(), "a file").unwrap();
    let it = Caller::start(launch(&rig, "--windows 0 --bare 1"));
    it.refuses("bind-window 0 1", SWAPLOCK_ERROR_BARRIER_UNAVAILABLE);
    assert_eq!(it.pair("query 0"), (0, 0));
    it.wait_for_line("SWAPLOCK_RUNTIME_DIR");
}

#[test]
fn a_swap_waits_for_the_mapped_windows_of_its_own_group_and_barrier_only() {
    let rig = Rig::new(HZ);
    // Window 1 never has a swapchain, so it is always ready.
    let first = bound(&rig, "--bare 1").arg("--first=join 1 1");
    let it = Caller::running(first.env("SWAPLOCK_TIMEOUT_MS", "0"));
    it.wait_for_state(1, SWAPLOCK_STATE_IDLE);
    let other = bound(&rig, "--extension --cell 2 --windows 2").arg("--first=join 1 1");
    let other = Caller::running(other.env("SWAPLOCK_TIMEOUT_MS", "0"));
    other.go_on(8);

    other.ok("pause 1");
    assert_eq!((it.progress(), other.progress()), (vec![0], vec![0, 0]));
    other.ok("join 1 0");
    it.go_on(3);

    other.ok("pause 0");
    for (frees, holds) in [
        ("join 0 0", "join 0 1"),
        ("join 0 2", "join 0 1"),
        ("bind 1 2", "bind 1 1"),
        ("bind 1 0", "bind 1 1"),
        ("unmap 0", "map 0"),
    ] {
        // One round may first give way to a member that joins in mid-run.
        it.wait_for("a hold", || (it.progress() == [0]).then_some(()));
        other.ok(frees);
        if frees == "unmap 0" {
            other.wait_for_state(0, SWAPLOCK_STATE_HIDDEN);
        }
        it.go_on(3);
        other.ok(holds);
    }
}

#[test]
fn joining_and_binding_twice_changes_nothing_and_membership_outlives_swapchains() {
    let rig = Rig::new(HZ);
    let master = Caller::running(bound(&rig, ""));
    let peer = Caller::running(bound(&rig, "--cell 1 --extension"));
    master.ok("recreate 0");
    master.go_on(3);
    let start = now();
    for _ in 0..3 {
        for order in ["join 0 1", "bind 1 1", "bind-window 0 1", "join-window 0 0"] {
            master.ok(order);
        }
        master.go_on(2);
    }
    let run = rig.analyse(&[&master, &peer], start..now() + ms(300));
    run.assert_locked().assert_same_frame().assert_every(1);
    // Had it been bound anew, it would no longer be the longest bound.
    master.ok("reset 0");
    assert_eq!(peer.ok("stats 0").get::<u32>("groups"), 2);
}

#[test]
fn calls_from_another_thread_return_while_a_present_is_held_for_ever() {
    let rig = Rig::new(HZ);
    for way in WAYS {
        let for_ever = |launch: swaplock_e2e::Launch| launch.env("SWAPLOCK_TIMEOUT_MS", "0");
        let it = Caller::running(for_ever(bound(&rig, way).args("--bare 1")));
        let peer = Caller::running(for_ever(bound(&rig, "--cell 2")));
        peer.ok("pause 0");
        assert_eq!(it.progress(), [0]);
        let rounds = it.value("swap-count 0");
        let orders = "max,query 0,frame-count 0,reset 0,stats 0,interval 0,set-interval 0 1,sync 0,\
            wait 0 1 0,join 0 1,bind 1 1,join 1 2,bind 2 2,join-window 1 0";
        for order in orders.split(',') {
            // The peer never comes, so this only has to tell a call from a time-out of the layer's.
            assert!(it.ok(order).get::<u64>("took_ms") < 400, "`{order}` waited");
        }
        // One present is held, or two if the machine made its frames long enough for a head start.
        let held = it.ok("next 0").get::<u64>("round") - rounds - 1;
        assert!((1..=2).contains(&held), "{held}");
        assert_eq!(it.value("swap-count 0"), rounds);
        it.ok("join 0 0");
        it.go_on(3);
    }
}

#[test]
fn a_program_with_a_barrier_of_its_own_can_join_in_mid_run() {
    let rig = Rig::new(HZ);
    let pair = [0, 1].map(|cell| {
        let launch = launch(&rig, &format!("--cell {cell} --meet")).arg(rig.path("socket"));
        Caller::start(launch.env("SWAPLOCK_TIMEOUT_MS", "0"))
    });
    let [first, second] = &pair;
    first.wait_for_presents(3);
    for order in ["join 0 1", "bind 1 1"] {
        first.ok(order);
    }
    second.ok("join 0 1");
    // From another thread, the bind falls anywhere in the frame.
    for bind in ["bind 1 1", "loop bind 1 1", "bind 1 1"] {
        second.ok("bind 1 0");
        second.go_on(2);
        second.ok(bind);
        second.go_on(5);
        let run = rig.observe(&[first, second], 6);
        run.assert_locked().assert_same_frame();
    }
}

#[test]
fn an_emptied_group_keeps_only_the_barrier_that_the_variables_gave_it() {
    let rig = Rig::new(HZ);
    let it = Caller::running(launch(&rig, "").barrier());
    for order in ["join 0 2", "join 0 3", "join 0 1"] {
        it.ok(order);
    }
    assert_eq!(it.pair("query 0"), (1, 1));
    for order in ["bind-window 0 2", "join 0 0", "bind-window 0 2"] {
        it.ok(order);
    }
    assert_eq!(it.pair("query 0"), (64, 2));
}
