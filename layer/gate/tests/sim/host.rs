//! A host's barrier, in plain memory.

use std::cell::RefCell;
use std::rc::Rc;
use swaplock_gate::{Barrier, BarrierState, Readiness, Report, Span, Time, Verdict};

#[derive(Default, Debug)]
pub struct BarrierSlots {
    pub state: BarrierState,
    slots: Vec<Report>,
    tickets: u64,
}

#[derive(Debug)]
pub struct Slot(Rc<RefCell<BarrierSlots>>, u64);

impl Slot {
    pub fn take(shared_slots: &Rc<RefCell<BarrierSlots>>) -> Self {
        let mut inner = shared_slots.borrow_mut();
        inner.tickets += 1;
        let ticket = inner.tickets;
        inner.slots.push(Report {
            ticket,
            ..Report::default()
        });
        Self(shared_slots.clone(), ticket)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.0
            .borrow_mut()
            .slots
            .retain(|slot| slot.ticket != self.1);
    }
}

impl Barrier for Slot {
    fn state(&mut self) -> BarrierState {
        self.0.borrow().state
    }

    fn publish(&mut self, report: &Report) {
        for slot in self
            .0
            .borrow_mut()
            .slots
            .iter_mut()
            .filter(|slot| slot.ticket == self.1)
        {
            *slot = Report {
                ticket: self.1,
                ..*report
            };
        }
    }

    fn decide(&mut self, now: Time) -> Time {
        let shared_slots = &mut *self.0.borrow_mut();
        let readiness = Readiness::of(&shared_slots.state, &shared_slots.slots, 0);
        match readiness.verdict(now) {
            _ if readiness.ready == 0 => return Time::NEVER,
            // As the real table does, it looks again soon: no one wakes for a slot that goes.
            Verdict::Wait(until) => return until.min(now + Span::millis(12)),
            Verdict::Go(offer) => shared_slots.state = shared_slots.state.advance(&offer, now),
        }
        now + Span::millis(12)
    }

    fn amend(&mut self, change: &dyn Fn(&BarrierState) -> BarrierState) {
        let shared_slots = &mut *self.0.borrow_mut();
        shared_slots.state = change(&shared_slots.state);
    }

    fn is_master(&self) -> bool {
        self.0.borrow().slots[0].ticket == self.1
    }

    fn groups(&self) -> u64 {
        self.0
            .borrow()
            .slots
            .iter()
            .map(|slot| u64::from(slot.groups))
            .sum()
    }
}
