//! `swaplock run --lock-time`, judged by the pixels of programs that draw by their own clocks.

use crate::stage::Stage;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use swaplock_e2e::{Launch, Member, Pictures, Signal, artefact, installed, ms, now, parameter};
use swaplock_e2e::{Monitor, Screen, project_file, sleep_until};

/// How soon the members must show one picture again.
const RECOVERY: Duration = ms(2000);

fn hertz() -> u32 {
    parameter("TIME_HZ", 30) as u32
}

fn stage() -> Stage {
    Stage::at(hertz())
}

fn locked(stage: &Stage, options: &str, program: impl AsRef<Path>) -> Launch {
    stage.run(&format!("--lock-time --barrier 1 {options}"), program)
}

fn glfw(stage: &Stage) -> PathBuf {
    stage.compile("timed.c", "glfw", "-DGLFW -lglfw")
}

/// Starts two a second apart, stalls one, and restarts the other. Each has
/// a screen of its own, as some programs cannot be placed.
#[track_caller]
fn assert_one_picture(launch: impl Fn() -> Launch) {
    let screens = [(); 2].map(|()| Screen::with_monitor(Monitor::new(hertz())));
    let monitors = screens.each_ref().map(|it| it.monitor().unwrap());
    let period = monitors[0].period();
    let watch = |length| Pictures::by(&monitors, 2, now()..now() + length, |it| it.hash);
    let assert_recovers = |what: &str| {
        let mixed = watch(RECOVERY).mixed_at();
        let taken = period * mixed.last().map_or(0, |it| *it as u32 + 1);
        let after = watch(period * parameter("TIME_REFRESHES", 12) as u32);
        println!(
            "{what}: last mixed at {taken:.2?}, then {}",
            after.summary()
        );
        after.assert_whole();
    };
    let start = |screen: &Screen| {
        let member = launch().screen(screen).start();
        member.wait_for_presents(1);
        member
    };
    let first = start(&screens[0]);
    sleep_until(now() + ms(1000));
    let second = start(&screens[1]);
    assert_recovers("a late start");

    sleep_until(second.signal(Signal::STOP) + ms(1200));
    second.signal(Signal::CONT);
    assert_recovers("a stall");

    drop(first);
    let _first = start(&screens[0]);
    assert_recovers("a restart");
}

#[test]
fn glfw_programs_show_one_instant_after_a_late_start_a_stall_and_a_restart() {
    let stage = stage();
    let program = glfw(&stage);
    assert_one_picture(|| locked(&stage, "", &program).arg("sound=1"));
}

/// The processor time that a member has used.
fn used(member: &Member) -> Duration {
    let line = std::fs::read_to_string(format!("/proc/{}/stat", member.pid())).unwrap();
    let ticks = line.split(' ').skip(13).take(2);
    ms(ticks.map(|it| 10 * it.parse::<u64>().unwrap()).sum())
}

#[test]
fn time_flows_for_programs_that_wait_for_it_and_they_still_agree() {
    let stage = Stage::new();
    let program = glfw(&stage);
    // What each of the two does, and the refreshes that a frame should then last.
    for (habits, refreshes) in [
        (["limit=10"; 2], 2),
        (["limit=10 spin=1"; 2], 2),
        (["limit=20 before=1 work=15"; 2], 1),
        (["load=300", "load=100"], 1),
        (["load=700 at=3 sound=1", ""], 1),
        (["idle=100"; 2], 3),
        (["twin=1", ""], 1),
        (["twin=1 open=300", ""], 1),
    ] {
        println!("{habits:?}");
        let members = [0, 1].map(|column| {
            let launch = locked(&stage, "--members 2", &program).args(habits[column]);
            launch.arg(format!("column={column}")).start()
        });
        let is_uneven = habits[0].contains("at=") || habits[0].contains("twin");
        let settled = if is_uneven { 14 } else { 4 };
        members.iter().for_each(|it| it.wait_for_presents(settled));
        let before = used(&members[0]);
        let pictures = stage.rig.watch(&members.each_ref(), 6 + 5 * refreshes);
        pictures.assert_whole();
        // Two that spin get too little of a busy machine to keep their pace.
        if !habits[0].contains("spin") {
            pictures.assert_every(refreshes as usize);
        }

        // The picture is the time in milliseconds, and a refresh lasts 50.
        let (first, last) = (&pictures.refreshes[0], pictures.refreshes.last().unwrap());
        let (passed, real) = (last[0] - first[0], 50 * pictures.refreshes.len() as u64);
        assert!(passed.abs_diff(real) <= real / 3, "{pictures}");
        if !habits[0].contains("spin") && !habits[0].contains("work") {
            assert!(used(&members[0]) - before < ms(real / 3), "it spins");
        }
    }
}

#[test]
fn waits_take_their_length_and_drivers_and_children_keep_the_real_clocks() {
    let stage = Stage::new();
    let plain = stage.compile("waits.c", "plain", "");
    let graphical = stage.compile("waits.c", "graphical", "-Wl,--no-as-needed -lvulkan");
    let driver = stage.compile("waits.c", "libvulkan_test.so", "-shared -fPIC");
    let run = || {
        let launch = stage.plain(artefact("swaplock")).env("DRIVER", &driver);
        launch.args("run --lock-time --")
    };
    let program = run().arg(&plain).start();
    program.assert_ends(0, "the clocks are locked");

    // Of what a start script runs, only the program that draws is locked.
    let script = run().args("sh -c").arg(r#""$0" real=1 && "$1"; exit"#);
    let script = script.arg(&plain).arg(&graphical).start();
    script.assert_ends(0, "the clocks are locked");
}

#[test]
fn a_program_that_does_not_join_keeps_moving_and_one_without_the_library_is_told() {
    let stage = Stage::new();
    let program = glfw(&stage);
    let left_out = locked(&stage, "--program other", &program).start();
    stage.rig.watch(&[&left_out], 8).assert_whole();

    let member = locked(&stage, "", &program).start();
    member.wait_for_presents(3);

    let bare = locked(&stage, "", "env").arg("LD_PRELOAD=").arg(program);
    let bare = bare.start();
    bare.wait_for_line("clocks are not locked");
    bare.wait_for_presents(3);
    let status = stage.plain(artefact("swaplock")).arg("status").start();
    status.wait();
    for (member, content) in [(member, " time "), (bare, " count ")] {
        let rows = status.said(&format!("{}  glfw ", member.pid()));
        assert!(rows[0].contains(content), "{}", status.output());
    }
}

fn need(packages: &str) {
    let mut need = Command::new(project_file("tests/need"));
    assert!(need.args(packages.split(' ')).status().unwrap().success());
}

#[test]
#[ignore = "a long run"]
fn one_instant_in_sdl() {
    let stage = stage();
    let program = stage.compile("timed.c", "sdl", "-DSDL -l:libSDL2-2.0.so.0");
    assert_one_picture(|| locked(&stage, "", &program));
}

#[test]
#[ignore = "a long run"]
fn one_instant_in_glxgears() {
    let stage = stage();
    assert_one_picture(|| {
        let gears = locked(&stage, "", installed("glxgears", "mesa-utils"));
        gears.args("-geometry 32x32")
    });
}

#[test]
#[ignore = "a long run"]
fn one_instant_in_vkcube() {
    let stage = stage();
    assert_one_picture(|| {
        let cube = stage.plain(artefact("swaplock"));
        cube.args("run --lock-time --barrier 1 -- vkcube --width 32 --height 32")
    });
}

#[test]
#[ignore = "a long run, which installs Godot"]
fn one_instant_in_godot() {
    need("godot3");
    let stage = stage();
    assert_one_picture(|| {
        let godot = locked(&stage, "", "godot3").arg("--path");
        let godot = godot.arg(project_file("tests/e2e/tests/gl/clocks"));
        godot.args("--audio-driver Dummy")
    });
}

#[test]
#[ignore = "a long run, which installs Qt"]
fn one_instant_in_qt_quick() {
    need(
        "qml-qt6 qml6-module-qtquick qml6-module-qtquick-window qml6-module-qtqml-workerscript qt6-qpa-plugins",
    );
    for (backend, render_loop) in [
        ("vulkan", "threaded"),
        ("opengl", "threaded"),
        ("vulkan", "basic"),
    ] {
        println!("{backend}, {render_loop}");
        let stage = stage();
        assert_one_picture(|| {
            let qml = locked(&stage, "", "/usr/lib/qt6/bin/qml");
            (qml.arg(project_file("tests/e2e/tests/gl/clocks/clock.qml")))
                .env("QSG_RHI_BACKEND", backend)
                .env("QSG_RENDER_LOOP", render_loop)
        });
    }
}
