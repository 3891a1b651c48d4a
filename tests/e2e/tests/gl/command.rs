//! What the command says and carries.

use crate::stage::Stage;
use std::path::Path;
use swaplock_e2e::{Launch, Member, Screen, artefact};

fn finished(launch: Launch) -> Member {
    let program = launch.start();
    program.succeed();
    program
}

#[test]
fn without_zink_it_names_the_package_and_runs_nothing() {
    let stage = Stage::new();
    let broken = |launch: Launch| launch.env("VK_ICD_FILENAMES", stage.rig.path("none.json"));
    let run = broken(stage.run("", "touch").arg(stage.rig.path("ran"))).start();
    assert_eq!(run.wait().code(), Some(125));
    run.wait_for_line("libgl1-mesa-dri");
    assert!(!stage.rig.path("ran").exists());

    let doctor = || stage.plain(artefact("swaplock")).arg("doctor");
    for (doctor, verdict) in [
        (broken(doctor()), "advice  opengl"),
        (doctor(), "ok      opengl"),
    ] {
        let doctor = doctor.start();
        doctor.wait();
        doctor.wait_for_line(verdict);
    }
}

#[test]
fn it_finds_software_vulkan_for_itself_and_leaves_other_programs_alone() {
    let stage = Stage::new();
    let cat = stage.run("", "cat").arg("/proc/self/maps");
    let cat = finished(
        cat.unset("LIBGL_ALWAYS_SOFTWARE")
            .unset("LIBGL_KOPPER_DRI2"),
    );
    cat.wait_for_line("drawn in software");
    assert_eq!(cat.said("libVkLayer_swaplock.so"), [""; 0]);

    let actor = stage.run("", artefact("actor")).args("--frames 3");
    assert_eq!(finished(actor).record().presents.len(), 3);
}

/// Xvfb has no DRI3. The variable makes Zink take lavapipe, as it would a GPU, and changes nothing else.
#[test]
fn it_keeps_the_gpu_on_an_x_server_without_dri3() {
    let stage = Stage::new();
    let screen = Screen::xvfb_with_glx();
    let env = stage.run("", "env").env("DISPLAY", screen.name());
    let env = env
        .unset("LIBGL_ALWAYS_SOFTWARE")
        .unset("LIBGL_KOPPER_DRI2");
    let env = finished(env.env("D3D_ALWAYS_SOFTWARE", "1"));
    assert_eq!(env.said("LIBGL_KOPPER_DRI2=1").len(), 1);
    assert_eq!(
        [
            env.said("LIBGL_ALWAYS_SOFTWARE"),
            env.said("drawn in software")
        ]
        .concat(),
        [""; 0]
    );
}

#[test]
fn the_command_from_the_deb_carries_the_library() {
    let stage = Stage::new();
    let (root, checkout) = (
        stage.rig.path("root"),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."),
    );
    let build = stage
        .plain(checkout.join("packaging/build"))
        .arg("--command");
    let build = finished(
        build
            .arg(artefact("swaplock"))
            .arg(stage.rig.path("packages")),
    );
    finished(
        stage
            .plain("dpkg-deb")
            .arg("-x")
            .arg(build.wait_for_line(".deb"))
            .arg(&root),
    );
    assert!(root.join("usr/lib/libGLX_swaplock.so.0").exists());

    let program = stage.compile("member.c", "member", "-lGL -lX11");
    let run = stage
        .plain(root.join("usr/bin/swaplock"))
        .args("run --gl --");
    let member = run.arg(program).args("0 0").start();
    member.wait_for_line("swapped frame=2");
    let maps = std::fs::read_to_string(format!("/proc/{}/maps", member.pid())).unwrap();
    for library in ["libGLX_swaplock.so.0", "libVkLayer_swaplock.so"] {
        let line = maps.lines().find(|it| it.ends_with(library)).unwrap();
        assert!(
            line.contains(stage.rig.path("").to_str().unwrap()),
            "{line}"
        );
    }
}
