//! Displays that differ: in present mode, deadline, phase or delay, or by stalling.

use crate::wall::{Wall, assert_holds, hz, load, refreshes, scaled};
use serde_json::Value;
use std::time::Duration;
use swaplock_e2e::{Monitor, Pictures, Rig, Signal, artefact, now, parameter};

#[test]
fn any_mix_of_present_modes_shows_one_picture() {
    let mixes: [&[&str]; 3] = [
        &["fifo", "relaxed", "mailbox", "immediate"],
        &["mailbox", "immediate"],
        &["relaxed", "relaxed"],
    ];
    for modes in mixes {
        let wall = Wall::new(modes.len());
        let _members = wall.start(&load(1, 5), |at, it| it.args("--mode").arg(modes[at]));
        assert_holds(&wall.measure(&modes.join("+"), refreshes(10), 60), 55.0);
    }
}

/// By default only the `least` deadline is tried, in milliseconds at 60 Hz.
fn with_deadlines(latency: &str, least: u64, work: (u32, u32), fps: f64) {
    let step = parameter("PICTURE_DEADLINE_STEP", 12) as usize;
    let least = parameter("PICTURE_LEAST_DEADLINE", least) as u32;
    for deadline in (least..=12).step_by(step) {
        let wall = Wall::new(3);
        wall.monitor(1).set_deadline(scaled(deadline));
        let _members = wall.start(&load(work.0, work.1), |_, it| {
            it.env("SWAPLOCK_LATENCY", latency)
        });
        let case = format!("a deadline of {deadline} ms, {latency} latency");
        assert_holds(&wall.measure(&case, scaled(2500), 150), fps);
    }
}

#[test]
fn a_deadline_is_learnt_with_uneven_work() {
    with_deadlines("normal", 12, (2, 30), 44.0);
}

#[test]
fn a_deadline_is_learnt_in_low_latency() {
    with_deadlines("low", 7, (2, 10), 55.0);
}

#[test]
fn a_deadline_that_appears_in_mid_run_is_followed_on_displays_out_of_phase() {
    let wall = Wall::of([6, 0].map(|phase| Monitor::new(hz()).phase(scaled(phase))));
    let _members = wall.start(&load(2, 6), |_, it| it.env("SWAPLOCK_LATENCY", "low"));
    for (screen, deadline) in [(1, 9), (0, 12)] {
        wall.monitor(screen).set_deadline(scaled(deadline));
        let case = format!("then {deadline} ms on screen {screen}");
        assert_holds(&wall.measure(&case, scaled(700), 60), 55.0);
    }
}

/// Stops one server for a while, and gives the time of its return.
pub fn stop(wall: &Wall, screen: usize, length: Duration) -> Duration {
    wall.screens[screen].signal(Signal::STOP);
    std::thread::sleep(length);
    wall.screens[screen].signal(Signal::CONT);
    now()
}

#[test]
fn the_picture_is_whole_soon_after_a_server_stalls_and_status_counts_what_it_cost() {
    for mode in ["fifo", "mailbox"] {
        let wall = Wall::new(2);
        // The time-out is scaled too.
        let timeout = scaled(500).as_millis().to_string();
        let _members = wall.start(&load(1, 5), |_, it| {
            it.args("--mode")
                .arg(mode)
                .env("SWAPLOCK_TIMEOUT_MS", &timeout)
        });
        let counted = || (wall.barrier()["mixed"].as_u64().unwrap_or(0), now());
        let mut before = counted();
        for (index, millis) in [20, 40, 75, 200].into_iter().enumerate() {
            let back = stop(&wall, index % 2, scaled(millis));
            let healing = wall.during(back..back + refreshes(12));
            let whole_after = healing.whole_after();
            let after = counted();
            let (said, seen) = (after.0 - before.0, wall.during(before.1..after.1).mixed());
            println!(
                "{mode}, {millis} ms: whole after {whole_after}; {seen} mixed, {said} counted"
            );
            assert!(whole_after <= 5, "{healing}");
            assert!(
                said.abs_diff(seen as u64) <= 2,
                "{said} counted, {seen} seen"
            );
            assert!(millis < 40 || said > 0, "the stall did not show");
            before = after;
        }
    }
}

#[test]
fn a_member_with_a_delay_gets_each_frame_that_much_sooner() {
    for delay in [1, 3] {
        let wall = Wall::new(2);
        // This program makes a new swapchain when told to, which then has more images.
        let members = [0, 1].map(|at| {
            let tile = wall
                .rig
                .wall(&format!("--size 32x32 {}", load(1, 5)))
                .screen(&wall.screens[at]);
            tile.barrier_of(2)
                .env("SWAPLOCK_DELAY", (at * delay).to_string())
                .start()
        });
        members.iter().for_each(|it| it.wait_for_presents(25));
        let pictures = wall.during(now()..now() + refreshes(46));
        let pictures = pictures.less(&[0, delay as i64]);
        println!("less a delay of {delay}: {}", pictures.summary());
        assert_holds(&pictures, 55.0);
    }
}

#[test]
fn long_frames_that_each_member_hides_alone_cost_the_wall_no_refresh() {
    let wall = Wall::new(4);
    let [usual, long] = [4, 38].map(|millis| scaled(millis).as_millis());
    let _members = wall.start(&format!("--load {usual},{long}@20"), |_, it| it);
    assert_holds(&wall.measure("long frames", refreshes(30), 80), 58.0);
}

#[test]
fn sixteen_members_with_uneven_work_show_one_picture() {
    let wall = Wall::new(1);
    let start = |seed| {
        let actor = wall.rig.actor(&load(2, 18)).args(&format!("--seed {seed}"));
        actor
            .screen(&wall.screens[0])
            .unvalidated()
            .barrier_of(16)
            .start()
    };
    let members: Vec<_> = (0..16).map(start).collect();
    members.iter().for_each(|it| it.wait_for_presents(30));
    let span = now()..now() + refreshes(parameter("PICTURE_REFRESHES", 120) as u32 + 1);
    let pictures = Pictures::of(&[&wall.screens[0]], 16, span);
    println!("sixteen members: {}", pictures.summary());
    assert_holds(&pictures, 56.0);
}

#[test]
fn status_and_the_report_say_whether_frames_are_confirmed_and_who_is_slow() {
    let _turn = swaplock_e2e::alone();
    for (rig, feedback, state) in [
        (Rig::real(20), Some("x11"), "locked"),
        (Rig::new(20), None, "assumed"),
    ] {
        let actor = rig.actor("").barrier().env("SWAPLOCK_LOG", "info");
        let actor = actor.env("SWAPLOCK_TRACE", rig.path("trace.json")).start();
        actor.wait_for_presents(15);
        let run = |arguments: &str| {
            let command = rig.program(artefact("swaplock")).args(arguments).start();
            command.succeed();
            command.output()
        };
        let status: Value = serde_json::from_str(&run("status --json")).unwrap();
        let member = &status["barriers"][0]["members"][0];
        let frames = if feedback.is_some() {
            "confirmed"
        } else {
            "assumed"
        };
        assert_eq!(
            (member["feedback"].as_str(), &member["frames"]),
            (feedback, &frames.into())
        );
        let text = run("status");
        assert!(
            text.contains(state) && text.contains("locked") == feedback.is_some(),
            "{text}"
        );

        actor.order("load 75");
        let text = run("status");
        assert!(text.contains("Holding the rest: actor"), "{text}");
        actor.tell("exit clean");
        actor.succeed();
        assert_eq!(actor.said("assumed").len(), usize::from(feedback.is_none()));
        let [trace, page] =
            ["trace.json", "page.html"].map(|it| rig.path(it).display().to_string());
        let text = run(&format!("report {trace} -o {page}"));
        assert!(
            text.contains(&format!("frames {frames}")) && text.contains("Held up most by actor"),
            "{text}"
        );
    }
}
