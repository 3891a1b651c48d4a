//! From the vblank that showed each present to missed presents, mixed refreshes and spread.

use bytemuck::{Pod, Zeroable};
use swaplock_grid::{Grid, Span, Time};

/// One present on one display.
#[derive(Clone, Copy, Debug)]
pub struct Shown {
    /// The vblank that it was released for, and the one that showed it.
    pub desired: Time,
    pub actual: Time,
    /// A refresh of its display.
    pub period: Span,
}

impl Shown {
    /// By how many refreshes it was late; negative if it was early. Anything but 0 is a miss.
    pub fn late(&self) -> i64 {
        refreshes_in(self.actual - self.desired, self.period)
    }
}

/// How some windows showed one round. It has a fixed size, however many windows there are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Showing {
    /// 0 if nothing is known.
    pub round: u64,
    /// The round's desired time, moved by the lateness of the least and of the most late window.
    /// Displays with different phases that are all on time give equal values, and mix no refresh.
    pub first: Time,
    pub last: Time,
    /// The vblanks of the first and of the last display that showed the round.
    pub first_vblank: Time,
    pub last_vblank: Time,
    /// For how many of the windows feedback has not confirmed these times.
    pub unconfirmed: u64,
}

impl Showing {
    /// A window of which nothing is known.
    pub fn unknown() -> Self {
        Self {
            unconfirmed: 1,
            ..Self::default()
        }
    }

    /// One window's part in `round`, which the wall's first display was to show at `desired`.
    pub fn of(round: u64, desired: Time, shown: Shown, is_confirmed: bool) -> Self {
        let time = desired + shown.period * shown.late();
        Self {
            round,
            first: time,
            last: time,
            first_vblank: shown.actual,
            last_vblank: shown.actual,
            unconfirmed: (!is_confirmed).into(),
        }
    }

    /// Of two different rounds the later one is kept.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        let unconfirmed = self.unconfirmed.saturating_add(other.unconfirmed);
        match self.round == other.round {
            true => Self {
                round: self.round,
                first: self.first.min(other.first),
                last: self.last.max(other.last),
                first_vblank: self.first_vblank.min(other.first_vblank),
                last_vblank: self.last_vblank.max(other.last_vblank),
                unconfirmed,
            },
            false => Self {
                unconfirmed,
                ..std::cmp::max_by_key(self, other, |it| it.round)
            },
        }
    }
}

/// What a barrier's rounds have shown so far. All zeros is a barrier that has shown nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Tally {
    /// How many refreshes were mixed, and when the last of them ended.
    pub mixed: u64,
    pub mixed_until: Time,
    spread: Span,
    is_measured: u64,
}

impl Tally {
    pub fn new(mixed: u64, mixed_until: Time, spread: Option<Span>) -> Self {
        Self {
            mixed,
            mixed_until,
            spread: spread.unwrap_or_default(),
            is_measured: spread.is_some().into(),
        }
    }

    /// The spread of the latest round. It is `None` unless every window confirmed that round and
    /// none showed it late, since a mixed refresh is counted as such and is no spread.
    pub fn spread(&self) -> Option<Span> {
        (self.is_measured != 0).then_some(self.spread)
    }

    /// Takes in the next round, and returns how many refreshes it mixed.
    pub fn add(&mut self, showing: Showing, period: Span) -> u64 {
        let Showing { first, last, .. } = showing;
        // A late present also delays those behind it, and each refresh must be counted once.
        let mixed = refreshes_in(last - first.max(self.mixed_until), period);
        let mixed = mixed.max(0).unsigned_abs();
        let is_whole = refreshes_in(last - first, period) == 0;
        let is_measured = showing.round > 0 && showing.unconfirmed == 0 && is_whole;
        *self = Self::new(
            self.mixed.saturating_add(mixed),
            if mixed > 0 { last } else { self.mixed_until },
            is_measured.then(|| showing.last_vblank - showing.first_vblank),
        );
        mixed
    }
}

fn refreshes_in(span: Span, period: Span) -> i64 {
    let vblank = Time(0);
    Grid { vblank, period }.refreshes_in(span)
}
