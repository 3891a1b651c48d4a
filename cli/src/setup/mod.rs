//! `swaplock setup`: makes this host's systemd user units those of the wall file.

mod files;

use crate::text::plain;
use crate::{carried, doctor, systemd};
use anyhow::{Context, Result, anyhow, ensure};
use clap::ValueHint;
use files::Files;
use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;
use swaplock_setup::{Mistake, Unit, Wall};

/// A service that cannot work at all, for want of a display or a decoder, ends sooner than this.
const PROBATION: Duration = Duration::from_millis(1500);

#[derive(clap::Args)]
#[command(
    after_help = "Run it on each host, as the user who shows the wall, and again after each \
    change to the file. wall.md describes the file."
)]
pub struct Args {
    /// The wall file, which is the same on every host
    #[arg(value_name = "WALL.toml", value_hint = ValueHint::FilePath, required_unless_present = "remove")]
    file: Option<PathBuf>,
    /// Which of the file's hosts this is [default: its host name]
    #[arg(long, value_name = "NAME")]
    host: Option<String>,
    /// Check the file and print the units, but change nothing
    #[arg(long, conflicts_with = "remove")]
    dry_run: bool,
    /// Stop and remove all the units that setup has written
    #[arg(long)]
    remove: bool,
}

/// Half a change must not be left behind because nobody reads about it.
fn say(line: impl std::fmt::Display) {
    let _ = writeln!(io::stdout(), "{line}");
}

pub fn run(args: Args) -> Result<ExitCode> {
    let wanted = match &args.file {
        Some(file) if !args.remove => units(file, &args)?,
        _ => Vec::new(),
    };
    let folder = systemd::unit_folder()?;
    let present = systemd::written_units()?;
    for unit in wanted.iter().filter(|it| !present.contains_key(&it.name)) {
        let path = folder.join(&unit.name);
        ensure!(
            path.symlink_metadata().is_err(),
            "{} was not written by `swaplock setup`; run `systemctl --user disable --now {}`, and delete that file",
            path.display(),
            unit.name
        );
    }
    if args.dry_run {
        for unit in &wanted {
            say(format_args!(
                "==> {} <==",
                folder.join(&unit.name).display()
            ));
            unit.text.lines().chain([""]).map(plain).for_each(say);
        }
        for (name, change) in changes(&wanted, &present) {
            say(format_args!("{name}: would be {change}"));
        }
        return Ok(ExitCode::SUCCESS);
    }
    if wanted.is_empty() && present.is_empty() {
        say("This host has no units of a wall.");
        return Ok(ExitCode::SUCCESS);
    }
    let started = apply(&wanted, &present, &folder)?;
    if wanted.is_empty() {
        return Ok(ExitCode::SUCCESS);
    }
    let all_run = watch(&started)?;
    doctor::advise_unattended();
    Ok(if all_run {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}

fn units(file: &Path, args: &Args) -> Result<Vec<Unit>> {
    let name = plain(&file.to_string_lossy());
    let text = swaplock_settings::read_text(file).with_context(|| format!("cannot read {name}"))?;
    let explain = |mistake: Mistake| {
        let (number, line) = mistake.line(&text);
        let line = String::from_iter(line.trim().chars().take(200));
        let [fault, line, fix] = [&mistake.fault, &line, &mistake.fix].map(|it| plain(it));
        anyhow!("{name}:{number}: {fault}\n    {line}\nFix: {fix}\nNothing was changed.")
    };
    let wall = Wall::parse(&text).map_err(explain)?;
    let host = args.host.clone().unwrap_or_else(swaplock_trace::host_name);
    let files = Files::beside(file, args.dry_run)?;
    wall.units(host.trim(), &files).map_err(explain)
}

/// What becomes of each unit, in a word.
fn changes<'a>(
    wanted: &'a [Unit],
    present: &'a BTreeMap<String, String>,
) -> Vec<(&'a str, &'static str)> {
    let kept = wanted.iter().map(|unit| match present.get(&unit.name) {
        None => (unit.name.as_str(), "added"),
        Some(text) if *text == unit.text => (unit.name.as_str(), "unchanged"),
        Some(_) => (unit.name.as_str(), "changed"),
    });
    let gone = present
        .keys()
        .filter(|name| wanted.iter().all(|it| it.name != **name));
    kept.chain(gone.map(|it| (it.as_str(), "removed")))
        .collect()
}

/// Gives the units that it started.
///
/// A unit is stopped before its file is written. So if this is interrupted, no service runs on with
/// settings that its file no longer has, and the next run starts whatever was left stopped.
fn apply<'a>(
    wanted: &'a [Unit],
    present: &'a BTreeMap<String, String>,
    folder: &Path,
) -> Result<Vec<&'a str>> {
    let changes = changes(wanted, present);
    let that_are = |words: &[&str]| {
        Vec::from_iter(
            changes
                .iter()
                .filter(|(_, it)| words.contains(it))
                .map(|(name, _)| *name),
        )
    };
    let (kept, removed) = (
        that_are(&["added", "changed", "unchanged"]),
        that_are(&["removed"]),
    );
    // This also proves that systemd answers, before anything is touched.
    let states = systemd::states(&kept)?;
    let (mut outdated, mut started) = (removed.clone(), Vec::new());
    for ((name, change), state) in changes.iter().zip(&states) {
        if *change != "unchanged" && !state.is_stopped {
            outdated.push(name);
        }
        if *change != "unchanged" || !state.is_running {
            started.push(*name);
        }
    }
    if !removed.is_empty() {
        systemd::control(&["daemon-reload"], &[])?;
        systemd::control(&["disable", "--no-reload"], &removed)?;
    }
    if !outdated.is_empty() {
        systemd::control(&["stop"], &outdated)?;
    }
    for name in &removed {
        let path = folder.join(name);
        fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))?;
    }
    for unit in wanted
        .iter()
        .filter(|it| present.get(&it.name) != Some(&it.text))
    {
        carried::put(&folder.join(&unit.name), unit.text.as_bytes())?;
    }
    if !started.is_empty() || states.iter().any(|it| !it.is_enabled) {
        // --force replaces a link to a packaged unit of the same name.
        systemd::control(&["enable", "--force", "--no-reload"], &kept)?;
    }
    if !started.is_empty() || !removed.is_empty() {
        systemd::control(&["daemon-reload"], &[])?;
    }
    if !started.is_empty() {
        systemd::control(&["start", "--no-block"], &started)?;
    }
    for (name, change) in &changes {
        let and = if started.contains(name) {
            ", and started"
        } else {
            ""
        };
        say(format_args!("{name}: {change}{and}"));
    }
    Ok(started)
}

/// Says whether all that were started still run after a moment.
fn watch(started: &[&str]) -> Result<bool> {
    let before = systemd::states(started)?;
    if !started.is_empty() {
        std::thread::sleep(PROBATION);
    }
    let mut all_run = true;
    for ((name, before), now) in started.iter().zip(before).zip(systemd::states(started)?) {
        if !now.is_running || now.restarts > before.restarts {
            all_run = false;
            eprintln!(
                "swaplock: {name} has ended. systemd keeps trying; `journalctl --user -u {name}` says why."
            );
        }
    }
    Ok(all_run)
}
