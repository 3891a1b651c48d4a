//! What all the members of a barrier agree on: the latest round, and the counters.

use crate::policy::{PATIENCE, SAME_VBLANK};
use crate::{Displays, Flag, Grid, Round, Showing, Span, Tally, Time, Timeline, Who};
use bytemuck::{Pod, Zeroable};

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
    /// How far the deciding host's wall clock is ahead of its monotonic one.
    pub wall_clock: Span,
    /// How many groups are bound.
    pub groups: u64,
    /// Some slot gates and is not ready, and the round leaves without it.
    pub partial: bool,
    /// The slots left behind are dropped.
    pub timed_out: bool,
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
    /// vblank a release should be.
    pub release: Time,
    pub depth: i64,
    pub margin: Span,
    /// The longest swap interval that a window asks for. Unless it is 0, every window is paced.
    pub interval: u64,
    /// The longest head start that a member needs.
    pub head_start: Span,
    /// When the round's first display is to show it, and how much later the last one is to.
    pub desired: Time,
    pub spread: Span,
    /// How many refreshes later that is than the intervals allowed.
    pub lost: u64,
    /// What feedback has said of the rounds before.
    pub tally: Tally,
    /// `desired` on the barrier's own time, and the forecast of the coming rounds.
    pub timeline: Timeline,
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

impl BarrierState {
    /// The barrier state of the next round.
    #[must_use]
    pub fn advance(&self, offer: &Offer, now: Time) -> Self {
        let (Displays { depth, margin, .. }, period) = (offer.displays, offer.displays.period());
        // The members worked out `not_before` for the last round's depth, which may have been greater.
        let not_before = offer.not_before + period * self.depth.saturating_sub(depth).max(0);
        let plan = offer.displays.plan(not_before, now);
        let desired = plan.first + period * depth;
        let mut next = self.with_master(offer.master, now);
        next.serial = self.serial.wrapping_add(1);
        if offer.timed_out {
            next.cutoff = next.serial;
        }
        next.round = self.round.plus(1);
        (next.release, next.desired, next.spread) = (plan.release, desired, plan.spread);
        (next.depth, next.margin) = (depth, margin);
        next.interval = offer.displays.interval;
        next.head_start = offer.displays.head_start;
        let waited = plan.first - not_before.max(self.release);
        next.lost = match self.round {
            Round(0) => 0,
            _ => waited.0.max(0).checked_div(period.0).unwrap_or(0) as u64,
        };
        next.tally.add(offer.showing, next.master.period);
        // A vblank must not be counted on either side of itself.
        let count = next.frame_count(desired + plan.spread + next.master.period * SAME_VBLANK);
        let gap = (desired - self.desired).max(Span::ZERO);
        let unix = desired + offer.wall_clock - Time(0);
        next.timeline = self.timeline.advance(gap, count, unix, next.master);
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
        self.timeline.latest.frame_count
    }

    /// A wait that is clearly longer than this barrier's rounds usually take.
    pub fn patience(&self) -> Span {
        (self.timeline.spacing * PATIENCE.0).clamp(PATIENCE.1, PATIENCE.2)
    }

    fn refreshes_at(&self, time: Time) -> i64 {
        match self.master.is_known() {
            true => self.refreshes.saturating_add(self.master.count_to(time)),
            false => self.refreshes,
        }
    }
}
