//! The link's hold on the table: it stands for all the other hosts, at every barrier.

use crate::layout::{LEAST_LINK_PATIENCE, LINK_BEAT, LINK_ENTRY, link_patience};
use crate::locks::Byte;
use crate::view::View;
use crate::wake::wake_all;
use crate::{Error, Exchange, Futex, Precedence, Table};
use std::sync::atomic::Ordering::SeqCst;
use swaplock_gate::{BarrierId, BarrierState, Readiness, Report, Span, Standing, Time};

/// While this lives and beats, members ring its futex instead of committing rounds themselves.
pub struct Link {
    table: Table,
    predecessor: Option<Time>,
}

/// One barrier at one moment. Keep it and fill it again, so as not to allocate.
#[derive(Debug, Default)]
pub struct Snapshot {
    pub state: BarrierState,
    head: u64,
    reports: Vec<Report>,
}

impl Snapshot {
    pub fn reports(&self) -> &[Report] {
        &self.reports
    }
}

impl Table {
    /// Members defer to the link from its first [`Link::beat`].
    pub fn link(mut self) -> Result<Link, Error> {
        if !Byte::Link.try_lock(&self.file) {
            return Err(Error::LinkRunning(self.path));
        }
        let beat = self.shared.link_beat.load(SeqCst);
        self.is_link = true;
        Ok(Link {
            predecessor: (beat != 0 && self.spans_hosts()).then_some(Time(beat)),
            table: self,
        })
    }

    /// The barriers that have had a slot.
    pub fn barriers(&self) -> impl Iterator<Item = BarrierId> + use<> {
        let used = self.shared.used.load(SeqCst);
        BarrierId::all().filter(move |id| used >> id.index() & 1 != 0)
    }
}

impl Link {
    /// The longest that the link may go without calling [`Self::beat`].
    pub const BEAT: Span = LINK_BEAT;
    /// A link is waited for at least this long: any less, and a few lost packets would split a wall.
    pub const LEAST_PATIENCE: Span = LEAST_LINK_PATIENCE;

    /// How long a silent link is waited for, by its own members and by other hosts alike, when the
    /// members have this `timeout`.
    pub fn patience(timeout: Option<Span>) -> Span {
        link_patience(timeout)
    }

    /// When the link before this one last ran, if it died and its members still wait for it.
    pub fn predecessor(&self) -> Option<Time> {
        self.predecessor
    }

    fn view(&self, id: BarrierId) -> View<'_> {
        self.table.view(id, LINK_ENTRY)
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    /// Woken when a barrier is ready on this host, a slot is taken, or a counter is reset.
    pub fn futex(&self) -> Futex {
        Futex::of_link(&self.table.shared)
    }

    pub fn beat(&self, now: Time) {
        self.table.shared.link_beat.store(now.0, SeqCst);
    }

    pub fn read(&self, id: BarrierId, snapshot: &mut Snapshot) {
        let view = self.view(id);
        (snapshot.head, snapshot.state) = view.state();
        view.read_reports(&mut snapshot.reports);
    }

    /// Frees the dead slots that the round of `snapshot` waits for, which takes system calls. Returns
    /// whether there was any.
    pub fn probe(&self, id: BarrierId, snapshot: &Snapshot) -> bool {
        let view = self.view(id);
        let readiness = Readiness::of(&snapshot.state, &snapshot.reports, view.elsewhere(true));
        // Only up to the first live one: the round must wait for that one anyway.
        let missing = readiness.slots(Standing::Missing);
        missing.take_while(|it| view.reap_ticket(it.ticket)).count() > 0
    }

    /// Frees every dead slot, also those that no one waits for. Call it now and then.
    pub fn sweep(&self, id: BarrierId) {
        self.view(id).reap_all();
    }

    /// Replaces the barrier state, unless it has changed since `snapshot` was read.
    ///
    /// `serial` and `cutoff` are this host's own. The next serial is a round, which the ready slots
    /// take; a cutoff equal to it drops the rest. With the same serial, only the counters change.
    pub fn commit(&self, id: BarrierId, snapshot: &Snapshot, state: &BarrierState) -> bool {
        let committed = self.view(id).commit(snapshot.head, state);
        if committed {
            wake_all(&self.view(id).slots().futex);
        }
        committed
    }

    pub fn exchange(&self, id: BarrierId) -> &Exchange {
        self.view(id).exchange()
    }

    /// That of the slot which is best placed to send the barrier's broadcasts.
    pub fn precedence(&self, id: BarrierId, snapshot: &Snapshot) -> Option<Precedence> {
        Some(self.view(id).sender(&snapshot.state)?.0)
    }

    /// Tells this host how many groups the others have bound, and whether one is the master.
    pub fn set_elsewhere(&self, id: BarrierId, groups: u32, master: bool) {
        let slots = self.view(id).slots();
        slots.elsewhere.store(groups, SeqCst);
        slots.master_elsewhere.store(master.into(), SeqCst);
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.table.shared.link_beat.store(0, SeqCst);
    }
}
