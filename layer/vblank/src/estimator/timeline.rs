//! One count that never goes back, out of estimates whose counts may.

use super::{Estimate, Update};
use swaplock_gate::{Grid, Span, Time};

#[derive(Default)]
pub(crate) struct Timeline {
    /// With `offset` already in its count.
    estimate: Option<Estimate>,
    /// Our count less the source's. Zero until the count has to go on from another.
    offset: i64,
    /// The highest count that a reader has seen.
    highest: i64,
    /// A vblank of an earlier clock and its count, until the first reading.
    pub before: Option<(Grid, u64)>,
}

impl Timeline {
    pub fn estimate(&self) -> Option<Estimate> {
        self.estimate
    }

    pub fn update(&mut self, update: Update, now: Time) {
        let (Update::Refined(new) | Update::Restarted(new)) = update;
        if let (Update::Restarted(_), Some(old)) = (update, self.estimate) {
            // The new line's latest vblank takes the number of the old line's nearest.
            let latest = new.position(now).floor() as i64;
            let nearest = old.position(new.time_of(latest)).round() as i64;
            self.offset = nearest.max(self.highest) - latest;
        }
        self.estimate = Some(Estimate {
            count: new.count + self.offset,
            ..new
        });
    }

    /// The latest vblank and its count. If a correction has moved a vblank that was already counted
    /// to just after `now`, it is that one.
    pub fn read(&mut self, now: Time) -> Option<(Grid, u64)> {
        let estimate = self.estimate.as_mut()?;
        if let Some((before, count)) = self.before.take() {
            let latest = estimate.position(now).floor() as i64;
            let passed = before
                .count_to(estimate.time_of(latest) + before.period / 2)
                .max(0);
            let shift = count.cast_signed() + passed - latest;
            estimate.count += shift;
            self.offset += shift;
        }
        self.highest = self.highest.max(estimate.position(now).floor() as i64);
        let grid = Grid {
            vblank: estimate.time_of(self.highest),
            period: Span(estimate.period.round() as i64),
        };
        Some((grid, self.highest.unsigned_abs()))
    }
}
