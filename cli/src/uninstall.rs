//! `swaplock uninstall`.

use crate::install::Prefix;
use crate::receipt::{self, Receipt};
use crate::{carried, unpacked};
use anyhow::{Context, Result, ensure};
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use swaplock_barrier::Table;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    prefix: Prefix,
}

pub fn run(args: Args) -> Result<()> {
    let prefix = args.prefix.absolute()?;
    let shown = prefix.display();
    let outcome = if let Some(receipt) = Receipt::read(&prefix)? {
        remove(&prefix, &receipt)?;
        "Removed Swaplock from"
    } else {
        ensure!(
            !prefix.join(carried::IMPLICIT_MANIFEST).exists(),
            "the layer in {shown} was not put there by `swaplock install`; \
             remove it with the package manager"
        );
        "Nothing is installed in"
    };
    unpacked::remove_all()?;
    remove_runtime_folder();
    Ok(writeln!(io::stdout(), "{outcome} {shown}.")?)
}

pub fn remove(prefix: &Path, receipt: &Receipt) -> Result<()> {
    // Backwards, `share` goes before `lib`: no manifest outlives its library. The receipt goes
    // last, so that a removal that fails can be tried again.
    let files = receipt.files.iter().rev().map(|file| prefix.join(file));
    for path in files.chain([prefix.join(receipt::PLACE)]) {
        match fs::remove_file(&path) {
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {}
            result => result.with_context(|| format!("cannot remove {}", path.display()))?,
        }
    }
    for folder in receipt.folders.iter().rev() {
        // One that others have put files in stays.
        let _ = fs::remove_dir(folder);
    }
    Ok(())
}

/// What past shows left in the default runtime folder. A table in use stays.
fn remove_runtime_folder() {
    let folder = swaplock_barrier::default_folder();
    if unpacked::is_private(&folder) && matches!(Table::existing(&folder), Ok(None)) {
        for name in [
            "table",
            swaplock_protocol::cluster::FILE_NAME,
            crate::status::LAST_CHECK,
        ] {
            let _ = fs::remove_file(folder.join(name));
        }
        let _ = fs::remove_dir(folder);
    }
}
