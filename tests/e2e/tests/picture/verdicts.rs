//! What the pattern and status say of a wall, against what a camera saw of its screens.

use crate::desktop::{MUTTER, PICOM, XFWM, composite, filmed, patterns};
use crate::wall::{Wall, hz, refreshes, scaled};
use std::ops::Range;
use std::time::Duration;
use swaplock_e2e::{
    Member, Monitor, Pictures, Signal, artefact, display_driver, ms, now, parameter, sleep_until,
    was_paused,
};
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{ConnectionExt, CreateWindowAux, WindowClass};

const PASSED: i32 = 0;
const CRITICAL: i32 = 2;
const UNCONFIRMED: i32 = 3;

/// Of the patterns' windows; a compositor may present too, to a window that shows no frame number.
#[track_caller]
fn camera(wall: &Wall, span: Range<Duration>) -> Pictures {
    let pictures = wall.during(span);
    println!("the camera: {}", pictures.summary());
    pictures
}

#[track_caller]
fn assert_verdict(members: &[Member], code: i32, words: &str) {
    for member in members {
        member.assert_ends(code, words);
    }
}

#[test]
fn a_composited_window_is_never_passed_and_its_compositor_is_named() {
    for (command, name) in [XFWM, PICOM, MUTTER] {
        let wall = filmed(2);
        let _compositor = composite(&wall, 1, command);
        let (members, span) = patterns(&wall, 1, |it| it.args("--size 128x72 --log info"));
        let pictures = camera(&wall, span);
        assert!(
            pictures.mixed() > pictures.refreshes.len() / 2,
            "{name}: {pictures}"
        );
        assert_verdict(
            &members,
            UNCONFIRMED,
            &format!("{name} composites its window"),
        );
    }
}

#[test]
fn full_screens_under_one_kind_of_compositor_truly_pass() {
    for (command, _) in [XFWM, MUTTER] {
        let wall = filmed(2);
        let _compositors = [0, 1].map(|screen| composite(&wall, screen, command));
        let (members, span) = patterns(&wall, 2, |it| it.args("--screen 0"));
        camera(&wall, span).assert_whole();
        assert_verdict(&members, PASSED, "PASSED: the wall held");
    }
}

#[test]
fn a_popup_that_brings_the_compositor_back_for_a_while_is_noticed() {
    let wall = filmed(2);
    let _compositors = [0, 1].map(|screen| composite(&wall, screen, MUTTER.0));
    let (members, span) = patterns(&wall, 3, |it| it.args("--screen 0 --log info"));
    sleep_until(span.start + ms(800));
    let (x, _) = x11rb::connect(Some(wall.screens[1].name())).unwrap();
    let (root, popup) = (x.setup().roots[0].root, x.generate_id().unwrap());
    let (class, unmanaged) = (
        WindowClass::INPUT_OUTPUT,
        CreateWindowAux::new()
            .override_redirect(1)
            .background_pixel(0),
    );
    x.create_window(0, popup, root, 200, 200, 20, 20, 0, class, 0, &unmanaged)
        .unwrap();
    x.map_window(popup).unwrap().check().unwrap();
    std::thread::sleep(ms(700));
    drop(x);
    let pictures = camera(&wall, span);
    assert!(pictures.mixed() > 4, "{pictures}");
    assert_verdict(&members, UNCONFIRMED, "utter composites its window");
}

#[test]
fn a_compositor_that_stutters_is_never_passed() {
    let wall = filmed(2);
    let compositors = [0, 1].map(|screen| composite(&wall, screen, XFWM.0));
    let (members, span) = patterns(&wall, 2, |it| it.args("--size 128x72"));
    for stop in 1..=4 {
        sleep_until(span.start + ms(350) * stop);
        compositors[1][0].signal(Signal::STOP);
        std::thread::sleep(scaled(60));
        compositors[1][0].signal(Signal::CONT);
    }
    let pictures = camera(&wall, span);
    assert!(pictures.mixed() > 4, "{pictures}");
    assert_verdict(&members, UNCONFIRMED, "UNCONFIRMED");
}

#[test]
fn present_wait_on_the_timer_confirms_nothing() {
    let monitor = |phase| {
        Monitor::new(hz())
            .phase(scaled(phase))
            .with("MONITOR_PRIVATE", 1)
    };
    let wall = Wall::of([7, 0].map(|phase| monitor(phase).filmed()));
    let (members, _) = patterns(&wall, 1, |it| {
        let launch = it.args(&format!("--size 128x72 --log info --clock timer:{}", hz()));
        launch.env("VK_ICD_FILENAMES", display_driver())
    });
    members[0].wait_for_line("steered by present_wait");
    assert_verdict(&members, UNCONFIRMED, "come from a timer");
}

#[track_caller]
fn assert_critical(wall: &Wall, words: &str) {
    let check = wall.rig.program(artefact("swaplock"));
    check
        .args("status --check")
        .start()
        .assert_ends(CRITICAL, words);
}

#[test]
fn a_thread_that_stalls_leaves_its_window_behind_and_status_says_by_how_much() {
    let wall = filmed(1);
    let member = wall.actor(0, "--windows 2 --pattern threads").start();
    member.wait_for_presents(20);
    assert_eq!(wall.listed(&member)["windows_apart"], 0);
    member.order("stall 1500 1");
    sleep_until(now() + ms(2500));
    let span = now()..now() + ms(500);
    let pictures = Pictures::of(&[&wall.screens[0]], 2, span);
    assert_eq!(pictures.mixed(), pictures.refreshes.len(), "{pictures}");
    let windows = wall.monitor(0).windows();
    let vblank = windows.iter().map(|it| it.last().unwrap().vblank).min();
    let frame = |window: usize| windows[window].iter().rfind(|it| Some(it.vblank) <= vblank);
    let apart = frame(0).unwrap().frame.abs_diff(frame(1).unwrap().frame);
    assert_eq!(wall.listed(&member)["windows_apart"], apart);
    assert_critical(&wall, "is out of step");
}

#[test]
fn a_queue_that_stays_behind_is_counted_for_as_long_as_it_shows() {
    let wall = filmed(2);
    let _members = wall.start("", |_, it| it.env("SWAPLOCK_REALIGN", "off"));
    sleep_until(now() + ms(500));
    wall.monitor(1).set_deadline(refreshes(1));
    sleep_until(now() + refreshes(2));
    wall.monitor(1).set_deadline(Duration::ZERO);
    let pictures = camera(&wall, now() + ms(500)..now() + ms(1500));
    assert!(
        pictures.mixed() > pictures.refreshes.len() / 2,
        "{pictures}"
    );
    assert_critical(&wall, "mixed refresh");
}

#[test]
fn the_spread_is_that_of_the_monitors_or_is_not_given() {
    for (phase, clock) in [(2, "auto"), (6, "auto"), (13, "auto"), (6, "timer")] {
        let monitor = |phase| Monitor::new(hz()).phase(scaled(phase));
        let wall = Wall::of([phase, 0].map(monitor));
        let clock = clock.replace("timer", &format!("timer:{}", hz()));
        let _members = wall.start("", |_, it| it.env("SWAPLOCK_CLOCK", &clock));
        sleep_until(now() + ms(700));
        let said = wall.barrier()["spread_ms"].as_f64();
        if clock != "auto" {
            assert_eq!(said, None);
            continue;
        }
        let shown = [0, 1].map(|screen| wall.monitor(screen).windows().concat());
        let frame = shown[0].last().unwrap().frame - 5;
        let [one, other] = shown.map(|all| all.iter().find(|it| it.frame == frame).unwrap().vblank);
        let seen = one.abs_diff(other).as_secs_f64() * 1e3;
        println!("spread: {said:?} ms said, {seen:.3} ms seen");
        assert!((said.unwrap() - seen).abs() < 0.5);
    }
}

/// `PICTURE_HZ=60 VERDICT_SECONDS=600` is the long run.
#[test]
fn four_healthy_displays_with_their_own_phases_and_deadlines_pass() {
    let monitor = |quarter| Monitor::new(hz()).phase(refreshes(quarter) / 4).filmed();
    let wall = Wall::of([3, 2, 1, 0].map(monitor));
    (0..4).for_each(|screen| wall.monitor(screen).set_deadline(scaled(7)));
    let seconds = parameter("VERDICT_SECONDS", 4);
    let (members, span) = patterns(&wall, seconds, |it| it.args("--size 128x72"));
    sleep_until(span.end);
    // A frame is apart if it took a whole refresh to reach all four.
    let shown = [0, 1, 2, 3].map(|screen| wall.monitor(screen).windows().concat());
    let firsts = shown.each_ref().map(|all| {
        let runs = all.chunk_by(|one, other| one.frame == other.frame);
        runs.map(|run| (run[0].frame, run[0].vblank))
            .collect::<std::collections::BTreeMap<_, _>>()
    });
    let judged = firsts[0]
        .iter()
        .filter(|it| (span.start..span.end - ms(200)).contains(it.1));
    let is_apart = |frame: &&u64| {
        let times = firsts
            .each_ref()
            .map(|it| it.get(frame).copied().unwrap_or_default());
        *times.iter().max().unwrap() - *times.iter().min().unwrap() >= refreshes(1)
    };
    let frames: Vec<_> = judged.map(|it| it.0).collect();
    let apart: Vec<_> = frames.iter().copied().filter(is_apart).collect();
    let follows_pause = |frame: u64| {
        let shown = firsts[0][&frame];
        was_paused(shown - refreshes(3)..shown + refreshes(1))
    };
    let explained = apart.iter().filter(|it| follows_pause(***it)).count();
    println!(
        "{} of {} frames apart, {explained} after a pause of the machine: {apart:?}",
        apart.len(),
        frames.len()
    );
    assert!(frames.len() as u64 > seconds * u64::from(hz()) * 4 / 5);
    let allowed = 2 + frames.len() / 1000;
    assert!(apart.len() - explained <= allowed && explained <= frames.len() / 5);
    // The pattern rightly fails a wall whose machine has pauses.
    if explained == 0 {
        assert_verdict(&members, PASSED, "PASSED: the wall held");
    }
}

/// The other tests run more slowly, so that a busy machine cannot fail them.
#[test]
fn at_60_hz_uneven_work_shows_one_picture() {
    let wall = Wall::of([(); 2].map(|()| Monitor::new(60).filmed()));
    let _members = wall.start("--load 2..12", |_, it| it);
    let pictures = camera(&wall, now() + ms(500)..now() + ms(3500));
    pictures.assert_mixed_at_most(6).assert_rate(54.0);
}
