//! When to release, given the displays that take part.
//!
//! A present released at `t` reaches its display between `t` and `t + margin`, and is shown at the
//! vblank after that. A release is *safe* if no vblank can fall in that stretch. Of the safe times
//! we take the earliest that gives the least spread between the first and the last display to show
//! the frame. For genlocked displays that is "now, or just after the coming vblank"; for displays
//! of one rate and different phases it is the widest gap between their vblanks.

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
    fn same_rate(&self, other: &Self) -> bool {
        (self.grid.period - other.grid.period).abs() <= self.grid.period / 100
    }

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

    /// How much free time a union with `other` gives up. Different rates merge last.
    fn distance(&self, other: &Self) -> Span {
        let lost = self.union(*other).width - self.width - other.width;
        lost + Span::secs(if self.same_rate(other) { 0 } else { 1 })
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
    /// How long after a vblank a release must be, to be sure of missing it.
    pub guard: Span,
}

/// A release time, and what follows from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Plan {
    pub release: Time,
    /// When the first display shows the frame.
    pub shown: Time,
    /// How much later the last one does.
    pub spread: Span,
    safe: bool,
}

impl Displays {
    pub fn one(grid: Grid, margin: Span, guard: Span) -> Self {
        let mut displays = Self {
            margin,
            guard,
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
        self.guard = self.guard.max(other.guard);
        for cluster in other.used() {
            self.insert(*cluster);
        }
    }

    fn insert(&mut self, new: Cluster) {
        let touches =
            |old: &&mut Cluster| old.grid.is_known() && old.distance(&new) <= old.grid.period / 64;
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

    /// The best release at or after `earliest`. With no display, that is `earliest`.
    pub fn plan(&self, earliest: Time) -> Plan {
        let mut plan = self.best(earliest, self.margin, self.guard);
        // Many unsynchronised displays may leave no gap as wide as we would like.
        for guard in [self.guard, Span::ZERO] {
            if !plan.safe {
                plan = self.best(earliest, Span::ZERO, guard);
            }
        }
        plan
    }

    fn best(&self, earliest: Time, margin: Span, guard: Span) -> Plan {
        let now = self.outcome(earliest, margin, guard);
        let Some(slowest) = self.used().max_by_key(|each| each.grid.period) else {
            return now;
        };
        // Mixed rates pass through every phase, so waiting for the best would cost frames.
        let horizon = if self.used().all(|each| slowest.same_rate(each)) {
            earliest + slowest.grid.period + guard
        } else {
            slowest.grid.next(earliest + margin)
        };
        let candidates = || {
            let after_vblanks = self.used().flat_map(move |each| {
                let clear = each.width + guard;
                let first = each.grid.next(earliest - clear) + clear;
                (0..8).map(move |count| first + each.grid.period * count)
            });
            after_vblanks
                .filter(move |time| *time <= horizon)
                .map(move |time| self.outcome(time, margin, guard))
                .chain([now])
                .filter(|plan| plan.safe)
        };
        let Some(least) = candidates().map(|plan| plan.spread).min() else {
            return now;
        };
        // Without a tolerance, two nearly equal gaps would take turns and cost frames.
        let good_enough = least + slowest.grid.period / 64;
        candidates()
            .filter(|plan| plan.spread <= good_enough)
            .min_by_key(|plan| plan.release)
            .unwrap_or(now)
    }

    fn outcome(&self, release: Time, margin: Span, guard: Span) -> Plan {
        let (mut first, mut last, mut safe) = (Time::NEVER, release, true);
        for each in self.used() {
            let vblank = each.grid.next(release - each.width - guard);
            safe &= release + margin <= vblank;
            first = first.min(vblank);
            last = last.max(vblank + each.width);
        }
        let shown = first.min(last).max(release);
        Plan {
            release,
            shown,
            spread: last - shown,
            safe,
        }
    }
}
