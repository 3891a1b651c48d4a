//! `swaplock report`, in memory that follows the page and not the length of the traces.
//!
//! Each trace is read once, by a `survey` that moves its frames to a `spool` on disk. The surveys are
//! sorted into `runs`. A run's frames `merge` back in the order of their rounds: once for the
//! `analysis`, which judges each `round`, and once more to pick those that the `timeline` draws.

mod analysis;
mod digest;
mod histogram;
mod merge;
mod page;
mod round;
mod runs;
mod spool;
mod survey;
#[cfg(test)]
mod tests;
mod timeline;

use crate::text::{count, plain};
use analysis::Analysis;
use anyhow::{Context, Result, ensure};
use clap::ValueHint;
use spool::Spool;
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::thread;
use survey::Survey;
use swaplock_trace::{ReadError, Reader, is_trace_of};

/// More threads than this would wait for the disk.
const MAX_READERS: usize = 8;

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
    let spool = Spool::new()?;
    let traces = read_all(&args.traces, &spool, &mut notes);
    for note in &notes {
        eprintln!("swaplock: {note}");
    }
    let traces = traces?;
    // `-o wall.*.json` is an easy slip.
    let is_trace =
        args.output.is_file() && File::open(&args.output).is_ok_and(|it| Reader::new(it).is_ok());
    ensure!(
        !is_trace,
        "{:?} is a trace; give -o a new file, such as report.html",
        args.output
    );

    let runs = runs::sort(&traces, &spool);
    ensure!(
        !runs.is_empty(),
        "the traces hold no frames; only windows in a group or with an interval are recorded"
    );
    let analyses = runs
        .iter()
        .map(Analysis::of)
        .collect::<io::Result<Vec<_>>>()?;
    fs::write(&args.output, page::render(&analyses, &notes)?)
        .with_context(|| format!("cannot write {:?}", args.output))?;

    let mut out = io::stdout();
    for analysis in &analyses {
        let (name, rounds) = (&analysis.run.name, count(analysis.rounds, "round"));
        let mixed = count(analysis.mixed.refreshes, "mixed refresh");
        writeln!(out, "{name}: {rounds}, {mixed}. {}", analysis.verdict())?;
        for member in &analysis.run.members {
            let frames = member
                .feedback()
                .map_or("assumed".into(), |it| format!("confirmed by {}", plain(it)));
            let offset = member.last().offset;
            writeln!(out, "  {}: frames {frames}, offset {offset}", member.name())?;
        }
    }
    Ok(writeln!(out, "Wrote {}.", args.output.display())?)
}

/// A file's survey, unless it is no trace, and what the page should say about it.
fn read(path: &Path, spool: &Spool) -> Result<(Option<Survey>, Vec<String>)> {
    let name = plain(&path.to_string_lossy());
    let unreadable = || format!("cannot read {name}");
    let mut reader = match Reader::new(File::open(path).with_context(unreadable)?) {
        Ok(reader) => reader,
        Err(ReadError::Io(error)) => return Err(error).with_context(unreadable),
        // One bad file among a wall's must not cost the report.
        Err(error) => return Ok((None, vec![format!("Left out {name}: {error}.")])),
    };
    let survey = Survey::of(reader.process.clone(), &mut reader, spool).with_context(unreadable)?;
    let mut notes = Vec::new();
    if reader.incomplete {
        notes.push(format!(
            "{name} is cut short, after {}.",
            count(survey.frames(), "frame")
        ));
    }
    if reader.lost > 0 {
        notes.push(format!(
            "{name} lacks {}: the disk was too slow.",
            count(reader.lost, "frame")
        ));
    }
    Ok((Some(survey), notes))
}

fn read_all(arguments: &[PathBuf], spool: &Spool, notes: &mut Vec<String>) -> Result<Vec<Survey>> {
    let mut paths = Vec::new();
    for argument in arguments {
        paths.extend(files_named_by(argument)?);
    }
    let readers = thread::available_parallelism().map_or(1, |it| it.get().min(MAX_READERS));
    let outcomes = thread::scope(|scope| {
        let shares = paths.chunks(paths.len().div_ceil(readers));
        let read_share = |share: &[PathBuf]| Vec::from_iter(share.iter().map(|it| read(it, spool)));
        let threads = Vec::from_iter(shares.map(|it| scope.spawn(move || read_share(it))));
        let joined = threads.into_iter().map(|it| it.join());
        Vec::from_iter(joined.flat_map(|it| it.unwrap_or_else(|it| std::panic::resume_unwind(it))))
    });
    let mut traces = Vec::new();
    for outcome in outcomes {
        match outcome? {
            (Some(survey), its_notes) => traces.push((survey, its_notes)),
            (None, why) => notes.extend(why),
        }
    }
    ensure!(!traces.is_empty(), "found no trace to read");
    // Of two copies of one trace, the longer stays.
    traces.sort_by_cached_key(|(it, _)| (it.process.clone(), std::cmp::Reverse(it.frames())));
    traces.dedup_by(|(later, _), (kept, _)| later.process == kept.process);
    notes.extend(traces.iter().flat_map(|(_, notes)| notes.clone()));
    Ok(traces.into_iter().map(|(survey, _)| survey).collect())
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
