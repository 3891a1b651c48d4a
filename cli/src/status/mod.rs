//! `swaplock status`: two `sample`s a moment apart give a `summary`, shown as JSON or as a `view`.
//!
//! It only reads the table, and takes no lock, so it cannot delay a frame.

mod check;
pub mod sample;
mod summary;
mod table;
#[cfg(test)]
mod tests;
mod view;

use crate::text;
use anyhow::Result;
use clap::ValueHint;
use sample::Sample;
use std::collections::VecDeque;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::thread::sleep;
use std::time::Duration;
use summary::Summary;
use swaplock_settings::Settings;
use view::Terminal;

/// Rates need two samples.
const MEASURE: Duration = Duration::from_secs(1);
/// A live view is drawn this often, with rates over this many steps.
const STEP: Duration = Duration::from_millis(500);
const STEPS: usize = 4;

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON; with --watch, one object a line
    #[arg(long)]
    json: bool,
    /// Show it again twice a second, until interrupted
    #[arg(long)]
    watch: bool,
    /// Print one line, for a monitoring system; exit 0 (ok), 1 (warning), 2 (critical) or 3 (unknown)
    #[arg(long, conflicts_with_all = ["json", "watch"])]
    check: bool,
    /// With --check: each barrier should have this many members
    #[arg(long, value_name = "N", requires = "check")]
    members: Option<usize>,
    /// Where this host's members meet [default: SWAPLOCK_RUNTIME_DIR]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    runtime_dir: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let chosen = args
        .runtime_dir
        .or_else(|| Settings::load(&[]).0.runtime_dir);
    let folder = swaplock_barrier::runtime_folder(chosen.as_deref());
    if args.watch {
        return watch(&folder, args.json);
    }
    if args.check {
        let (code, line) = check::verdict(measure(&folder), args.members.unwrap_or(1));
        // The exit code must tell the truth even if nobody reads this.
        let _ = writeln!(io::stdout(), "{line}");
        return Ok(code.into());
    }
    let summary = measure(&folder)?;
    let shown = match args.json {
        true => text::inert_json(&serde_json::to_string_pretty(&summary)?),
        false => view::lines(
            &summary,
            Terminal {
                rows: usize::MAX,
                ..Terminal::of_stdout()
            },
        )
        .join("\n"),
    };
    writeln!(io::stdout(), "{shown}")?;
    Ok(ExitCode::SUCCESS)
}

fn measure(folder: &Path) -> Result<Summary> {
    let before = Sample::take(folder)?;
    if before.has_members() {
        sleep(MEASURE);
    }
    Ok(Summary::of(&before, &Sample::take(folder)?, folder))
}

/// It leaves the terminal's modes alone, so there is nothing to restore however it ends.
fn watch(folder: &Path, json: bool) -> Result<ExitCode> {
    let mut out = io::stdout();
    let live = out.is_terminal() && !json;
    if live {
        write!(out, "\x1b[2J")?;
    }
    let mut samples = VecDeque::new();
    loop {
        let summary = Sample::take(folder).map(|sample| {
            samples.push_front(sample);
            samples.truncate(STEPS + 1);
            Summary::of(&samples[samples.len() - 1], &samples[0], folder)
        });
        let terminal = Terminal::of_stdout();
        let shown = match summary {
            Ok(summary) if json => vec![text::inert_json(&serde_json::to_string(&summary)?)],
            Ok(summary) => view::lines(&summary, terminal),
            // The fault may pass, as when all members are restarted on a new release.
            Err(error) if live => vec![text::plain(&format!("{error:#}"))],
            Err(error) => return Err(error),
        };
        let frame = match live {
            // Each line overwrites the last view's, in one write, so that nothing flickers.
            true => format!("\x1b[H{}\x1b[K\n\x1b[J", shown.join("\x1b[K\n")),
            false => shown.join("\n") + if json { "\n" } else { "\n\n" },
        };
        out.write_all(frame.as_bytes())?;
        out.flush()?;
        sleep(STEP);
    }
}
