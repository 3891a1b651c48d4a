//! One look at a barrier and its members, on every host.

use std::collections::BTreeMap;
use swaplock_grid::{Span, Time};

/// Tells members apart: a host's id, a process and a group.
pub type Key = (u64, u32, u32);

#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// When the barrier's counters were read.
    pub at: Time,
    pub round: u64,
    pub mixed: u64,
    pub spread: Option<Span>,
    pub members: BTreeMap<Key, Member>,
    /// The link has died or does not answer, so nothing is known of the other hosts.
    pub is_partial: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "snake_case"))]
pub enum State {
    #[default]
    Locked,
    Starting,
    Dropped,
    Hidden,
    Idle,
    Unreachable,
    CatchingUp,
}

/// What ties a member's picture to the wall.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "snake_case"))]
pub enum Content {
    /// Only its presents are paired with the others'.
    #[default]
    Count,
    /// Its clocks follow the rounds.
    Time,
    /// It asks which round to draw, so its offset does not show in its picture.
    Round,
}

/// One group, with all its windows.
#[derive(Clone, Debug, Default)]
pub struct Member {
    /// For people to read.
    pub name: String,
    /// When it was read, on its own host's clock.
    pub at: Time,
    pub state: State,
    pub content: Content,
    pub windows: u32,
    pub dropped_windows: u32,
    /// A refresh of its display; zero if that is not known.
    pub period: Span,
    pub interval: u32,
    pub counts: Counts,
    /// The offset of the window that is furthest off, and how many frames lie between its windows.
    pub offset: i64,
    pub windows_apart: u64,
    /// It has left out frames or rounds to bring its offset to zero.
    pub has_caught_up: bool,
    /// The source of its vblanks, and the source that confirms its frames, if any.
    pub clock: String,
    pub feedback: Option<String>,
    /// Why its frames are not confirmed, and the cure.
    pub doubt: Option<String>,
    /// For how long it has made no present, if other members are ready and it is not.
    pub silent: Option<Span>,
}

/// What a member has counted. Counts of presents are sums over its windows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// The presents of the window that has made the most.
    pub frames: u64,
    pub presents: u64,
    pub confirmed: u64,
    pub missed: u64,
    pub drops: u64,
    /// The lost refreshes for which it was not ready in time.
    pub cost: u64,
    /// How long it was kept waiting, and how long the rest waited for it alone.
    pub waited: Span,
    pub held: Span,
}

impl Counts {
    /// Adds what was counted between two readings. A sum falls when a window closes.
    pub(crate) fn add_growth(&mut self, before: &Self, after: &Self) {
        let grow = |sum: &mut u64, count: fn(&Self) -> u64| {
            *sum = sum.saturating_add(count(after).saturating_sub(count(before)));
        };
        grow(&mut self.frames, |it| it.frames);
        grow(&mut self.presents, |it| it.presents);
        grow(&mut self.confirmed, |it| it.confirmed);
        grow(&mut self.missed, |it| it.missed);
        grow(&mut self.drops, |it| it.drops);
        grow(&mut self.cost, |it| it.cost);
        self.waited = self.waited + (after.waited - before.waited).max(Span::ZERO);
        self.held = self.held + (after.held - before.held).max(Span::ZERO);
    }
}

impl Member {
    /// The least time between two of its swaps.
    pub(crate) fn pace(&self) -> Span {
        self.period * i64::from(self.interval.max(1))
    }

    /// Whether it is in the rounds, or on its way back to them.
    pub fn takes_part(&self) -> bool {
        matches!(self.state, State::Locked | State::CatchingUp)
    }
}
