//! The released settings, from their file, their variables and the options of `swaplock run`.

use crate::{lines, output, released, swaplock};
use serde_json::{Value, json};
use std::fs;
use std::time::Duration;
use swaplock_e2e::{Launch, Member, Rig, Signal, ms, quantile};

const FILE: &str = "vk_layer_settings.txt";
/// The file, and then each prefix of the variables.
const SOURCES: [&str; 4] = [
    FILE,
    "SWAPLOCK_",
    "VK_SWAPLOCK_SWAP_GROUP_",
    "VK_SWAP_GROUP_",
];

fn settings() -> Vec<(String, String)> {
    let setting = |line: String| {
        let (name, value) = line.split_once('.').unwrap().1.split_once(" = ").unwrap();
        (name.into(), value.into())
    };
    lines(FILE).into_iter().map(setting).collect()
}

/// An actor with every setting from `source`, on a driver that has a present barrier of its own.
fn actor(rig: &Rig, source: &str) -> Launch {
    let launch = rig.actor("--use barrier").modelled(20, "wait,barrier").on();
    let launch = launch
        .env("HOME", rig.path(""))
        .unset("SWAPLOCK_RUNTIME_DIR");
    // Were the setting ignored, it would still keep out of the user's own runtime folder.
    let launch = launch.env("XDG_RUNTIME_DIR", rig.path(""));
    if source == FILE {
        return launch.env("VK_LAYER_SETTINGS_PATH", released(FILE));
    }
    settings().into_iter().fold(launch, |it, (name, value)| {
        it.env(&format!("{source}{}", name.to_uppercase()), value)
    })
}

fn has_a_real_time_thread(member: &Member) -> bool {
    let threads = fs::read_dir(format!("/proc/{}/task", member.pid())).unwrap();
    let stats = threads.flat_map(|it| fs::read_to_string(it?.path().join("stat")));
    // Field 40 is the real-time priority, and the name is field 2.
    stats
        .into_iter()
        .any(|it| it.rsplit(") ").next().unwrap().split(' ').nth(37) != Some("0"))
}

/// For each frame in its trace, the time from the acquire's return to the driver's present.
fn latencies(rig: &Rig, member: &Member) -> Vec<Duration> {
    let mut files = fs::read_dir(rig.path(""))
        .unwrap()
        .map(|it| it.unwrap().path());
    let ending = format!(".{}.json", member.pid());
    let trace = files
        .find(|it| it.to_string_lossy().ends_with(&ending))
        .expect("a trace");
    let events: Vec<Value> = member.wait_for("a whole trace", || {
        serde_json::from_slice(&fs::read(&trace).unwrap()).ok()
    });
    let latency = |it: &Value| {
        it["args"]["called"]
            .as_u64()?
            .checked_sub(it["args"]["started"].as_u64()?)
    };
    events
        .iter()
        .filter_map(latency)
        .map(Duration::from_nanos)
        .collect()
}

fn gaps(member: &Member) -> Vec<Duration> {
    let record = member.record();
    record
        .presents
        .windows(2)
        .map(|it| it[1].called - it[0].called)
        .collect()
}

#[test]
fn each_setting_takes_effect_from_the_file_and_from_each_variable() {
    let rig = Rig::new(20);
    let mut members = Vec::from_iter(SOURCES[..3].iter().map(|it| actor(&rig, it).start()));
    for member in &members {
        member.wait_for_line("of 4 members");
        assert!(member.record().presents.is_empty(), "members");
    }
    members.push(actor(&rig, SOURCES[3]).start());
    members[0].wait_for_presents(15);

    let status = output(swaplock(&rig, "status --json --runtime-dir meeting"));
    let barrier = &serde_json::from_str::<Value>(&status).unwrap()["barriers"][0];
    assert_eq!(barrier["barrier"], 5, "barrier or runtime_dir: {status}");
    for (member, source) in members.iter().zip(SOURCES) {
        println!("from {source}");
        assert_eq!(member.said("ignoring"), [""; 0]);
        let mut rows = barrier["members"].as_array().unwrap().iter();
        let row = rows.find(|it| it["pid"] == member.pid()).expect("a row");
        let seen = json!([row["group"], row["interval"], row["clock"]]);
        assert_eq!(seen, json!([3, 2, "timer"]));
        assert!(
            quantile(&gaps(member), 0.5).abs_diff(ms(100)) < ms(10),
            "interval"
        );
        assert!(!member.said("using the timer clock").is_empty(), "log");
        // A frame that starts as early as it can waits for the whole interval.
        let latencies = latencies(&rig, member);
        assert!(
            quantile(&latencies, 0.25) < ms(70),
            "latency: {latencies:?}"
        );
        assert!(!has_a_real_time_thread(member), "realtime");
        let record = member.record();
        let extensions = record.lines("device")[0].list("extensions");
        assert!(
            !extensions.contains(&"VK_NV_present_barrier"),
            "present_barrier"
        );
    }

    members[3].signal(Signal::STOP);
    members[0].wait_for_presents(members[0].record().presents.len() + 4);
    let longest = quantile(&gaps(&members[0]), 1.0);
    assert!(longest > ms(950), "timeout_ms: {longest:?}");
}

/// It shows only at a frame a refresh, by the display's clock, so variables override those.
#[test]
fn the_file_turns_realignment_off() {
    let rig = Rig::new(20);
    let overrides = [
        ("SWAPLOCK_INTERVAL", "1"),
        ("SWAPLOCK_CLOCK", "auto"),
        ("SWAPLOCK_LATENCY", "normal"),
        ("SWAPLOCK_MEMBERS", "2"),
    ];
    let member = || {
        overrides
            .iter()
            .fold(actor(&rig, FILE), |it, (name, value)| it.env(name, value))
    };
    let members = [member().env("DRIVER_SILENT", "12:66"), member()].map(Launch::start);
    let [late, prompt] = members.each_ref().map(|member| {
        member.wait_for("frame 18 on screen", || {
            Some(member.record().lines("shown").get(18)?.get::<u64>("vblank"))
        })
    });
    assert!(late > prompt, "the late member has caught up");
}

#[test]
fn each_option_of_run_sets_its_variable() {
    let rig = Rig::on(None);
    let options = settings()
        .into_iter()
        .fold(swaplock(&rig, "run"), |it, (name, value)| {
            it.arg(format!("--{}", name.replace('_', "-"))).arg(value)
        });
    let variable = |name: &str| format!("SWAPLOCK_{}", name.to_uppercase());
    let (names, values): (Vec<_>, Vec<_>) = settings().into_iter().unzip();
    let names: Vec<_> = names.iter().map(|it| variable(it)).collect();
    let printed = output(options.args("-- printenv").args(&names.join(" ")));
    assert_eq!(printed.lines().collect::<Vec<_>>(), values);
}
