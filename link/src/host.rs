//! The host's shared tables, as the one table that the protocol sees.
//!
//! There is usually one. When the runtime folder is deleted or moves, running members stay in their
//! table and later ones meet in another. Each table counts its own serials; all else is kept equal.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::{io, thread};
use swaplock_barrier::{Exchange, Futex, Link, Precedence, Snapshot};
use swaplock_gate::{BarrierId, BarrierState, MAX_BARRIERS, Report, Span, Standing, Time};
use swaplock_protocol::{Barriers, Table};

/// One barrier of one table.
#[derive(Default)]
struct Part {
    snapshot: Snapshot,
    /// Its state as this link last read or wrote it.
    known: BarrierState,
}

struct Served {
    link: Link,
    parts: Vec<Part>,
    _relay: Option<Relay>,
}

/// One barrier of all the tables.
#[derive(Default)]
struct Merged {
    state: BarrierState,
    reports: Vec<Report>,
    /// The oldest table with a member. Only its members may move the counters on by themselves.
    lead: usize,
}

/// Reads each barrier at most once between changes, however many messages arrive together.
pub struct Host {
    futex: Futex,
    /// Oldest first.
    tables: Vec<Served>,
    barriers: Vec<Merged>,
    /// Those that have been read since the last change.
    current: Barriers,
}

impl Host {
    pub fn new(link: Option<Link>) -> Self {
        Self {
            futex: link.as_ref().map_or_else(Futex::private, Link::futex),
            tables: Vec::from_iter(link.map(|link| Served::new(link, None))),
            barriers: (0..MAX_BARRIERS).map(|_| Merged::default()).collect(),
            current: Barriers::default(),
        }
    }

    /// Woken by the members of every table.
    pub fn futex(&self) -> Futex {
        self.futex.clone()
    }

    pub fn serve(&mut self, link: Link, now: Time) {
        // Without the thread, its members are still seen at the link's next turn.
        let relay = Relay::start(link.futex(), self.futex()).ok();
        self.tables.push(Served::new(link, relay));
        self.refresh(now);
    }

    pub fn retire(&mut self, table: u64, now: Time) {
        self.tables.retain(|it| it.link.table().id() != table);
        self.refresh(now);
    }

    /// Shows the members that the link runs. They may have changed anything.
    pub fn refresh(&mut self, now: Time) {
        self.tables.iter().for_each(|it| it.link.beat(now));
        self.current = Barriers::default();
    }

    /// Frees the slots of dead members that a round waits for.
    pub fn probe(&mut self) {
        for id in self.in_use().iter() {
            self.read(id);
            for Served { link, parts, .. } in &self.tables {
                if link.probe(id, &parts[id.index()].snapshot) {
                    self.current.remove(id);
                }
            }
        }
    }

    /// Frees the slots of dead members, also those that no round waits for.
    pub fn sweep(&self) {
        for Served { link, .. } in &self.tables {
            link.table().barriers().for_each(|id| link.sweep(id));
        }
    }

    pub fn has_members(&mut self) -> bool {
        self.in_use().iter().any(|id| !self.slots(id).is_empty())
    }

    /// The precedence of the slot that is best placed to send the blocks, and the index of its table.
    fn sender(&mut self, id: BarrierId) -> Option<(Precedence, usize)> {
        self.read(id);
        let placed =
            self.tables
                .iter()
                .zip(0..)
                .filter_map(|(Served { link, parts, .. }, index)| {
                    Some((link.precedence(id, &parts[id.index()].snapshot)?, index))
                });
        placed.min()
    }

    fn read(&mut self, id: BarrierId) -> &Merged {
        let merged = &mut self.barriers[id.index()];
        if !self.current.insert(id) {
            return merged;
        }
        for Served { link, parts, .. } in &mut self.tables {
            link.read(id, &mut parts[id.index()].snapshot);
        }
        let has_members = |it: &Served| !it.parts[id.index()].snapshot.reports().is_empty();
        merged.lead = self.tables.iter().position(has_members).unwrap_or(0);
        for (index, table) in self.tables.iter_mut().enumerate() {
            let Part { snapshot, known } = &mut table.parts[id.index()];
            let found = &snapshot.state;
            if found != known && level(known, &merged.state) == *known {
                if index == merged.lead {
                    merged.state = carry(known, found, &merged.state);
                } else if found.resets > known.resets {
                    (merged.state.resets, merged.state.zero) = (found.resets, found.zero);
                }
            }
            *known = *found;
        }
        merged.reports.clear();
        for (index, Served { link, parts, .. }) in self.tables.iter_mut().enumerate() {
            let part = &mut parts[id.index()];
            let levelled = level(&part.known, &merged.state);
            if levelled != part.known && link.commit(id, &part.snapshot, &levelled) {
                part.known = levelled;
                link.read(id, &mut part.snapshot);
            }
            let reports = part.snapshot.reports().iter().map(|report| Report {
                ticket: report.ticket.wrapping_add((index as u64) << 48),
                ..translate(report, &part.snapshot.state, &merged.state)
            });
            merged.reports.extend(reports);
        }
        merged
    }
}

impl Table for Host {
    fn in_use(&mut self) -> Barriers {
        let tables = self.tables.iter();
        tables.flat_map(|it| it.link.table().barriers()).collect()
    }

    fn slots(&mut self, barrier: BarrierId) -> &[Report] {
        &self.read(barrier).reports
    }

    fn state(&mut self, barrier: BarrierId) -> BarrierState {
        self.read(barrier).state
    }

    fn replace(&mut self, barrier: BarrierId, old: &BarrierState, new: &BarrierState) -> bool {
        let is_unchanged = self.state(barrier) == *old;
        let merged = &mut self.barriers[barrier.index()];
        self.current.remove(barrier);
        if !is_unchanged {
            return false;
        }
        // The tables before the lead have no members, and are levelled when they are next read.
        for (index, table) in self.tables.iter_mut().enumerate().skip(merged.lead) {
            let part = &mut table.parts[barrier.index()];
            let next = carry(old, new, &part.snapshot.state);
            if table.link.commit(barrier, &part.snapshot, &next) {
                part.known = next;
            } else if index == merged.lead {
                return false;
            }
        }
        merged.state = *new;
        true
    }

    fn exchanges(&self, barrier: BarrierId) -> impl Iterator<Item = &Exchange> {
        self.tables.iter().map(move |it| it.link.exchange(barrier))
    }

    fn precedence(&mut self, barrier: BarrierId) -> Precedence {
        self.sender(barrier).map(|it| it.0).unwrap_or_default()
    }

    fn appoint(&mut self, barrier: BarrierId, has_sender: bool) {
        let sender = self.sender(barrier);
        for (index, exchange) in self.exchanges(barrier).enumerate() {
            exchange.set_sender_elsewhere(!(has_sender && sender.is_none_or(|it| it.1 == index)));
        }
    }

    fn wall_clock(&self) -> Span {
        swaplock_barrier::wall_clock()
    }

    fn describe(&mut self, barrier: BarrierId, elsewhere: u64, has_master: bool) {
        let groups =
            |reports: &[Report]| reports.iter().map(|it| u64::from(it.groups)).sum::<u64>();
        let Merged { reports, lead, .. } = self.read(barrier);
        let (all, is_empty, lead) = (groups(reports), reports.is_empty(), *lead);
        for (index, table) in self.tables.iter().enumerate() {
            let beside = all - groups(table.parts[barrier.index()].snapshot.reports());
            table.link.set_elsewhere(
                barrier,
                u32::try_from(elsewhere.saturating_add(beside)).unwrap_or(u32::MAX),
                !(has_master && (is_empty || index == lead)),
            );
        }
    }
}

impl Served {
    fn new(link: Link, _relay: Option<Relay>) -> Self {
        Self {
            link,
            parts: (0..MAX_BARRIERS).map(|_| Part::default()).collect(),
            _relay,
        }
    }
}

/// `own`, with all of `other` but its serials.
fn level(own: &BarrierState, other: &BarrierState) -> BarrierState {
    BarrierState {
        serial: own.serial,
        cutoff: own.cutoff,
        ..*other
    }
}

/// Makes the change from `old` to `new` in a state that counts other serials.
fn carry(old: &BarrierState, new: &BarrierState, onto: &BarrierState) -> BarrierState {
    let shift = onto.serial.wrapping_sub(old.serial);
    BarrierState {
        serial: new.serial.wrapping_add(shift),
        cutoff: if new.cutoff == old.cutoff {
            onto.cutoff
        } else {
            new.cutoff.wrapping_add(shift)
        },
        ..*new
    }
}

/// A report that stands to `merged` as it does to the state of its own table.
fn translate(report: &Report, own: &BarrierState, merged: &BarrierState) -> Report {
    if (own.serial, own.cutoff) == (merged.serial, merged.cutoff) {
        return *report;
    }
    let standing = report.standing(own, u64::MAX);
    Report {
        seen: merged.serial,
        ready: (standing == Standing::Ready).into(),
        settling: (report.settling.get() && report.seen == own.serial).into(),
        gates: (report.gates.get() && standing != Standing::Absent).into(),
        ..*report
    }
}

/// A thread that passes one futex's wakes on to another, since the link can sleep on only one.
struct Relay {
    from: Futex,
    is_over: Arc<AtomicBool>,
}

impl Relay {
    fn start(from: Futex, to: Futex) -> io::Result<Self> {
        let is_over = Arc::new(AtomicBool::new(false));
        let relay = Self {
            from: from.clone(),
            is_over: is_over.clone(),
        };
        let thread = thread::Builder::new().name("link-relay".to_owned());
        thread.spawn(move || {
            loop {
                let listening = from.listen();
                if is_over.load(SeqCst) {
                    return;
                }
                to.wake();
                from.wait(listening, Time::NEVER);
            }
        })?;
        Ok(relay)
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.is_over.store(true, SeqCst);
        self.from.wake();
    }
}
