//! Toolkits that look for the calls, and stock programs that know nothing of them.

use crate::stage::{HZ, Stage};
use swaplock_e2e::{Launch, Member, Monitor, Pictures, Weston, installed, ms, now};

#[test]
fn glfw_sdl_glew_and_libepoxy_find_the_calls() {
    let stage = Stage::new();
    let toolkits = [
        ("GLFW", "-lglfw"),
        ("SDL", "-l:libSDL2-2.0.so.0"),
        ("GLEW", "-lGLEW -lGL -lX11"),
        ("EPOXY", "-lepoxy -lX11"),
    ];
    let start = |(column, (name, libraries)): (usize, (&str, &str))| {
        let program = stage.compile("toolkit.c", name, &format!("-D{name} {libraries}"));
        let launch = stage.run("--members 4 --timeout-ms 5000", program);
        launch.arg(column.to_string()).start()
    };
    let members: Vec<_> = toolkits.into_iter().enumerate().map(start).collect();
    members.iter().for_each(|it| it.wait_for_presents(8));
    // The toolkits make windows that they never show, too.
    let pictures = Pictures::of(&[stage.rig.screen()], 4, now()..now() + ms(850));
    pictures.assert_whole().assert_every(1);
}

/// Starts them with a member whose interval is 3, which they can keep only if they are locked.
#[track_caller]
fn assert_locked(stage: &Stage, launches: Vec<Launch>) {
    let pacer = stage
        .rig
        .actor("")
        .unvalidated()
        .env("SWAPLOCK_INTERVAL", "3");
    let count = launches.len() + 1;
    let start = |it: Launch| {
        it.barrier_of(count)
            .env("SWAPLOCK_TIMEOUT_MS", "5000")
            .start()
    };
    let members: Vec<_> = launches.into_iter().chain([pacer]).map(start).collect();
    members.iter().for_each(|it| it.wait_for_presents(6));
    let members: Vec<&Member> = members.iter().collect();
    stage
        .rig
        .observe(&members, 24)
        .assert_locked()
        .assert_every(3);
}

#[test]
fn glxgears_mpv_and_an_egl_program_lock_by_the_barrier_option() {
    let stage = Stage::new();
    let run = |program, package| stage.run("--barrier 1", installed(program, package));
    let mpv = run("mpv", "mpv")
        .args("av://lavfi:testsrc=size=64x64 --no-config --no-terminal --no-audio --no-osc --osd-level=0")
        .args("--vo=gpu --gpu-api=opengl --gpu-sw --gpu-dumb-mode=yes --untimed --framedrop=no")
        .args("--geometry=64x64+128+400");
    let gears = run("glxgears", "mesa-utils").args("-geometry 64x64+0+400");
    assert_locked(&stage, vec![gears, mpv, run("es2gears_x11", "mesa-utils")]);
}

#[test]
fn an_egl_program_on_wayland_locks_by_the_barrier_option() {
    let stage = Stage::new();
    let weston = Weston::with_monitor(Monitor::new(HZ));
    let gears = stage.run(
        "--barrier 1 --members 2 --timeout-ms 5000",
        installed("es2gears_wayland", "mesa-utils"),
    );
    let gears = weston.client(gears).unset("DISPLAY").start();
    let pacer = stage
        .rig
        .actor("")
        .unvalidated()
        .barrier_of(2)
        .env("SWAPLOCK_TIMEOUT_MS", "5000");
    let _pacer = pacer.env("SWAPLOCK_INTERVAL", "3").start();
    gears.wait_for_presents(6);
    Pictures::by(&[weston.monitor()], 1, now()..now() + ms(1200), |it| {
        it.vblank.as_millis() as u64
    })
    .assert_every(3);
}
