//! `status --check` and `status --metrics`, the second under a real Prometheus.

use super::blocks;
use crate::{outcome, swaplock};
use serde_json::Value;
use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, SystemTime};
use swaplock_e2e::{
    Member, PATIENCE, Rig, Signal, artefact, ms, now, project_file, sleep_until, wait_for,
};

const RULES: &str = "packaging/swaplock.rules.yml";

/// Stops members for longer than the time-out, and waits until they present again.
fn freeze(members: &[&Member]) {
    members.iter().for_each(|it| _ = it.signal(Signal::STOP));
    sleep_until(now() + ms(800));
    members.iter().for_each(|it| _ = it.signal(Signal::CONT));
    for member in members {
        member.wait_for_presents(member.record().presents.len() + 12);
    }
}

#[track_caller]
fn check(rig: &Rig) -> (i32, String) {
    let (code, said) = outcome(swaplock(rig, "status --check --members 3"));
    assert_eq!(said.lines().count(), 1, "{said}");
    (code, said)
}

#[track_caller]
fn assert_check(rig: &Rig, code: i32, parts: &[&str]) {
    let (found, said) = check(rig);
    assert!(
        found == code && parts.iter().all(|it| said.contains(it)),
        "{said}"
    );
}

#[test]
fn the_check_judges_what_is_over_and_names_everyone() {
    let rig = Rig::real(20);
    assert_check(&rig, 2, &["no program is bound"]);
    let start = || {
        rig.actor("")
            .unvalidated()
            .barrier_of(3)
            .env("SWAPLOCK_CATCH_UP", "on")
            .start()
    };
    let [first, second, third] = [start(), start(), start()];
    first.wait_for_presents(45);
    let dropped = [&second, &third].map(|it| format!("(pid {}) on", it.pid()));
    let assert_dropped = |expected: [bool; 2]| {
        let (code, said) = check(&rig);
        let findings = Vec::from_iter(said.split("; ").filter(|it| it.contains("was dropped")));
        let named = dropped
            .each_ref()
            .map(|name| findings.iter().any(|it| it.contains(name)));
        assert_eq!(named, expected, "{said}");
        assert!(code == 2 || expected == [false; 2], "{said}");
    };

    // No call has seen these members yet.
    freeze(&[&second, &third]);
    assert_dropped([true, true]);
    assert_dropped([false, false]);
    freeze(&[&third]);
    assert_dropped([false, true]);

    drop(third);
    assert_check(&rig, 2, &[&dropped[1], "left"]);
    drop((first, second));
    let _again = rig.actors([""]);
    assert_check(&rig, 2, &["all its members have ended", "only 1 of 3"]);
    fs::write(rig.runtime_dir().join("table"), "noise").unwrap();
    assert_check(&rig, 3, &["damaged"]);
}

/// The whole response, or nothing if no server is there yet.
fn ask(address: &str, request: &[u8]) -> String {
    let mut response = String::new();
    if let Ok(mut stream) = TcpStream::connect(address) {
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(request).unwrap();
        stream.read_to_string(&mut response).unwrap();
    }
    response
}

fn get(address: &str, path: &str) -> Option<String> {
    let response = ask(address, format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes());
    let (head, body) = response.split_once("\r\n\r\n")?;
    head.contains(" 200 ").then(|| body.into())
}

#[track_caller]
fn promtool(rig: &Rig, script: &str) {
    let tool = rig.program("sh").swaplock(None).layers([]).arg("-c");
    let tool = tool.arg(format!("cd {} && \"$0\" {script}", rig.path("").display()));
    let (code, said) = outcome(tool.arg(artefact("../prometheus/promtool")));
    assert_eq!(code, 0, "{said}");
}

fn unix_time() -> f64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .as_ref()
        .map(Duration::as_secs_f64)
        .unwrap()
}

#[test]
fn a_freeze_between_two_scrapes_fires_an_alert() {
    const NAME: &str = "a\"b\\c {é}";
    let rig = Rig::real(20);
    std::os::unix::fs::symlink(artefact("actor"), rig.path(NAME)).unwrap();
    let start = |launch: swaplock_e2e::Launch| launch.unvalidated().barrier_of(2).start();
    let members = [
        start(rig.actor("")),
        start(rig.program(rig.path(NAME)).args("--cell 1")),
    ];
    let server = swaplock(&rig, "status --metrics --members 2 --listen 0").start();
    let said = server.wait_for_line("/metrics");
    let address = said.split('/').nth(2).unwrap();
    assert!(address.starts_with("127.0.0.1:"), "{said}");

    // The page's own configuration, made quick.
    let (_, config) = blocks("monitoring.md")
        .into_iter()
        .find(|it| it.0 == "yaml")
        .unwrap();
    let config = config
        .replace(
            "/usr/share/swaplock/swaplock.rules.yml",
            project_file(RULES).to_str().unwrap(),
        )
        .replace("15s", "3s")
        .replace(r#""wall1:9745", "wall2:9745""#, &format!("{address:?}"));
    fs::write(
        rig.path("config.yml"),
        config + "global: { evaluation_interval: 250ms }",
    )
    .unwrap();
    let web = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .to_string();
    let prometheus = rig
        .program(artefact("../prometheus/prometheus"))
        .swaplock(None)
        .layers([]);
    let prometheus = prometheus.args(&format!("--web.listen-address {web} --config.file"));
    let prometheus = prometheus
        .arg(rig.path("config.yml"))
        .arg("--storage.tsdb.path")
        .arg(rig.path("data"));
    let prometheus = prometheus.start();
    let api =
        |path: &str| serde_json::from_str::<Value>(&get(&web, &format!("/api/v1/{path}"))?).ok();

    // Neither a caller that says nothing nor one that talks nonsense keeps it from serving.
    let _silent = TcpStream::connect(address).unwrap();
    assert!(ask(address, b"\x16\x03\x01 hello\r\n\r\n").starts_with("HTTP/1.1 400"));
    assert!(ask(address, &[b'G'; 8192]).starts_with("HTTP/1.1 400"));
    members[0].wait_for_presents(10);
    let served = get(address, "/metrics").unwrap();
    let (_, once) = outcome(swaplock(&rig, "status --metrics --members 2"));
    for (name, text) in [("served", served), ("once", once)] {
        assert!(
            text.contains("swaplock_mixed_refreshes_total{barrier=\"1\"} "),
            "{text}"
        );
        fs::write(rig.path(name), text).unwrap();
        promtool(&rig, &format!("check metrics <{name}"));
    }

    let scrapes = || -> Option<Vec<f64>> {
        let answer = api("query?query=swaplock_rounds_total%5B1m%5D")?;
        let values = answer["data"]["result"][0]["values"].as_array()?;
        values.iter().map(|it| it[0].as_f64()).collect()
    };
    let dropped = || {
        let alerts = api("alerts").unwrap()["data"]["alerts"]
            .as_array()
            .unwrap()
            .clone();
        let is_it = |it: &Value| {
            it["labels"]["alertname"] == "SwaplockMemberDropped" && it["state"] == "firing"
        };
        alerts.into_iter().find(is_it)
    };
    let since = unix_time();
    prometheus.wait_for("a scrape", || {
        scrapes().filter(|it| it.last() > Some(&since))
    });
    assert_eq!(dropped(), None);
    let began = unix_time();
    freeze(&[&members[1]]);
    let frozen = began..unix_time();
    let alert = wait_for("the alert", dropped);
    assert!(
        !scrapes().unwrap().iter().any(|it| frozen.contains(it)),
        "a scrape saw the freeze"
    );
    assert_eq!(alert["labels"]["program"], NAME, "{alert}");
}

#[test]
fn each_rule_fires_for_its_fault_and_none_for_a_healthy_wall() {
    let rig = Rig::on(None);
    let cases = project_file("tests/e2e/tests/machines/unattended/alerts.yml");
    promtool(
        &rig,
        &format!("check rules {}", project_file(RULES).display()),
    );
    promtool(&rig, &format!("test rules {}", cases.display()));
}
