//! Telling people what happens: messages, the table's status rows, and the trace.

use crate::present::held::Present;
use log::Level;
use smallvec::SmallVec;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use swaplock_barrier::{Slot, Status};
use swaplock_gate::policy::QUORUM_LIMIT;
use swaplock_gate::{Doubt, Name, Notice, PresentOutcome, State, Who, Window, WindowId};
use swaplock_settings::Settings;
use swaplock_trace::{Frame, Tracer, program_names};

type Gate = swaplock_gate::Gate<Present, Slot>;

static TRACER: OnceLock<Option<Tracer>> = OnceLock::new();

#[derive(Default)]
pub struct Account {
    pub process: u32,
    program: Name,
}

pub fn identity() -> Who {
    Who {
        host: Name::new(&swaplock_trace::host_name()),
        pid: std::process::id(),
        group: 0,
    }
}

impl Account {
    pub fn new() -> Self {
        Self {
            process: std::process::id(),
            program: Name::new(&program_names().next().unwrap_or_default()),
        }
    }

    /// Records what the gate has noticed. Returns what is to be said, once its lock is free.
    pub fn settle(&self, gate: &mut Gate) -> SmallVec<[Notice; 2]> {
        let (mut messages, mut has_changed) = (SmallVec::new(), false);
        while let Some(notice) = gate.poll_notice() {
            if let Notice::Outcome(window, outcome) = &notice {
                trace(gate, *window, outcome);
            }
            has_changed |= !matches!(notice, Notice::Scheduled(..));
            let is_routine = matches!(notice, Notice::Scheduled(..) | Notice::Outcome(..));
            if !is_routine || log::max_level() >= Level::Debug {
                messages.push(notice);
            }
        }
        if has_changed {
            self.publish(gate);
        }
        messages
    }

    pub fn publish(&self, gate: &Gate) {
        for (group, slot) in gate.groups().iter().filter_map(|it| Some((it, it.slot()?))) {
            let is_member = |it: &&Window<Present>| it.group() == Some(group.id());
            let windows = || gate.windows().iter().filter(is_member);
            let shown =
                || windows().filter(|it| !matches!(it.state(), State::Idle | State::Hidden));
            // A group is as good as its worst window.
            let least_sure = shown().max_by_key(|it| it.doubt().is_some());
            let offsets = || shown().map(|it| it.counts().offset);
            let counting = || {
                shown()
                    .filter(|it| !it.draws_by_round())
                    .map(|it| it.counts().offset)
            };
            let counts = group.counts();
            let mut status = Status {
                program: self.program,
                clock: Name::new(least_sure.or(windows().next()).map_or("", |it| it.clock())),
                doubt: least_sure.map(|it| it.doubt()).unwrap_or_default(),
                timeouts: counts.timeouts,
                times_last: counts.times_last,
                delayed: counts.delayed,
                cost: counts.cost,
                feedback: Name::new(shown().map(|it| it.source()).min().flatten().unwrap_or("")),
                deadline: shown().map(|it| it.latency().0).max().unwrap_or_default(),
                depth: shown().map(|it| it.latency().1).max().unwrap_or(0),
                offset: offsets().max_by_key(|it| it.unsigned_abs()).unwrap_or(0),
                windows_apart: counting()
                    .max()
                    .zip(counting().min())
                    .map_or(0, |(most, least)| most.abs_diff(least)),
                catching_up: windows().any(|it| gate.is_catching_up(it)).into(),
                has_caught_up: windows().any(|it| it.has_caught_up()).into(),
                locks_time: super::locked_time::is_on().into(),
                draws_by_round: windows().any(|it| it.draws_by_round()).into(),
                ..Status::default()
            };
            for window in windows() {
                let counts = window.counts();
                status.windows += 1;
                status.hidden_windows += u32::from(window.is_hidden());
                status.dropped_windows += u32::from(window.state() == State::Dropped);
                status.interval = status.interval.max(window.interval().unwrap_or(0));
                status.presented = status.presented.max(counts.presented);
                status.frame_time = status.frame_time.max(counts.frame_time);
                status.frames = status.frames.max(counts.presents);
                status.presents += counts.presents;
                status.in_step += counts.in_step;
                status.missed += counts.missed;
                status.confirmed += counts.confirmed;
                status.drops += counts.dropped;
                status.waited = status.waited.max(counts.waited);
            }
            slot.set_status(&status);
        }
    }
}

/// Standard error may block, so this is not for under a lock.
pub fn say(notice: Notice) {
    // A warning the first time, and after that only information.
    static TOLD: [AtomicBool; 3] = [const { AtomicBool::new(false) }; 3];
    let first = |kind: usize| {
        if TOLD[kind].swap(true, Relaxed) {
            Level::Info
        } else {
            Level::Warn
        }
    };
    match notice {
        Notice::Scheduled(WindowId(window), it) => log::debug!(
            "window {window}: round {} is released at {} for the vblank at {}, {} deep",
            it.round.unwrap_or_default().0,
            it.at.0,
            it.desired.0,
            it.depth,
        ),
        Notice::Outcome(WindowId(window), it) => log::debug!(
            "window {window}: round {} was {} {:+.1} ms from its desired vblank ({}); the driver had it {:.1} ms before",
            it.release.round.unwrap_or_default().0,
            if it.never_shown { "replaced" } else { "shown" },
            (it.vblank - it.release.desired).as_millis_f64(),
            it.source.unwrap_or("assumed"),
            (it.release.desired - it.called).as_millis_f64(),
        ),
        Notice::Source(WindowId(window), Some(source), Doubt::NONE) => {
            log::info!("window {window}: its frames are confirmed by {source}");
        }
        Notice::Source(WindowId(window), Some(source), doubt) => {
            log::info!("window {window}: it is steered by {source}, but unconfirmed: {doubt}");
        }
        Notice::Source(WindowId(window), None, _) => log::info!(
            "window {window}: neither the window system nor the driver says when frames are shown, \
             so they are assumed to be on time"
        ),
        Notice::Learnt {
            window,
            deadline,
            depth,
        } => log::info!(
            "window {}: its display has a deadline of {:.1} ms and a depth of {depth}",
            window.0,
            deadline.as_millis_f64(),
        ),
        Notice::Dropped(WindowId(window)) => log::log!(
            first(0),
            "window {window} was not ready within the time-out (SWAPLOCK_TIMEOUT_MS) and was dropped; \
             it runs free until it keeps up again"
        ),
        Notice::Returned(WindowId(window)) => log::info!("window {window} keeps up again"),
        Notice::CannotCatchUp(WindowId(window), behind) => log::log!(
            first(1),
            "window {window} cannot catch up (SWAPLOCK_CATCH_UP): it draws no faster than the rest, \
             and stays {behind} frames behind"
        ),
        Notice::TimedOut(group) => log::log!(
            first(2),
            "group {group} went on without a member that timed out; `swaplock status` names it"
        ),
        Notice::Quorum {
            wanted,
            bound,
            given_up,
        } => {
            let missing = wanted.saturating_sub(bound);
            let limit = QUORUM_LIMIT.to_duration().as_secs();
            let what = match given_up {
                true => format!("starting without them after {limit} s"),
                false => format!("holding the first swap for {limit} s at most"),
            };
            let level = if missing == 0 && !given_up {
                Level::Info
            } else {
                Level::Warn
            };
            log::log!(
                level,
                "{missing} of {wanted} members (SWAPLOCK_MEMBERS) are missing; {what}"
            );
        }
    }
}

fn trace(gate: &Gate, id: WindowId, outcome: &PresentOutcome) {
    let Some(Some(tracer)) = TRACER.get() else {
        return;
    };
    let (group, release) = (gate.window(id).and_then(|it| it.group()), &outcome.release);
    let barrier = group.and_then(|group| gate.group(group)?.barrier_id());
    tracer.record(Frame {
        window: id.0,
        group: group.map_or(0, |group| group.get()),
        barrier: barrier.map_or(0, |barrier| barrier.get()),
        round: release.round.unwrap_or_default().0,
        frame_count: release.frame_count,
        interval: outcome.interval,
        started: outcome.started,
        presented: outcome.issued,
        ready: outcome.ready,
        release: release.at,
        called: outcome.called,
        returned: outcome.returned,
        target: release.desired,
        shown: outcome.vblank,
        period: outcome.period,
        to_timeline: release.to_timeline,
        timed_out: release.partial,
        realigned: outcome.missed(),
        feedback: Name::new(outcome.source.unwrap_or("")),
        never_shown: outcome.never_shown,
        lag: release.lag,
        offset: release.offset,
    });
}

pub fn start_trace(settings: &Settings) {
    TRACER.get_or_init(|| {
        let path = settings.trace.as_deref()?;
        let complain = |error: &_| log::warn!("no trace: cannot write {}: {error}", path.display());
        let tracer = Tracer::start(path).inspect_err(complain).ok()?;
        log::info!("tracing to {}", tracer.path().display());
        Some(tracer)
    });
}

pub fn flush_trace() {
    if let Some(Some(tracer)) = TRACER.get() {
        tracer.flush();
    }
}
