//! The `swaplock` command, as an operator uses it.

mod diagnosis;
mod doctor;
mod install;
mod packages;
mod settings;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use swaplock_e2e::{Launch, Member, Rig, artefact};

/// The launch of a user whose home is in the rig, and who has only what they installed there.
fn at_home(rig: &Rig, launch: Launch) -> Launch {
    let folders = [
        ("HOME", "home"),
        ("XDG_RUNTIME_DIR", "home/run"),
        ("TMPDIR", "home/tmp"),
    ];
    let launch = folders.into_iter().fold(launch, |launch, (name, folder)| {
        fs::create_dir_all(rig.path(folder)).unwrap();
        launch.env(name, rig.path(folder))
    });
    let defaults = ["XDG_DATA_HOME", "XDG_CONFIG_HOME", "SWAPLOCK_RUNTIME_DIR"];
    defaults
        .into_iter()
        .fold(launch.swaplock(None), Launch::unset)
}

fn swaplock(rig: &Rig, arguments: &str) -> Launch {
    at_home(
        rig,
        rig.program(artefact("swaplock")).args(arguments).layers([]),
    )
}

/// The exit code, and all that was printed.
#[track_caller]
fn outcome(launch: Launch) -> (i32, String) {
    let program = launch.start();
    (
        program.wait().code().expect("a signal ended it"),
        program.output(),
    )
}

#[track_caller]
fn output(launch: Launch) -> String {
    let (code, output) = outcome(launch);
    assert_eq!(code, 0, "{output}");
    output
}

/// Every file and folder under `root`.
fn tree(root: &Path) -> BTreeSet<PathBuf> {
    let entries = fs::read_dir(root)
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path());
    entries
        .flat_map(|path| tree(&path).into_iter().chain([path]))
        .collect()
}

/// The copies of the layer that a running program has mapped.
fn loaded(program: &Member) -> Vec<PathBuf> {
    let maps = fs::read_to_string(format!("/proc/{}/maps", program.pid())).unwrap();
    let paths = maps
        .lines()
        .filter(|line| line.contains("libVkLayer_swaplock.so"));
    let paths: BTreeSet<_> = paths
        .map(|line| PathBuf::from(&line[line.find('/').unwrap()..]))
        .collect();
    paths.into_iter().collect()
}
