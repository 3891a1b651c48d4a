//! `docs/wall.md`, run as it is written on three new hosts; and then the faults that a wall meets.

use super::blocks;
use super::container::Container;
use std::fs;
use std::time::Duration;
use swaplock_e2e::{Hosts, Monitor, Pictures, Rig, Screen, ms, now, wait_for};

/// The hosts have no ssh, and share their homes.
const SCP: &str = r#"#!/bin/bash
target=${!#}
exec cp "${@:1:$#-1}" "/homes/${target/://}"
"#;
/// Making and installing the packages takes too long for every run. `WALL_PACKAGES` names a folder
/// of them, for the real apt.
const APT: &str = "#!/bin/sh\nln -s /built/swaplock /usr/bin\n";

fn prepare(host: &Container, screen: &Screen) {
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
            let all = screen.monitor()?.windows().into_iter().flatten();
            let latest = all.max_by_key(|it| it.vblank)?;
            (latest.vblank > start + ms(100)).then_some((latest.vblank, latest.frame))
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
    let (stalled, after) = pictures.refreshes.split_at(pictures.refreshes.len() - 6);
    let has_waited = (0..screens.len()).all(|it| pictures.steps(it).iter().any(|it| *it >= 3));
    let is_near = stalled
        .iter()
        .all(|it| it.iter().max().unwrap() - it.iter().min().unwrap() <= 1);
    let whole = after
        .iter()
        .filter(|it| it.iter().all(|frame| *frame == it[0]));
    assert!(has_waited && is_near && whole.count() >= 4, "{pictures}");
}

#[test]
fn the_page_makes_a_wall_that_comes_back_by_itself() {
    let _turn = swaplock_e2e::alone();
    let rig = Rig::on(None);
    let screens = [(); 3].map(|()| Screen::with_monitor(Monitor::new(20)));
    let hosts = Hosts::new(&rig, 3);
    let mut wall = [0, 1, 2].map(|index| Container::new(&rig, &hosts, index));
    wall.iter()
        .zip(&screens)
        .for_each(|(host, screen)| prepare(host, screen));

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
