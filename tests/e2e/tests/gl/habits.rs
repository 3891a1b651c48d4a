//! The habits of real OpenGL programs, in `habits.c`, judged by their pixels.

use crate::stage::Stage;
use std::path::PathBuf;
use std::time::Duration;
use swaplock_e2e::{Line, Member, Pictures, artefact, ms, now, parameter};

fn habits(stage: &Stage) -> PathBuf {
    stage.compile("habits.c", "habits", "-lGL -lX11")
}

#[track_caller]
fn assert_one_picture(stage: &Stage, members: &[Member], windows: usize) {
    members
        .iter()
        .for_each(|it| it.wait_for_presents(4 * windows));
    let pictures = Pictures::of(&[stage.rig.screen()], windows, now()..now() + ms(650));
    pictures.assert_whole().assert_every(1);
}

#[test]
fn one_context_draws_two_windows_in_turn() {
    let stage = Stage::new();
    let member = stage.run("--barrier 1", habits(&stage));
    assert_one_picture(&stage, &[member.args("windows=2 shared=1").start()], 2);
}

#[test]
fn windows_at_interval_0_swap_with_their_group() {
    let stage = Stage::new();
    let program = habits(&stage);
    for zero in ["zero=1", "zero=2"] {
        let member = stage.run("", &program).args("windows=3 nv=1").arg(zero);
        assert_one_picture(&stage, &[member.start()], 3);
    }
}

#[test]
fn a_context_on_a_window_that_is_never_mapped_holds_no_one() {
    let stage = Stage::new();
    let program = habits(&stage);
    let members = ["hidden=1", "hidden=2 column=1"].map(|it| {
        let member = stage.run("--barrier 1 --members 2", &program);
        member.args(it).start()
    });
    assert_one_picture(&stage, &members, 2);
}

#[test]
fn a_finish_after_a_swap_returns_just_after_the_flip() {
    let frames = parameter("FLIP_FRAMES", 24) as usize;
    for habit in ["finish=1", "finish=2 work=8", "finish=2 at=8 stall=70"] {
        let stage = Stage::at(parameter("FLIP_HZ", 30) as u32);
        let member = stage.run("--barrier 1", habits(&stage)).args(habit).start();
        member.wait_for_line(&format!("flip frame={} ", frames + 2));
        let shown = stage.rig.screen().monitor().unwrap().windows().remove(0);
        let delay = |line: &String| {
            let line = Line::parse(line);
            let flip = shown.iter().find(|it| it.frame == line.get::<u64>("frame"));
            let delay = Duration::from_nanos(line.get("at")).checked_sub(flip.unwrap().vblank);
            delay.unwrap_or_else(|| panic!("{habit}: before the flip: {:?}", line.fields))
        };
        let mut delays: Vec<_> = member.said("flip ")[..=frames].iter().map(delay).collect();
        // The first point waits for its shaders.
        delays.remove(0);
        delays.sort();
        let late = delays.iter().filter(|it| **it > ms(5)).count();
        let [least, median, most] = [0, frames / 2, frames - 1].map(|it| delays[it]);
        println!("{habit}: {least:.2?}, median {median:.2?}, to {most:.2?}; {late} over 5 ms");
        // A busy machine wakes some threads late.
        assert!(late <= frames / 8, "{habit}: {delays:?}");
    }
}

#[test]
fn the_glx_calls_survive_a_start_script_or_the_layer_says_so() {
    let stage = Stage::new();
    let (program, path) = (habits(&stage), artefact("../mesa/gl"));
    let script = || {
        let script = stage.run("", "env");
        script.arg(format!("LD_LIBRARY_PATH={}", path.display()))
    };
    let member = script().arg(&program).args("windows=2 nv=1").start();
    assert_one_picture(&stage, &[member], 2);

    let member = script().arg("LD_PRELOAD=").arg(&program).start();
    member.wait_for_line("has lost the GLX swap-group calls");
}
