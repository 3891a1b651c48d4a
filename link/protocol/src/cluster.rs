//! `cluster.json`: what a link knows of the cluster, kept in the runtime folder for observers.
//!
//! The link replaces the file atomically, a few times a second. A link that is killed leaves it
//! behind, so a reader first asks the table whether a link runs. Names come from other programs and
//! hosts, and must be escaped for display.

use serde::{Deserialize, Serialize};
use swaplock_barrier::{self as barrier, Observed};

pub const FILE_NAME: &str = "cluster.json";
/// Changes when a field is removed or changes its meaning, not when one is added.
pub const FORMAT: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cluster {
    pub version: u32,
    /// The link's process, and when it wrote this, on this host's monotonic clock.
    pub pid: u32,
    pub written_ns: i64,
    pub role: Role,
    /// Whether the master is another host than the one with `--listen` or `--master`.
    #[serde(default)]
    pub standby_leads: bool,
    /// The values of `--listen`, `--connect` and `--zenoh-config`.
    pub listen: Option<String>,
    pub connect: Option<String>,
    pub zenoh_config: Option<String>,
    /// The key's fingerprint, or `none`.
    pub key: String,
    /// A fault that has occurred in the last few seconds.
    pub error: Option<Fault>,
    /// This host first, then the others by name.
    pub hosts: Vec<Host>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// It decides the rounds of other hosts too.
    Master,
    Follower,
    /// It reaches no other host, and keeps its own members in step.
    Alone,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fault {
    pub kind: FaultKind,
    /// What happened and what to do about it, in full.
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FaultKind {
    /// This link refused some other peer, and is not affected.
    TurnedAway,
    /// It has reached no master, as when the address that it was told to connect to does not answer.
    Unreachable,
    /// The host at that address has another key.
    Refused,
    /// A peer speaks another version of the protocol.
    Version,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Host {
    pub id: u64,
    pub name: String,
    /// The release of Swaplock that its link runs. Links of 0.1.0 did not say.
    pub release: Option<String>,
    /// Where it accepts connections.
    pub address: Option<String>,
    pub master: bool,
    /// A host that was lost stays listed for a while, as it was last seen.
    pub reachable: bool,
    /// The round trip to the master, how far the master's clock is ahead, and how much faster.
    pub round_trip_ns: i64,
    pub offset_ns: i64,
    pub drift_ppm: f64,
    /// When the rest was read. It and the members' times are on that host's own clock.
    pub read_ns: i64,
    /// The readiness messages that it has sent, and how many more repeated one.
    pub reports: u64,
    pub repeats: u64,
    pub barriers: Vec<Barrier>,
}

/// One host's part of a barrier.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Barrier {
    pub barrier: u32,
    pub round: u64,
    pub frame_count: u64,
    /// Of the latest round that was judged, if it was measured.
    pub spread_ns: Option<i64>,
    pub mixed: u64,
    /// Longest bound first.
    pub members: Vec<Member>,
}

/// A group, with the fields of [`swaplock_barrier::Status`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub pid: u32,
    pub group: u32,
    pub program: String,
    #[serde(with = "State")]
    pub state: barrier::State,
    pub master: bool,
    pub clock: String,
    /// One vblank of its display, and the period; both 0 if not known.
    pub vblank_ns: i64,
    pub period_ns: i64,
    pub windows: u32,
    pub hidden_windows: u32,
    pub dropped_windows: u32,
    pub interval: u32,
    pub presented_ns: i64,
    pub frame_time_ns: i64,
    pub presents: u64,
    pub in_step: u64,
    pub missed: u64,
    pub timeouts: u64,
    pub drops: u64,
    pub waited_ns: i64,
    pub times_last: u64,
    pub delayed_ns: i64,
    pub feedback: String,
    pub confirmed: u64,
    /// In words, with the cure; empty if there is none.
    #[serde(default)]
    pub doubt: String,
    pub deadline_ns: i64,
    pub depth: i64,
    pub offset: i64,
    #[serde(default)]
    pub windows_apart: u64,
    pub draws_by_round: bool,
    #[serde(default)]
    pub locks_time: bool,
    #[serde(default)]
    pub has_caught_up: bool,
    #[serde(default)]
    pub frames: u64,
    #[serde(default)]
    pub cost: u64,
    pub earlier: Option<Checkpoint>,
}

/// A member's counts of a minute ago, with the fields of [`swaplock_barrier::Checkpoint`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checkpoint {
    pub at_ns: i64,
    pub round: u64,
    pub mixed: u64,
    pub frames: u64,
    pub presents: u64,
    pub confirmed: u64,
    pub missed: u64,
    pub drops: u64,
    pub cost: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "barrier::State", rename_all = "snake_case")]
enum State {
    Starting,
    Ready,
    Drawing,
    Dropped,
    CatchingUp,
    Hidden,
    Idle,
}

impl From<&Observed> for Barrier {
    fn from(observed: &Observed) -> Self {
        Self {
            barrier: observed.barrier.get(),
            round: observed.state.round.0,
            frame_count: observed.state.frame_count_shown(),
            spread_ns: observed.state.tally.spread().map(|it| it.0),
            mixed: observed.state.tally.mixed,
            members: observed.members.iter().map(Member::from).collect(),
        }
    }
}

impl From<&barrier::Member> for Member {
    fn from(member: &barrier::Member) -> Self {
        let barrier::Member { report, status, .. } = member;
        let earlier = status.earlier;
        Self {
            pid: report.who.pid,
            group: report.who.group,
            program: status.program.as_str().to_owned(),
            state: member.state,
            master: member.master,
            clock: status.clock.as_str().to_owned(),
            vblank_ns: report.display.vblank.0,
            period_ns: report.display.period.0,
            windows: status.windows,
            hidden_windows: status.hidden_windows,
            dropped_windows: status.dropped_windows,
            interval: status.interval,
            presented_ns: status.presented.0,
            frame_time_ns: status.frame_time.0,
            presents: status.presents,
            in_step: status.in_step,
            missed: status.missed,
            timeouts: status.timeouts,
            drops: status.drops,
            waited_ns: status.waited.0,
            times_last: status.times_last,
            delayed_ns: status.delayed.0,
            feedback: status.feedback.as_str().to_owned(),
            confirmed: status.confirmed,
            doubt: status.doubt.to_string(),
            deadline_ns: status.deadline.0,
            depth: status.depth,
            offset: status.offset,
            windows_apart: status.windows_apart,
            draws_by_round: status.draws_by_round.get(),
            locks_time: status.locks_time.get(),
            has_caught_up: status.has_caught_up.get(),
            frames: status.frames,
            cost: status.cost,
            earlier: (earlier.at.0 != 0).then_some(Checkpoint {
                at_ns: earlier.at.0,
                round: earlier.round,
                mixed: earlier.mixed,
                frames: earlier.frames,
                presents: earlier.presents,
                confirmed: earlier.confirmed,
                missed: earlier.missed,
                drops: earlier.drops,
                cost: earlier.cost,
            }),
        }
    }
}
