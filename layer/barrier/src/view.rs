//! Reading and changing one barrier in the table.

use crate::cell::{Register, Words};
use crate::layout::{BarrierSlots, Entry, SLOTS, STATE_WORDS, link_patience};
use crate::locks::Byte;
use crate::{Exchange, Precedence, Table};
use std::sync::atomic::Ordering::SeqCst;
use swaplock_gate::{BarrierId, BarrierState, Report, Span, Time};

/// A commit only fails when another succeeds; corrupt memory must not make it spin.
pub(crate) const ATTEMPTS: usize = 64;

/// One barrier, as seen from the entry `own`.
pub(crate) struct View<'a> {
    pub table: &'a Table,
    pub id: BarrierId,
    pub own: usize,
}

/// The `own` of a view that has no entry.
pub(crate) const OUTSIDE: usize = usize::MAX;

impl Table {
    pub(crate) fn view(&self, id: BarrierId, own: usize) -> View<'_> {
        View {
            table: self,
            id,
            own,
        }
    }

    /// Whether some barrier has members both here and, as the link last said, on other hosts.
    pub(crate) fn spans_hosts(&self) -> bool {
        let mut views = self.barriers().map(|id| self.view(id, OUTSIDE));
        views.any(|view| view.elsewhere(true) > 0 && view.taken().next().is_some())
    }
}

impl<'a> View<'a> {
    pub fn slots(&self) -> &'a BarrierSlots {
        &self.table.shared.barriers[self.id.index()]
    }

    pub fn exchange(&self) -> &'a Exchange {
        &self.table.shared.exchanges[self.id.index()]
    }

    /// The slots that are taken, with their indices and tickets.
    pub fn taken(&self) -> impl Iterator<Item = (usize, u64, &'a Entry)> + use<'a> {
        let slots = self.slots();
        (0..(slots.high.load(SeqCst) as usize).min(SLOTS))
            .map(|index| (index, &slots.entries[index]))
            .map(|(index, entry)| (index, entry.ticket.load(SeqCst), entry))
            .filter(|(_, ticket, _)| *ticket != 0)
    }

    fn register(&self) -> Register<'a, impl Fn(usize) -> Option<&'a [Words<STATE_WORDS>; 2]>> {
        let BarrierSlots { head, entries, .. } = self.slots();
        let buffers = |index| entries.get(index).map(|entry: &Entry| &entry.proposals);
        Register { head, buffers }
    }

    /// The barrier state, and the head to pass to [`Self::commit`].
    pub fn state(&self) -> (u64, BarrierState) {
        self.register().read()
    }

    /// Commits a round, unless the state has changed since `head`. The caller wakes the members.
    pub fn commit(&self, head: u64, state: &BarrierState) -> bool {
        self.register().commit(head, self.own, state)
    }

    pub fn amend(&self, change: &dyn Fn(&BarrierState) -> BarrierState) {
        for _ in 0..ATTEMPTS {
            let (head, state) = self.state();
            if self.commit(head, &change(&state)) {
                return;
            }
        }
    }

    /// The caller keeps `reports`, so that reading them again does not allocate.
    pub fn read_reports(&self, reports: &mut Vec<Report>) {
        reports.clear();
        reports.extend(self.taken().map(|(_, ticket, entry)| entry.report(ticket)));
    }

    pub fn is_alive(&self, index: usize) -> bool {
        let (table, liveness) = (self.table, &self.slots().entries[index].liveness);
        let is_locked = || Byte::Slot(self.id, index).is_held(&table.file);
        index == self.own || (is_locked() && !liveness.has_died(table.pid_namespace))
    }

    /// Frees the slot if its process is dead. A new owner has another ticket, and keeps it.
    fn reap(&self, index: usize, ticket: u64) -> bool {
        let dead = !self.is_alive(index);
        if dead {
            let slot = &self.slots().entries[index].ticket;
            let _ = slot.compare_exchange(ticket, 0, SeqCst, SeqCst);
        }
        dead
    }

    /// Whether the slot with this ticket has left, or is dead and now freed.
    pub fn reap_ticket(&self, ticket: u64) -> bool {
        let slot = self.taken().find(|(_, theirs, _)| *theirs == ticket);
        slot.is_none_or(|(index, ..)| self.reap(index, ticket))
    }

    /// Frees every dead slot, and a dead link's place. Returns whether there was any.
    pub fn reap_all(&self) -> bool {
        let dead = self
            .taken()
            .filter(|(index, ticket, _)| self.reap(*index, *ticket));
        (dead.count() > 0) | self.reap_lone_link()
    }

    /// Frees the longest-bound slots, up to the first that lives, and a dead link's place. Returns
    /// whether there was any. Unlike [`Self::reap_all`], it costs no more at a full barrier.
    pub fn reap_masters(&self) -> bool {
        let oldest = || self.taken().min_by_key(|(_, ticket, _)| *ticket);
        let dead = (0..SLOTS)
            .take_while(|_| oldest().is_some_and(|(index, ticket, _)| self.reap(index, ticket)));
        (dead.count() > 0) | self.reap_lone_link()
    }

    /// Frees a dead link's place, unless other hosts are waiting for this one. They need a time-out
    /// to notice the death, and members that went on at once would get that far ahead of them.
    pub fn reap_lone_link(&self) -> bool {
        self.is_linked() && !self.table.spans_hosts() && self.reap_link()
    }

    pub fn reap_link(&self) -> bool {
        let beat = &self.table.shared.link_beat;
        let last = beat.load(SeqCst);
        last != 0 && !self.link_is_alive() && beat.compare_exchange(last, 0, SeqCst, SeqCst).is_ok()
    }

    /// Whether a link has run, and not been found dead.
    pub fn is_linked(&self) -> bool {
        self.table.shared.link_beat.load(SeqCst) != 0
    }

    /// Whether members with this `timeout` still wait for the link, which may be frozen or dead.
    pub fn link_beats(&self, timeout: Option<Span>, now: Time) -> bool {
        let beat = Time(self.table.shared.link_beat.load(SeqCst));
        beat != Time(0) && now < beat + link_patience(timeout)
    }

    pub fn link_is_alive(&self) -> bool {
        self.is_linked() && (self.table.is_link || Byte::Link.is_held(&self.table.file))
    }

    /// How many groups other hosts have bound.
    pub fn elsewhere(&self, linked: bool) -> u64 {
        u64::from(linked) * u64::from(self.slots().elsewhere.load(SeqCst))
    }

    /// How many groups count toward a quorum, on all hosts.
    pub fn groups(&self) -> u64 {
        let groups = |(.., entry): (_, _, &Entry)| u64::from(entry.report.read::<Report>().groups);
        self.taken().map(groups).sum::<u64>() + self.elsewhere(self.is_linked())
    }

    /// The precedence, ticket and index of the slot that sends, if the sender is in this table.
    pub fn sender(&self, state: &BarrierState) -> Option<(Precedence, u64, usize)> {
        let placed = self.taken().map(|(index, ticket, entry)| {
            let precedence = entry.listener.precedence(&entry.report(ticket), state);
            (precedence, ticket, index)
        });
        placed.min()
    }

    /// The index of the master's slot, if that is on this host.
    pub fn master(&self, linked: bool, is_alive: impl Fn(usize) -> bool) -> Option<usize> {
        if linked && self.slots().master_elsewhere.load(SeqCst) != 0 {
            return None;
        }
        let alive = self.taken().filter(|(index, ..)| is_alive(*index));
        alive
            .min_by_key(|(_, ticket, _)| *ticket)
            .map(|(index, ..)| index)
    }
}
