//! What `samples/demo` runs: the same wall without and with the barrier.
//!
//! Tiles that start in one instant and never stall stay together by vsync alone. No real wall is like
//! that, so both runs get the same uneven start and the same stalls.

mod completions;
mod poster;

use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;
use swaplock_e2e::{Area, Member, Monitor, Rig, Screen, Shot};
use swaplock_wall::Result;
use swaplock_wall::picture::SWEEP;

const TILE: (u32, u32) = (320, 180);
/// The milliseconds of work in a usual frame.
const LOAD: &str = "2..10";
/// Programs on different hosts never start together.
const START_GAP: Duration = Duration::from_millis(100);
/// Now and then a frame takes this many milliseconds, as when a texture is loaded.
const STALL: u32 = 60;
/// The frames from one of each tile's stalls to its next.
const STALL_EVERY: [u32; 4] = [190, 230, 270, 310];
/// The frames that are left out while the layer learns the display's deadline.
const SETTLE: usize = 60;
const REFRESHES: u32 = 300;

pub struct Run {
    pub title: &'static str,
    pub figures: [String; 2],
    pub shot: Option<Shot>,
}

fn tiles() -> [Area; 4] {
    let (width, height) = TILE;
    [0, 1, 2, 3].map(|tile| Area {
        x: tile % 2 * width,
        y: tile / 2 * height,
        width,
        height,
    })
}

/// The first screenshot in which the first tile has the bar across its right edge.
fn photograph(screen: &Screen) -> Option<Shot> {
    let shots = (0..4 * SWEEP).map_while(|_| screen.shoot(2 * TILE.0, 2 * TILE.1));
    let mut shots = shots.map_while(|shot| Some((shot.frame(tiles()[0])?, shot)));
    shots
        .find(|(frame, _)| (22..=23).contains(&(frame % SWEEP)))
        .map(|(_, shot)| shot)
}

fn run(rig: &Rig, barrier: bool) -> Run {
    let ((width, height), screen) = (TILE, rig.screen());
    let members: [Member; 4] = [0, 1, 2, 3].map(|tile| {
        std::thread::sleep(START_GAP);
        let load = format!("{LOAD},{STALL}@{}", STALL_EVERY[tile]);
        let options = format!("--tile {tile} --size {width}x{height} --load {load}");
        let mut launch = rig.wall(&options).unvalidated();
        if screen.monitor().is_none() {
            // The user's own display takes the user's own driver.
            launch = launch.unset("VK_ICD_FILENAMES").unset("NODEVICE_SELECT");
            let mut named = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"].into_iter();
            if let Some(files) = named.find_map(std::env::var_os) {
                launch = launch.env("VK_ICD_FILENAMES", files);
            }
        }
        match barrier {
            true => launch.barrier_of(4).start(),
            false => launch.start(),
        }
    });
    members.iter().for_each(|it| it.wait_for_presents(SETTLE));
    let title = if barrier {
        "With the barrier"
    } else {
        "Without the barrier"
    };
    let figures = figures(rig, &members);
    println!("{title}: {}; {}", figures[0], figures[1]);
    Run {
        title,
        figures,
        shot: photograph(screen),
    }
}

fn figures(rig: &Rig, members: &[Member; 4]) -> [String; 2] {
    let (screen, members) = (rig.screen(), members.each_ref());
    let seen = match screen.monitor() {
        Some(_) => Some(rig.watch(&members, REFRESHES).refreshes),
        None => completions::watch(screen, &members, &tiles(), REFRESHES),
    };
    let Some(refreshes) = seen else {
        println!(
            "This display does not say when it shows a frame, so mixed refreshes cannot be counted."
        );
        println!("A refresh is split when some tiles present in it and others do not.");
        let analysis = rig.observe(&members, REFRESHES);
        let (splits, count) = (analysis.splits(), analysis.refreshes.len());
        return [
            format!("{splits} of {count} refreshes split"),
            format!("{:.0} presents a second", analysis.fps()),
        ];
    };
    let is_mixed = |frames: &&Vec<u64>| frames.iter().any(|it| *it != frames[0]);
    let (mixed, count) = (refreshes.iter().filter(is_mixed).count(), refreshes.len());
    let new_frames = refreshes.windows(2).filter(|it| it[0][0] != it[1][0]);
    let seconds = screen.grid().period().as_secs_f64() * (count - 1) as f64;
    [
        format!("{mixed} of {count} refreshes mixed"),
        format!("{:.0} frames a second", new_frames.count() as f64 / seconds),
    ]
}

fn demo(picture: &Path) -> Result<()> {
    let display = std::env::var("DISPLAY")
        .ok()
        .filter(|name| !name.is_empty());
    let screen = match &display {
        Some(name) => Screen::connect(name).map_err(|error| {
            format!("cannot use DISPLAY={name}: {error}; unset it to use a virtual monitor")
        })?,
        None => Screen::with_monitor(Monitor::new(60)),
    };
    let place = display.as_deref().unwrap_or("a virtual monitor");
    println!("A wall of four processes on {place}, each with {LOAD} ms of work a frame.");
    println!(
        "They start {} ms apart, and each stalls for {STALL} ms every few seconds.",
        START_GAP.as_millis()
    );
    println!("A refresh is mixed when the tiles show different frames in it.");
    let rig = Rig::on(Some(screen));
    let runs = [false, true].map(|barrier| run(&rig, barrier));
    println!(
        "With the barrier, all tiles wait for one that stalls, so the wall draws fewer frames."
    );
    match poster::compose(&runs, &tiles()) {
        Some(poster) => {
            poster
                .save(picture)
                .map_err(|it| format!("cannot save {}: {it}", picture.display()))?;
            println!("Screenshots of both: {}", picture.display());
        }
        None => println!("This display gives no screenshots. For a picture, unset DISPLAY."),
    }
    Ok(())
}

fn main() -> ExitCode {
    let picture = std::env::args_os().nth(1).unwrap_or("wall.png".into());
    let Err(error) = demo(picture.as_ref()) else {
        return ExitCode::SUCCESS;
    };
    eprintln!("demo: {error}");
    ExitCode::FAILURE
}
