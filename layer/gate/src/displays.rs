//! Which vblanks show a round, given the displays that take part.
//!
//! A round has one release time, and each display takes it for its first vblank after that. The
//! time is *safe* if it is clear of every vblank, and all of those are still `last_call` away. Of the
//! safe times we take the earliest that gives the least spread between the first and the last
//! display. For genlocked displays that is "now, or just after the coming vblank"; for displays of
//! one rate and different phases it is the widest gap between their vblanks. A display whose
//! deadline is longer than that gap releases sooner, by itself.

use crate::policy::SAME_PHASE;
use crate::{Grid, Span, Time};
use bytemuck::{Pod, Zeroable};

const CAPACITY: usize = 8;

/// Displays of one rate, whose vblanks lie between those of `grid` and `width` later.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Cluster {
    pub grid: Grid,
    pub width: Span,
}

impl Cluster {
    /// The narrowest cluster that holds both.
    fn union(self, other: Self) -> Self {
        let starting_at = |first: Self, second: Self| {
            let offset = second.grid.vblank - first.grid.last(second.grid.vblank);
            Self {
                grid: first.grid,
                width: first.width.max(offset + second.width),
            }
        };
        let (one, two) = (starting_at(self, other), starting_at(other, self));
        if one.width <= two.width { one } else { two }
    }

    /// How much time for a release a union with `other` would give up. Clusters of different rates
    /// count as far apart, so that they are merged last.
    fn distance(&self, other: &Self) -> Span {
        let lost = self.union(*other).width - self.width - other.width;
        lost + Span::secs(if self.grid.has_rate_of(&other.grid) {
            0
        } else {
            1
        })
    }
}

/// Any number of displays in constant space: when it is full, the closest in phase are merged,
/// which leaves the wide gaps as they are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Displays {
    /// Unused entries have an unknown grid.
    pub clusters: [Cluster; CAPACITY],
    /// How long before a vblank a release must be, to be sure of making it.
    pub margin: Span,
    /// How long before it a round must be decided, to make it all but surely. It is at most the margin.
    pub last_call: Span,
    /// How long after a vblank a release must be, to be sure of missing it.
    pub guard: Span,
    /// The most whole refreshes that one of them adds.
    pub depth: i64,
    /// The longest swap interval that one of their windows asks for.
    pub interval: u64,
    /// The longest head start that one of their render loops needs.
    pub head_start: Span,
}

/// A release time, and what follows from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Plan {
    pub release: Time,
    /// The vblank at which the first display takes the frame.
    pub first: Time,
    /// How much later the last one does.
    pub spread: Span,
    safe: bool,
}

impl Displays {
    pub fn one(grid: Grid, margin: Span, guard: Span, depth: i64) -> Self {
        let mut displays = Self {
            margin,
            last_call: margin,
            guard,
            depth: depth.max(0),
            ..Self::default()
        };
        displays.clusters[0].grid = grid;
        displays
    }

    fn used(&self) -> impl Iterator<Item = &Cluster> {
        self.clusters.iter().filter(|each| each.grid.is_known())
    }

    pub fn merge(&mut self, other: &Self) {
        self.margin = self.margin.max(other.margin);
        self.last_call = self.last_call.max(other.last_call);
        self.guard = self.guard.max(other.guard);
        self.depth = self.depth.max(other.depth);
        self.interval = self.interval.max(other.interval);
        self.head_start = self.head_start.max(other.head_start);
        for cluster in other.used() {
            self.insert(*cluster);
        }
    }

    fn insert(&mut self, new: Cluster) {
        let touches = |old: &&mut Cluster| {
            old.grid.is_known() && old.distance(&new) <= old.grid.period * SAME_PHASE
        };
        if let Some(old) = self.clusters.iter_mut().find(touches) {
            *old = old.union(new);
        } else if let Some(free) = self.clusters.iter_mut().find(|old| !old.grid.is_known()) {
            *free = new;
        } else {
            let mut all = [new; CAPACITY + 1];
            all[..CAPACITY].copy_from_slice(&self.clusters);
            let (low, high) = (0..CAPACITY)
                .flat_map(|low| (low + 1..=CAPACITY).map(move |high| (low, high)))
                .min_by_key(|&(low, high)| all[low].distance(&all[high]))
                .unwrap_or((0, CAPACITY));
            all[low] = all[low].union(all[high]);
            all[high] = all[CAPACITY];
            self.clusters.copy_from_slice(&all[..CAPACITY]);
        }
    }

    /// The period of the slowest; zero if there is none.
    pub fn period(&self) -> Span {
        self.used()
            .map(|each| each.grid.period)
            .max()
            .unwrap_or_default()
    }

    /// The best release at or after `not_before`, for a round that is decided `now`.
    pub fn plan(&self, not_before: Time, now: Time) -> Plan {
        let earliest = not_before.max(now);
        let mut plan = self.best(earliest, now + self.last_call, self.guard);
        // Many unsynchronised displays may leave no gap as wide as we would like.
        for (soonest, guard) in [(now + self.last_call, Span::ZERO), (now, Span::ZERO)] {
            if !plan.safe {
                plan = self.best(earliest, soonest, guard);
            }
        }
        plan
    }

    /// The release from `earliest` on with the least spread. No vblank before `soonest` can be made.
    fn best(&self, earliest: Time, soonest: Time, guard: Span) -> Plan {
        let now = self.outcome(earliest, soonest, guard);
        let Some(slowest) = self.used().max_by_key(|each| each.grid.period) else {
            return now;
        };
        // Mixed rates pass through every phase, so waiting for the best would cost frames.
        let horizon = if self.used().all(|each| slowest.grid.has_rate_of(&each.grid)) {
            earliest.max(soonest) + slowest.grid.period + guard
        } else {
            slowest.grid.next((earliest + guard).max(soonest))
        };
        let candidates = || {
            let after_vblanks = self.used().flat_map(move |each| {
                let clear = each.width + guard;
                let first = each.grid.next(earliest - clear) + clear;
                (0..8).map(move |count| first + each.grid.period * count)
            });
            after_vblanks
                .filter(move |time| *time <= horizon)
                .map(move |time| self.outcome(time, soonest, guard))
                .chain([now])
                .filter(|plan| plan.safe)
        };
        let Some(least) = candidates().map(|plan| plan.spread).min() else {
            return now;
        };
        let good_enough = least + slowest.grid.period * SAME_PHASE;
        candidates()
            .filter(|plan| plan.spread <= good_enough)
            .min_by_key(|plan| plan.release)
            .unwrap_or(now)
    }

    fn outcome(&self, release: Time, soonest: Time, guard: Span) -> Plan {
        let (mut first, mut last, mut safe) = (Time::NEVER, release, true);
        for each in self.used() {
            let vblank = each.grid.next(release - each.width - guard);
            safe &= soonest.max(release + guard) <= vblank;
            first = first.min(vblank);
            last = last.max(vblank + each.width);
        }
        let first = first.min(last).max(release);
        Plan {
            release,
            first,
            spread: last - first,
            safe,
        }
    }
}
