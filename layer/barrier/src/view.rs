//! Reading and changing one barrier in the table.

use crate::Table;
use crate::cell::{Register, Words};
use crate::futex::wake_all;
use crate::layout::{BarrierSlots, Entry, SLOTS, STATE_WORDS};
use crate::locks::Byte;
use std::sync::atomic::Ordering::SeqCst;
use swaplock_gate::{BarrierId, BarrierState, Report, Span, Standing, Time};

/// A commit only fails when another succeeds; corrupt memory must not make it spin.
pub(crate) const ATTEMPTS: usize = 64;

/// The reports of a barrier's slots. It is kept, so that reading them again does not allocate.
#[derive(Debug, Default)]
pub(crate) struct Reports {
    pub reports: Vec<Report>,
    pub indices: Vec<usize>,
}

/// One barrier, as seen from the entry `own`.
pub(crate) struct View<'a> {
    pub table: &'a Table,
    pub id: BarrierId,
    pub own: usize,
}

impl<'a> View<'a> {
    pub fn slots(&self) -> &'a BarrierSlots {
        &self.table.shared.barriers[self.id.index()]
    }

    /// The slots that are taken, with their indices and tickets.
    pub fn taken(&self) -> impl Iterator<Item = (usize, u64, &'a Entry)> + use<'a> {
        self.taken_from(0)
    }

    /// The same, from the index `first` round to the one before it.
    fn taken_from(&self, first: usize) -> impl Iterator<Item = (usize, u64, &'a Entry)> + use<'a> {
        let slots = self.slots();
        let high = (slots.high.load(SeqCst) as usize).min(SLOTS);
        (first..high)
            .chain(0..first.min(high))
            .map(|index| (index, &slots.entries[index]))
            .map(|(index, entry)| (index, entry.ticket.load(SeqCst), entry))
            .filter(|(_, ticket, _)| *ticket != 0)
    }

    fn register(&self) -> Register<'a, impl Fn(usize) -> Option<&'a [Words<STATE_WORDS>; 2]>> {
        let slots = self.slots();
        Register {
            head: &slots.head,
            buffers: |index| {
                slots
                    .entries
                    .get(index)
                    .map(|entry: &Entry| &entry.proposals)
            },
        }
    }

    /// The barrier state, and the head to pass to [`Self::commit`].
    pub fn state(&self) -> (u64, BarrierState) {
        self.register().read()
    }

    /// Commits a round and wakes its members, unless the barrier state has changed since `head`.
    pub fn commit(&self, head: u64, state: &BarrierState) -> bool {
        let committed = self.register().commit(head, self.own, state);
        if committed {
            wake_all(&self.slots().futex);
        }
        committed
    }

    pub fn amend(&self, change: &dyn Fn(&BarrierState) -> BarrierState) {
        for _ in 0..ATTEMPTS {
            let (head, state) = self.state();
            if self.register().commit(head, self.own, &change(&state)) {
                return;
            }
        }
    }

    pub fn read_reports(&self, read: &mut Reports) {
        read.reports.clear();
        read.indices.clear();
        for (index, ticket, entry) in self.taken() {
            read.reports.push(Report {
                ticket,
                ..entry.report.read()
            });
            read.indices.push(index);
        }
    }

    /// A slot that is sure to be missing. Each member looks from its own slot onward and stops at
    /// the first, so that only the last few of a round read many reports.
    pub fn first_missing(&self, state: &BarrierState) -> Option<usize> {
        // With no count of the groups, a slot that has a quorum to wait for is passed over.
        let standing = |entry: &Entry| entry.report.read::<Report>().standing(state, 0);
        self.taken_from(self.own + 1)
            .find(|(.., entry)| standing(entry) == Standing::Missing)
            .map(|(index, ..)| index)
    }

    pub fn is_alive(&self, index: usize) -> bool {
        let has_died = || {
            self.slots().entries[index]
                .liveness
                .has_died(self.table.pid_namespace)
        };
        index == self.own || (Byte::Slot(self.id, index).is_held(&self.table.file) && !has_died())
    }

    /// Frees the slot if its process is dead. A new owner has another ticket, and keeps it.
    pub fn reap(&self, index: usize, ticket: u64) -> bool {
        let dead = !self.is_alive(index);
        if dead {
            let slot = &self.slots().entries[index].ticket;
            let _ = slot.compare_exchange(ticket, 0, SeqCst, SeqCst);
        }
        dead
    }

    pub fn reap_all(&self) {
        for (index, ticket, _) in self.taken() {
            self.reap(index, ticket);
        }
    }

    /// Frees dead slots that the round waits for, up to the first live one: the round must wait
    /// for that one anyway. Returns whether it freed any.
    pub fn reap_missing(&self, read: &Reports, state: &BarrierState, groups: u64) -> bool {
        let slots = read.reports.iter().zip(&read.indices);
        let missing = slots.filter(|(slot, _)| slot.standing(state, groups) == Standing::Missing);
        missing
            .take_while(|(slot, index)| self.reap(**index, slot.ticket))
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
        match self.slots().elsewhere.load(SeqCst) {
            0 => 0,
            groups if self.is_linked(None, Time(0)) => groups.into(),
            _ => 0,
        }
    }

    /// The index of the master's slot, if that is on this host.
    pub fn master(&self) -> Option<usize> {
        if self.slots().master_elsewhere.load(SeqCst) != 0 && self.is_linked(None, Time(0)) {
            return None;
        }
        let alive = self.taken().filter(|(index, ..)| self.is_alive(*index));
        alive
            .min_by_key(|(_, ticket, _)| *ticket)
            .map(|(index, ..)| index)
    }
}
