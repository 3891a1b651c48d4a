//! `swaplock report`: traces are sorted into `runs`, the `analysis` of a run finds its mixed refreshes and
//! stalls, and `page` shows them.

mod analysis;
mod histogram;
mod page;
mod runs;
#[cfg(test)]
mod tests;
mod timeline;

use crate::text::{count, plain};
use analysis::Analysis;
use anyhow::{Context, Result, ensure};
use clap::ValueHint;
use std::collections::BTreeSet;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use swaplock_trace::{Trace, is_trace_of};

#[derive(clap::Args)]
pub struct Args {
    /// Trace files, folders of them, or the path given to SWAPLOCK_TRACE
    #[arg(required = true, value_name = "TRACE", value_hint = ValueHint::AnyPath)]
    traces: Vec<PathBuf>,
    /// The HTML page to write
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: PathBuf,
}

pub fn run(args: Args) -> Result<()> {
    let mut notes = Vec::new();
    let traces = read_all(&args.traces, &mut notes);
    for note in &notes {
        eprintln!("swaplock: {note}");
    }
    let traces = traces?;
    // `-o wall.*.json` is an easy slip.
    let is_trace = fs::read(&args.output).is_ok_and(|bytes| Trace::parse(&bytes).is_ok());
    ensure!(
        !is_trace,
        "{:?} is a trace; give -o a new file, such as report.html",
        args.output
    );

    let runs = runs::sort(&traces);
    ensure!(
        !runs.is_empty(),
        "the traces hold no frames; only windows in a group or with an interval are recorded"
    );
    let analyses: Vec<_> = runs.iter().map(Analysis::of).collect();
    fs::write(&args.output, page::render(&analyses, &notes)?)
        .with_context(|| format!("cannot write {:?}", args.output))?;

    let mut out = io::stdout();
    for analysis in &analyses {
        let (name, rounds) = (&analysis.run.name, count(analysis.rounds.len(), "round"));
        let mixed = count(analysis.mixed_refreshes(), "mixed refresh");
        writeln!(out, "{name}: {rounds}, {mixed}. {}", analysis.verdict())?;
        for member in &analysis.run.members {
            let frames = member
                .feedback()
                .map_or("assumed".into(), |it| format!("confirmed by {}", plain(it)));
            let offset = member.frames.last().map_or(0, |it| it.offset);
            writeln!(out, "  {}: frames {frames}, offset {offset}", member.name())?;
        }
    }
    Ok(writeln!(out, "Wrote {}.", args.output.display())?)
}

fn read_all(arguments: &[PathBuf], notes: &mut Vec<String>) -> Result<Vec<Trace>> {
    let mut traces = Vec::new();
    for argument in arguments {
        for path in files_named_by(argument)? {
            let name = plain(&path.to_string_lossy());
            let bytes = fs::read(&path).with_context(|| format!("cannot read {name}"))?;
            match Trace::parse(&bytes) {
                Ok(trace) => traces.push((trace, name)),
                // One bad file among a wall's must not cost the report.
                Err(error) => notes.push(format!("Left out {name}: {error}.")),
            }
        }
    }
    ensure!(!traces.is_empty(), "found no trace to read");
    // Of two copies of one trace, the longer stays.
    traces.sort_by_key(|(trace, _)| (trace.process.clone(), std::cmp::Reverse(trace.frames.len())));
    traces.dedup_by(|(later, _), (kept, _)| later.process == kept.process);
    for (trace, name) in &traces {
        if trace.incomplete {
            notes.push(format!(
                "{name} is cut short, after {}.",
                count(trace.frames.len(), "frame")
            ));
        }
        if trace.lost > 0 {
            notes.push(format!(
                "{name} lacks {}: the disk was too slow.",
                count(trace.lost, "frame")
            ));
        }
    }
    Ok(traces.into_iter().map(|(trace, _)| trace).collect())
}

fn files_named_by(argument: &Path) -> Result<BTreeSet<PathBuf>> {
    let is_folder = argument.is_dir();
    if argument.exists() && !is_folder {
        return Ok([argument.to_owned()].into());
    }
    let folder = match argument.parent() {
        _ if is_folder => argument,
        Some(parent) if parent != Path::new("") => parent,
        _ => Path::new("."),
    };
    let wanted = |path: &PathBuf| match is_folder {
        true => path.extension().is_some_and(|it| it == "json") && path.is_file(),
        false => is_trace_of(argument, path),
    };
    let entries = fs::read_dir(folder).with_context(|| format!("cannot read {folder:?}"))?;
    let files: BTreeSet<_> = entries
        .flatten()
        .map(|entry| entry.path())
        .filter(wanted)
        .collect();
    ensure!(!files.is_empty(), "there is no trace at {argument:?}");
    Ok(files)
}
