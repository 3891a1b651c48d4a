//! `swaplock doctor`: checks this host, as a program started from this shell would find it.

mod display;
mod manifests;
mod meeting;
mod opengl;
mod probe;
pub mod reach;
mod unattended;
mod variables;
mod vulkan;

use crate::text::{Tone, count, plain, wants_colour, wrap};
use anyhow::Result;
use std::io::{self, Write};
use std::process::ExitCode;
use swaplock_settings::Settings;

#[derive(clap::Args)]
pub struct Args {
    /// Be the child process that creates a Vulkan device
    #[arg(long, hide = true)]
    probe: bool,
    /// Also check that the layer can reach this program
    #[arg(trailing_var_arg = true, value_name = "PROGRAM", value_hint = clap::ValueHint::CommandWithArguments)]
    words: Vec<std::ffi::OsString>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Level {
    Fine,
    Skipped,
    Advice,
    /// Windows on this host cannot be synchronised until it is fixed.
    Fault,
}

struct Finding {
    level: Level,
    text: String,
    fix: Option<String>,
}

impl Finding {
    fn fine(text: impl Into<String>) -> Self {
        Self {
            level: Level::Fine,
            text: text.into(),
            fix: None,
        }
    }

    fn skipped(text: impl Into<String>) -> Self {
        Self {
            level: Level::Skipped,
            ..Self::fine(text)
        }
    }

    fn advice(text: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            level: Level::Advice,
            text: text.into(),
            fix: Some(fix.into()),
        }
    }

    fn fault(text: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            level: Level::Fault,
            ..Self::advice(text, fix)
        }
    }

    /// From one of Swaplock's messages, which say "what happened; what to do".
    fn from_message(level: Level, message: &str) -> Self {
        let (text, fix) = message
            .rsplit_once("; ")
            .map_or((message, None), |(text, fix)| (text, Some(fix.into())));
        Self {
            level,
            text: text.into(),
            fix,
        }
    }
}

#[derive(Default)]
struct Report {
    faults: usize,
    advice: usize,
}

impl Report {
    /// Prints at once, so that a slow check shows where it is. Says whether none is a fault.
    fn add(&mut self, topic: &str, findings: impl IntoIterator<Item = Finding>) -> bool {
        const INDENT: usize = 18;
        let columns = rustix::termios::tcgetwinsize(io::stdout())
            .ok()
            .map(|it| usize::from(it.ws_col));
        let room = columns
            .filter(|&it| it > 2 * INDENT)
            .map_or(usize::MAX, |it| it - INDENT);
        let faults_before = self.faults;
        for Finding { level, text, fix } in findings {
            let (tone, word) = match level {
                Level::Fine => (Tone::Good, "ok    "),
                Level::Skipped => (Tone::Faint, "-     "),
                Level::Advice => (Tone::Warning, "advice"),
                Level::Fault => (Tone::Bad, "FAULT "),
            };
            self.faults += usize::from(level == Level::Fault);
            self.advice += usize::from(level == Level::Advice);
            let paragraphs = [text]
                .into_iter()
                .chain(fix.map(|fix| format!("Fix: {fix}")));
            let lines: Vec<_> = paragraphs.flat_map(|it| wrap(&plain(&it), room)).collect();
            let (word, body) = (
                tone.paint(word, wants_colour()),
                lines.join(&format!("\n{:INDENT$}", "")),
            );
            // The exit code must tell the truth even if nobody reads this.
            let _ = writeln!(io::stdout(), "{word}  {topic:10}{body}");
        }
        self.faults == faults_before
    }
}

/// Prints what would keep this host's part of a wall from running unattended.
pub fn advise_unattended() {
    let findings = unattended::check().into_iter();
    Report::default().add("wall", findings.filter(|it| it.fix.is_some()));
}

pub fn run(args: Args) -> Result<ExitCode> {
    if args.probe {
        println!("{}", serde_json::to_string(&probe::run())?);
        return Ok(ExitCode::SUCCESS);
    }
    let (settings, warnings) = Settings::load(&[]);
    let mut report = Report::default();
    let enabled = report.add("variables", variables::check());
    report.add("settings", variables::settings(&settings, &warnings));
    let installed = report.add("manifests", manifests::check());
    let (loader, driver) = vulkan::without_layer();
    let usable = report.add("loader", [loader]) & report.add("driver", driver);
    let layer = match enabled && installed && usable {
        true => vulkan::through_layer(),
        false => vec![Finding::skipped("not tried, because of the faults above")],
    };
    report.add("layer", layer);
    report.add("reach", reach::check(&args.words));
    report.add("opengl", [opengl::check()]);
    report.add("clock", [display::clock(&settings.clock)]);
    let folder = swaplock_barrier::runtime_folder(settings.runtime_dir.as_deref());
    let cards = display::Card::all(&folder);
    report.add("drm", display::cards(&cards));
    report.add("modes", display::modes(&cards));
    report.add("priority", settings.realtime.then(display::priority));
    if report.add("runtime", [meeting::runtime(&folder)]) {
        report.add("link", meeting::link(&folder));
    }
    report.add("wall", unattended::check());

    let verdict = match (report.faults, report.advice) {
        (0, 0) => "Swaplock can work here.".into(),
        (0, _) => "Swaplock can work here; see the advice above.".into(),
        (faults, _) => format!("{} to fix.", count(faults, "fault")),
    };
    let _ = writeln!(io::stdout(), "\n{verdict}");
    Ok(if report.faults == 0 {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
