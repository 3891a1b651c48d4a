//! The private copy of the layer that `swaplock run` uses.
//!
//! `run` becomes the program, so nobody is left to delete a temporary folder. The copy is shared
//! by all runs of one build instead, in a place that the system clears by itself.

use crate::{carried, install, loader};
use anyhow::{Context, Result, bail, ensure};
use rustix::fs::StatVfsMountFlags;
use rustix::process::geteuid;
use std::fs::{self, DirBuilder};
use std::io::ErrorKind;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

/// The prefix of a complete, current copy.
pub fn prefix() -> Result<PathBuf> {
    let mut failures = String::new();
    for folder in candidates() {
        match unpack(&folder) {
            Ok(prefix) => return Ok(prefix),
            Err(error) => failures += &format!("\n  {}: {error:#}", folder.display()),
        }
    }
    bail!(
        "found nowhere to unpack the layer; set TMPDIR to a folder that allows programs{failures}"
    )
}

pub fn remove_all() -> Result<()> {
    for folder in candidates().filter(|folder| is_private(folder)) {
        fs::remove_dir_all(&folder)
            .with_context(|| format!("cannot remove {}", folder.display()))?;
    }
    Ok(())
}

fn candidates() -> impl Iterator<Item = PathBuf> {
    let places = [
        loader::variable("XDG_RUNTIME_DIR").map(PathBuf::from),
        Some(std::env::temp_dir()),
        std::env::home_dir().map(|home| home.join(".cache")),
    ];
    (places.into_iter().flatten())
        // A colon would split the loader's search path.
        .filter(|place| place.is_absolute() && !place.to_string_lossy().contains(':'))
        .map(|place| place.join(format!("swaplock-run-{}", geteuid().as_raw())))
}

fn unpack(folder: &Path) -> Result<PathBuf> {
    let flags = rustix::fs::statvfs(folder.parent().unwrap_or(folder))?.f_flag;
    ensure!(
        !flags.contains(StatVfsMountFlags::NOEXEC),
        "it is mounted noexec"
    );
    match DirBuilder::new().mode(0o700).create(folder) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
        result => result?,
    }
    // Whoever can write here can put code into this user's programs.
    ensure!(
        is_private(folder),
        "it is not a private folder of this user"
    );
    let prefix = folder.join(carried::BUILD_ID);
    install::put_all(&prefix, &carried::files(&prefix)?)?;
    Ok(prefix)
}

pub fn is_private(folder: &Path) -> bool {
    fs::symlink_metadata(folder)
        .is_ok_and(|it| it.is_dir() && it.uid() == geteuid().as_raw() && it.mode() & 0o077 == 0)
}
