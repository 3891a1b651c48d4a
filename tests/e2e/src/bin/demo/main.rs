//! What `samples/demo` runs: the same wall, with the same load, without and with the barrier.

mod poster;

use std::path::Path;
use std::process::ExitCode;
use swaplock_e2e::{Analysis, Area, Member, Rig, Screen, Shot};
use swaplock_wall::Result;
use swaplock_wall::picture::SWEEP;

const TILE: (u32, u32) = (320, 180);
const LOAD: &str = "2..24";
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

/// Refreshes at whose end the tiles were not all on the same frame.
fn torn(analysis: &Analysis) -> usize {
    let mut shown = [None; 4];
    let torn = analysis.refreshes.iter().filter(|refresh| {
        for (shown, presents) in shown.iter_mut().zip(*refresh) {
            *shown = presents.last().map(|present| present.frame).or(*shown);
        }
        shown.iter().flatten().min() != shown.iter().flatten().max()
    });
    torn.count()
}

/// The first screenshot in which the first tile has the bar across its right edge.
fn photograph(screen: &Screen) -> Option<Shot> {
    let shots = (0..4 * SWEEP).map_while(|_| screen.shoot(2 * TILE.0, 2 * TILE.1));
    let mut shots = shots.map_while(|shot| Some((shot.frame(tiles()[0])?, shot)));
    shots
        .find(|(frame, _)| (22..=23).contains(&(frame % SWEEP)))
        .map(|(_, shot)| shot)
}

fn run(rig: &Rig, real_display: bool, barrier: bool) -> Run {
    let (width, height) = TILE;
    let members: [Member; 4] = [0, 1, 2, 3].map(|tile| {
        let mut launch = rig
            .wall(&format!(
                "--tile {tile} --size {width}x{height} --load {LOAD}"
            ))
            .unvalidated();
        if real_display {
            launch = launch.unset("VK_ICD_FILENAMES").unset("NODEVICE_SELECT");
        }
        match barrier {
            true => launch.barrier_of(4).start(),
            false if real_display => launch.start(),
            // On Xvfb the driver ignores vsync, so each tile gets its own from the layer.
            false => launch.on().env("SWAPLOCK_INTERVAL", "1").start(),
        }
    });
    let analysis = rig.observe(&members.each_ref(), REFRESHES);
    let (splits, count, fps) = (analysis.splits(), analysis.refreshes.len(), analysis.fps());
    let title = if barrier {
        "With the barrier"
    } else {
        "Without the barrier"
    };
    let figures = [
        format!("{splits} of {count} refreshes split, {fps:.0} fps"),
        format!("{} showed a mix of frames", torn(&analysis)),
    ];
    println!("{title}: {}; {}", figures[0], figures[1]);
    Run {
        title,
        figures,
        shot: photograph(rig.screen()),
    }
}

fn demo(picture: &Path) -> Result<()> {
    let display = std::env::var("DISPLAY")
        .ok()
        .filter(|name| !name.is_empty());
    let screen = match &display {
        Some(name) => Screen::connect(name)
            .map_err(|error| format!("cannot use DISPLAY={name}: {error}; unset it to use Xvfb"))?,
        None => Screen::xvfb(60),
    };
    let place = display.as_deref().unwrap_or("Xvfb and lavapipe");
    println!("A wall of four processes on {place}, each with {LOAD} ms of work a frame.");
    println!("A refresh is split when some tiles present in it and others do not.");
    let rig = Rig::on(Some(screen));
    let runs = [false, true].map(|barrier| run(&rig, display.is_some(), barrier));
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
