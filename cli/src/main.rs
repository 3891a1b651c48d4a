//! The `swaplock` command. Each subcommand is a module with its `Args` and its `run`.

mod carried;
mod cue;
mod doctor;
mod gl;
mod help;
mod install;
#[cfg(feature = "link")]
mod link;
mod loader;
mod logger;
mod member;
mod pattern;
mod play;
mod receipt;
mod report;
mod run;
mod setup;
mod status;
mod systemd;
mod text;
mod uninstall;
mod unpacked;
mod vblank;

use clap::Parser;
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::process::ExitCode;

/// Makes many Vulkan windows show the same frame on the same refresh
///
/// Swaplock is a Vulkan layer. Programs that are started with SWAPLOCK=1 and the same
/// SWAPLOCK_BARRIER, or by `swaplock run --barrier N`, swap together. SWAPLOCK_DISABLE=1 forces it
/// off. `swaplock help run` lists the settings.
#[derive(Parser)]
#[command(name = "swaplock", version)]
#[allow(clippy::large_enum_variant, reason = "there is only ever one")]
enum Command {
    /// Run a program with the layer on; needs no install
    Run(run::Args),
    /// Show a test picture, and say whether the wall held; needs no install
    Pattern(pattern::Args),
    /// Show this host's tiles of a film that the whole wall plays
    Play(play::Args),
    /// Tell the wall's players to play, pause, seek or change clip
    Cue(cue::Args),
    /// Make the key that the hosts of a cluster share
    #[cfg(feature = "link")]
    Keygen(swaplock_link::KeygenArgs),
    /// Carry this host's barriers to other hosts
    #[cfg(feature = "link")]
    Link(swaplock_link::LinkArgs),
    /// Start this host's part of a wall file, now and at every boot
    Setup(setup::Args),
    /// Install the layer, its manifests and the C library
    Install(install::Args),
    /// Remove what `install` put in place
    Uninstall(uninstall::Args),
    /// Print each vblank of the display: its count, and its time in nanoseconds
    Vblank(vblank::Args),
    /// Show each barrier and member, and who is holding the rest
    Status(status::Args),
    /// Check that the layer can work here, and say how to fix each fault
    Doctor(doctor::Args),
    /// Merge traces into one page: timelines, skew, mixed refreshes and stalls
    Report(report::Args),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a folder
    #[command(hide = true)]
    Manual { folder: PathBuf },
    /// Be the child process that finds out which OpenGL driver a program would get
    #[command(hide = true)]
    GlProbe { way: String },
}

impl Command {
    fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Run(args) => return Ok(run::run(args)),
            Self::Pattern(args) => return pattern::run(args),
            Self::Play(args) => play::run(args)?,
            Self::Cue(args) => cue::run(args)?,
            #[cfg(feature = "link")]
            Self::Keygen(args) => swaplock_link::keygen(&args)?,
            #[cfg(feature = "link")]
            Self::Link(args) => link::run(&args)?,
            Self::Setup(args) => return setup::run(args),
            Self::Install(args) => install::run(args)?,
            Self::Uninstall(args) => uninstall::run(args)?,
            Self::Vblank(args) => vblank::run(args)?,
            Self::Status(args) => return status::run(args),
            Self::Doctor(args) => return doctor::run(args),
            Self::Report(args) => report::run(args)?,
            Self::Completions { shell } => help::completions(shell)?,
            Self::Manual { folder } => help::manual(&folder)?,
            Self::GlProbe { way } => gl::probe::run(&way)?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn main() -> ExitCode {
    let command = Command::parse();
    logger::install();
    command.run().unwrap_or_else(|error| {
        // The reader of our output, such as `head`, has had enough.
        if error.downcast_ref::<io::Error>().map(io::Error::kind) == Some(ErrorKind::BrokenPipe) {
            return ExitCode::SUCCESS;
        }
        eprintln!("swaplock: {error:#}");
        ExitCode::FAILURE
    })
}
