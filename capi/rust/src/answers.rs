//! The C API's structures, in Rust's types.

use crate::Group;
use std::ffi::c_char;
use std::time::{Duration, SystemTime};
use swaplock_sys as sys;

/// How a window takes part in rounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum State {
    /// It is in no group.
    Free,
    /// It has no swapchain yet, or is on no display. No one waits for it.
    Idle,
    /// Its first swap is held until `SWAPLOCK_MEMBERS` groups are bound.
    Starting,
    /// It swaps with the rest of its group and barrier.
    Locked,
    /// It is unmapped or minimised. No one waits for it.
    Hidden,
    /// It timed out, and runs free until it has made several prompt presents.
    Dropped,
    /// A state that only a later layer has.
    Unknown,
    /// It is behind, and runs free until it is level.
    CatchingUp,
}

/// The round that a window's next present will be in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NextPresent {
    /// The round is only certain for a window that is locked.
    pub state: State,
    /// The number of the round, from 1.
    pub swap_count: u64,
    /// The frame counter that is forecast for it. The same on every member.
    pub frame_count: u64,
    /// Its forecast time since the first round. The same on every member: animate from this.
    pub timeline: Duration,
    /// This host's latest estimate of when it will be on screen, on `CLOCK_MONOTONIC`.
    pub display_time: Duration,
    /// Its forecast time on the master's wall clock. The same on every member.
    pub unix_time: SystemTime,
}

/// Whose bytes a broadcast has left with its caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Broadcast {
    /// Its own, which every other member gets for this round.
    Sent,
    /// The master's, for this round.
    Received,
    /// Those of an earlier round, since this one's did not come in time.
    Stale,
}

/// Names a group, on any host.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    pub host: String,
    pub process: u32,
    pub group: Group,
}

/// How a window, and its group, have fared.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    pub state: State,
    /// Whether the window's group may reset the frame counter.
    pub is_master: bool,
    /// How many groups were bound to the barrier at the latest round.
    pub groups: u32,
    /// The window's presents that went through the layer's gate.
    pub presents: u64,
    /// Those that left in a whole round, and made their refresh.
    pub presents_in_step: u64,
    /// Those that missed the refresh they were released for.
    pub missed_refreshes: u64,
    /// How often the window was dropped.
    pub drops: u64,
    /// How long its presents have waited for others, in all.
    pub waited: Duration,
    /// The round of its latest present that left in one.
    pub swap_count: u64,
    /// The frame counter on the refresh that this present was released for.
    pub frame_count: u64,
    /// The group's rounds that left by time-out.
    pub timeouts: u64,
    /// The rounds that waited for this group alone.
    pub times_last: u64,
    /// How long they did so, in all.
    pub delayed: Duration,
    /// Who was ready last in the latest round, and how long that waited for it alone.
    pub last: Option<(Member, Duration)>,
    /// The rounds that waited more than a refresh for one member.
    pub stalls: u64,
    /// Who caused the latest of them, and how long that one waited.
    pub staller: Option<(Member, Duration)>,
    /// The refresh period of the window's display, once that is known.
    pub refresh_period: Option<Duration>,
    /// How long after the master's display it retraces; negative if before.
    pub phase_ns: i64,
    /// How fast that phase grows, in parts per million.
    pub drift_ppm: f64,
    /// The time from the first display that shows the latest round to the last.
    pub spread: Duration,
    /// The source of the window's vblanks, as `SWAPLOCK_CLOCK` names it.
    pub clock: String,
    /// What confirms that its frames were shown; `None` if that is assumed.
    pub feedback: Option<String>,
    /// The presents whose outcome it has told.
    pub presents_confirmed: u64,
    /// The refreshes in which the barrier's members showed different rounds.
    pub mixed_refreshes: u64,
    /// How long before a vblank a present must reach its display, as far as is known.
    pub deadline: Duration,
    /// The whole refreshes that the display then adds; -1 if it tears.
    pub depth: i64,
    /// By how many presents the window is ahead of the barrier's count; negative if behind.
    pub offset: i64,
}

fn state(raw: sys::swaplock_state) -> State {
    match raw {
        sys::SWAPLOCK_STATE_FREE => State::Free,
        sys::SWAPLOCK_STATE_IDLE => State::Idle,
        sys::SWAPLOCK_STATE_STARTING => State::Starting,
        sys::SWAPLOCK_STATE_LOCKED => State::Locked,
        sys::SWAPLOCK_STATE_HIDDEN => State::Hidden,
        sys::SWAPLOCK_STATE_DROPPED => State::Dropped,
        sys::SWAPLOCK_STATE_CATCHING_UP => State::CatchingUp,
        _ => State::Unknown,
    }
}

fn duration(nanoseconds: i64) -> Duration {
    Duration::from_nanos(nanoseconds.try_into().unwrap_or(0))
}

fn text(raw: &[c_char]) -> String {
    let bytes = raw.iter().map(|it| it.to_ne_bytes()[0]);
    String::from_utf8_lossy(&bytes.take_while(|it| *it != 0).collect::<Vec<_>>()).into()
}

fn delay(by: &sys::swaplock_member, nanoseconds: i64) -> Option<(Member, Duration)> {
    let member = Member {
        host: text(&by.host),
        process: by.process,
        group: Group(by.group),
    };
    (member.group != Group::NONE).then_some((member, duration(nanoseconds)))
}

impl NextPresent {
    pub(crate) fn new(raw: sys::swaplock_next_present) -> Self {
        Self {
            state: state(raw.state),
            swap_count: raw.swap_count,
            frame_count: raw.frame_count,
            timeline: duration(raw.timeline_ns),
            display_time: duration(raw.display_time_ns),
            unix_time: SystemTime::UNIX_EPOCH + duration(raw.unix_time_ns),
        }
    }
}

impl Statistics {
    pub(crate) fn new(raw: sys::swaplock_statistics) -> Self {
        Self {
            state: state(raw.state),
            is_master: raw.is_master != 0,
            groups: raw.groups,
            presents: raw.presents,
            presents_in_step: raw.presents_in_step,
            missed_refreshes: raw.missed_refreshes,
            drops: raw.drops,
            waited: duration(raw.waited_ns),
            swap_count: raw.swap_count,
            frame_count: raw.frame_count,
            timeouts: raw.timeouts,
            times_last: raw.times_last,
            delayed: duration(raw.delayed_ns),
            last: delay(&raw.last, raw.last_delay_ns),
            stalls: raw.stalls,
            staller: delay(&raw.staller, raw.stall_ns),
            refresh_period: (raw.refresh_period_ns > 0).then(|| duration(raw.refresh_period_ns)),
            phase_ns: raw.phase_ns,
            drift_ppm: raw.drift_ppm,
            spread: duration(raw.spread_ns),
            clock: text(&raw.clock),
            feedback: Some(text(&raw.feedback)).filter(|it| !it.is_empty()),
            presents_confirmed: raw.presents_confirmed,
            mixed_refreshes: raw.mixed_refreshes,
            deadline: duration(raw.deadline_ns),
            depth: raw.depth,
            offset: raw.offset,
        }
    }
}
