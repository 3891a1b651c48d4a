//! The two promises: programs that were written for a release keep working, and so do its files,
//! variables and command lines. What the release left is in `tests/released`.

mod command;
mod programs;
mod settings;

use serde_json::Value;
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use swaplock_e2e::{Launch, Rig, artefact};

fn released(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../released")
        .join(name)
}

/// The lines of a released file, less its comments.
fn lines(name: &str) -> Vec<String> {
    let text = fs::read_to_string(released(name)).unwrap();
    let lines = text.lines().filter(|line| !line.starts_with('#'));
    lines.map(String::from).collect()
}

/// The command, for a user whose home and working folder are the rig's.
fn swaplock(rig: &Rig, arguments: &str) -> Launch {
    let launch = rig.program(artefact("swaplock")).swaplock(None).layers([]);
    let launch = launch.through([Path::new("env"), Path::new("-C"), &rig.path("")]);
    let folders = ["HOME", "XDG_RUNTIME_DIR", "TMPDIR"].into_iter();
    folders.fold(launch.args(arguments), |it, name| {
        it.env(name, rig.path(""))
    })
}

#[track_caller]
fn output(launch: Launch) -> String {
    let program = launch.start();
    program.succeed();
    program.output()
}

/// The path of each field, alone and with the type of each value but `null`.
fn fields(path: &str, value: &Value) -> BTreeSet<String> {
    let (kind, mut all) = match value {
        Value::Null => ("", BTreeSet::new()),
        Value::Bool(_) => (": boolean", BTreeSet::new()),
        Value::Number(number) if number.is_f64() => (": real", BTreeSet::new()),
        Value::Number(_) => (": integer", BTreeSet::new()),
        Value::String(_) => (": string", BTreeSet::new()),
        Value::Array(items) => {
            let inner = items.iter().flat_map(|it| fields(&format!("{path}[]"), it));
            (": array", inner.collect())
        }
        Value::Object(entries) => {
            let inner = |(name, it)| fields(&format!("{path}.{name}"), it);
            (": object", entries.iter().flat_map(inner).collect())
        }
    };
    all.extend([path.into(), format!("{path}{kind}")]);
    all
}

#[track_caller]
fn assert_keeps_fields(then: &Value, now: &Value) {
    let lost = &fields("", then) - &fields("", now);
    assert!(lost.is_empty(), "gone, or of another type: {lost:#?}");
}
