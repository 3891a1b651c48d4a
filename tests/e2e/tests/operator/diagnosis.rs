//! `status`, traces and `report`, on running programs.

use crate::{outcome, output, swaplock, tree};
use serde_json::{Value, json};
use std::fs;
use std::net::UdpSocket;
use swaplock_e2e::{Launch, Layer, Member, Rig, Signal, artefact, ms};

fn status(rig: &Rig, options: &str) -> Launch {
    swaplock(rig, "status")
        .args(options)
        .env("SWAPLOCK_RUNTIME_DIR", rig.runtime_dir())
}

/// What it printed, and the page.
fn report(rig: &Rig) -> (String, String) {
    let report = swaplock(rig, "report")
        .arg(rig.path("traces/wall.json"))
        .arg("-o");
    let said = output(report.arg(rig.path("report.html")));
    (said, fs::read_to_string(rig.path("report.html")).unwrap())
}

fn traced(rig: &Rig, launch: Launch) -> Launch {
    launch
        .unvalidated()
        .env("SWAPLOCK_TRACE", rig.path("traces/wall.json"))
}

/// The members of the first barrier.
fn members(json: &str) -> Vec<Value> {
    let status: Value = serde_json::from_str(json).unwrap();
    status["barriers"][0]["members"]
        .as_array()
        .cloned()
        .unwrap_or_default()
}

#[test]
fn status_and_report_name_the_slow_member_on_another_host() {
    let rig = Rig::new(20);
    // It has its own name, monotonic clock and runtime folder.
    let far = |launch: Launch| {
        let own = [
            "unshare",
            "--map-root-user",
            "--uts",
            "--time",
            "--monotonic=5000",
        ];
        let named = launch.through(["sh", "-c", "hostname far && exec \"$@\"", "sh"]);
        named
            .through(own)
            .env("SWAPLOCK_RUNTIME_DIR", rig.path("far"))
    };
    let address = UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    output(swaplock(&rig, "keygen").arg(rig.path("key")));
    let link = |way| swaplock(&rig, &format!("link {way} {address} --key")).arg(rig.path("key"));
    let near_link = link("--listen")
        .env("SWAPLOCK_RUNTIME_DIR", rig.runtime_dir())
        .start();
    let _far_link = far(link("--no-standby --connect")).start();
    near_link.wait_for("the other host", || {
        output(status(&rig, "")).contains("2 hosts").then_some(())
    });

    let actor = |load| traced(&rig, rig.actor(load).barrier_of(4));
    let wall = [
        actor("--load 5"),
        actor("--load 20"),
        far(actor("--load 120")),
        far(actor("--load 5")),
    ];
    let wall = wall.map(Launch::start);
    wall.iter().for_each(|member| member.wait_for_presents(8));
    let slow = format!("actor (pid {}) on far", wall[2].pid());

    let [json, table, from_far] = [
        status(&rig, "--json"),
        status(&rig, ""),
        far(status(&rig, "")),
    ]
    .map(Launch::start);
    for view in [table, from_far] {
        view.succeed();
        assert_eq!(
            view.said(&format!("Holding the rest: {slow}")).len(),
            1,
            "{}",
            view.output()
        );
    }
    json.succeed();
    let members = members(&json.output());
    let holders = members.iter().filter(|it| it["holding"] == true);
    let holders: Vec<_> = holders.map(|it| json!([it["host"], it["pid"]])).collect();
    assert_eq!(
        (members.len(), holders),
        (4, vec![json!(["far", wall[2].pid()])])
    );

    drop(wall);
    let (said, page) = report(&rig);
    assert!(
        said.starts_with("Barrier 1: ") && said.contains(&format!("most by {slow}")),
        "{said}"
    );
    assert!(page.contains(&format!("most by {slow}")) && page.matches("<li title=").count() == 4);
}

#[test]
fn a_name_with_markup_quotes_and_escapes_stays_plain_text() {
    const NAME: &str = "<b>\"a'&\x1b[31m\u{9b}\n\u{202e}\\";
    let rig = Rig::new(20);
    std::os::unix::fs::symlink(artefact("actor"), rig.path(NAME)).unwrap();
    let program = traced(&rig, rig.program(rig.path(NAME)).barrier()).start();
    program.wait_for_presents(5);
    let [table, json] = ["", "--json"].map(|options| status(&rig, options).start());
    let [table, json] = [table, json].map(|view| {
        view.succeed();
        view.output()
    });
    let (said, page) = report(&rig);

    for text in [&table, &json, &said, &page] {
        assert!(!text.contains(['\x1b', '\u{9b}', '\u{202e}']), "{text}");
    }
    assert!(
        table.contains(r#"<b>"a'&\u{1b}[31m\u{9b}\n\u{202e}\"#),
        "{table}"
    );
    assert_eq!(members(&json)[0]["program"], NAME);
    assert!(!json.contains("<b>") && !page.contains("<b>\"a"));
    assert!(page.contains(r"&lt;b&gt;&quot;a'&amp;\u{1b}[31m"));
}

#[test]
fn watching_follows_members_and_a_frozen_watcher_delays_no_frame() {
    let rig = Rig::new(20);
    let watcher = status(&rig, "--watch --json").start();
    let sees = |what, such_that: &dyn Fn(&[Value]) -> bool| {
        let seen = watcher.output().lines().count();
        watcher.wait_for(what, || {
            let output = watcher.output();
            let mut lines = output
                .split_inclusive('\n')
                .skip(seen)
                .filter(|it| it.ends_with('\n'));
            lines.any(|line| such_that(&members(line))).then_some(())
        });
    };
    sees("no member", &|members| members.is_empty());
    let wall = [(); 2].map(|()| {
        rig.actor("")
            .barrier_of(2)
            .env("SWAPLOCK_TIMEOUT_MS", "0")
            .start()
    });
    sees("both", &|members| {
        members.len() == 2 && members.iter().all(|it| it["state"] == "locked")
    });
    watcher.signal(Signal::STOP);
    rig.observe(&wall.each_ref(), 10)
        .assert_locked()
        .assert_every(1);
    watcher.signal(Signal::CONT);

    wall[1].signal(Signal::STOP);
    let frozen = |it: &Value| {
        it["holding"] == true && it["pid"] == wall[1].pid() && it["silent_ms"].is_number()
    };
    sees("the frozen member", &|members| members.iter().any(frozen));
}

/// The frames in a member's trace.
fn frames_of(rig: &Rig, member: &Member) -> Vec<Value> {
    let ending = format!(".{}.json", member.pid());
    let mut files = tree(&rig.path("traces")).into_iter();
    let file = files.find(|it| it.to_str().unwrap().ends_with(&ending));
    let events: Vec<Value> = serde_json::from_slice(&fs::read(file.unwrap()).unwrap()).unwrap();
    let held = events.into_iter().filter(|it| it["name"] == "held");
    held.map(|mut it| it["args"].take()).collect()
}

#[test]
fn an_exit_while_the_driver_has_a_present_leaves_that_present_in_the_trace() {
    let rig = Rig::new(20);
    let actor = traced(&rig, rig.actor("").barrier_of(1).modelled(20, ""));
    // The exit destroys validation's own state while a frame is being drawn.
    let actor = actor.layers([Layer::recorder(), Layer::driver()]);
    let actor = actor.env("DRIVER_LATE", "5:500").start();
    actor.wait_for_presents(5);
    std::thread::sleep(ms(250));
    actor.tell("exit joining");
    actor.succeed();
    assert_eq!(frames_of(&rig, &actor).len(), 6);
}

#[test]
fn a_killed_process_leaves_a_trace_that_agrees_with_the_driver() {
    let rig = Rig::new(20);
    let wall = [(); 2].map(|()| traced(&rig, rig.actor("").barrier_of(2)).start());
    wall[1].wait_for_presents(5);
    wall[1].order("stall 300");
    wall[1].wait_for_presents(wall[1].record().presents.len() + 12);
    wall[1].signal(Signal::KILL);
    wall[1].wait();
    wall[0].tell("exit abrupt");
    wall[0].succeed();

    let files = tree(&rig.path("traces"));
    assert_eq!(files.len(), 2);
    // An exit loses nothing; a kill, what was not yet written.
    for (member, may_lack) in wall.iter().zip([0, 8]) {
        let frames = frames_of(&rig, member);
        let presents = &member.record().presents;
        assert!(
            frames.len() + may_lack >= presents.len(),
            "{} of {}",
            frames.len(),
            presents.len()
        );
        for (frame, present) in frames.iter().zip(presents) {
            let during = frame["called"].as_u64().unwrap()..=frame["returned"].as_u64().unwrap();
            assert!(
                during.contains(&(present.returned.as_nanos() as u64)),
                "{frame}"
            );
        }
    }
    let (said, _) = report(&rig);
    assert!(
        said.contains(&format!("most by actor (pid {})", wall[1].pid())),
        "{said}"
    );

    let trace = files.first().unwrap();
    let (code, said) = outcome(swaplock(&rig, "report").arg(trace).arg("-o").arg(trace));
    assert!(code == 1 && said.contains("is a trace"), "{said}");
}
