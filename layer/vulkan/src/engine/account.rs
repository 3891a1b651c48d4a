//! Telling people what happens: messages, the table's status rows, and the trace.

use super::{ENGINE, Engine, State};
use crate::held::Outcome;
use crate::surface::Surface;
use log::Level;
use std::sync::LazyLock;
use swaplock_barrier::Status;
use swaplock_gate::{Name, Notice, QUORUM_LIMIT, Receipt, Who};
use swaplock_settings::Settings;
use swaplock_trace::{Frame, Tracer};

#[derive(Default)]
pub struct Books {
    pub process: u32,
    /// The source of the clock that was read last.
    clock: Name,
    /// A time-out is a warning the first time, and after that only information.
    told_dropped: bool,
    told_timed_out: bool,
}

fn first_line(path: &str) -> Name {
    let text = std::fs::read(path).unwrap_or_default();
    Name::new(String::from_utf8_lossy(&text).trim_end_matches('\n'))
}

pub fn identity() -> Who {
    Who {
        host: first_line("/proc/sys/kernel/hostname"),
        pid: std::process::id(),
        group: 0,
    }
}

/// The name that the program was started by; the kernel's own is cut to 15 bytes.
static PROGRAM: LazyLock<Name> = LazyLock::new(|| {
    let command = std::env::args_os().next().map(std::path::PathBuf::from);
    let name = command.as_deref().and_then(|path| path.file_name());
    name.map_or_else(
        || first_line("/proc/self/comm"),
        |name| Name::new(&name.to_string_lossy()),
    )
});

impl State {
    /// What the gate has noticed, in words.
    pub(super) fn messages(&mut self) -> Vec<(Level, String)> {
        let level = |told: &mut bool| {
            if std::mem::replace(told, true) {
                Level::Info
            } else {
                Level::Warn
            }
        };
        let Books {
            told_dropped,
            told_timed_out,
            ..
        } = &mut self.books;
        let word = |notice| match notice {
            Notice::Dropped(window) => (
                level(told_dropped),
                format!(
                    "window {} was not ready within the time-out (SWAPLOCK_TIMEOUT_MS) and was dropped; \
                     it runs free until it keeps up again",
                    window.0
                ),
            ),
            Notice::Returned(window) => {
                (Level::Info, format!("window {} keeps up again", window.0))
            }
            Notice::TimedOut(group) => (
                level(told_timed_out),
                format!(
                    "group {group} went on without a member that timed out; `swaplock status` names it"
                ),
            ),
            Notice::Quorum {
                wanted,
                bound,
                given_up,
                ..
            } => {
                let (missing, limit) = (
                    wanted.saturating_sub(bound),
                    QUORUM_LIMIT.to_duration().as_secs(),
                );
                let what = match given_up {
                    true => format!("starting without them after {limit} s"),
                    false => format!("holding the first swap for {limit} s at most"),
                };
                let level = if missing == 0 && !given_up {
                    Level::Info
                } else {
                    Level::Warn
                };
                (
                    level,
                    format!("{missing} of {wanted} members (SWAPLOCK_MEMBERS) are missing; {what}"),
                )
            }
        };
        self.gate.notices().map(word).collect()
    }

    /// Tells peers which thread to watch, for news of this process's death.
    pub fn name_liveness_thread(&mut self) {
        let thread = self
            .workers
            .iter()
            .map(|each| each.thread)
            .max()
            .unwrap_or(0);
        for slot in self
            .gate
            .groups_mut()
            .iter_mut()
            .filter_map(|group| group.slot())
        {
            slot.set_liveness_thread(self.books.process, thread);
        }
    }

    pub fn publish_status(&mut self) {
        for index in 0..self.gate.groups_mut().len() {
            let group = &self.gate.groups_mut()[index];
            let (id, counts) = (group.id(), group.counts());
            let mut status = Status {
                program: *PROGRAM,
                clock: self.books.clock,
                timeouts: counts.timeouts,
                times_last: counts.times_last,
                delayed: counts.delayed,
                ..Status::default()
            };
            for window in self
                .gate
                .windows()
                .iter()
                .filter(|each| each.group() == Some(id))
            {
                let counts = window.counts();
                status.windows += 1;
                status.hidden_windows += u32::from(window.is_hidden());
                status.dropped_windows += u32::from(window.is_dropped());
                status.interval = status.interval.max(window.interval().unwrap_or(0));
                status.presented = status.presented.max(counts.presented);
                status.frame_time = status.frame_time.max(counts.frame_time);
                status.presents += counts.presents;
                status.in_step += counts.in_step;
                status.missed += counts.missed;
                status.drops += counts.dropped;
                status.waited = status.waited.max(counts.waited);
            }
            if let Some(slot) = self.gate.group_mut(id).slot() {
                slot.set_status(&status);
            }
        }
    }

    /// A present has left.
    pub(super) fn account(&mut self, surface: &Surface, receipt: &Receipt, outcome: &Outcome) {
        let reading = surface.reading();
        self.books.clock = Name::new(reading.map_or("", |reading| reading.source));
        self.publish_status();
        let Some(Some(tracer)) = ENGINE.tracer.get() else {
            return;
        };
        let group = self
            .gate
            .window(surface.id)
            .and_then(|window| window.group());
        let barrier = group.and_then(|group| self.gate.group(group)?.barrier_id());
        let Receipt {
            release, landing, ..
        } = receipt;
        tracer.record(Frame {
            window: surface.id.0,
            group: group.map_or(0, |group| group.get()),
            barrier: barrier.map_or(0, |barrier| barrier.get()),
            round: release.round.unwrap_or_default().0,
            frame_count: release.frame_count,
            interval: receipt.interval,
            started: receipt.started,
            presented: receipt.issued,
            ready: receipt.done,
            release: release.at,
            called: outcome.called,
            returned: outcome.returned,
            target: landing.target,
            shown: landing.shown,
            period: reading
                .map(|reading| reading.grid.period)
                .unwrap_or_default(),
            to_timeline: release.to_timeline,
            timed_out: release.partial,
            realigned: landing.late,
        });
    }
}

impl Engine {
    pub(super) fn start_trace(&self, settings: &Settings) {
        self.tracer.get_or_init(|| {
            let path = settings.trace.as_deref()?;
            let complain =
                |error: &_| log::warn!("no trace: cannot write {}: {error}", path.display());
            let tracer = Tracer::start(path).inspect_err(complain).ok()?;
            log::info!("tracing to {}", tracer.path().display());
            Some(tracer)
        });
    }

    pub(super) fn flush_trace(&self) {
        if let Some(Some(tracer)) = self.tracer.get() {
            tracer.flush();
        }
    }
}
