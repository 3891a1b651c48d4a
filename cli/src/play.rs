//! `swaplock play`. The player is a program of its own, so that only it needs GStreamer.

use crate::member::enable_layer;
use crate::run::Options;
use anyhow::{Context, Result, bail, ensure};
use std::env;
use std::io::ErrorKind;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use swaplock_transport::FilmArgs;
use swaplock_window::OutputArgs;

const PLAYER: &str = "swaplock-player";
const GSTREAMER: &str = "gstreamer1.0-plugins-base gstreamer1.0-plugins-good gstreamer1.0-libav";

#[derive(clap::Args)]
#[command(
    after_help = "Start one for each display, all with the same --members, or give one several with \
    --screen or --display. The barrier is 1 unless another is named. `swaplock cue` steers them all.",
    mut_arg("display", OutputArgs::exclude)
)]
pub struct Args {
    #[command(flatten)]
    outputs: OutputArgs,
    #[command(flatten)]
    film: FilmArgs,
    #[command(flatten, next_help_heading = "Settings, as for `swaplock run`")]
    settings: Options,
}

/// Becomes the player, and so returns only on failure.
pub fn run(args: Args) -> Result<()> {
    let settings = enable_layer(&args.settings)?;
    let screens = args.outputs.outputs(&settings.displays).len();
    args.film.parts(screens).map_err(anyhow::Error::msg)?;
    let player = player()?;
    let error = Command::new(&player).args(env::args_os().skip(2)).exec();
    Err(error).with_context(|| format!("cannot run {player:?}"))
}

/// The player beside this command, or else on the path, once it has shown that it can start.
fn player() -> Result<PathBuf> {
    let beside = env::current_exe().map(|it| it.with_file_name(PLAYER));
    let player = beside
        .ok()
        .filter(|it| it.exists())
        .unwrap_or(PLAYER.into());
    let answer = match Command::new(&player).arg("--version").output() {
        Err(error) if error.kind() == ErrorKind::NotFound => bail!(
            "the player is not installed. Install the package {PLAYER}. Or, from the source:\n  \
             sudo apt install pkgconf libgstreamer-plugins-base1.0-dev {GSTREAMER}\n  \
             cargo install --locked --path player"
        ),
        answer => answer.with_context(|| format!("cannot run {player:?}"))?,
    };
    ensure!(
        answer.status.success(),
        "the player cannot start: {}\nIt needs GStreamer: sudo apt install {GSTREAMER}",
        String::from_utf8_lossy(&answer.stderr).trim()
    );
    let (found, own) = (
        String::from_utf8_lossy(&answer.stdout),
        env!("CARGO_PKG_VERSION"),
    );
    ensure!(
        found.split_whitespace().eq([PLAYER, own]),
        "{player:?} is {}, but this command is {own}; install both from one release",
        found.trim()
    );
    Ok(player)
}
