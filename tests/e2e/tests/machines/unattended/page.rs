//! `docs/wall.md`, run as it is written on three new hosts; and then the faults that a wall meets.

use super::blocks;
use super::container::Container;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;
use swaplock_e2e::{Hosts, Monitor, Pictures, Rig, Screen, installed, ms, now, wait_for};

const HZ: u32 = 20;

/// The hosts have no ssh, and share their homes.
const SCP: &str = r#"#!/bin/bash
target=${!#}
exec cp "${@:1:$#-1}" "/homes/${target/://}"
"#;
/// Making and installing the packages takes too long for every run. `WALL_PACKAGES` names a folder
/// of them, for the real apt.
const APT: &str = "#!/bin/sh\nln -s /built/swaplock /built/swaplock-player /usr/bin\n";

/// Frames of one colour each, in the shape of three screens. No colour comes twice in two minutes.
fn make_film(path: &Path) {
    let colours = "r=24+14*mod(N\\,16):g=24+14*mod(floor(N/16)\\,16):b=24+14*floor(N/256)";
    let source =
        format!("color=s=2x2:r={HZ}:d=120,format=gbrp,geq={colours},scale=192:36,setsar=1");
    let mut ffmpeg = Command::new(installed("ffmpeg", "ffmpeg"));
    ffmpeg.args(["-v", "error", "-f", "lavfi", "-i", &source]);
    ffmpeg.args("-c:v libx264 -preset ultrafast -qp 4 -g 20 -pix_fmt yuv420p".split(' '));
    assert!(ffmpeg.arg(path).status().unwrap().success());
}

fn prepare(host: &Container, screen: &Screen) {
    // Three whole screens are more than lavapipe can fill on a small machine.
    let mut xrandr = Command::new(installed("xrandr", "x11-xserver-utils"));
    xrandr.args("--setmonitor small 128/30x72/20+0+0 DUMMY0".split(' '));
    assert!(
        xrandr
            .env("DISPLAY", screen.name())
            .output()
            .unwrap()
            .status
            .success()
    );
    let stand_in = |name: &str, text: &str| {
        fs::write(host.home().join(name), text).unwrap();
        host.as_root(&format!("install /home/wall/{name} /usr/local/bin"));
    };
    stand_in("scp", SCP);
    match std::env::var_os("WALL_PACKAGES") {
        Some(folder) => {
            for file in fs::read_dir(folder).unwrap().flatten() {
                fs::copy(file.path(), host.home().join(file.file_name())).unwrap();
            }
        }
        None => stand_in("apt", APT),
    }
    host.log_in_at_boot(screen);
}

/// Runs a block whose first line says where, and gives what it printed on the first host.
fn run_block(block: &str, wall: &[Container]) -> Option<String> {
    let place = block.lines().next()?.strip_prefix("# on ")?;
    let hosts = wall
        .iter()
        .filter(|it| place == "each host" || place == it.name);
    let outputs = Container::run_on_all(hosts, block);
    assert!(!outputs.is_empty(), "there is no host `{place}`");
    outputs.into_iter().next()
}

/// Waits until all the screens show new frames, and the same one. Gives how long that took.
fn wait_for_one_picture(screens: &[Screen]) -> Duration {
    let start = now();
    wait_for("one picture on all screens", || {
        std::thread::sleep(ms(40));
        let latest = |screen: &Screen| {
            let mut all = Vec::from_iter(screen.monitor()?.windows().into_iter().flatten());
            all.sort_by_key(|it| it.vblank);
            // A player stands still, or is black, until it has the wall's frame.
            let [a, b, c] = all.last_chunk()?;
            let plays = a.vblank > start && a.frame != b.frame && b.frame != c.frame;
            plays.then_some((c.vblank, c.frame))
        };
        let shown = screens.iter().map(latest).collect::<Option<Vec<_>>>()?;
        shown.iter().all(|it| *it == shown[0]).then_some(())
    });
    now() - start
}

/// Screens that merely run at one rate would also stay on one frame. These must also wait for a
/// tile that stalls.
#[track_caller]
fn assert_locked(wall: &[Container], screens: &[Screen]) {
    let taken = wait_for_one_picture(screens);
    let (tile, start) = (wall[0].process_of("tile-0"), now());
    wall[0].run(&format!(
        "sleep 0.2; kill -STOP {tile}; sleep 0.25; kill -CONT {tile}"
    ));
    let pictures = Pictures::of(
        &Vec::from_iter(screens),
        screens.len(),
        start..now() + ms(600),
    );
    println!("one picture after {taken:.1?}; then {}", pictures.summary());
    // The stall can come between the round and the tile's present, and so mix each of its refreshes.
    let after = &pictures.refreshes[pictures.refreshes.len() - 6..];
    let has_waited = (0..screens.len()).all(|it| pictures.steps(it).iter().any(|it| *it >= 3));
    let whole = after
        .iter()
        .filter(|it| it.iter().all(|frame| *frame == it[0]));
    let moves = after[0][0] != after[5][0];
    assert!(has_waited && moves && whole.count() >= 4, "{pictures}");
}

#[test]
fn the_page_makes_a_wall_that_comes_back_by_itself() {
    let _turn = swaplock_e2e::alone();
    let rig = Rig::on(None);
    let screens = [(); 3].map(|()| Screen::with_monitor(Monitor::new(HZ)));
    let hosts = Hosts::new(&rig, 3);
    let mut wall = [0, 1, 2].map(|index| Container::new(&rig, &hosts, index));
    wall.iter()
        .zip(&screens)
        .for_each(|(host, screen)| prepare(host, screen));

    make_film(&wall[0].home().join("show.mp4"));

    let mut said = String::new();
    for (language, block) in blocks("wall.md") {
        if language == "toml" && block.starts_with("# wall.toml") {
            fs::write(wall[0].home().join("wall.toml"), block).unwrap();
        } else if language == "sh" {
            said += &run_block(&block, &wall).unwrap_or_else(|| panic!("no host runs\n{block}"));
            if block.contains("enable-linger") {
                wall.iter().for_each(|it| it.wait_for_variable("DISPLAY="));
            } else if block.contains("swaplock setup") {
                assert_locked(&wall, &screens);
            }
        }
    }
    assert!(said.contains("3 members"), "{said}");

    for (host, unit) in [(1, "tile-1"), (2, "link")] {
        println!("killing the {unit} of {}", wall[host].name);
        let victim = wall[host].process_of(unit);
        wall[host].run(&format!("kill -KILL {victim}"));
        wait_until_whole(&wall[host], unit, victim);
        assert_locked(&wall, &screens);
    }
    println!("restarting wall1");
    wall[0].cut_power();
    wall[0].boot();
    wall[0].wait_for_variable("DISPLAY=");
    wait_until_whole(&wall[0], "link", 0);
    assert_locked(&wall, &screens);
}

/// Waits until `unit` has a new process, and the host knows of three members that are locked.
fn wait_until_whole(host: &Container, unit: &str, victim: u32) {
    let start = now();
    wait_for("a restart", || {
        (![0, victim].contains(&host.process_of(unit))).then_some(())
    });
    wait_for("three members", || {
        let status = host.run("swaplock status --json").replace(' ', "");
        (status.matches(r#""state":"locked""#).count() == 3).then_some(())
    });
    println!("whole after {:.1?}", now() - start);
}
