//! The .debs, the tarball and the bare command, each used by a user who is not root, with the
//! checkout out of sight. Mounts are made in a namespace, so this machine is not changed.

use crate::{at_home, loaded, output, tree};
use std::fs;
use std::path::{Path, PathBuf};
use swaplock_e2e::{Area, Launch, Layer, Rig, artefact, installed};

fn checkout() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .canonicalize()
        .unwrap()
}

/// As a plain user on a machine with no checkout, and with the rig's `root/usr` laid over `/usr`.
fn elsewhere(rig: &Rig, launch: Launch) -> Launch {
    let launch = at_home(rig, launch)
        .env("ADDED", rig.path("root/usr"))
        .env("CHECKOUT", checkout());
    let (unshare, user) = if rustix::process::geteuid().is_root() {
        output(
            rig.program("chown")
                .swaplock(None)
                .args("-R nobody")
                .arg(rig.path("")),
        );
        (
            "--mount",
            "setpriv --reuid=nobody --regid=65534 --clear-groups --pdeathsig=keep",
        )
    } else {
        ("-rm", "unshare --map-user=1000")
    };
    let script = format!(
        r#"cd / && mount -t tmpfs none "$CHECKOUT" &&
           if [ -d "$ADDED" ]; then
               mount -t overlay none -o "lowerdir=$ADDED:/usr" /usr &&
               XDG_DATA_DIRS=$XDG_DATA_DIRS:/usr/share
           fi &&
           exec {user} "$@""#
    );
    launch.through(["unshare", unshare, "sh", "-c", &script, "sh"])
}

fn command(rig: &Rig, swaplock: &Path, verb: &str) -> String {
    output(elsewhere(rig, rig.program(swaplock).args(verb).layers([])))
}

#[track_caller]
fn assert_two_cubes_keep_step(rig: &Rig, library: &Path) {
    let recorder = rig.path("recorder.so");
    fs::copy(artefact("libVkLayer_swaplock_recorder.so"), &recorder).unwrap();
    let cube = || {
        rig.vkcube("")
            .layers([Layer::recorder().at(&recorder)])
            .barrier_of(2)
    };
    let cubes = [cube(), cube()]
        .map(|it| elsewhere(rig, it.env("MESA_SHADER_CACHE_DISABLE", "true")).start());
    rig.observe(&cubes.each_ref(), 15)
        .assert_locked()
        .assert_same_frame()
        .assert_every(1);
    assert_eq!(loaded(&cubes[0]), [library]);
}

/// Xvfb confirms no frame, so the verdict must say that.
#[track_caller]
fn assert_shows_the_pattern(rig: &Rig, swaplock: &Path) {
    let pattern = rig.program(swaplock).layers([]);
    let pattern = elsewhere(rig, pattern.args("pattern --seconds 1 --size 64x64")).start();
    pattern.wait_for("a tenth frame", || {
        let frame = rig.screen().shoot(64, 64)?.frame(Area::cell(0, 64));
        frame.filter(|it| *it >= 10)
    });
    assert_eq!(pattern.wait().code(), Some(3), "{}", pattern.output());
    pattern.wait_for_line("frames confirmed");
}

/// The README's step from one film to two screens. The film is red on the left, and blue on the right.
#[track_caller]
fn assert_plays_on_two_screens(rig: &Rig, swaplock: &Path) {
    let tool = |name, package, words: &str| rig.program(installed(name, package)).args(words);
    if !output(tool("xrandr", "x11-xserver-utils", "--listmonitors")).contains("left") {
        for monitor in ["left 64/20x64/20+0+0 screen", "right 64/20x64/20+64+0 none"] {
            output(tool("xrandr", "x11-xserver-utils", "--setmonitor").args(monitor));
        }
    }
    let film = "-y -f lavfi -i color=red:64x64:d=1,pad=128:64:color=blue -pix_fmt yuv420p";
    output(tool("ffmpeg", "ffmpeg", film).arg(rig.path("film.mp4")));
    let readme = fs::read_to_string(checkout().join("README.md")).unwrap();
    let line = readme
        .lines()
        .find_map(|it| it.strip_prefix("swaplock play "));
    let (options, _) = line.and_then(|it| it.split_once("film.mp4")).unwrap();
    let play = rig.program(swaplock).layers([]).arg("play").args(options);
    let play = (play.arg(rig.path("film.mp4")))
        .env("GST_REGISTRY", rig.path("gstreamer"))
        .env(
            "PULSE_SERVER",
            format!("unix:{}", rig.path("sound-server").display()),
        );
    elsewhere(rig, play)
        .start()
        .wait_for("red beside blue", || {
            let shot = rig.screen().shoot(128, 64)?;
            let [left, right] = [8, 120].map(|x| shot.pixel(x, 32).map(|it| it > 127));
            (left == [true, false, false] && right == [false, false, true]).then_some(())
        });
}

#[track_caller]
fn assert_locks_time(rig: &Rig, swaplock: &Path) {
    let run = rig.program(swaplock).layers([]);
    let run = run.args("run --lock-time --barrier 1 -- vkcube --width 64 --height 64");
    let cube = elsewhere(rig, run).start();
    cube.wait_for("a member whose clocks are locked", || {
        command(rig, swaplock, "status --json")
            .contains(r#""content": "time""#)
            .then_some(())
    });
}

#[track_caller]
fn assert_writes_units(rig: &Rig, swaplock: &Path) {
    let file = rig.path("wall.toml");
    fs::write(&file, "version = 1\nhosts = ['a']\n[[tile]]\n").unwrap();
    let units = command(
        rig,
        swaplock,
        &format!("setup {} --dry-run --host a", file.display()),
    );
    assert!(
        units.contains(&format!("{} pattern", swaplock.display())),
        "{units}"
    );
}

fn assert_runs_each_command(rig: &Rig, swaplock: &Path) {
    assert_shows_the_pattern(rig, swaplock);
    assert_plays_on_two_screens(rig, swaplock);
    assert_locks_time(rig, swaplock);
    assert_writes_units(rig, swaplock);
}

fn assert_works_from_home(rig: &Rig, swaplock: &Path) {
    command(rig, swaplock, "--version");
    let before = tree(&rig.path("home"));
    assert_runs_each_command(rig, swaplock);
    command(rig, swaplock, "install");
    command(rig, swaplock, "doctor");
    assert_two_cubes_keep_step(rig, &rig.path("home/.local/lib/libVkLayer_swaplock.so"));
    command(rig, swaplock, "uninstall");
    assert_eq!(tree(&rig.path("home")), before);
}

/// `tests/from-git` runs this on the result of `cargo install --git`.
#[test]
fn the_command_alone_is_a_whole_installation() {
    let rig = Rig::new(20);
    let original =
        std::env::var_os("INSTALLED_COMMAND").map_or_else(|| artefact("swaplock"), PathBuf::from);
    for name in ["swaplock", "swaplock-player"] {
        fs::copy(original.with_file_name(name), rig.path(name)).unwrap();
    }
    assert_works_from_home(&rig, &rig.path("swaplock"));
}

#[test]
fn the_tarball_and_the_deb_run_two_cubes_and_leave_nothing() {
    let rig = Rig::new(20);
    let tool = |program: &Path| rig.program(program).swaplock(None);
    let build = tool(&checkout().join("packaging/build"))
        .arg("--command")
        .arg(artefact("swaplock"));
    let made = output(build.arg(rig.path("packages")));
    let [deb, player, tarball] = made.lines().collect::<Vec<_>>()[..] else {
        panic!("{made}")
    };
    let assert_extras = |prefix: PathBuf| {
        for place in [
            "share/man/man1/swaplock.1.gz",
            "share/bash-completion/completions/swaplock",
        ] {
            assert!(
                fs::metadata(prefix.join(place)).is_ok_and(|it| it.len() > 100),
                "{place}"
            );
        }
    };

    fs::create_dir(rig.path("unpacked")).unwrap();
    output(
        tool("tar".as_ref())
            .args("--strip-components=1 -xf")
            .arg(tarball)
            .arg("-C")
            .arg(rig.path("unpacked")),
    );
    assert_extras(rig.path("unpacked"));
    assert_works_from_home(&rig, &rig.path("unpacked/bin/swaplock"));

    // A copy of this machine's list of packages lets dpkg check the dependencies.
    fs::create_dir_all(rig.path("root/var/lib/dpkg/info")).unwrap();
    fs::copy("/var/lib/dpkg/status", rig.path("root/var/lib/dpkg/status")).unwrap();
    let dpkg = |verb, what| {
        let dpkg = tool(&installed("dpkg", "dpkg"))
            .args("--force-not-root --force-bad-path --no-triggers");
        output(
            dpkg.arg("--root")
                .arg(rig.path("root"))
                .arg("--log")
                .arg(rig.path("dpkg.log"))
                .arg(verb)
                .arg(what),
        )
    };
    dpkg("--install", deb);
    assert_extras(rig.path("root/usr"));
    command(&rig, "/usr/bin/swaplock".as_ref(), "doctor");
    dpkg("--install", player);
    assert_runs_each_command(&rig, "/usr/bin/swaplock".as_ref());
    assert_two_cubes_keep_step(&rig, "/usr/lib/libVkLayer_swaplock.so".as_ref());
    dpkg("--remove", "swaplock-player");
    dpkg("--remove", "swaplock");
    assert!(
        !rig.path("root/usr").exists(),
        "{:?}",
        tree(&rig.path("root/usr"))
    );
}
