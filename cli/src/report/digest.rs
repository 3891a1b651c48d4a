//! Summaries that take any number of values, and stay about as large as what the page shows of them.

use super::round::Incident;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use swaplock_gate::{Span, Time};

/// The most stalls, and the most mixed rounds, that a run lists.
const MAX_ROWS: usize = 1000;
/// More than the strip of the whole run has pixels.
const MAX_MARKS: usize = 8192;

/// How often each length came up, to four figures, and no finer than its unit.
#[derive(Clone)]
pub struct Distribution {
    unit: Span,
    counts: BTreeMap<Span, usize>,
}

impl Distribution {
    pub fn new(unit: Span) -> Self {
        let counts = BTreeMap::new();
        Self { unit, counts }
    }

    pub fn add(&mut self, span: Span) {
        let mut step = self.unit;
        while span.abs().0 / step.0 >= 10_000 {
            step = step * 10;
        }
        let rounded = step * (span + step / 2).0.div_euclid(step.0);
        *self.counts.entry(rounded).or_default() += 1;
    }

    /// From the shortest to the longest.
    pub fn counts(&self) -> impl Iterator<Item = (Span, usize)> {
        self.counts.iter().map(|(span, count)| (*span, *count))
    }

    /// The length that `percent` of them do not exceed.
    pub fn percentile(&self, percent: usize) -> Option<Span> {
        let mut left = (self.counts.values().sum::<usize>() * percent).div_ceil(100);
        let found = self.counts().find(|(_, count)| {
            left = left.saturating_sub(*count);
            left == 0
        });
        found.map(|(span, _)| span)
    }
}

/// All the stalls of a run, or all its mixed rounds.
#[derive(Default)]
pub struct Incidents {
    pub count: usize,
    pub refreshes: u64,
    longest: BTreeMap<(Reverse<u64>, usize), Incident>,
    /// The refreshes and the time of the longest in each slot of time. A slot is `1 << shift` ns.
    marks: BTreeMap<i64, (u64, Time)>,
    shift: u32,
}

impl Incidents {
    pub fn add(&mut self, incident: Incident) {
        self.count += 1;
        self.refreshes = self.refreshes.saturating_add(incident.refreshes);
        self.mark((incident.refreshes, incident.time));
        while self.marks.len() > MAX_MARKS {
            self.shift += 1;
            let marks = std::mem::take(&mut self.marks);
            marks.into_values().for_each(|it| self.mark(it));
        }
        self.longest
            .insert((Reverse(incident.refreshes), self.count), incident);
        if self.longest.len() > MAX_ROWS {
            self.longest.pop_last();
        }
    }

    fn mark(&mut self, mark: (u64, Time)) {
        let slot = self.marks.entry(mark.1.0 >> self.shift).or_insert(mark);
        *slot = mark.max(*slot);
    }

    /// The longest first.
    pub fn listed(&self) -> impl ExactSizeIterator<Item = &Incident> {
        self.longest.values()
    }

    /// Refreshes and times, to be drawn over the whole run.
    pub fn marks(&self) -> impl Iterator<Item = (u64, Time)> {
        self.marks.values().copied()
    }
}
