//! Shell completions and manual pages, made from the command's own definition.

use anyhow::Result;
use clap::CommandFactory;
use std::io::{self, Write};
use std::path::Path;

pub fn completions(shell: clap_complete::Shell) -> Result<()> {
    // The generator panics when a write fails.
    let mut script = Vec::new();
    clap_complete::generate(
        shell,
        &mut crate::Command::command(),
        "swaplock",
        &mut script,
    );
    Ok(io::stdout().write_all(&script)?)
}

pub fn manual(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)?;
    Ok(clap_mangen::generate_to(crate::Command::command(), folder)?)
}
