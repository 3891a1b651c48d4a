//! `install`, `uninstall` and `run`, and each way of turning the layer on.

use crate::{at_home, loaded, outcome, output, swaplock, tree};
use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use swaplock_e2e::{LAYER_NAME, Launch, Layer, Rig, artefact, installed};

const LIBRARY: &str = "home/.local/lib/libVkLayer_swaplock.so";

/// Left alone, it presents as fast as it can.
fn actor(rig: &Rig) -> Launch {
    at_home(rig, rig.actor("--load 5"))
        .layers([Layer::recorder()])
        .env("SWAPLOCK_BARRIER", "1")
}

fn by_name(launch: Launch) -> Launch {
    launch.env(
        "VK_INSTANCE_LAYERS",
        format!("{LAYER_NAME}:{}", Layer::recorder().name()),
    )
}

fn by_run(launch: Launch, options: &[&str]) -> Launch {
    launch
        .through(options.iter().chain(&["--"]))
        .through(["run"])
        .through([artefact("swaplock")])
}

#[test]
fn every_way_in_joins_one_barrier_and_loads_the_layer_once() {
    let rig = Rig::new(20);
    output(swaplock(&rig, "install"));
    let ways = [
        actor(&rig).on(),
        by_name(actor(&rig)),
        by_name(actor(&rig).on()),
        by_run(actor(&rig).unset("SWAPLOCK_BARRIER"), &["--barrier", "1"]),
    ];
    let members = ways.map(|way| way.env("SWAPLOCK_MEMBERS", "4").start());
    rig.observe(&members.each_ref(), 15)
        .assert_locked()
        .assert_same_frame()
        .assert_every(1);
    for member in &members[..3] {
        assert_eq!(loaded(member), [rig.path(LIBRARY)]);
    }
    // `run` takes the layer that it carries, whatever is installed.
    let carried = loaded(&members[3]);
    assert!(
        carried.len() == 1 && carried[0].starts_with(rig.path("home/run")),
        "{carried:?}"
    );
}

#[test]
fn the_library_is_not_loaded_unless_it_is_asked_for() {
    let rig = Rig::new(20);
    output(swaplock(&rig, "install"));
    let disabled = |launch: Launch| launch.env("SWAPLOCK_DISABLE", "1");
    for launch in [
        actor(&rig),
        disabled(actor(&rig).on()),
        disabled(by_run(actor(&rig), &[])),
    ] {
        let program = launch.start();
        program.wait_for_presents(3);
        assert!(loaded(&program).is_empty());
    }
    // By name, the loader loads it regardless. It would hold the first swap for a second member.
    disabled(by_name(actor(&rig)))
        .env("SWAPLOCK_MEMBERS", "2")
        .start()
        .wait_for_presents(3);
}

#[test]
fn uninstall_leaves_what_was_there_before_and_nothing_else() {
    let rig = Rig::new(20);
    fs::create_dir_all(rig.path("home/.local/lib")).unwrap();
    output(swaplock(&rig, "uninstall"));
    let before = tree(&rig.path("home"));
    output(swaplock(&rig, "install"));
    output(swaplock(&rig, "install"));
    output(by_run(actor(&rig).args("--frames 2"), &[]));
    assert!(rig.path("home/run/swaplock/table").exists());

    let theirs = rig.path("home/.local/share/vulkan/implicit_layer.d/theirs.json");
    fs::write(&theirs, "{}").unwrap();
    output(swaplock(&rig, "uninstall"));
    let left: Vec<_> = tree(&rig.path("home"))
        .difference(&before)
        .cloned()
        .collect();
    assert!(
        left.contains(&theirs) && left.iter().all(|it| theirs.starts_with(it)),
        "{left:?}"
    );
    assert!(rig.path("home/.local/lib").exists());
}

#[test]
fn installing_again_leaves_a_running_program_its_old_library() {
    let rig = Rig::new(20);
    output(swaplock(&rig, "install"));
    let current = fs::read(rig.path(LIBRARY)).unwrap();
    fs::write(
        rig.path(LIBRARY),
        [&current[..], b"an older build"].concat(),
    )
    .unwrap();
    let old = fs::metadata(rig.path(LIBRARY)).unwrap().ino();
    let program = actor(&rig).on().start();
    program.wait_for_presents(3);

    output(swaplock(&rig, "install"));
    assert_ne!(fs::metadata(rig.path(LIBRARY)).unwrap().ino(), old);
    assert!(fs::read(rig.path(LIBRARY)).unwrap() == current);
    program.wait_for_presents(program.record().presents.len() + 3);
}

#[test]
fn a_prefix_may_have_any_name_and_a_failed_install_changes_nothing() {
    let rig = Rig::on(None);
    let prefix = rig.path("new/a \"wall\" é");
    let at_prefix = |verb| swaplock(&rig, verb).arg("--prefix").arg(&prefix);
    assert!(output(at_prefix("install")).contains("XDG_DATA_DIRS"));
    output(swaplock(&rig, "doctor").env("XDG_DATA_DIRS", prefix.join("share")));
    output(at_prefix("uninstall"));
    assert!(!rig.path("new").exists());

    fs::create_dir_all(prefix.join("share")).unwrap();
    fs::write(prefix.join("share/vulkan"), "in the way").unwrap();
    let before = tree(&prefix);
    let (code, said) = outcome(at_prefix("install"));
    assert!(code == 1 && said.contains("share/vulkan"), "{said}");
    assert_eq!(tree(&prefix), before);
}

#[test]
fn a_c_program_builds_by_pkg_config_and_runs_without_the_installation() {
    let rig = Rig::new(20);
    let prefix = rig.path("a prefix");
    output(swaplock(&rig, "install --prefix").arg(&prefix));
    installed("pkg-config", "pkgconf");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/../../samples/c/fade.c");
    let script = r#"eval cc '"$0" -o "$1"' "$(pkg-config --cflags --libs swaplock vulkan xcb)""#;
    let compile = rig
        .program("sh")
        .swaplock(None)
        .arg("-c")
        .arg(script)
        .arg(source)
        .arg(rig.path("fade"));
    output(compile.env("PKG_CONFIG_PATH", prefix.join("lib/pkgconfig")));
    output(swaplock(&rig, "uninstall --prefix").arg(&prefix));

    let said = output(swaplock(&rig, "run --").arg(rig.path("fade")).args("0 4"));
    assert!(said.contains("in step"), "{said}");
}

#[test]
fn run_passes_on_arguments_and_exit_codes_and_refuses_wrong_options() {
    let rig = Rig::on(None);
    let script = "echo $SWAPLOCK $SWAPLOCK_TIMEOUT_MS ${SWAPLOCK_DISABLE-unset} $0; exit 7";
    let shell = swaplock(&rig, "run --timeout-ms 9 sh -c")
        .arg(script)
        .arg("--group");
    assert_eq!(
        outcome(shell.env("SWAPLOCK_DISABLE", "0")),
        (7, "1 9 unset --group\n".into())
    );
    assert_eq!(outcome(swaplock(&rig, "run -- no-such-program")).0, 127);
    let (code, said) = outcome(swaplock(&rig, "run --barrier 65 -- true"));
    assert!(code == 2 && said.contains("1 to 64"), "{said}");
}

#[test]
fn run_does_not_load_code_from_a_folder_that_others_can_write() {
    let rig = Rig::on(None);
    let place = || output(swaplock(&rig, "run printenv XDG_CONFIG_DIRS"));
    assert!(place().contains("home/run/"));
    let folder = tree(&rig.path("home/run")).pop_first().unwrap();
    fs::set_permissions(folder, fs::Permissions::from_mode(0o777)).unwrap();
    assert!(place().contains("home/tmp/"));
}
