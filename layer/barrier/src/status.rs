//! What members tell observers.

use bytemuck::{Pod, Zeroable};
use swaplock_gate::{Doubt, Flag, Name, Span, Time};

/// A group's own account of itself. Counts are sums over its windows, since they were made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Status {
    pub program: Name,
    /// The source of its vblanks.
    pub clock: Name,
    pub windows: u32,
    pub hidden_windows: u32,
    pub dropped_windows: u32,
    pub interval: u32,
    /// When it last presented, and the recent mean time between its presents.
    pub presented: Time,
    pub frame_time: Span,
    /// The presents of the window that has made the most.
    pub frames: u64,
    pub presents: u64,
    pub in_step: u64,
    pub missed: u64,
    /// Rounds that left by time-out, and how often its own windows were dropped.
    pub timeouts: u64,
    pub drops: u64,
    /// How long it has been kept waiting.
    pub waited: Span,
    /// How many rounds waited for it alone, and for how long in all.
    pub times_last: u64,
    pub delayed: Span,
    /// The lost refreshes for which it was not ready in time.
    pub cost: u64,
    /// What confirms its frames; empty if those of any window are assumed.
    pub feedback: Name,
    pub confirmed: u64,
    /// Why they are assumed.
    pub doubt: Doubt,
    /// The longest deadline and the greatest depth among its displays.
    pub deadline: Span,
    pub depth: i64,
    /// By how many presents it is ahead of the barrier's count, at the window that is furthest off.
    pub offset: i64,
    /// How many frames lie between those of its own windows that do not draw by the round.
    pub windows_apart: u64,
    /// It is leaving out frames or rounds to bring its offset to zero, or has done so.
    pub catching_up: Flag,
    pub has_caught_up: Flag,
    /// Its program asks which round to draw, so its offset does not show.
    pub draws_by_round: Flag,
    /// Its program's clocks follow the rounds.
    pub locks_time: Flag,
    /// Its counts of a minute ago. The slot fills this in.
    pub earlier: Checkpoint,
}

/// The barrier's counts, and those of the member's [`Status`], at one time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Checkpoint {
    /// When the round was released; 0 if the member has not settled yet.
    pub at: Time,
    pub round: u64,
    pub mixed: u64,
    pub frames: u64,
    pub presents: u64,
    pub confirmed: u64,
    pub missed: u64,
    pub drops: u64,
    pub cost: u64,
}
