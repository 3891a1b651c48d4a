//! The `swaplock` command. Each subcommand is a module with its `Args` and its `run`.

mod carried;
mod install;
mod loader;
mod logger;
mod receipt;
mod run;
mod uninstall;
mod unpacked;
mod vblank;

use clap::Parser;
use std::io::{self, ErrorKind};
use std::process::ExitCode;

/// Makes many Vulkan windows show the same frame on the same refresh
#[derive(Parser)]
#[command(name = "swaplock", version)]
enum Command {
    /// Run a program with the layer on; needs no install
    Run(run::Args),
    /// Install the layer, its manifests and the C library
    Install(install::Args),
    /// Remove what `install` put in place
    Uninstall(uninstall::Args),
    /// Print each vblank of the display: its count, and its time in nanoseconds
    Vblank(vblank::Args),
}

impl Command {
    fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Run(args) => return Ok(run::run(args)),
            Self::Install(args) => install::run(args)?,
            Self::Uninstall(args) => uninstall::run(args)?,
            Self::Vblank(args) => vblank::run(args)?,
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
