//! What all the members of a barrier agree on: the latest round, and the counters.

use crate::{Flag, Grid, Offer, Round, Span, Time, Who};
use bytemuck::{Pod, Zeroable};

/// How many rounds ahead the forecast is fixed. A program draws at most this far ahead.
const LOOKAHEAD: usize = 3;

/// A moment on the barrier's own timeline, which is the same on every host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Moment {
    /// Since the first round was shown.
    pub elapsed: Span,
    /// The frame counter, as it was reckoned when the moment was fixed.
    pub frame_count: u64,
}

/// All zeros is a barrier that has had no round.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct BarrierState {
    /// Counts the rounds of this host. Unlike `round`, it never jumps when hosts meet.
    pub serial: u64,
    /// The serial of the last round that left by time-out.
    pub cutoff: u64,
    pub round: Round,
    pub release: Time,
    /// When the round's first display shows it, and how much later the last one does.
    pub shown: Time,
    pub spread: Span,
    /// `shown`, on the timeline.
    pub moment: Moment,
    /// The recent mean time from one round to the next.
    pub spacing: Span,
    /// When the coming rounds should be shown. An entry is never revised, so members that ask at
    /// different times get the same answer.
    pub forecast: [Moment; LOOKAHEAD],
    /// The master's display, and the count of its refreshes at `master.vblank`.
    pub master: Grid,
    pub refreshes: i64,
    /// The count of refreshes at the last reset, and how many resets there have been.
    pub zero: i64,
    pub resets: u64,
    /// The slot that was ready last, and how long the round waited for it alone.
    pub last: Who,
    pub delay: Span,
    /// How long the network takes, from the last slot's readiness to a release.
    pub trip: Span,
    /// How many groups were bound.
    pub groups: u64,
    /// Whether the round left without a slot that gates.
    pub partial: Flag,
    /// Whether it did so by time-out.
    pub timed_out: Flag,
}

/// What is known of a round before it happens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Forecast {
    pub round: Round,
    /// The frame counter and the timeline when it should be shown; equal on every member.
    pub frame_count: u64,
    pub elapsed: Span,
    /// This host's latest estimate of when it will be shown.
    pub shown: Time,
}

impl BarrierState {
    /// The barrier state of the next round.
    #[must_use]
    pub fn advance(&self, offer: &Offer, now: Time) -> Self {
        let plan = offer.displays.plan(now.max(offer.not_before));
        let mut next = self.with_master(offer.master, now);
        let gap = match self.round {
            Round(0) => Span::ZERO,
            _ => (plan.shown - self.shown).max(Span::ZERO),
        };
        next.serial = self.serial.wrapping_add(1);
        if offer.timed_out {
            next.cutoff = next.serial;
        }
        next.round = self.round.plus(1);
        (next.release, next.shown, next.spread) = (plan.release, plan.shown, plan.spread);
        next.moment = Moment {
            elapsed: self.moment.elapsed + gap,
            // The quarter keeps a vblank from being counted on either side of itself.
            frame_count: next.frame_count(plan.shown + plan.spread + next.master.period / 4),
        };
        next.spacing = match self.spacing {
            Span::ZERO => next.master.period,
            // One stall must not bend the forecast for long.
            mean => mean + (gap.min(mean * 2 + next.master.period) - mean) / 8,
        };
        let newest = next.extrapolate(LOOKAHEAD as i64).elapsed;
        next.forecast.rotate_left(1);
        next.forecast[LOOKAHEAD - 1] = next.at(newest.max(self.forecast[LOOKAHEAD - 1].elapsed));
        next.trip = offer.trip;
        (next.last, next.delay, next.groups) = (offer.last, offer.delay, offer.groups);
        (next.partial, next.timed_out) = (offer.partial.into(), offer.timed_out.into());
        next
    }

    /// Counts refreshes by `display` from `now` on, without a jump.
    #[must_use]
    pub fn with_master(&self, display: Grid, now: Time) -> Self {
        let mut next = *self;
        if display.is_known() {
            let (old, vblank) = (self.master, display.last(now));
            let same_phase = (old.nearest(vblank) - vblank).abs() <= old.period / 4;
            next.refreshes = self.refreshes_at(if same_phase { old.nearest(vblank) } else { now });
            next.master = Grid { vblank, ..display };
        }
        next
    }

    /// Sets the frame counter to zero.
    #[must_use]
    pub fn reset(&self, now: Time) -> Self {
        Self {
            zero: self.refreshes_at(now),
            resets: self.resets.wrapping_add(1),
            ..*self
        }
    }

    /// A barrier that everyone has left starts its counters again.
    #[must_use]
    pub fn restarted(&self) -> Self {
        Self {
            serial: self.serial,
            cutoff: self.cutoff,
            ..Self::default()
        }
    }

    /// The frame counter at `time`.
    pub fn frame_count(&self, time: Time) -> u64 {
        let count = self.refreshes_at(time).saturating_sub(self.zero);
        count.max(0).unsigned_abs()
    }

    /// The frame counter on the refresh that shows the latest round.
    pub fn frame_count_shown(&self) -> u64 {
        self.moment.frame_count
    }

    /// What to add to this host's time to get the timeline.
    pub fn to_timeline(&self) -> Span {
        self.moment.elapsed - (self.shown - Time(0))
    }

    /// The round that is `ahead` rounds after the latest; `ahead` is at least 1.
    pub fn forecast(&self, ahead: usize, now: Time) -> Forecast {
        let latest = self.extrapolate(ahead as i64);
        let moment = self.forecast.get(ahead.wrapping_sub(1)).unwrap_or(&latest);
        let soonest = match self.master.is_known() {
            true => self.master.next(now),
            false => now,
        };
        Forecast {
            round: self.round.plus(ahead as u64),
            frame_count: moment.frame_count,
            elapsed: moment.elapsed,
            shown: soonest.max(self.shown + (latest.elapsed - self.moment.elapsed)),
        }
    }

    /// A wait that is clearly longer than this barrier's rounds usually take.
    pub fn patience(&self) -> Span {
        (self.spacing * 3).clamp(Span::millis(100), Span::secs(1))
    }

    fn refreshes_at(&self, time: Time) -> i64 {
        match self.master.is_known() {
            true => self.refreshes.saturating_add(self.master.count_to(time)),
            false => self.refreshes,
        }
    }

    /// The whole number of the master's refreshes that is nearest to `span`.
    fn refreshes_in(&self, span: Span) -> i64 {
        let period = self.master.period.max(Span::ZERO);
        (span + period / 2).0.checked_div(period.0).unwrap_or(0)
    }

    fn at(&self, elapsed: Span) -> Moment {
        let refreshes = self.refreshes_in(elapsed - self.moment.elapsed);
        Moment {
            elapsed,
            frame_count: self.moment.frame_count.saturating_add_signed(refreshes),
        }
    }

    fn extrapolate(&self, rounds: i64) -> Moment {
        let (span, period) = (self.spacing * rounds, self.master.period);
        // Rounds that outrun the display do not fall on its refreshes.
        let paced = self.master.is_known() && self.spacing >= period * 3 / 4;
        let span = if paced {
            period * self.refreshes_in(span)
        } else {
            span
        };
        self.at(self.moment.elapsed + span)
    }
}
