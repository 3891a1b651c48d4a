//! The shared table's memory. It holds atomics only, and all zeros is an empty table.

use crate::cell::{Cell, Words};
use crate::liveness::Liveness;
use crate::sender::Listener;
use crate::{Exchange, Status};
use std::sync::atomic::{AtomicI64, AtomicU32, AtomicU64};
use swaplock_gate::{BarrierState, MAX_BARRIERS, Report, Span};

/// Changes whenever the layout or the meaning of anything in the table does.
pub const VERSION: u32 = 3;
/// How many groups one barrier holds on one host.
pub const SLOTS: usize = 256;
/// The link commits barrier states from the entry after the slots.
pub(crate) const LINK_ENTRY: usize = SLOTS;

/// The longest that the link may go without showing that it runs.
pub(crate) const LINK_BEAT: Span = Span::millis(50);
pub(crate) const LEAST_LINK_PATIENCE: Span = Span::millis(200);

pub(crate) fn link_patience(timeout: Option<Span>) -> Span {
    // To wait for ever for a slow member is one thing; a link this long silent is dead.
    const FOR_EVER: Span = Span::secs(5);
    timeout.unwrap_or(FOR_EVER).max(LEAST_LINK_PATIENCE)
}

pub(crate) const STATE_WORDS: usize = size_of::<BarrierState>() / 8;

#[repr(C)]
pub(crate) struct Shared {
    /// Random, and also in the table file: the kernel reuses segment ids.
    pub cookie: AtomicU64,
    /// The time namespace's offset of the monotonic clock.
    pub clock_offset: AtomicI64,
    pub tickets: AtomicU64,
    /// A bit for each barrier that has ever had a slot; the others' pages are never touched.
    pub used: AtomicU64,
    /// When the link last showed that it runs; 0 if there is none.
    pub link_beat: AtomicI64,
    pub link_futex: AtomicU32,
    pub barriers: [BarrierSlots; MAX_BARRIERS as usize],
    pub exchanges: [Exchange; MAX_BARRIERS as usize],
}

/// One barrier.
#[repr(C, align(64))]
pub(crate) struct BarrierSlots {
    /// The head of the barrier state's register.
    pub head: AtomicU64,
    /// A futex, woken for every round.
    pub futex: AtomicU32,
    /// No slot at or after this index has been used.
    pub high: AtomicU32,
    /// From the link: how many groups other hosts have bound, and whether one is the master.
    pub elsewhere: AtomicU32,
    pub master_elsewhere: AtomicU32,
    pub entries: [Entry; SLOTS + 1],
}

#[repr(C, align(64))]
pub(crate) struct Entry {
    /// 0 while the slot is free.
    pub ticket: AtomicU64,
    pub liveness: Liveness,
    pub listener: Listener,
    pub report: Cell<{ size_of::<Report>() / 8 }>,
    pub status: Cell<{ size_of::<Status>() / 8 }>,
    pub proposals: [Words<STATE_WORDS>; 2],
}

impl Entry {
    pub fn report(&self, ticket: u64) -> Report {
        Report {
            ticket,
            ..self.report.read()
        }
    }
}
