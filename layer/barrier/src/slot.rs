//! One group's slot at a barrier.

use crate::futex::wake_all;
use crate::layout::{Entry, SLOTS};
use crate::locks::Byte;
use crate::view::{ATTEMPTS, Reports, View};
use crate::{Error, Futex, Status, Table};
use std::sync::atomic::Ordering::SeqCst;
use swaplock_gate::{
    Barrier, BarrierId, BarrierState, Readiness, Report, Span, Standing, Time, Verdict,
};

/// How often a waiting member checks that those it waits for are alive.
const PROBE: Span = Span::millis(12);
/// Dead slots that no one waits for are freed once in this many rounds.
const SWEEP: u64 = 64;

/// Dropping it leaves the barrier.
pub struct Slot {
    table: Table,
    barrier: BarrierId,
    index: usize,
    read: Reports,
    /// The barrier state as last read, with its head.
    cached: (u64, BarrierState),
}

impl Table {
    /// Takes a slot at `barrier`. It gates no one until it publishes a report.
    pub fn slot(self, barrier: BarrierId) -> Result<Slot, Error> {
        let mut view = View {
            table: &self,
            id: barrier,
            own: usize::MAX,
        };
        self.shared.used.fetch_or(1 << barrier.index(), SeqCst);
        view.reap_all();
        let slots = view.slots();
        let is_free = |index: &usize| {
            slots.entries[*index].ticket.load(SeqCst) == 0
                && Byte::Slot(barrier, *index).try_lock(&self.file)
        };
        let index = (0..SLOTS).find(is_free).ok_or(Error::Full(barrier))?;
        view.own = index;
        let (head, state) = view.state();
        if view.taken().next().is_none() && !view.is_linked(None, Time(0)) {
            view.commit(head, &state.restarted());
        }
        let entry = &slots.entries[index];
        entry.liveness.clear(self.pid_namespace);
        entry.report.write(&Report::default());
        entry.status.write(&Status::default());
        slots.high.fetch_max(index as u32 + 1, SeqCst);
        let ticket = self.shared.tickets.fetch_add(1, SeqCst).wrapping_add(1);
        entry.ticket.store(ticket.max(1), SeqCst);
        wake_all(&self.shared.link_futex);
        Ok(Slot {
            cached: view.state(),
            table: self,
            barrier,
            index,
            read: Reports::default(),
        })
    }
}

impl Slot {
    fn view(&self) -> View<'_> {
        View {
            table: &self.table,
            id: self.barrier,
            own: self.index,
        }
    }

    fn entry(&self) -> &Entry {
        &self.view().slots().entries[self.index]
    }

    /// Woken at every round. Waking it by hand wakes this slot's sleepers, and few others.
    pub fn futex(&self) -> Futex {
        Futex::of_slot(&self.table.shared, self.barrier, self.index)
    }

    /// Names a thread of `process` that lives until this is called again; thread 0 is none.
    pub fn set_liveness_thread(&self, process: u32, thread: u32) {
        self.entry().liveness.set(process, thread);
    }

    pub fn set_status(&self, status: &Status) {
        self.entry().status.write(status);
    }

    /// A slot that has only just begun to wait can time no one out, so one missing slot settles it.
    /// Returns when to look again.
    fn wait_at_a_glance(&self, state: &BarrierState, now: Time) -> Option<Time> {
        let own: Report = self.entry().report.read();
        let limit = if own.timeout > Span::ZERO {
            own.timeout.min(PROBE)
        } else {
            PROBE
        };
        let until = own.ready_at.max(own.not_before) + limit;
        if own.standing(state, 0) != Standing::Ready || now >= until {
            return None;
        }
        let missing = self.view().first_missing(state)?;
        // Asking whether it lives takes two system calls, which only an overdue round needs.
        match now < own.not_before {
            true => Some(own.not_before),
            false => self
                .view()
                .is_alive(missing)
                .then_some(until.min(now + PROBE)),
        }
    }

    fn decide_with(&self, read: &mut Reports, now: Time) -> Time {
        let view = self.view();
        for _ in 0..ATTEMPTS {
            let (head, state) = view.state();
            view.read_reports(read);
            let readiness = Readiness::of(&state, &read.reports, view.elsewhere());
            if readiness.ready == 0 {
                return Time::NEVER;
            }
            if view.reap_missing(read, &state, readiness.groups) {
                continue;
            }
            match readiness.verdict(now) {
                Verdict::Wait(until) => return until.min(now + PROBE),
                Verdict::Go(_) if view.is_linked(readiness.timeout, now) => {
                    wake_all(&self.table.shared.link_futex);
                    break;
                }
                Verdict::Go(offer) if view.commit(head, &state.advance(&offer, now)) => {
                    if state.serial % SWEEP == 0 {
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

impl Barrier for Slot {
    fn state(&mut self) -> BarrierState {
        if self.view().slots().head.load(SeqCst) != self.cached.0 {
            self.cached = self.view().state();
        }
        self.cached.1
    }

    fn publish(&mut self, report: &Report) {
        self.entry().report.write(report);
    }

    fn decide(&mut self, now: Time) -> Time {
        let state = self.state();
        if let Some(again) = self.wait_at_a_glance(&state, now) {
            return again;
        }
        let mut read = std::mem::take(&mut self.read);
        let again = self.decide_with(&mut read, now);
        self.read = read;
        again
    }

    fn amend(&mut self, change: &dyn Fn(&BarrierState) -> BarrierState) {
        self.view().amend(change);
        wake_all(&self.table.shared.link_futex);
    }

    fn is_master(&mut self) -> bool {
        self.view().master() == Some(self.index)
    }

    fn groups(&mut self) -> u64 {
        let view = self.view();
        view.reap_all();
        let groups = |(.., entry): (_, _, &Entry)| u64::from(entry.report.read::<Report>().groups);
        view.taken().map(groups).sum::<u64>() + view.elsewhere()
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        // Those who wait for this slot notice at their next probe.
        self.entry().ticket.store(0, SeqCst);
        // A child that was forked shares the open file, and would keep the lock.
        Byte::Slot(self.barrier, self.index).unlock(&self.table.file);
    }
}
