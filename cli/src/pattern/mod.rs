//! `swaplock pattern`: one tile of a test picture, and a verdict on the whole wall.
//!
//! One thread draws. The main thread only reads the table, so a display that hangs cannot keep the
//! verdict from being given.

mod bug_report;
mod delay;
mod picture;
mod verdict;

use crate::member::enable_layer;
use crate::run::Options;
use crate::status::sample::Sample;
use crate::text::wants_colour;
use anyhow::{Context, Result, anyhow};
use bug_report::BugReport;
use clap::ValueHint;
use picture::Progress;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use swaplock_gate::policy::QUORUM_LIMIT;
use swaplock_settings::Settings;
use swaplock_window::picture::Place;
use swaplock_window::{Output, OutputArgs};
use verdict::{Verdict, Watched};

/// It draws on for this long, so that no one leaves while others are still judging.
const LINGER: Duration = Duration::from_millis(750);
/// How long a display may take to accept its first frames.
const START_LIMIT: Duration = Duration::from_secs(10);
const STEP: Duration = Duration::from_millis(100);
/// A present returns at once, even if it is held. This many prove that one has left.
const FIRST_FRAMES: u64 = 3;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

#[derive(clap::Args)]
#[command(
    after_help = "Start one for each display, all with the same --members, or give one several with \
    --screen or --display. The barrier is 1 unless another is named.\nExit code: 0 if the wall held, 3 if that could not be confirmed, otherwise 1."
)]
#[command(mut_arg("display", OutputArgs::exclude))]
pub struct Args {
    /// Judge N seconds, after 1.5 s of settling [default: until Escape or Ctrl-C]
    #[arg(long, value_name = "N", value_parser = seconds)]
    seconds: Option<Duration>,
    #[command(flatten)]
    output: OutputArgs,
    /// The first tile's place in the wall, counted from 0, row by row, so that one bar crosses them all
    #[arg(long, value_name = "N")]
    tile: Option<u16>,
    /// The tiles in a row [default: all of them]
    #[arg(long, value_name = "N", requires = "tile", value_parser = clap::value_parser!(u16).range(1..=256))]
    columns: Option<u16>,
    /// Write the verdict, doctor's findings and the hardware in use to a file, for a bug report
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    report: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Settings, as for `swaplock run`")]
    settings: Options,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let number = text.trim_end_matches([' ', 's']).replace(',', ".");
    let number = number.parse().ok().filter(|it| (1.0..=1e9).contains(it));
    (number.map(Duration::from_secs_f64)).ok_or("use a number of seconds, 1 or more")
}

pub fn run(args: Args) -> Result<ExitCode> {
    let report = args.report.as_deref();
    let report = report.map(|path| BugReport::create(path, &args.settings));
    let (report, progress) = (report.transpose()?, Arc::<Progress>::default());
    let verdict = show(&args, &progress);
    if let Ok(verdict) = &verdict {
        // The exit code must tell the truth even if nobody reads this.
        let _ = writeln!(io::stdout(), "{}", verdict.text(wants_colour()));
    }
    for line in progress.advice(Settings::load(&[]).0.delay) {
        let _ = writeln!(io::stdout(), "{line}");
    }
    if let Some(report) = report {
        report.write(&verdict, &progress.facts())?;
    }
    let code = verdict?.exit_code();
    if Arc::strong_count(&progress) > 1 {
        // The drawing thread is stuck in the driver, whose destructors must not run under it.
        // SAFETY: every line has been written, and nothing else needs closing.
        unsafe { libc::_exit(code.into()) };
    }
    Ok(code.into())
}

fn show(args: &Args, progress: &Arc<Progress>) -> Result<Verdict> {
    let settings = enable_layer(&args.settings)?;
    catch_interrupts();
    let (tiles, shared) = (tiles(args, &settings), progress.clone());
    let drawing = thread::Builder::new()
        .name("pattern".into())
        .spawn(move || picture::draw(&tiles, &shared))?;

    let watched = watch(args.seconds, &settings, progress, &drawing);
    let is_over = || drawing.is_finished() || INTERRUPTED.load(Relaxed);
    if args.seconds.is_some() && progress.frames.load(Relaxed) >= FIRST_FRAMES {
        wait(LINGER, is_over);
    }
    progress.stop.store(true, Relaxed);
    if wait(LINGER, || drawing.is_finished()) {
        let ended = drawing.join().map_err(|_| anyhow!("drawing failed"))?;
        ended.map_err(|error| anyhow!("{error}"))?;
    }
    Ok(Verdict::of(&watched?, settings.members, args.seconds))
}

/// What this process shows, and where.
fn tiles(args: &Args, settings: &Settings) -> Vec<(Output, Place)> {
    let outputs = args.output.outputs(&settings.displays);
    let all = settings
        .members
        .saturating_mul(outputs.len() as u32)
        .min(256);
    let columns = args.tile.map_or(1, |_| args.columns.map_or(all, u32::from));
    let tile = |(index, output): (u32, Output)| {
        let number = args.tile.map(|first| u32::from(first) + index);
        let column = number.unwrap_or(0) % columns;
        let output = number.map_or(output, |it| output.in_cell(column, it / columns));
        (output, Place { column, columns })
    };
    (0..).zip(outputs).map(tile).collect()
}

/// The first Ctrl-C asks for the verdict, and a second ends the process.
fn catch_interrupts() {
    extern "C" fn note(signal: libc::c_int) {
        INTERRUPTED.store(true, Relaxed);
        // SAFETY: a handler may make this call.
        unsafe { libc::signal(signal, libc::SIG_DFL) };
    }
    for signal in [libc::SIGINT, libc::SIGTERM] {
        // SAFETY: the handler does only what a handler may.
        unsafe { libc::signal(signal, note as *const () as libc::sighandler_t) };
    }
}

/// Says whether `is_done` came true within `limit`.
fn wait(limit: Duration, is_done: impl Fn() -> bool) -> bool {
    let start = Instant::now();
    while !is_done() && start.elapsed() < limit {
        thread::sleep(STEP / 5);
    }
    is_done()
}

/// Follows the barrier from its first round to the end of the test.
fn watch<T>(
    length: Option<Duration>,
    settings: &Settings,
    progress: &Progress,
    drawing: &JoinHandle<T>,
) -> Result<Watched> {
    let folder = swaplock_barrier::runtime_folder(settings.runtime_dir.as_deref());
    let read = || {
        let sample = Sample::take(&folder).context("cannot follow the barrier")?;
        anyhow::Ok(
            sample
                .barrier_of(std::process::id())
                .and_then(|it| sample.reading(it)),
        )
    };
    let is_over = || drawing.is_finished() || INTERRUPTED.load(Relaxed);
    let has_started = || progress.frames.load(Relaxed) >= FIRST_FRAMES;
    let limit = match settings.members {
        1 => START_LIMIT,
        _ => START_LIMIT + QUORUM_LIMIT.to_duration(),
    };
    wait(limit, || has_started() || is_over());
    let mut watched = Watched::default();
    if !has_started() {
        return Ok(watched);
    }
    let mixed_before = read()?.map_or(0, |it| it.mixed);
    wait(swaplock_barrier::SETTLE.to_duration(), is_over);
    let start = Instant::now();
    while !is_over() && length.is_none_or(|length| watched.elapsed < length) {
        watched.elapsed = start.elapsed();
        // There is none while its window is on no barrier, or is closing.
        if let Some(reading) = read()? {
            if watched.stretch.members.is_empty() {
                watched.settling = reading.mixed.saturating_sub(mixed_before);
            }
            watched.stretch.add(reading);
        }
        progress.mixed.store(watched.stretch.mixed, Relaxed);
        thread::sleep(STEP);
    }
    Ok(watched)
}
