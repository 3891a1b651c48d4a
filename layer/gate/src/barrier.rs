//! What a group needs from a barrier, and the barrier of a group that is bound to none.

use crate::{Ledger, Report, Tally, Time, Verdict};

/// One group's seat at a barrier. No call may wait for another seat.
pub trait Barrier {
    fn ledger(&mut self) -> Ledger;

    fn publish(&mut self, report: &Report);

    /// Commits the next round if it is due. Returns when to call again.
    fn decide(&mut self, now: Time) -> Time;

    /// Changes the counters, atomically. `change` must leave the serial alone.
    fn amend(&mut self, change: &dyn Fn(&Ledger) -> Ledger);

    /// Whether this is the longest-bound seat.
    fn is_master(&mut self) -> bool;

    /// How many groups count toward a quorum.
    fn groups(&mut self) -> u64;
}

/// A barrier with one seat.
#[derive(Debug, Default)]
pub(crate) struct Solo {
    ledger: Ledger,
    report: Report,
}

impl Barrier for Solo {
    fn ledger(&mut self) -> Ledger {
        self.ledger
    }

    fn publish(&mut self, report: &Report) {
        self.report = *report;
    }

    fn decide(&mut self, now: Time) -> Time {
        match Tally::of(&self.ledger, &[self.report], 0).verdict(now) {
            Verdict::Wait(until) => until,
            Verdict::Go(offer) => {
                self.ledger = self.ledger.advance(&offer, now);
                Time::NEVER
            }
        }
    }

    fn amend(&mut self, change: &dyn Fn(&Ledger) -> Ledger) {
        self.ledger = change(&self.ledger);
    }

    fn is_master(&mut self) -> bool {
        true
    }

    fn groups(&mut self) -> u64 {
        1
    }
}
