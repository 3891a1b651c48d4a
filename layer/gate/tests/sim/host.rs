//! A host's barrier, in plain memory.

use std::cell::RefCell;
use std::rc::Rc;
use swaplock_gate::{Barrier, Ledger, Report, Span, Tally, Time, Verdict};

#[derive(Default, Debug)]
pub struct Board {
    pub ledger: Ledger,
    seats: Vec<Report>,
    tickets: u64,
}

#[derive(Debug)]
pub struct Seat(Rc<RefCell<Board>>, u64);

impl Seat {
    pub fn take(board: &Rc<RefCell<Board>>) -> Self {
        let mut inner = board.borrow_mut();
        inner.tickets += 1;
        let ticket = inner.tickets;
        inner.seats.push(Report {
            ticket,
            ..Report::default()
        });
        Self(board.clone(), ticket)
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.0
            .borrow_mut()
            .seats
            .retain(|seat| seat.ticket != self.1);
    }
}

impl Barrier for Seat {
    fn ledger(&mut self) -> Ledger {
        self.0.borrow().ledger
    }

    fn publish(&mut self, report: &Report) {
        for seat in self
            .0
            .borrow_mut()
            .seats
            .iter_mut()
            .filter(|seat| seat.ticket == self.1)
        {
            *seat = Report {
                ticket: self.1,
                ..*report
            };
        }
    }

    fn decide(&mut self, now: Time) -> Time {
        let board = &mut *self.0.borrow_mut();
        let tally = Tally::of(&board.ledger, &board.seats, 0);
        match tally.verdict(now) {
            _ if tally.ready == 0 => return Time::NEVER,
            // As the real table does, it looks again soon: no one rings for a seat that goes.
            Verdict::Wait(until) => return until.min(now + Span::millis(12)),
            Verdict::Go(offer) => board.ledger = board.ledger.advance(&offer, now),
        }
        now + Span::millis(12)
    }

    fn amend(&mut self, change: &dyn Fn(&Ledger) -> Ledger) {
        let board = &mut *self.0.borrow_mut();
        board.ledger = change(&board.ledger);
    }

    fn is_master(&mut self) -> bool {
        self.0.borrow().seats[0].ticket == self.1
    }

    fn groups(&mut self) -> u64 {
        self.0
            .borrow()
            .seats
            .iter()
            .map(|seat| u64::from(seat.groups))
            .sum()
    }
}
