//! What timing rests on: the display's clock, the DRM devices, and the scheduler.

use super::Finding;
use crate::loader::variable;
use crate::logger;
use crate::text::count;
use rustix::fs::{Access, access};
use rustix::process::{Resource, geteuid, getrlimit};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, thread};
use swaplock_lease::{Lit, Process};
use swaplock_vblank::{Choice, Monitor};

const PATIENCE: Duration = Duration::from_secs(5);
/// The first estimate of the rate is rough.
const VBLANKS: usize = 6;

pub fn clock(choice: &Choice) -> Finding {
    let (sender, readings) = mpsc::channel();
    let chosen = choice.clone();
    let (reading, warnings) = logger::capture(|| {
        thread::spawn(move || sender.send(Monitor::start(&chosen).nth(VBLANKS)));
        readings.recv_timeout(PATIENCE).ok().flatten()
    });
    let fix = "run this in the programs' own session (DISPLAY or WAYLAND_DISPLAY) with the display on, \
               or name a clock in SWAPLOCK_CLOCK";
    let Some(reading) = reading else {
        return Finding::advice(format!("no vblank came in {} s", PATIENCE.as_secs()), fix);
    };
    let found = format!(
        "{}, {:.2} Hz",
        reading.source,
        1e3 / reading.grid.period.as_millis_f64()
    );
    match warnings.first() {
        Some(warning) => Finding::advice(format!("{found}: {warning}"), fix),
        None if reading.source == "timer" && *choice == Choice::Auto => {
            Finding::advice(format!("{found}, tied to no display"), fix)
        }
        None => Finding::fine(found),
    }
}

/// A DRM card, and who uses it.
pub struct Card {
    path: PathBuf,
    /// Its leased displays, each with who has it.
    lessees: Vec<(String, Process)>,
    holders: Vec<Process>,
}

impl Card {
    /// `folder` is the runtime folder.
    pub fn all(folder: &Path) -> Vec<Self> {
        let look = |path: PathBuf| Self {
            lessees: swaplock_lease::lessees(folder, &path),
            holders: swaplock_lease::holders(&path),
            path,
        };
        swaplock_lease::cards().into_iter().map(look).collect()
    }
}

/// It asks for permission and does not open: whoever opens a card first becomes its master.
pub fn cards(cards: &[Card]) -> Vec<Finding> {
    if cards.is_empty() {
        let text = "no card in /dev/dri; only programs that draw direct to a display need one";
        return vec![Finding::skipped(text)];
    }
    let judge = |card: &Card| match access(&card.path, Access::READ_OK | Access::WRITE_OK) {
        Ok(()) => holder(card),
        Err(error) => Finding::advice(
            format!(
                "{} cannot be opened ({error}), so the drm clock cannot use it",
                card.path.display()
            ),
            format!(
                "`sudo usermod -aG {} $USER`, then log in again",
                group_of(&card.path).unwrap_or("video".into())
            ),
        ),
    };
    cards.iter().map(judge).collect()
}

/// Whether a program could take one of the card's displays directly.
fn holder(card: &Card) -> Finding {
    let (name, lessees) = (card.path.display(), &card.lessees);
    if !lessees.is_empty() {
        let leases = lessees.iter().map(|(it, who)| format!("{it} to {who}"));
        let leases = leases.collect::<Vec<_>>().join(", ");
        return Finding::fine(format!("{name} is shared, with leases of {leases}"));
    }
    let holders: Vec<_> = card.holders.iter().map(ToString::to_string).collect();
    let held = format!(
        "{name} is held by {}, so no other program can take its displays directly",
        holders.join(" or ")
    );
    let is_desktop = variable("DISPLAY")
        .or(variable("WAYLAND_DISPLAY"))
        .is_some();
    match &holders[..] {
        [] => Finding::fine(format!("{name} can be opened")),
        _ if is_desktop => Finding::fine(held),
        _ => Finding::advice(
            held,
            "end that program; or, if it draws direct to a display, start it with \
             `swaplock run --display N`, so that it leaves the others free",
        ),
    }
}

/// What keeps the monitors that are in use from retracing together.
pub fn modes(cards: &[Card]) -> Vec<Finding> {
    let held = cards
        .iter()
        .filter(|it| !it.holders.is_empty() || !it.lessees.is_empty());
    let lit: Vec<_> = held.flat_map(|it| swaplock_lease::lit(&it.path)).collect();
    let mut findings = Vec::new();
    for monitor in lit.iter().filter(|it| it.is_variable) {
        findings.push(Finding::advice(
            format!(
                "{} has a variable refresh rate, so its vblanks cannot be foretold",
                monitor.name
            ),
            "turn VRR (FreeSync, G-SYNC) off in the desktop's display settings",
        ));
    }
    let describe = |monitor: &Lit| {
        let (clock, width, height) = monitor.timing;
        let hz = monitor.period.map_or(0.0, |it| it.as_secs_f64().recip());
        let name = &monitor.name;
        format!("{name} at {hz:.3} Hz ({clock} kHz over {width}x{height})")
    };
    if let Some(other) = lit.iter().find(|it| it.timing != lit[0].timing) {
        findings.push(Finding::advice(
            format!(
                "{} and {} have unequal timings, so no GPU can lock them to each other",
                describe(&lit[0]),
                describe(other)
            ),
            "give all the wall's monitors the same mode",
        ));
    } else if lit.len() > 1 {
        let monitors = count(lit.len(), "monitor");
        findings.push(Finding::fine(format!("{monitors} have the same timings")));
    }
    findings
}

/// Never root's, which no one should be told to join.
fn group_of(path: &Path) -> Option<String> {
    let id = Some(fs::metadata(path).ok()?.gid())
        .filter(|&id| id != 0)?
        .to_string();
    let groups = fs::read_to_string("/etc/group").ok()?;
    let line = groups
        .lines()
        .find(|line| line.split(':').nth(2) == Some(&id))?;
    Some(line.split(':').next()?.into())
}

pub fn priority() -> Finding {
    if let Some(limit) = getrlimit(Resource::Rttime).current {
        return Finding::advice(
            format!("RLIMIT_RTTIME is {limit} µs, so releases do without real-time priority"),
            "start programs from a service with LimitRTTIME=infinity",
        );
    }
    if geteuid().is_root() || getrlimit(Resource::Rtprio).current != Some(0) {
        return Finding::fine("the limits allow real-time priority for the release");
    }
    Finding::advice(
        "real-time priority is not permitted, so a busy CPU can make a release late",
        "add `USER - rtprio 10` to /etc/security/limits.conf, or LimitRTPRIO=10 to the service",
    )
}
