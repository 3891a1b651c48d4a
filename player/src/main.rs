//! The player, which `swaplock play` becomes once it has turned the layer on.
//!
//! In each round it learns the show from the [`wall`], takes the frame for that round's instant from
//! the [`media`], and draws a part of it on each [`screen`]. It counts nothing, so a player that
//! starts late or stalls needs no catching up: it asks for the wall's frame, as it always does.

mod media;
mod median;
mod playback;
mod say;
mod screen;
mod sound;
mod staging;
mod wall;

use anyhow::{Context, Result, anyhow, ensure};
use ash::vk::{self, Handle};
use clap::{Arg, ArgAction, CommandFactory, FromArgMatches, Parser};
use media::Clip;
use playback::Playback;
use screen::Screen;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};
use swaplock::Group;
use swaplock_settings::{Key, Settings};
use swaplock_transport::{FilmArgs, Part};
use swaplock_window::{Canvas, Drawing, Gpu, Output, OutputArgs, Surface, SwapchainWishes};
use wall::Wall;

/// Start this with `swaplock play`, which turns the layer on
#[derive(Parser)]
#[command(version)]
struct Args {
    #[command(flatten)]
    outputs: OutputArgs,
    #[command(flatten)]
    film: FilmArgs,
}

fn main() -> ExitCode {
    // The command passes all its words on, and has already made variables of the settings.
    let settings = Key::ALL.iter().map(|key| {
        let option = Arg::new(key.name).long(&*key.name.replace('_', "-").leak());
        option
            .action(ArgAction::Append)
            .value_parser(clap::value_parser!(std::ffi::OsString))
            .hide(true)
    });
    let args = Args::from_arg_matches(&Args::command().args(settings).get_matches());
    match play(&args.unwrap_or_else(|error| error.exit())) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            say::say(format_args!("{error:#}"));
            ExitCode::FAILURE
        }
    }
}

fn play(args: &Args) -> Result<()> {
    let (settings, film) = (Settings::load(&[]).0, &args.film);
    let outputs = args.outputs.outputs(&settings.displays);
    let parts = film.parts(outputs.len()).map_err(anyhow::Error::msg)?;
    // Otherwise glibc raises this by itself, and then keeps the memory of frames that were freed.
    // SAFETY: it only sets a number.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20)
    };
    gst::init().context("cannot start GStreamer")?;
    let clips: Arc<[_]> = film
        .files
        .iter()
        .map(|it| Clip::read(it, film.audio))
        .collect();
    // If others are waiting for this player it must come, even with nothing to show.
    let has_film = clips.iter().any(|it| it.length > 0);
    ensure!(has_film || settings.members > 1, "there is nothing to play");

    let placed = |(output, part): (Output, &Part)| match *part {
        Part::Tile {
            column,
            row,
            columns,
            rows,
            ..
        } if columns * rows > 1 => output.in_cell(column, row),
        _ => output,
    };
    let outputs: Vec<_> = outputs.into_iter().zip(&parts).map(placed).collect();
    let surfaces = Surface::open_all("Swaplock player", &outputs).map_err(|it| anyhow!(it))?;
    let gpu = Gpu::new(surfaces[0].vulkan(), Some(&surfaces[0]), Default::default());
    let LastOut(gpu) = &LastOut(gpu.map_err(|it| anyhow!(it))?);
    let window = swaplock::Window::of_surface(surfaces[0].handle.as_raw());
    let window = window.context("start the player with `swaplock play`")?;
    let wall = Wall::new(window, &clips, film, &settings)?;
    let mut playback = Playback::new(wall, clips, film.audio, gpu)?;

    // A driver may take many refreshes over its first frame, to compile the shader. The wall must not
    // wait for that, so the windows leave their group for a rehearsal that shows only black.
    let (group, _) = window.membership()?;
    let wishes = SwapchainWishes {
        usage: vk::ImageUsageFlags::TRANSFER_DST,
        ..Default::default()
    };
    let (mut tiles, mut members) = (Vec::new(), Vec::new());
    for (surface, part) in surfaces.into_iter().zip(parts) {
        let member = swaplock::Window::of_surface(surface.handle.as_raw())?;
        member.join(Group::NONE)?;
        let (mut screen, mut canvas) = (Screen::new(gpu, part), Canvas::new(gpu, surface, wishes)?);
        show(&mut canvas, |drawing, swapchain| {
            screen.paint(drawing, swapchain, playback.frame.as_ref())?;
            screen.draw(drawing, swapchain, None)
        })?;
        tiles.push((screen, canvas));
        members.push(member);
    }
    gpu.wait_idle()?;
    playback.frame = None;
    members.iter().try_for_each(|it| it.join(group))?;

    loop {
        for (index, (screen, canvas)) in tiles.iter_mut().enumerate() {
            if !canvas.stays_open().map_err(|it| anyhow!(it))? {
                return Ok(());
            }
            show(canvas, |drawing, swapchain| {
                // The layer paces the acquire, so a cue lands soonest if it is taken after that.
                if index == 0 {
                    playback.next_round()?;
                }
                screen.draw(drawing, swapchain, playback.frame.as_ref())
            })?;
        }
    }
}

/// Decoders free their frames on their own threads, and must not be in the driver while the process
/// exits. So this waits for them to let go of the GPU, unless a disk holds them up.
struct LastOut(Arc<Gpu>);

impl Drop for LastOut {
    fn drop(&mut self) {
        let limit = Instant::now() + Duration::from_secs(1);
        while Arc::strong_count(&self.0) > 1 && Instant::now() < limit {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

fn show(
    canvas: &mut Canvas,
    record: impl FnOnce(&Drawing, vk::SwapchainKHR) -> Result<()>,
) -> Result<()> {
    let (swapchain, mut outcome) = (canvas.swapchain().unwrap_or_default(), Ok(()));
    let shown = canvas.show(|drawing| {
        outcome = record(drawing, swapchain);
        outcome
            .as_ref()
            .map_or(Err(vk::Result::ERROR_UNKNOWN), |()| Ok(()))
    });
    outcome.and(shown.map_err(|it| anyhow!(it)))
}
