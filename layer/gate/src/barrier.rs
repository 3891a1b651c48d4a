//! What a group needs from a barrier, and the barrier of a group that is bound to none.

use crate::{BarrierState, Readiness, Report, Time, Verdict};

/// One group's slot at a barrier. No call may wait for another slot, or make a system call.
pub trait Barrier {
    fn state(&mut self) -> BarrierState;

    fn publish(&mut self, report: &Report);

    /// Commits the next round if it is due. Returns when to call again.
    fn decide(&mut self, now: Time) -> Time;

    /// Changes the counters, atomically. `change` must leave the serial alone.
    fn amend(&mut self, change: &dyn Fn(&BarrierState) -> BarrierState);

    /// Whether this is the longest-bound slot.
    fn is_master(&self) -> bool;

    /// How many groups count toward a quorum.
    fn groups(&self) -> u64;
}

/// A barrier with one slot.
#[derive(Debug, Default)]
pub(crate) struct Solo {
    state: BarrierState,
    report: Report,
}

impl Barrier for Solo {
    fn state(&mut self) -> BarrierState {
        self.state
    }

    fn publish(&mut self, report: &Report) {
        self.report = *report;
    }

    fn decide(&mut self, now: Time) -> Time {
        match Readiness::of(&self.state, &[self.report], 0).verdict(now) {
            Verdict::Wait(until) => until,
            Verdict::Go(offer) => {
                self.state = self.state.advance(&offer, now);
                Time::NEVER
            }
        }
    }

    fn amend(&mut self, change: &dyn Fn(&BarrierState) -> BarrierState) {
        self.state = change(&self.state);
    }

    fn is_master(&self) -> bool {
        true
    }

    fn groups(&self) -> u64 {
        1
    }
}
