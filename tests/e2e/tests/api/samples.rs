//! The wgpu, C and Python samples, judged by pixels, and the code in the documentation.

use crate::caller::{Caller, HZ, bound};
use std::path::{Path, PathBuf};
use std::process::Command;
use swaplock_e2e::{
    Area, Launch, Member, Monitor, Pictures, Process, Rig, Screen, Signal, alone, artefact,
    installed, ms, now, wait_for,
};
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{ConfigureWindowAux, ConnectionExt, MapState};

fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .join(name)
}

#[track_caller]
fn run(command: &mut Command, needs: &str) {
    let done = command.status().is_ok_and(|status| status.success());
    assert!(done, "{command:?} failed; it needs {needs}");
}

fn compiler() -> Command {
    let mut cc = Command::new(installed("cc", "build-essential"));
    cc.args("-std=c99 -pedantic -Wall -Wextra -Werror -I".split(' '));
    cc.arg(source("capi/include"));
    cc
}

fn wgpu_wall(rig: &Rig, arguments: &str) -> Launch {
    // This validation layer is years older than wgpu, and does not know all that it uses.
    let launch = rig.program(artefact("wgpu-wall")).unvalidated();
    launch.args("--size 96 --columns 4").args(arguments)
}

/// Takes screenshots at vblanks, and asserts that `read` finds one number in all windows, which
/// moves on. One present may be late, as on any busy machine.
#[track_caller]
fn assert_in_step(shots: usize, mut read: impl FnMut(usize) -> Vec<u64>) {
    let seen: Vec<_> = (0..shots).map(&mut read).collect();
    let split = seen
        .iter()
        .filter(|it| it.iter().any(|round| *round != it[0]));
    let moves = seen.windows(2).filter(|pair| pair[0][0] != pair[1][0]);
    assert!(split.count() <= 1 && moves.count() >= shots / 2, "{seen:?}");
}

#[test]
fn the_wgpu_wall_stays_in_step_by_pixels_through_resizes() {
    let rig = Rig::new(HZ);
    let walls = ["--first 0 --worker", "--first 2"].map(|part| wgpu_wall(&rig, part).start());
    walls.iter().for_each(|wall| wall.wait_for_presents(12));
    let (x, screen) = x11rb::connect(Some(rig.screen().name())).unwrap();
    let tree = x.query_tree(x.setup().roots[screen].root).unwrap().reply();
    let mut windows = tree.unwrap().children;
    windows.retain(|it| {
        x.get_window_attributes(*it)
            .unwrap()
            .reply()
            .unwrap()
            .map_state
            == MapState::VIEWABLE
    });
    assert_eq!(windows.len(), 4);

    let swapchains = || {
        walls
            .iter()
            .map(|it| it.record().lines("swapchain").len())
            .sum::<usize>()
    };
    let before = swapchains();
    let strip = |column: u32| Area {
        x: column * 96,
        y: 0,
        width: 60,
        height: 4,
    };
    assert_in_step(40, |shot| {
        if shot % 5 == 0 {
            // Smaller each time: the X server blanks a window that it must expose anew.
            let side = 90 - shot as u32 / 2;
            let size = ConfigureWindowAux::new().width(side).height(side);
            x.configure_window(windows[shot / 5 % 4], &size)
                .unwrap()
                .check()
                .unwrap();
        }
        wait_for("a picture in every window", || {
            let shot = rig.screen().shoot(4 * 96, 4)?;
            (0..4).map(|column| shot.frame(strip(column))).collect()
        })
    });
    assert!(swapchains() >= before + 8);
}

#[test]
fn a_held_present_does_not_hang_a_wgpu_thread_that_encodes_and_maps() {
    let rig = Rig::new(HZ);
    let for_ever = |launch: Launch| launch.env("SWAPLOCK_TIMEOUT_MS", "0");
    let peer = Caller::running(for_ever(bound(&rig, "--cell 32")));
    let wall = for_ever(wgpu_wall(&rig, "--worker")).start();
    wall.wait_for_presents(12);
    peer.ok("pause 0");
    assert_eq!(peer.progress(), [0]);

    let (presents, read) = (wall.record().presents.len(), wall.said("read back").len());
    // Far more than it could do between wgpu's one-second time-outs of the acquire.
    wall.wait_for_line(&format!("read back {}", read + 70));
    assert_eq!(wall.record().presents.len(), presents);
    peer.ok("resume 0");
    wall.wait_for_presents(presents + 6);
}

#[test]
fn the_wgpu_wall_finds_its_windows_on_wayland() {
    let rig = Rig::on(None);
    let mut weston = Command::new(installed("weston", "weston"));
    weston.args("--backend=headless-backend.so --use-pixman --no-config --socket=wl".split(' '));
    weston
        .env("XDG_RUNTIME_DIR", rig.path(""))
        .arg("--log=/dev/null");
    let _weston = Process::start(&mut weston);
    wait_for("Weston's socket", || rig.path("wl").exists().then_some(()));
    let wall = wgpu_wall(&rig, "").env("WAYLAND_DISPLAY", rig.path("wl"));
    let wall = wall.env("XDG_RUNTIME_DIR", rig.path(""));
    let wall = wall.env("SWAPLOCK_MEMBERS", "2").start();
    // Had its windows not joined, nothing would hold them for the missing group.
    wall.wait_for_line("1 of 2 members");
    assert!(wall.record().presents.is_empty());
}

#[test]
fn two_wgpu_simulators_that_start_apart_show_one_view() {
    let screens = [(); 2].map(|()| Screen::with_monitor(Monitor::new(HZ)));
    let rig = Rig::on(None);
    let _simulators = screens.each_ref().map(|screen| {
        let launch = rig.program(artefact("wgpu-simulator")).unvalidated();
        let simulator = launch.args("0 64").screen(screen).start();
        simulator.wait_for_presents(6);
        simulator
    });
    let monitors = screens.each_ref().map(|it| it.monitor().unwrap());
    Pictures::by(&monitors, 2, now()..now() + ms(800), |it| it.hash).assert_whole();
}

/// The Python sample, on PyPI's wgpu, which is wgpu-native.
fn fade_py(rig: &Rig, column: u32) -> Launch {
    let python = installed("python3", "python3-pip");
    // The packages are for one version of Python, which is in the real name of its program.
    let version = python.canonicalize().unwrap();
    let packages = Path::new(env!("CARGO_TARGET_TMPDIR")).join(version.file_name().unwrap());
    let (wanted, had) = (
        source("samples/python/requirements.txt"),
        packages.join("installed"),
    );
    let _turn = alone();
    if std::fs::read(&wanted).ok() != std::fs::read(&had).ok() {
        let mut pip = Command::new(&python);
        pip.args("-m pip install --quiet --upgrade --target".split(' '));
        run(
            pip.arg(&packages).arg("-r").arg(&wanted),
            "python3-pip, and PyPI",
        );
        std::fs::copy(wanted, had).unwrap();
    }
    let script = rig.program(python).arg(source("samples/python/fade.py"));
    let script = script.arg(column.to_string()).env("PYTHONPATH", packages);
    script.env(
        "LD_LIBRARY_PATH",
        artefact("libswaplock.so").parent().unwrap(),
    )
}

#[test]
fn two_wgpu_native_programs_swap_together() {
    let rig = Rig::new(20);
    let members = [0, 1].map(|column| fade_py(&rig, column).start());
    members
        .iter()
        .for_each(|member| member.wait_for_presents(8));
    rig.observe(&members.each_ref(), 12)
        .assert_locked()
        .assert_every(1);
    let frozen = members[0].signal(Signal::STOP);
    std::thread::sleep(ms(250));
    members[0].signal(Signal::CONT);
    let run = rig.analyse(&[&members[1]], frozen - ms(100)..frozen + ms(600));
    assert!(run.paused() >= 3, "the peer did not wait\n{run}");
}

#[test]
fn the_c_and_python_samples_fade_together() {
    let rig = Rig::new(HZ);
    let library = artefact("libswaplock.so");
    let mut cc = compiler();
    cc.arg(source("samples/c/fade.c"))
        .arg(&library)
        .args(["-lvulkan", "-lxcb", "-o"]);
    run(cc.arg(rig.path("fade")), "libvulkan-dev and libxcb1-dev");

    let start = |launch: Launch| -> Member {
        let member = launch
            .env("LD_LIBRARY_PATH", library.parent().unwrap())
            .start();
        member.wait_for_presents(6);
        member
    };
    let _c = start(rig.program(rig.path("fade")).args("0"));
    let _python = start(fade_py(&rig, 1));
    assert_in_step(15, |_| {
        let shot = rig.screen().shoot(256, 1).unwrap();
        [64, 192].map(|x| shot.pixel(x, 0)[0].into()).into()
    });

    // From a prefix that the loader does not search, the library finds the layer beside itself.
    let manifests = rig.path("prefix/share/vulkan/implicit_layer.d");
    for folder in [&manifests, &rig.path("prefix/lib")] {
        std::fs::create_dir_all(folder).unwrap();
    }
    let manifest = std::fs::read_to_string(source("manifest/VkLayer_swaplock.json")).unwrap();
    let layer = artefact("libVkLayer_swaplock.so");
    let manifest = manifest.replace("libVkLayer_swaplock.so", layer.to_str().unwrap());
    std::fs::write(manifests.join("VkLayer_swaplock.json"), manifest).unwrap();
    std::fs::copy(&library, rig.path("prefix/lib/libswaplock.so")).unwrap();
    let brief = rig.program(rig.path("fade")).args("2 8").swaplock(None);
    let brief = brief.env("LD_LIBRARY_PATH", rig.path("prefix/lib")).start();
    brief.succeed();
    brief.wait_for_line("presents were in step, by the x11 clock");
}

#[test]
fn the_c_examples_in_the_documentation_compile() {
    let rig = Rig::on(None);
    for page in [
        "README",
        "docs/api",
        "docs/glx",
        "docs/VK_SWAPLOCK_swap_group",
    ] {
        let text = std::fs::read_to_string(source(&format!("{page}.md"))).unwrap();
        let blocks = text.split("\n```c\n").skip(1);
        let blocks: Vec<_> = blocks.map(|it| it.split("\n```").next().unwrap()).collect();
        assert!(!blocks.is_empty(), "{page} has no example");
        let file = rig.path("example.c");
        std::fs::write(&file, blocks.join("\n") + "\n").unwrap();
        run(compiler().arg("-fsyntax-only").arg(file), "libvulkan-dev");
    }
}
