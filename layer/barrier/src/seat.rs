//! One group's seat at a barrier.

use crate::bell::ring_all;
use crate::board::{ATTEMPTS, Roll, View};
use crate::layout::{Place, SEATS};
use crate::locks::Byte;
use crate::{Bell, Error, Status, Table};
use std::sync::atomic::Ordering::SeqCst;
use swaplock_gate::{Barrier, BarrierId, Ledger, Report, Span, Standing, Tally, Time, Verdict};

/// How often a waiting member checks that those it waits for are alive.
const PROBE: Span = Span::millis(12);
/// Dead seats that no one waits for are freed once in this many rounds.
const SWEEP: u64 = 64;

/// Dropping it leaves the barrier.
pub struct Seat {
    table: Table,
    barrier: BarrierId,
    index: usize,
    roll: Roll,
    /// The ledger as last read, with its head.
    cached: (u64, Ledger),
}

impl Table {
    /// Takes a seat at `barrier`. It gates no one until it publishes a report.
    pub fn seat(self, barrier: BarrierId) -> Result<Seat, Error> {
        let mut view = View {
            table: &self,
            id: barrier,
            own: usize::MAX,
        };
        self.shared.used.fetch_or(1 << barrier.index(), SeqCst);
        view.reap_all();
        let board = view.board();
        let is_free = |index: &usize| {
            board.places[*index].ticket.load(SeqCst) == 0
                && Byte::Seat(barrier, *index).try_lock(&self.file)
        };
        let index = (0..SEATS).find(is_free).ok_or(Error::Full(barrier))?;
        view.own = index;
        let (head, ledger) = view.ledger();
        if view.taken().next().is_none() && !view.is_linked(None, Time(0)) {
            view.commit(head, &ledger.restarted());
        }
        let place = &board.places[index];
        place.witness.clear(self.pid_namespace);
        place.report.write(&Report::default());
        place.status.write(&Status::default());
        board.high.fetch_max(index as u32 + 1, SeqCst);
        let ticket = self.shared.tickets.fetch_add(1, SeqCst).wrapping_add(1);
        place.ticket.store(ticket.max(1), SeqCst);
        ring_all(&self.shared.link_bell);
        Ok(Seat {
            cached: view.ledger(),
            table: self,
            barrier,
            index,
            roll: Roll::default(),
        })
    }
}

impl Seat {
    fn view(&self) -> View<'_> {
        View {
            table: &self.table,
            id: self.barrier,
            own: self.index,
        }
    }

    fn place(&self) -> &Place {
        &self.view().board().places[self.index]
    }

    /// Rung at every round. Ringing it by hand wakes this seat's sleepers, and few others.
    pub fn bell(&self) -> Bell {
        Bell::of_seat(&self.table.shared, self.barrier, self.index)
    }

    /// Names a thread of `process` that lives until this is called again; thread 0 is none.
    pub fn set_witness(&self, process: u32, thread: u32) {
        self.place().witness.set(process, thread);
    }

    pub fn set_status(&self, status: &Status) {
        self.place().status.write(status);
    }

    /// A seat that has only just begun to wait can time no one out, so one missing seat settles it.
    /// Returns when to look again.
    fn wait_at_a_glance(&self, ledger: &Ledger, now: Time) -> Option<Time> {
        let own: Report = self.place().report.read();
        let limit = if own.timeout > Span::ZERO {
            own.timeout.min(PROBE)
        } else {
            PROBE
        };
        let until = own.ready_at.max(own.not_before) + limit;
        if own.standing(ledger, 0) != Standing::Ready || now >= until {
            return None;
        }
        let missing = self.view().first_missing(ledger)?;
        // Asking whether it lives takes two system calls, which only an overdue round needs.
        match now < own.not_before {
            true => Some(own.not_before),
            false => self
                .view()
                .is_alive(missing)
                .then_some(until.min(now + PROBE)),
        }
    }

    fn decide_with(&self, roll: &mut Roll, now: Time) -> Time {
        let view = self.view();
        for _ in 0..ATTEMPTS {
            let (head, ledger) = view.ledger();
            view.call_roll(roll);
            let tally = Tally::of(&ledger, &roll.reports, view.elsewhere());
            if tally.ready == 0 {
                return Time::NEVER;
            }
            if view.reap_missing(roll, &ledger, tally.groups) {
                continue;
            }
            match tally.verdict(now) {
                Verdict::Wait(until) => return until.min(now + PROBE),
                Verdict::Go(_) if view.is_linked(tally.timeout, now) => {
                    ring_all(&self.table.shared.link_bell);
                    break;
                }
                Verdict::Go(offer) if view.commit(head, &ledger.advance(&offer, now)) => {
                    if ledger.serial % SWEEP == 0 {
                        view.reap_all();
                    }
                    break;
                }
                Verdict::Go(_) => {}
            }
        }
        now + PROBE
    }
}

impl Barrier for Seat {
    fn ledger(&mut self) -> Ledger {
        if self.view().board().head.load(SeqCst) != self.cached.0 {
            self.cached = self.view().ledger();
        }
        self.cached.1
    }

    fn publish(&mut self, report: &Report) {
        self.place().report.write(report);
    }

    fn decide(&mut self, now: Time) -> Time {
        let ledger = self.ledger();
        if let Some(again) = self.wait_at_a_glance(&ledger, now) {
            return again;
        }
        let mut roll = std::mem::take(&mut self.roll);
        let again = self.decide_with(&mut roll, now);
        self.roll = roll;
        again
    }

    fn amend(&mut self, change: &dyn Fn(&Ledger) -> Ledger) {
        self.view().amend(change);
        ring_all(&self.table.shared.link_bell);
    }

    fn is_master(&mut self) -> bool {
        self.view().master() == Some(self.index)
    }

    fn groups(&mut self) -> u64 {
        let view = self.view();
        view.reap_all();
        let groups = |(.., place): (_, _, &Place)| u64::from(place.report.read::<Report>().groups);
        view.taken().map(groups).sum::<u64>() + view.elsewhere()
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        // Those who wait for this seat notice at their next probe.
        self.place().ticket.store(0, SeqCst);
        // A child that was forked shares the open file, and would keep the lock.
        Byte::Seat(self.barrier, self.index).unlock(&self.table.file);
    }
}
