//! One group's slot at a barrier.
//!
//! A slot is used under its process's lock, so it only reads and writes memory. What takes a system
//! call, it leaves as [`Chores`] to be done once that lock is free.

use crate::clocks::{now, wall_clock};
use crate::history::History;
use crate::layout::{Entry, SLOTS};
use crate::locks::Byte;
use crate::view::{ATTEMPTS, OUTSIDE, View};
use crate::wake::wake_all;
use crate::{Error, Futex, Status, Table};
use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use swaplock_gate::{
    Barrier, BarrierId, BarrierState, Readiness, Report, Span, Standing, Time, Verdict,
};

/// How often a waiting member checks that those it waits for are alive.
pub(crate) const PROBE: Span = Span::millis(12);
/// From a probe that finds a dead slot until the round is decided without it.
const REAPING: Span = Span::millis(1);
/// How often dead slots that no one waits for are freed.
const SWEEP: Span = Span::secs(1);

/// Dropping it leaves the barrier, which takes system calls.
pub struct Slot {
    pub(crate) claim: Arc<Claim>,
    reports: Vec<Report>,
    /// The barrier state as last read, with its head.
    cached: (u64, BarrierState),
    due: Cell<Due>,
    history: RefCell<History>,
    /// When to probe and to sweep next.
    probe_at: Time,
    sweep_at: Time,
    /// The head for which the link was last woken, and when to wake it again.
    link_woken: (u64, Time),
}

pub(crate) struct Claim {
    pub table: Table,
    pub barrier: BarrierId,
    index: usize,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Due {
    wake_members: bool,
    wake_link: bool,
    /// The link has been silent for too long, and the members have gone on without it.
    reap_link: bool,
    /// The ticket of a slot that the round waits for.
    probe: Option<u64>,
    sweep: bool,
    find_master: bool,
}

#[must_use]
pub struct Chores(Arc<Claim>, Due);

impl Table {
    /// Takes a slot at `barrier`. It gates no one until it publishes a report.
    pub fn slot(self, barrier: BarrierId) -> Result<Slot, Error> {
        let mut view = self.view(barrier, OUTSIDE);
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
        if view.taken().next().is_none() && !view.is_linked() {
            let mut fresh = state.restarted();
            fresh.timeline = fresh.timeline.dated(now() + wall_clock() - Time(0));
            view.commit(head, &fresh);
            view.exchange().forget_blocks();
        }
        let entry = &slots.entries[index];
        entry.liveness.clear(self.pid_namespace);
        entry.listener.clear();
        entry.report.write(&Report::default());
        entry.status.write(&Status::default());
        slots.high.fetch_max(index as u32 + 1, SeqCst);
        let ticket = self.shared.tickets.fetch_add(1, SeqCst).wrapping_add(1);
        entry.ticket.store(ticket.max(1), SeqCst);
        wake_all(&self.shared.link_futex);
        Ok(Slot {
            cached: view.state(),
            claim: Arc::new(Claim {
                table: self,
                barrier,
                index,
            }),
            reports: Vec::new(),
            due: Cell::default(),
            history: RefCell::default(),
            probe_at: Time::LONG_AGO,
            sweep_at: Time::LONG_AGO,
            link_woken: (head, Time::LONG_AGO),
        })
    }
}

impl Claim {
    pub fn view(&self) -> View<'_> {
        self.table.view(self.barrier, self.index)
    }

    pub fn entry(&self) -> &Entry {
        &self.view().slots().entries[self.index]
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        // Those who wait for this slot notice at their next probe.
        self.entry().ticket.store(0, SeqCst);
        // A child that was forked shares the open file, and would keep the lock.
        Byte::Slot(self.barrier, self.index).unlock(&self.table.file);
    }
}

impl Chores {
    pub fn run(self) {
        let (view, due) = (self.0.view(), self.1);
        if due.wake_link {
            wake_all(&view.table.shared.link_futex);
        }
        let reaped = due.probe.is_some_and(|ticket| view.reap_ticket(ticket))
            | (due.wake_link && view.reap_lone_link())
            | (due.reap_link && view.reap_link());
        if due.wake_members {
            wake_all(&view.slots().futex);
        }
        // Others may have died with it. Those who wait then count again.
        let swept =
            ((reaped || due.sweep) && view.reap_all()) | (due.find_master && view.reap_masters());
        if swept || reaped {
            wake_all(&view.slots().futex);
        }
    }
}

impl Slot {
    /// Woken at every round. Waking it by hand wakes this slot's sleepers, and few others.
    pub fn futex(&self) -> Futex {
        Futex::of_slot(
            &self.claim.table.shared,
            self.claim.barrier,
            self.claim.index,
        )
    }

    /// Names a thread of `process` that lives until this is called again; thread 0 is none.
    pub fn set_liveness_thread(&self, process: u32, thread: u32) {
        self.claim.entry().liveness.set(process, thread);
    }

    pub fn set_status(&self, status: &Status) {
        let earlier = self.history.borrow_mut().follow(&self.cached.1, status);
        self.claim
            .entry()
            .status
            .write(&Status { earlier, ..*status });
    }

    pub fn chores(&self) -> Option<Chores> {
        let due = self.due.take();
        (due != Due::default()).then(|| Chores(self.claim.clone(), due))
    }

    /// Frees the slots of dead masters, as is needed before asking who is the master.
    pub fn find_master(&self) -> Chores {
        let due = Due {
            find_master: true,
            ..Due::default()
        };
        Chores(self.claim.clone(), due)
    }
}

/// When to probe first for a round that is `due`: while it could still make its vblank.
fn overdue(state: &BarrierState, due: Time) -> Time {
    if !state.master.is_known() {
        return due;
    }
    let last_call = state.master.next(due) - state.spread - state.margin - REAPING;
    last_call.min(due + PROBE).max(due)
}

impl Barrier for Slot {
    fn state(&mut self) -> BarrierState {
        let view = self.claim.view();
        if view.slots().head.load(SeqCst) != self.cached.0 {
            self.cached = view.state();
        }
        self.cached.1
    }

    fn publish(&mut self, report: &Report) {
        self.claim.entry().report.write(report);
        (self.probe_at, self.link_woken.1) = (Time::LONG_AGO, Time::LONG_AGO);
    }

    fn decide(&mut self, now: Time) -> Time {
        let (view, due) = (self.claim.view(), self.due.get_mut());
        if now >= self.sweep_at {
            (due.sweep, self.sweep_at) = (true, now + SWEEP);
        }
        for _ in 0..ATTEMPTS {
            let (head, state) = view.state();
            view.read_reports(&mut self.reports);
            let readiness = Readiness::of(&state, &self.reports, view.elsewhere(view.is_linked()));
            match readiness.verdict(now) {
                Verdict::Wait(_) if readiness.ready == 0 => return Time::NEVER,
                Verdict::Wait(until) => {
                    // Asking whether a slot lives takes two system calls, which only an overdue round needs.
                    let overdue = overdue(&state, readiness.waiting_since);
                    if now < overdue {
                        return until.min(overdue);
                    } else if now >= self.probe_at {
                        let missing = readiness.slots(Standing::Missing).next();
                        due.probe = missing.map(|it| it.ticket);
                        self.probe_at = now + PROBE;
                    }
                    return until.min(self.probe_at);
                }
                Verdict::Go(_) if view.link_beats(readiness.timeout, now) => {
                    if head != self.link_woken.0 || now >= self.link_woken.1 {
                        (due.wake_link, self.link_woken) = (true, (head, now + PROBE));
                    }
                    return self.link_woken.1;
                }
                Verdict::Go(mut offer) => {
                    offer.wall_clock = wall_clock();
                    if view.commit(head, &state.advance(&offer, now)) {
                        (due.wake_members, due.reap_link) = (true, view.is_linked());
                        break;
                    }
                }
            }
        }
        now + PROBE
    }

    fn amend(&mut self, change: &dyn Fn(&BarrierState) -> BarrierState) {
        self.claim.view().amend(change);
        self.due.get_mut().wake_link = true;
    }

    fn is_master(&self) -> bool {
        let view = self.claim.view();
        view.master(view.is_linked(), |_| true) == Some(self.claim.index)
    }

    fn groups(&self) -> u64 {
        self.claim.view().groups()
    }
}
