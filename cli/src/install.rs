//! `swaplock install`.

use crate::receipt::{self, Receipt};
use crate::{carried, loader, uninstall};
use anyhow::{Context, Result};
use clap::ValueHint;
use std::io::{self, Write};
use std::path::{self, Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    prefix: Prefix,
    /// Put the files under DIR/P, to be packaged for P
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    destdir: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Prefix {
    /// The folder that holds lib, include and share [default: ~/.local]
    #[arg(long, value_name = "P", value_hint = ValueHint::DirPath)]
    prefix: Option<PathBuf>,
}

impl Prefix {
    pub fn absolute(&self) -> Result<PathBuf> {
        let given = self.prefix.as_deref().unwrap_or("~/.local".as_ref());
        // Shells leave the tilde of --prefix=~/x alone.
        let path = match given.strip_prefix("~") {
            Ok(rest) => std::env::home_dir()
                .context("HOME is not set; give --prefix")?
                .join(rest),
            Err(_) => given.to_owned(),
        };
        Ok(path::absolute(path)?.components().collect())
    }
}

pub fn run(args: Args) -> Result<()> {
    let prefix = args.prefix.absolute()?;
    let files = carried::files(&prefix)?;
    if let Some(destdir) = args.destdir {
        return put_all(
            &path::absolute(destdir)?.join(prefix.strip_prefix("/")?),
            &files,
        );
    }
    install(&prefix, &files).with_context(|| {
        format!(
            "cannot install in {} (--prefix names another folder)",
            prefix.display()
        )
    })?;

    let mut out = io::stdout();
    writeln!(out, "Installed in {}:", prefix.display())?;
    for file in &files {
        writeln!(out, "  {}", file.place)?;
    }
    let share = prefix.join("share");
    let real = share.canonicalize().ok();
    if !loader::roots()
        .iter()
        .any(|root| root.canonicalize().ok() == real)
    {
        writeln!(
            out,
            "The Vulkan loader does not look there yet. Set this for your programs:\n  \
             export XDG_DATA_DIRS=\"{}:${{XDG_DATA_DIRS:-{}}}\"",
            share.display(),
            loader::DEFAULT_DATA_DIRS
        )?;
    }
    writeln!(
        out,
        "Turn it on with SWAPLOCK=1 SWAPLOCK_BARRIER=1; check it with `swaplock doctor`."
    )?;
    Ok(())
}

fn install(prefix: &Path, files: &[carried::File]) -> Result<()> {
    let earlier = Receipt::read(prefix)?;
    let fresh = earlier.is_none() && !prefix.join(carried::LAYER).exists();
    let mut receipt = earlier.unwrap_or_default();
    receipt.note_folders(prefix, receipt::PLACE);
    for file in files {
        receipt.note_folders(prefix, file.place);
        receipt.files.insert(file.place.into());
    }
    // The receipt goes first, so that even an interrupted install can be removed.
    let result = receipt.write(prefix).and_then(|()| put_all(prefix, files));
    if result.is_err() && fresh {
        let _ = uninstall::remove(prefix, &receipt);
    }
    result
}

pub fn put_all(root: &Path, files: &[carried::File]) -> Result<()> {
    (files.iter()).try_for_each(|file| carried::put(&root.join(file.place), &file.bytes))
}
