//! `swaplock status`: two `sample`s a moment apart give a `summary`, shown as JSON or as a `view`.
//!
//! It only reads the table, and takes no lock, so it cannot delay a frame.

mod check;
mod metrics;
pub mod sample;
mod serve;
mod since;
mod summary;
mod table;
#[cfg(test)]
mod tests;
mod view;

pub use since::FILE_NAME as LAST_CHECK;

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
#[command(group(clap::ArgGroup::new("monitor").conflicts_with_all(["json", "watch"])))]
pub struct Args {
    /// Print JSON; with --watch, one object a line
    #[arg(long)]
    json: bool,
    /// Show it again twice a second, until interrupted
    #[arg(long)]
    watch: bool,
    /// Judge the time since the last check, or else the last minute, in one line; exit 0 (ok),
    /// 1 (warning), 2 (critical) or 3 (unknown)
    #[arg(long, group = "monitor")]
    check: bool,
    /// Print the whole wall's metrics, for Prometheus
    #[arg(long, group = "monitor")]
    metrics: bool,
    /// With --metrics: serve them over HTTP; a bare port means this host alone
    #[arg(long, value_name = "HOST:PORT", value_parser = swaplock_setup::listen_address)]
    #[arg(requires = "metrics", conflicts_with_all = ["check", "json", "watch"])]
    listen: Option<String>,
    /// With --check or --metrics: each barrier should have this many members
    #[arg(long, value_name = "N", requires = "monitor")]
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
    if args.metrics {
        let page = || {
            let sample = Sample::take(&folder)?;
            Ok(metrics::text(
                &Summary::of(&sample, &sample, &folder),
                args.members,
            )?)
        };
        match &args.listen {
            Some(address) => serve::serve(address, page)?,
            None => io::stdout().write_all(page()?.as_bytes())?,
        }
        return Ok(ExitCode::SUCCESS);
    }
    if args.check {
        let lately = measure(&folder).map(|it| check::Lately::of(it, &folder));
        let (code, line) = check::verdict(lately, args.members.unwrap_or(1));
        // The exit code must tell the truth even if nobody reads this.
        let _ = writeln!(io::stdout(), "{line}");
        return Ok(code.into());
    }
    let (before, after) = measure(&folder)?;
    let summary = Summary::of(&before, &after, &folder);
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

fn measure(folder: &Path) -> Result<(Sample, Sample)> {
    let before = Sample::take(folder)?;
    if before.has_members() {
        sleep(MEASURE);
    }
    Ok((before, Sample::take(folder)?))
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
