//! `swaplock pattern`: its picture, and that its verdict agrees with what monitors showed.

use std::fs;
use std::ops::Range;
use std::time::Duration;
use swaplock_e2e::{
    Area, Hosts, Launch, Layer, Member, Monitor, Pictures, Rig, Screen, Signal, Weston, artefact,
    installed, ms, now, parameter, sleep_until,
};

const SETTLE: Duration = ms(1500);
const UNCONFIRMED: i32 = 3;

fn hz() -> u32 {
    parameter("PICTURE_HZ", 20) as u32
}

/// With no layer installed.
fn pattern(rig: &Rig, arguments: &str) -> Launch {
    let command = rig.program(artefact("swaplock")).arg("pattern");
    let command = command.args(arguments).swaplock(None).unvalidated();
    command.env("XDG_RUNTIME_DIR", rig.path(""))
}

fn monitors() -> [Screen; 2] {
    [0, 1].map(|_| Screen::with_monitor(Monitor::new(hz())))
}

/// Waits for the first round, and gives the time that is judged.
fn judged(members: &[Member], seconds: u64) -> Range<Duration> {
    members.iter().for_each(|it| it.wait_for_presents(2));
    let start = members[0].record().presents[1].called + SETTLE;
    start..start + ms(1000 * seconds)
}

/// The number before `word`, in the verdict's first line.
fn figure(member: &Member, word: &str) -> usize {
    let line = &member.said(" fps")[0];
    let before = line.split(&format!(" {word}")).next().unwrap();
    before.rsplit(' ').next().unwrap().parse().unwrap()
}

/// The monitors' logs and the verdict do not begin and end on the same refresh.
#[track_caller]
fn assert_agrees(member: &Member, pictures: &Pictures) {
    println!("monitors: {}\n{}", pictures.summary(), member.output());
    let (mixed, refreshes) = (pictures.mixed(), pictures.refreshes.len());
    let agrees = figure(member, "mixed").abs_diff(mixed) <= 2 + mixed / 4
        && figure(member, "refreshes").abs_diff(refreshes) <= refreshes / 8;
    assert!(agrees, "{}{pictures}", member.output());
}

#[test]
fn two_servers_show_one_picture_and_pass() {
    let (rig, screens) = (Rig::on(None), monitors());
    let command = || pattern(&rig, "--seconds 6 --barrier 1 --members 2");
    let members = screens.each_ref().map(|it| command().screen(it).start());
    let pictures = Pictures::of(&screens.each_ref(), 2, judged(&members, 6));
    pictures.assert_whole();
    assert!(pictures.fps() > 0.8 * f64::from(hz()), "{pictures}");
    for member in &members {
        member.assert_ends(0, "PASSED: the wall held");
        assert_agrees(member, &pictures);
    }
}

#[test]
fn a_server_that_is_stopped_again_and_again_fails_and_is_blamed() {
    let (rig, screens) = (Rig::on(None), monitors());
    let command = || pattern(&rig, "--seconds 4 --members 2 --size 128x72");
    let members = screens.each_ref().map(|it| command().screen(it).start());
    let span = judged(&members, 4);
    for stop in 1..=5 {
        sleep_until(span.start + ms(570) * stop);
        screens[1].signal(Signal::STOP);
        std::thread::sleep(ms(200));
        screens[1].signal(Signal::CONT);
    }
    let pictures = Pictures::of(&screens.each_ref(), 2, span);
    assert!(pictures.mixed() >= 5, "{pictures}");
    for member in &members {
        member.assert_ends(1, "mixed refreshes; ");
        assert_agrees(member, &pictures);
        let blame = format!("To blame: swaplock (pid {})", members[1].pid());
        member.assert_ends(1, &blame);
    }
}

#[test]
fn a_server_that_never_returns_still_gets_a_verdict() {
    let rig = Rig::real(hz());
    let member = [pattern(&rig, "--seconds 2 --size 128x72").start()];
    sleep_until(judged(&member, 2).start + ms(300));
    rig.screen().signal(Signal::STOP);
    member[0].assert_ends(1, "the picture stood still");
    rig.screen().signal(Signal::CONT);
}

#[test]
fn a_member_on_another_host_is_judged_and_missed_when_it_dies() {
    let (rig, screens) = (Rig::on(None), monitors());
    let hosts = Hosts::new(&rig, 2);
    let _links = hosts.link_all();
    let members = [0, 1].map(|host| {
        let command = pattern(&rig, "--seconds 3 --members 2 --size 128x72");
        hosts.on(host, command.screen(&screens[host])).start()
    });
    members[1].wait_for_presents(2);
    sleep_until(now() + SETTLE + ms(1000));
    members[1].signal(Signal::KILL);
    let name = format!("swaplock (pid {}) on host1", members[1].pid());
    members[0].assert_ends(1, &format!("{name} left after"));
    members[0].assert_ends(1, &format!("To blame: {name}"));
}

#[test]
fn a_killed_link_is_reported_on_its_own_host_and_no_other_is_blamed() {
    for victim in [0, 1] {
        let rig = Rig::on(None);
        let screens = [0, 1].map(|_| Screen::with_monitor(Monitor::new(hz()).filmed()));
        let hosts = Hosts::new(&rig, 2);
        let links = hosts.link_all();
        let members = [0, 1].map(|host| {
            let command = pattern(&rig, "--seconds 4 --members 2 --size 128x72");
            hosts.on(host, command.screen(&screens[host])).start()
        });
        members[1].wait_for_presents(2);
        let camera = |span| Pictures::of(&screens.each_ref(), 2, span);
        camera(now() + SETTLE..now() + SETTLE + ms(700)).assert_whole();
        links[victim].signal(Signal::KILL);
        sleep_until(now() + ms(1500));
        // With no link, nothing keeps one host's hiccup from parting the screens for good.
        members[victim].signal(Signal::STOP);
        std::thread::sleep(ms(300));
        members[victim].signal(Signal::CONT);
        let apart = camera(now() + ms(200)..now() + ms(700));
        println!("without link {victim}: {}", apart.summary());
        assert_eq!(apart.mixed(), apart.refreshes.len(), "{apart}");
        assert!(apart.fps() > 0.5 * f64::from(hz()), "{apart}");
        let check = || hosts.swaplock(victim, "status --check").start();
        check().assert_ends(2, "has died, so this host runs alone");

        let member = &members[victim];
        assert!(!member.wait().success(), "{}", member.output());
        assert_eq!(member.said("other hosts were out of sight").len(), 1);
        let other = format!("(pid {})", members[1 - victim].pid());
        let blame = [
            member.said("To blame"),
            member.said("left after"),
            member.said("is cut off"),
        ]
        .concat();
        assert!(!blame.iter().any(|it| it.contains(&other)), "{blame:?}");
        members[1 - victim].assert_ends(1, "is cut off");
        // The file that the link left behind says nothing of later programs.
        check().assert_ends(2, "CRITICAL: no program is bound");
    }
}

#[test]
fn a_member_that_is_left_behind_fails_the_wall() {
    let rig = Rig::real(hz());
    let command = |tile| pattern(&rig, "--seconds 3 --members 2 --size 128x72 --tile").arg(tile);
    let members = ["0", "1"].map(|tile| command(tile).start());
    sleep_until(judged(&members, 3).start + ms(500));
    members[1].signal(Signal::STOP);
    std::thread::sleep(ms(1300));
    members[1].signal(Signal::CONT);
    members[1].assert_ends(1, "FAILED");
    let name = format!("(pid {})", members[1].pid());
    for words in ["was dropped", "ran apart", "To blame"] {
        members[0].assert_ends(1, words);
        let lines = members[0].said(words);
        assert!(lines.iter().any(|it| it.contains(&name)), "{lines:?}");
    }
}

#[test]
fn a_window_and_a_full_screen_on_weston_show_one_picture_and_pass() {
    let rig = Rig::on(None);
    let westons = [0, 1].map(|_| Weston::with_monitor(Monitor::new(hz())));
    let members = [(0, "--size 128x72"), (1, "--screen 0")].map(|(at, place)| {
        let command = pattern(&rig, "--seconds 2 --members 2 --report").arg(rig.path(place));
        westons[at].client(command.args(place)).start()
    });
    let monitors = westons.each_ref().map(Weston::monitor);
    let pictures = Pictures::by(&monitors, 2, judged(&members, 2), |it| it.frame);
    pictures.assert_whole();
    for member in &members {
        member.assert_ends(0, "PASSED: the wall held");
        assert_agrees(member, &pictures);
    }
    let report = fs::read_to_string(rig.path("--screen 0")).unwrap();
    for fact in ["Wayland (weston)", "640x480"] {
        assert!(report.contains(fact), "no `{fact}` in\n{report}");
    }
}

#[test]
fn one_process_with_two_screens_compares_them() {
    let rig = Rig::real(hz());
    let xrandr = |words: &str| {
        let command = rig.program(installed("xrandr", "x11-xserver-utils"));
        command.args(words).start().succeed();
    };
    // An upright monitor stands between two others, and so has the highest top edge.
    xrandr("--setmonitor left 128/30x72/20+0+28 DUMMY0");
    xrandr("--setmonitor middle 72/20x128/30+128+0 none");
    xrandr("--setmonitor right 128/30x72/20+200+28 none");
    let member = [pattern(&rig, "--seconds 2 --screen 0 --screen 2 --tile 0").start()];
    let span = judged(&member, 2);
    let shot = rig.screen().shoot(328, 128).unwrap();
    let places = [(0, 28, 128, 72), (128, 0, 72, 128), (200, 28, 128, 72)];
    let filled = places.map(|(x, y, width, height)| {
        shot.frame(Area {
            x,
            y,
            width,
            height,
        })
        .is_some()
    });
    assert_eq!(filled, [true, false, true]);
    Pictures::of(&[rig.screen()], 2, span).assert_whole();
    member[0].assert_ends(0, "PASSED: the wall held");
}

#[test]
fn what_nothing_confirms_does_not_pass_and_the_report_holds_no_secret() {
    let rig = Rig::new(10);
    let command = pattern(&rig, "--size 320x180 --tile 1 --columns 2 --report");
    let command = command.arg(rig.path("report")).env("API_TOKEN", "hunter2");
    let command = command.env("SWAPLOCK_KEY", "hunter2");
    let member = [command
        .layers([Layer::recorder(), Layer::validation()])
        .start()];
    let span = judged(&member, 1);

    let (x, y, width, height) = (320, 0, 320, 180);
    let mut levels = [None; 2];
    member[0].wait_for("an odd and an even frame", || {
        let shot = rig.screen().shoot(640, 180)?;
        let frame = shot.frame(Area {
            x,
            y,
            width,
            height,
        })?;
        levels[frame as usize % 2] = Some(shot.pixel(x + 293, 153));
        levels[0].and(levels[1])
    });
    assert_eq!(levels, [Some([0; 3]), Some([255; 3])], "the patch");

    sleep_until(span.end);
    member[0].signal(Signal::INT);
    member[0].assert_ends(UNCONFIRMED, "is unconfirmed: its vblanks come from a timer");
    let report = fs::read_to_string(rig.path("report")).unwrap();
    let facts = ["UNCONFIRMED", "llvmpipe", "Mesa", "X11 (", "clock x11"];
    for fact in facts.into_iter().chain(["feedback none", "Vulkan loader"]) {
        assert!(report.contains(fact), "no `{fact}` in\n{report}");
    }
    assert!(!report.contains("hunter2"), "{report}");
}

#[test]
fn what_cannot_be_done_is_refused_with_a_reason() {
    let rig = Rig::new(10);
    let start = |arguments| pattern(&rig, arguments);
    for (launch, code, words) in [
        (start("--seconds 0"), 2, "1 or more"),
        (start("--size 640"), 2, "such as 640x360"),
        (start("--screen 0 --display 0"), 2, "cannot be used with"),
        (start("--size 64x64 --display 0"), 2, "cannot be used with"),
        (start("--screen 1"), 1, "this desktop has 1 screen"),
        (start("").unset("DISPLAY"), 1, "there is no desktop"),
        (start("").env("SWAPLOCK_DISABLE", "1"), 1, "unset it"),
        (
            start("--report").arg(rig.path("no/file")),
            1,
            "cannot write",
        ),
        (
            start("").env("WAYLAND_DISPLAY", rig.path("none")),
            1,
            "cannot use WAYLAND_DISPLAY",
        ),
    ] {
        launch.start().assert_ends(code, words);
    }
}

#[test]
fn the_command_needs_no_window_system_to_start() {
    let rig = Rig::on(None);
    let command = rig.program(installed("ldd", "libc-bin")).swaplock(None);
    let list = command.arg(artefact("swaplock")).start();
    list.assert_ends(0, "libc.so");
    for library in ["libxcb", "libX11", "libwayland", "libvulkan"] {
        assert_eq!(list.said(library), [""; 0]);
    }
}
