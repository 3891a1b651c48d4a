//! The player, which `swaplock play` becomes once it has turned the layer on.
//!
//! In each round it learns the show from the [`wall`], takes the frame for that round's instant from
//! the [`media`], and draws a part of it on each [`screen`]. It counts nothing, so a player that
//! starts late or stalls needs no catching up: it asks for the wall's frame, as it always does.

mod media;
mod playback;
mod say;
mod screen;
mod sound;
mod wall;

use anyhow::{Context, Result, anyhow, ensure};
use ash::vk::{self, Handle};
use clap::{Arg, ArgAction, CommandFactory, FromArgMatches, Parser};
use media::Clip;
use playback::Playback;
use screen::Screen;
use std::process::ExitCode;
use std::sync::Arc;
use swaplock_settings::{Key, Settings};
use swaplock_transport::{FilmArgs, Part};
use swaplock_window::{Canvas, Gpu, Output, OutputArgs, Surface, SwapchainWishes};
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
    let gpu = gpu.map_err(|it| anyhow!(it))?;
    let window = swaplock::Window::of_surface(surfaces[0].handle.as_raw());
    let window = window.context("start the player with `swaplock play`")?;
    let wall = Wall::new(window, &clips, film, &settings)?;
    let mut playback = Playback::new(wall, clips, film.audio)?;

    // The wall waits for a window from when it has a swapchain, so those are made last.
    let wishes = SwapchainWishes {
        usage: vk::ImageUsageFlags::TRANSFER_DST,
        ..Default::default()
    };
    let mut tiles = Vec::new();
    for (surface, part) in surfaces.into_iter().zip(parts) {
        tiles.push((Screen::new(&gpu, part), Canvas::new(&gpu, surface, wishes)?));
    }
    while show_round(&mut playback, &mut tiles)? {}
    Ok(())
}

/// Returns false once the user has closed a window.
fn show_round(playback: &mut Playback, tiles: &mut [(Screen, Canvas)]) -> Result<bool> {
    for (index, (screen, canvas)) in tiles.iter_mut().enumerate() {
        if !canvas.stays_open().map_err(|it| anyhow!(it))? {
            return Ok(false);
        }
        let (swapchain, mut outcome) = (canvas.swapchain().unwrap_or_default(), Ok(()));
        // The layer paces the acquire, so a cue lands soonest if the round is asked for after it.
        let shown = canvas.show(|drawing| {
            outcome = if index == 0 {
                playback.next_round()
            } else {
                Ok(())
            }
            .and_then(|()| screen.draw(drawing, swapchain, playback.frame.as_ref()));
            outcome
                .as_ref()
                .map_or(Err(vk::Result::ERROR_UNKNOWN), |()| Ok(()))
        });
        outcome?;
        shown.map_err(|it| anyhow!(it))?;
    }
    Ok(true)
}
