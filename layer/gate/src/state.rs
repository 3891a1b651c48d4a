//! What all the members of a barrier agree on: the latest round, and the counters.

use crate::policy::{PATIENCE, SAME_VBLANK, SPACING_WEIGHT, UNPACED};
use crate::{Displays, Flag, Grid, Round, Showing, Span, Tally, Time, Who};
use bytemuck::{Pod, Zeroable};

/// How many rounds ahead the forecast is fixed. A program draws at most this far ahead.
const LOOKAHEAD: usize = 3;

/// What the ready slots, together, ask of the next round.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Offer {
    pub not_before: Time,
    pub displays: Displays,
    pub showing: Showing,
    /// The master's display.
    pub master: Grid,
    /// The slot that was ready last, and when.
    pub last: Who,
    pub ready_at: Time,
    /// How long the round waited for `last` alone.
    pub delay: Span,
    /// How long the network takes; zero on one host.
    pub trip: Span,
    /// How many groups are bound.
    pub groups: u64,
    /// Some slot gates and is not ready, and the round leaves without it.
    pub partial: bool,
    /// The slots left behind are dropped.
    pub timed_out: bool,
}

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
    /// When the deepest display releases, which is `depth` refreshes deep; and how long before a
    /// vblank the round had to be decided.
    pub release: Time,
    pub depth: i64,
    pub margin: Span,
    /// The longest swap interval that a window asks for. Unless it is 0, every window is paced.
    pub interval: u64,
    /// When the round's first display is to show it, and how much later the last one is to.
    pub desired: Time,
    pub spread: Span,
    /// How many refreshes later that is than the intervals allowed.
    pub lost: u64,
    /// What feedback has said of the rounds before.
    pub tally: Tally,
    /// `desired`, on the timeline.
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
    pub predicted: Time,
}

impl BarrierState {
    /// The barrier state of the next round.
    #[must_use]
    pub fn advance(&self, offer: &Offer, now: Time) -> Self {
        let (Displays { depth, margin, .. }, period) = (offer.displays, offer.displays.period());
        // The members reckoned with the last round's depth.
        let not_before = offer.not_before + period * self.depth.saturating_sub(depth).max(0);
        let plan = offer.displays.plan(not_before, now);
        let desired = plan.first + period * depth;
        let mut next = self.with_master(offer.master, now);
        let gap = match self.round {
            Round(0) => Span::ZERO,
            _ => (desired - self.desired).max(Span::ZERO),
        };
        next.serial = self.serial.wrapping_add(1);
        if offer.timed_out {
            next.cutoff = next.serial;
        }
        next.round = self.round.plus(1);
        (next.release, next.desired, next.spread) = (plan.release, desired, plan.spread);
        (next.depth, next.margin) = (depth, margin);
        next.interval = offer.displays.interval;
        let waited = plan.first - not_before.max(self.release);
        next.lost = match self.round {
            Round(0) => 0,
            _ => waited.0.max(0).checked_div(period.0).unwrap_or(0) as u64,
        };
        next.tally.add(offer.showing, next.master.period);
        next.moment = Moment {
            elapsed: self.moment.elapsed + gap,
            // A vblank must not be counted on either side of itself.
            frame_count: next.frame_count(desired + plan.spread + next.master.period * SAME_VBLANK),
        };
        next.spacing = match self.spacing {
            Span::ZERO => next.master.period,
            // One stall must not bend the forecast for long.
            mean => mean + (gap.min(mean * 2 + next.master.period) - mean) * SPACING_WEIGHT,
        };
        let newest = next.extrapolate(LOOKAHEAD as i64).elapsed;
        next.forecast.rotate_left(1);
        next.forecast[LOOKAHEAD - 1] = next.at(newest.max(self.forecast[LOOKAHEAD - 1].elapsed));
        next.trip = offer.trip;
        (next.last, next.delay, next.groups) = (offer.last, offer.delay, offer.groups);
        (next.partial, next.timed_out) = (offer.partial.into(), offer.timed_out.into());
        next
    }

    /// How many of the latest round's lost refreshes a slot cost, that was ready at `ready_at`.
    pub fn cost(&self, ready_at: Time) -> u64 {
        let period = self.master.period;
        let last_call = self.desired - period * self.depth - self.margin - self.trip;
        swaplock_verdict::cost(self.lost, last_call - ready_at, period)
    }

    /// Counts refreshes by `display` from `now` on, without a jump.
    #[must_use]
    pub fn with_master(&self, display: Grid, now: Time) -> Self {
        let mut next = *self;
        if display.is_known() {
            let (old, vblank) = (self.master, display.last(now));
            let same_phase = (old.nearest(vblank) - vblank).abs() <= old.period * SAME_VBLANK;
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
        self.moment.elapsed - (self.desired - Time(0))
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
            predicted: soonest.max(self.desired + (latest.elapsed - self.moment.elapsed)),
        }
    }

    /// A wait that is clearly longer than this barrier's rounds usually take.
    pub fn patience(&self) -> Span {
        (self.spacing * PATIENCE.0).clamp(PATIENCE.1, PATIENCE.2)
    }

    fn refreshes_at(&self, time: Time) -> i64 {
        match self.master.is_known() {
            true => self.refreshes.saturating_add(self.master.count_to(time)),
            false => self.refreshes,
        }
    }

    fn at(&self, elapsed: Span) -> Moment {
        let refreshes = self.master.refreshes_in(elapsed - self.moment.elapsed);
        Moment {
            elapsed,
            frame_count: self.moment.frame_count.saturating_add_signed(refreshes),
        }
    }

    fn extrapolate(&self, rounds: i64) -> Moment {
        let (span, period) = (self.spacing * rounds, self.master.period);
        let paced = self.master.is_known() && self.spacing >= period * UNPACED;
        let span = if paced {
            period * self.master.refreshes_in(span)
        } else {
            span
        };
        self.at(self.moment.elapsed + span)
    }
}
