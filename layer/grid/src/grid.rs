//! The vblanks of one display.

use crate::{Share, Span, Time};
use bytemuck::{Pod, Zeroable};

/// Periods that differ by less than this share are one rate, such as 59.94 and 60 Hz.
const SAME_RATE: Share = Share(1, 100);

/// Evenly spaced vblanks. All zeros means "not known".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Grid {
    /// Any one vblank; the nearer to the present, the smaller the error of a prediction.
    pub vblank: Time,
    pub period: Span,
}

impl Grid {
    /// Whether the period is one that a display could have (1 to 2,000 Hz).
    pub fn is_known(&self) -> bool {
        (Span::micros(500)..=Span::secs(1)).contains(&self.period)
    }

    /// How many vblanks lie in `(self.vblank, time]`; negative for earlier times.
    pub fn count_to(&self, time: Time) -> i64 {
        (time - self.vblank).0.div_euclid(self.period.0.max(1))
    }

    /// The last vblank at or before `time`.
    pub fn last(&self, time: Time) -> Time {
        self.vblank + self.period * self.count_to(time)
    }

    /// The first vblank after `time`.
    pub fn next(&self, time: Time) -> Time {
        self.last(time) + self.period
    }

    pub fn nearest(&self, time: Time) -> Time {
        self.last(time + self.period / 2)
    }

    /// The whole number of refreshes that is nearest to `span`; 0 if the period is not known.
    pub fn refreshes_in(&self, span: Span) -> i64 {
        let period = self.period.max(Span::ZERO);
        (span + period / 2)
            .0
            .checked_div_euclid(period.0)
            .unwrap_or(0)
    }

    pub fn has_rate_of(&self, other: &Self) -> bool {
        (self.period - other.period).abs() <= self.period * SAME_RATE
    }

    /// How long after `reference` this display retraces around `time`; negative if before.
    pub fn phase(&self, reference: &Self, time: Time) -> Span {
        let vblank = self.nearest(time);
        vblank - reference.nearest(vblank)
    }

    /// How fast that phase grows, in parts per million.
    pub fn drift_ppm(&self, reference: &Self) -> f64 {
        (self.period - reference.period).0 as f64 * 1e6 / reference.period.0.max(1) as f64
    }
}
