//! Names of windows, bad pointers and handles, and programs that have no layer.

use crate::caller::{Caller, HZ, UNWRITTEN, WAYS, bound, launch};
use std::collections::HashSet;
use swaplock_abi::*;
use swaplock_barrier::Table;
use swaplock_e2e::{LAYER_NAME, Layer, Rig, artefact, parameter};
use swaplock_gate::BarrierId;

/// Each call that takes a window, and whether it has an answer.
fn calls(window: &str) -> impl Iterator<Item = (String, bool)> {
    let queries = "query W,frame-count W,swap-count W,next W,stats W,interval W,sync W,wait W 1 0";
    let changes = "join W 1,join-window W null,bind-window W 1,reset W,set-interval W 1";
    let each = move |list: &'static str, answers| {
        list.split(',')
            .map(move |call| (call.replace('W', window), answers))
    };
    each(queries, true).chain(each(changes, false))
}

/// What a window's surface, swapchain, and X11 id with its own, any and another connection lead to.
fn names(caller: &Caller, order: &str) -> [i32; 5] {
    let answer = caller.ok(order);
    ["surface", "swapchain", "x11", "any_x11", "other_x11"].map(|name| answer.get(name))
}

#[test]
fn null_pointers_and_unknown_or_stale_handles_give_errors() {
    const BAD: i32 = SWAPLOCK_ERROR_BAD_WINDOW;
    let rig = Rig::new(HZ);
    for way in WAYS {
        let it = Caller::running(bound(&rig, way).args("--windows 2"));
        assert_eq!(names(&it, "names 1"), [1, 1, 1, 1, BAD]);
        assert_eq!(it.ok("names 1").get::<i32>("wayland"), BAD);
        assert_eq!(
            names(&it, "names 1 nowhere"),
            [SWAPLOCK_ERROR_NULL_POINTER; 5]
        );
        let queries = calls("0").filter(|call| call.1).map(|call| call.0);
        for call in queries.chain(["max".into(), "version".into()]) {
            it.refuses(&format!("{call} nowhere"), SWAPLOCK_ERROR_NULL_POINTER);
        }

        it.ok("close 1");
        assert_eq!(names(&it, "names 1"), [BAD; 5]);
        for (call, _) in ["null", "wild", "1"].into_iter().flat_map(calls) {
            it.refuses(&call, BAD);
        }
        it.go_on(2);

        it.ok("destroy-device");
        assert_eq!(names(&it, "names 0")[1], SWAPLOCK_ERROR_BAD_DEVICE);
        let code = if way.is_empty() {
            BAD
        } else {
            SWAPLOCK_ERROR_BAD_DEVICE
        };
        calls("0").for_each(|(call, _)| it.refuses(&call, code));
        it.ok("destroy-instance");
        calls("0").for_each(|(call, _)| it.refuses(&call, SWAPLOCK_ERROR_NOT_LOADED));
    }
}

#[test]
fn a_structure_may_be_larger_than_the_layers_but_not_smaller_than_its_first_version() {
    let rig = Rig::new(HZ);
    let it = Caller::running(bound(&rig, ""));
    for (call, first, size) in [
        ("next 0", 40, size_of::<swaplock_next_present>()),
        ("stats 0", 312, size_of::<swaplock_statistics>()),
    ] {
        assert_eq!(
            it.ok(&format!("{call} {}", first + 4)).get::<usize>("size"),
            first
        );
        for small in [0, first - 1] {
            it.refuses(&format!("{call} {small}"), SWAPLOCK_ERROR_BAD_SIZE);
        }
        let grown = it.ok(&format!("{call} {}", size + 8));
        assert_eq!((grown.get("size"), grown.get("behind")), (size, UNWRITTEN));
    }
}

#[test]
fn without_the_layer_the_maxima_are_zero_and_calls_say_that_it_is_not_loaded() {
    let rig = Rig::new(HZ);
    let off = || launch(&rig, "--windows 0 --bare 1").unset("SWAPLOCK");
    let named = off()
        .layers([Layer::swaplock()])
        .env("VK_INSTANCE_LAYERS", LAYER_NAME);
    let disabled = named.args("--enable").env("SWAPLOCK_DISABLE", "1");
    let not_installed = off().args("--enable").swaplock(None);
    for (launch, enabled) in [
        (off(), None),
        (not_installed, Some(SWAPLOCK_SUCCESS)),
        (disabled, Some(SWAPLOCK_ERROR_DISABLED)),
    ] {
        let it = Caller::start(launch);
        let expected = enabled.map(|code| format!("enable code={code}"));
        assert_eq!(it.said("enable").pop(), expected);
        assert_eq!(it.pair("max"), (0, 0));
        it.refuses("max nowhere", SWAPLOCK_ERROR_NULL_POINTER);
        assert_eq!(names(&it, "names 0"), [SWAPLOCK_ERROR_NOT_LOADED; 5]);
        let others = ["bind 1 1".into(), "version".into()];
        for call in calls("0").map(|call| call.0).chain(others) {
            it.refuses(&call, SWAPLOCK_ERROR_NOT_LOADED);
        }
    }

    let enabled = Caller::start(off().args("--enable").env("SWAPLOCK", "0"));
    assert_eq!(enabled.pair("max"), (64, 64));
}

#[test]
fn the_commands_need_their_extension_and_each_result_has_its_own_message() {
    let rig = Rig::new(HZ);
    for (way, found) in WAYS.into_iter().zip([0, 19]) {
        let it = Caller::running(launch(&rig, way));
        assert_eq!(it.said("commands"), [format!("commands found={found}")]);
        let extensions = it.record().lines("device")[0].list("extensions").join(" ");
        assert!(!extensions.contains("SWAPLOCK"), "{extensions}");

        let text = |code: i32| it.ok(&format!("message {code}")).get::<String>("text");
        let texts: HashSet<_> = (SWAPLOCK_ERROR_TIMEOUT..=1).map(text).collect();
        assert_eq!(texts.len(), 19);
        assert!(text(SWAPLOCK_ERROR_NOT_LOADED).contains("not_loaded"));
    }
}

#[test]
fn one_x11_id_on_two_connections_needs_its_connection() {
    let rig = Rig::new(HZ);
    let found = Caller::start(launch(&rig, "--bare 1 --twin")).ok("names 0");
    assert_eq!(
        (found.get("any_x11"), found.get("x11")),
        (SWAPLOCK_ERROR_AMBIGUOUS_WINDOW, 1)
    );
}

#[test]
fn after_a_fault_in_the_layer_calls_say_that_it_has_stopped() {
    let rig = Rig::new(HZ);
    let faulty = artefact("../faulty/libVkLayer_swaplock.so");
    for way in WAYS {
        let launch = bound(&rig, way).swaplock(Some(Layer::swaplock_at(&faulty)));
        let it = Caller::start(launch.env("SWAPLOCK_TEST_PANIC", "present:20"));
        let wait = it.begin("wait 0 2147483647 2147483646");
        it.wait_for_line("no longer synchronised");
        assert_eq!(wait().get::<i32>("code"), SWAPLOCK_ERROR_STOPPED);
        for order in ["query 0", "join 0 2", "sync 0"] {
            it.refuses(order, SWAPLOCK_ERROR_STOPPED);
        }
        it.go_on(3);
    }
}

#[test]
#[ignore = "a measurement"]
fn the_time_of_each_call() {
    let rig = Rig::new(60);
    let slot = |_| {
        Table::open(&rig.runtime_dir())
            .unwrap()
            .slot(BarrierId::FIRST)
            .unwrap()
    };
    let _peers = Vec::from_iter((1..parameter("MEMBERS", 4)).map(slot));
    for way in WAYS {
        let it = Caller::start(bound(&rig, "--bare 1").args(way).layers([]));
        it.wait_for_line("next window=");
        it.ok("bind-window 1 2");
        let calls = "version, max, query 0, frame-count 0, swap-count 0, next 0, stats 0, interval 0, \
            set-interval 0 1, sync 0, cue 0 4096, broadcast 1 1 64 64 0, reset 1, \
            bind-window 1 3 + bind-window 1 0, bind-window 1 0 + bind-window 1 3, join 1 1 + join 1 0";
        for call in calls.split(", ") {
            let nanos: u64 = it.ok(&format!("time 301 {call}")).get("median_ns");
            println!("{way} {call}: {nanos} ns");
        }
    }
}
