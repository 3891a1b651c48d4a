//! What `status` says. These types are its JSON, which docs/operating.md describes: fields may be
//! added, but none may go or change its meaning without a new `VERSION`.

use super::sample::{self, Sample, Seen};
use crate::text::plain;
use serde::Serialize;
use std::path::Path;
use swaplock_gate::{Grid, Span};
use swaplock_protocol::cluster::{self, Role};
pub use swaplock_verdict::State;
use swaplock_verdict::{Content, Reading, Stretch};

const VERSION: u32 = 1;
/// Smaller differences between displays are within the error of their clocks.
const LEAST_DRIFT: f64 = 3e-6;
const LEAST_OFFSET_MS: f64 = 0.25;

#[derive(Serialize)]
pub struct Summary {
    version: u32,
    pub runtime_dir: String,
    pub link: Option<Link>,
    pub barriers: Vec<Barrier>,
}

#[derive(Serialize)]
pub struct Link {
    pub role: Option<Role>,
    pub standby_leads: bool,
    pub error: Option<String>,
    pub hosts: Vec<Host>,
}

impl Link {
    /// Whether a fault of this link puts the host outside the wall. Hosts that have found only each
    /// other may be a small part of it.
    pub fn is_down(&self) -> bool {
        self.standby_leads || matches!(self.role, None | Some(Role::Alone))
    }
}

#[derive(Serialize)]
pub struct Host {
    pub name: String,
    pub release: Option<String>,
    pub address: Option<String>,
    pub local: bool,
    pub master: bool,
    pub reachable: bool,
    pub round_trip_ms: Option<f64>,
}

#[derive(Serialize)]
pub struct Barrier {
    pub barrier: u32,
    pub round: u64,
    pub frame_count: u64,
    /// As feedback measured it; `None` while frames are assumed or refreshes are mixed.
    pub spread_ms: Option<f64>,
    pub displays: Option<Displays>,
    /// While they drift: the seconds in which the fastest gains a refresh on the slowest.
    pub wrap_s: Option<f64>,
    pub fps: Option<f64>,
    /// What the displays and intervals allow.
    pub full_fps: Option<f64>,
    /// Rounds are being lost.
    pub slow: bool,
    /// The refreshes in which members showed different rounds, in all and in the time measured.
    pub mixed: u64,
    pub mixed_lately: Option<u64>,
    pub members: Vec<Member>,
    /// The time measured, as the judge has it.
    #[serde(skip)]
    pub stretch: Stretch,
}

/// How a barrier's displays stand to one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Displays {
    Locked,
    Offset,
    Drifting,
}

/// How it is known what a member shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Frames {
    Confirmed,
    Assumed,
}

#[derive(Serialize)]
pub struct Member {
    pub host: String,
    pub pid: u32,
    pub group: u32,
    pub program: String,
    pub master: bool,
    pub state: State,
    pub content: Content,
    /// It is one of those that hold the rest.
    pub holding: bool,
    pub windows: u32,
    pub hidden_windows: u32,
    pub interval: u32,
    pub clock: String,
    pub refresh_hz: Option<f64>,
    pub phase_ms: Option<f64>,
    pub drift_ppm: Option<f64>,
    pub fps: Option<f64>,
    /// Shares of the time measured, from 0 to 1.
    pub waits: Option<f64>,
    pub holds: Option<f64>,
    /// Since its last present, while others are ready and it is not.
    pub silent_ms: Option<f64>,
    pub presents: u64,
    pub in_step: u64,
    pub missed: u64,
    pub timeouts: u64,
    pub drops: u64,
    pub times_last: u64,
    /// The lost refreshes for which it was not ready in time.
    pub cost: u64,
    pub waited_ms: f64,
    pub held_ms: f64,
    pub frames: Frames,
    pub feedback: Option<String>,
    pub confirmed: u64,
    /// Why its frames are assumed, and the cure.
    pub doubt: Option<String>,
    /// Of `missed`, those in the time measured.
    pub missed_lately: Option<u64>,
    pub deadline_ms: f64,
    pub depth: i64,
    /// By how many presents it is ahead of the barrier's count.
    pub offset: i64,
    /// How many frames lie between its own windows.
    pub windows_apart: u64,
    /// Its windows differ, or its offset is not that of most and it does not draw by the round.
    pub out_of_step: bool,
}

impl Member {
    /// Follows the member's name, where its frames are assumed.
    pub fn unconfirmed(&self) -> String {
        let why = self.doubt.as_deref().unwrap_or("it has no feedback");
        format!("is unconfirmed: {}", plain(why))
    }
}

impl Summary {
    pub fn of(before: &Sample, after: &Sample, folder: &Path) -> Self {
        Self::since(|_| None, before, after, folder)
    }

    /// As [`Self::of`], over a longer time, which begins with the reading that `start` gives for a barrier.
    pub fn since(
        start: impl Fn(u32) -> Option<Reading>,
        before: &Sample,
        after: &Sample,
        folder: &Path,
    ) -> Self {
        let of_barrier = |id| {
            let readings = [start(id), before.reading(id), after.reading(id)]
                .into_iter()
                .flatten();
            barrier(&after.members(id).collect::<Vec<_>>(), readings.collect())
        };
        Self {
            version: VERSION,
            runtime_dir: folder.to_string_lossy().into(),
            link: link(after),
            barriers: after
                .barriers()
                .into_iter()
                .filter_map(of_barrier)
                .collect(),
        }
    }
}

fn link(sample: &Sample) -> Option<Link> {
    let (role, error) = match &sample.link {
        sample::Link::Absent => return None,
        sample::Link::Silent(why) => (None, Some(why.clone())),
        sample::Link::Running(cluster) => (
            Some(cluster.role),
            cluster.error.as_ref().map(|it| it.message.clone()),
        ),
    };
    let host = |(index, host): (usize, &cluster::Host)| Host {
        name: host.name.clone(),
        release: host.release.clone(),
        address: host.address.clone(),
        local: index == 0,
        master: host.master,
        reachable: host.reachable,
        round_trip_ms: (host.reachable && !host.master).then(|| millis(host.round_trip_ns)),
    };
    Some(Link {
        role,
        standby_leads: matches!(&sample.link, sample::Link::Running(it) if it.standby_leads),
        error,
        hosts: sample.hosts.iter().enumerate().map(host).collect(),
    })
}

/// `all` are the members of the last reading in `stretch`.
fn barrier(all: &[Seen], stretch: Stretch) -> Option<Barrier> {
    let on_display = |it: &&Seen| it.host.reachable && it.display().is_known();
    let master = all
        .iter()
        .filter(on_display)
        .min_by_key(|it| !it.member.master);
    let (reference, holders) = (master.map(Seen::display), stretch.holders());
    let of_member = |seen: &Seen| Member {
        holding: holders.iter().any(|(key, _)| **key == seen.key),
        ..member(seen, &stretch, reference)
    };
    let mut members: Vec<_> = all.iter().map(of_member).collect();
    members.sort_by(|a, b| (&a.host, a.pid, a.group).cmp(&(&b.host, b.pid, b.group)));

    let locked = stretch
        .members
        .values()
        .filter(|it| it.now.state == State::Locked && it.left.is_none());
    let rates: Vec<_> = locked.filter_map(|it| refresh_hz(it.now.period)).collect();
    let stance = stance(&rates, &members).filter(|_| stretch.is_confirmed());
    let (displays, wrap_s) = stance.unzip();
    let first = all.first()?.barrier;
    Some(Barrier {
        barrier: first.barrier,
        round: first.round,
        frame_count: first.frame_count,
        spread_ms: (stretch.spread().filter(|_| stretch.mixed == 0)).map(|it| millis(it.0)),
        displays,
        wrap_s: wrap_s.flatten(),
        fps: stretch.fps().map(rounded),
        full_fps: stretch.full_fps().map(rounded),
        slow: stretch.is_slow(),
        mixed: first.mixed,
        mixed_lately: (stretch.length > Span::ZERO).then_some(stretch.mixed),
        members,
        stretch,
    })
}

/// How displays with these `rates` stand, and the time between wraps. `None` for a single one.
fn stance(rates: &[f64], members: &[Member]) -> Option<(Displays, Option<f64>)> {
    rates.get(1)?;
    let fastest = rates.iter().copied().reduce(f64::max)?;
    let gain = fastest - rates.iter().copied().reduce(f64::min)?;
    let mut phases = members.iter().filter_map(|it| it.phase_ms);
    Some(if gain > fastest * LEAST_DRIFT {
        (Displays::Drifting, Some(rounded(1.0 / gain)))
    } else if phases.any(|it| it.abs() > LEAST_OFFSET_MS) {
        (Displays::Offset, None)
    } else {
        (Displays::Locked, None)
    })
}

fn refresh_hz(period: Span) -> Option<f64> {
    (period > Span::ZERO).then(|| 1.0 / period.as_secs_f64())
}

/// Its phase and drift are those against the `reference` display.
fn member(seen: &Seen, stretch: &Stretch, reference: Option<Grid>) -> Member {
    let (now, display, record) = (seen.member, seen.display(), &stretch.members[&seen.key]);
    let reference = reference.filter(|_| display.is_known() && seen.host.reachable);
    let drift = reference.map(|it| (it.period.0 as f64 / display.period.0 as f64 - 1.0) * 1e6);
    let (gained, seconds) = (record.gained, record.seconds());
    let share = |span: Span| seconds.map(|all| rounded((span.as_secs_f64() / all).min(1.0)));
    Member {
        host: seen.host.name.clone(),
        pid: now.pid,
        group: now.group,
        program: now.program.clone(),
        master: now.master && seen.host.reachable,
        state: record.now.state,
        content: record.now.content,
        holding: false,
        windows: now.windows,
        hidden_windows: now.hidden_windows,
        interval: now.interval,
        clock: now.clock.clone(),
        refresh_hz: refresh_hz(record.now.period).map(rounded),
        phase_ms: reference.map(|it| millis((display.vblank - it.nearest(display.vblank)).0)),
        // Beyond a hundredth, it is another rate.
        drift_ppm: drift.filter(|it| it.abs() < 1e4).map(rounded),
        fps: seconds.map(|all| rounded(gained.frames as f64 / all)),
        waits: share(gained.waited),
        holds: share(gained.held),
        silent_ms: record.silent().map(|it| millis(it.0)),
        presents: now.presents,
        in_step: now.in_step,
        missed: now.missed,
        timeouts: now.timeouts,
        drops: now.drops,
        times_last: now.times_last,
        cost: now.cost,
        waited_ms: millis(now.waited_ns),
        held_ms: millis(now.delayed_ns),
        frames: match record.now.feedback {
            Some(_) => Frames::Confirmed,
            None => Frames::Assumed,
        },
        feedback: record.now.feedback.clone(),
        confirmed: now.confirmed,
        doubt: Some(now.doubt.clone()).filter(|it| !it.is_empty()),
        missed_lately: seconds.map(|_| gained.missed),
        deadline_ms: millis(now.deadline_ns),
        depth: now.depth,
        offset: now.offset,
        windows_apart: now.windows_apart,
        out_of_step: stretch.is_out_of_step(record),
    }
}

fn millis(nanos: i64) -> f64 {
    rounded(Span(nanos).as_millis_f64())
}

/// Adding zero turns -0 into 0.
fn rounded(number: f64) -> f64 {
    (number * 1e3).round() / 1e3 + 0.0
}
