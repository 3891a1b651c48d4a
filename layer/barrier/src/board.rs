//! Reading and changing one barrier in the table.

use crate::Table;
use crate::bell::ring_all;
use crate::cell::{Register, Words};
use crate::layout::{Board, LEDGER_WORDS, Place, SEATS};
use crate::locks::Byte;
use std::sync::atomic::Ordering::SeqCst;
use swaplock_gate::{BarrierId, Ledger, Report, Span, Standing, Time};

/// A commit only fails when another succeeds; corrupt memory must not make it spin.
pub(crate) const ATTEMPTS: usize = 64;

/// The reports of a barrier's seats. It is kept, so that reading them again does not allocate.
#[derive(Debug, Default)]
pub(crate) struct Roll {
    pub reports: Vec<Report>,
    pub indices: Vec<usize>,
}

/// One barrier, as seen from the place `own`.
pub(crate) struct View<'a> {
    pub table: &'a Table,
    pub id: BarrierId,
    pub own: usize,
}

impl<'a> View<'a> {
    pub fn board(&self) -> &'a Board {
        &self.table.shared.boards[self.id.index()]
    }

    /// The seats that are taken, with their indices and tickets.
    pub fn taken(&self) -> impl Iterator<Item = (usize, u64, &'a Place)> + use<'a> {
        self.taken_from(0)
    }

    /// The same, from the index `first` round to the one before it.
    fn taken_from(&self, first: usize) -> impl Iterator<Item = (usize, u64, &'a Place)> + use<'a> {
        let board = self.board();
        let high = (board.high.load(SeqCst) as usize).min(SEATS);
        (first..high)
            .chain(0..first.min(high))
            .map(|index| (index, &board.places[index]))
            .map(|(index, place)| (index, place.ticket.load(SeqCst), place))
            .filter(|(_, ticket, _)| *ticket != 0)
    }

    fn register(&self) -> Register<'a, impl Fn(usize) -> Option<&'a [Words<LEDGER_WORDS>; 2]>> {
        let board = self.board();
        Register {
            head: &board.head,
            buffers: |index| {
                board
                    .places
                    .get(index)
                    .map(|place: &Place| &place.proposals)
            },
        }
    }

    /// The ledger, and the head to pass to [`Self::commit`].
    pub fn ledger(&self) -> (u64, Ledger) {
        self.register().read()
    }

    /// Commits a round and wakes its members, unless the ledger has changed since `head`.
    pub fn commit(&self, head: u64, ledger: &Ledger) -> bool {
        let committed = self.register().commit(head, self.own, ledger);
        if committed {
            ring_all(&self.board().bell);
        }
        committed
    }

    pub fn amend(&self, change: &dyn Fn(&Ledger) -> Ledger) {
        for _ in 0..ATTEMPTS {
            let (head, ledger) = self.ledger();
            if self.register().commit(head, self.own, &change(&ledger)) {
                return;
            }
        }
    }

    pub fn call_roll(&self, roll: &mut Roll) {
        roll.reports.clear();
        roll.indices.clear();
        for (index, ticket, place) in self.taken() {
            roll.reports.push(Report {
                ticket,
                ..place.report.read()
            });
            roll.indices.push(index);
        }
    }

    /// A seat that is sure to be missing. Each member looks from its own seat onward and stops at
    /// the first, so that only the last few of a round read many reports.
    pub fn first_missing(&self, ledger: &Ledger) -> Option<usize> {
        // With no count of the groups, a seat that has a quorum to wait for is passed over.
        let standing = |place: &Place| place.report.read::<Report>().standing(ledger, 0);
        self.taken_from(self.own + 1)
            .find(|(.., place)| standing(place) == Standing::Missing)
            .map(|(index, ..)| index)
    }

    pub fn is_alive(&self, index: usize) -> bool {
        let has_died = || {
            self.board().places[index]
                .witness
                .has_died(self.table.pid_namespace)
        };
        index == self.own || (Byte::Seat(self.id, index).is_held(&self.table.file) && !has_died())
    }

    /// Frees the seat if its process is dead. A new owner has another ticket, and keeps it.
    pub fn reap(&self, index: usize, ticket: u64) -> bool {
        let dead = !self.is_alive(index);
        if dead {
            let seat = &self.board().places[index].ticket;
            let _ = seat.compare_exchange(ticket, 0, SeqCst, SeqCst);
        }
        dead
    }

    pub fn reap_all(&self) {
        for (index, ticket, _) in self.taken() {
            self.reap(index, ticket);
        }
    }

    /// Frees dead seats that the round waits for, up to the first live one: the round must wait
    /// for that one anyway. Returns whether it freed any.
    pub fn reap_missing(&self, roll: &Roll, ledger: &Ledger, groups: u64) -> bool {
        let seats = roll.reports.iter().zip(&roll.indices);
        let missing = seats.filter(|(seat, _)| seat.standing(ledger, groups) == Standing::Missing);
        missing
            .take_while(|(seat, index)| self.reap(**index, seat.ticket))
            .count()
            > 0
    }

    /// Whether a link runs, and has shown within `timeout` that it is not frozen.
    pub fn is_linked(&self, timeout: Option<Span>, now: Time) -> bool {
        let beat = Time(self.table.shared.link_beat.load(SeqCst));
        let fresh = timeout.is_none_or(|limit| now < beat + limit.max(crate::Link::BEAT * 3));
        beat != Time(0) && fresh && Byte::Link.is_held(&self.table.file)
    }

    /// How many groups other hosts have bound.
    pub fn elsewhere(&self) -> u64 {
        match self.board().elsewhere.load(SeqCst) {
            0 => 0,
            groups if self.is_linked(None, Time(0)) => groups.into(),
            _ => 0,
        }
    }

    /// The index of the master's seat, if that is on this host.
    pub fn master(&self) -> Option<usize> {
        if self.board().master_elsewhere.load(SeqCst) != 0 && self.is_linked(None, Time(0)) {
            return None;
        }
        let alive = self.taken().filter(|(index, ..)| self.is_alive(*index));
        alive
            .min_by_key(|(_, ticket, _)| *ticket)
            .map(|(index, ..)| index)
    }
}
