//! A window's place in its render loop, and which windows share a loop.
//!
//! Windows are taken for one loop, whichever threads draw them, until they show otherwise: a window
//! has a thread of its own if it is always presented by one, and has had a frame in progress while
//! another thread had one of another window.

use crate::ThreadId;
use crate::policy::LEVELLED_ITERATIONS;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    /// The thread that has begun a frame of it, and the one that presented the last.
    pub drawing: Option<ThreadId>,
    pub presenter: Option<ThreadId>,
    pub overlaps: bool,
    roams: bool,
    /// Lower ranks are presented earlier in an iteration.
    pub rank: Option<u64>,
    /// Orders the windows by their latest present.
    pub latest: u64,
    /// For how many more of its presents the loop may be out of step with the rounds.
    pub suspect: u32,
    /// Its loop has no fixed order, so its ranks tell nothing.
    pub erratic: bool,
    /// It began to gate after its loop had presented other windows, and has yet to be placed.
    pub is_new: bool,
    /// Its oldest present belongs to an iteration whose round has already left.
    pub is_late: bool,
}

impl Place {
    pub fn own_thread(&self) -> Option<ThreadId> {
        self.presenter
            .or(self.drawing)
            .filter(|_| self.overlaps && !self.roams)
    }

    pub fn shares_loop(&self, other: &Self) -> bool {
        self.own_thread() == other.own_thread()
    }

    pub fn disturb(&mut self) {
        self.suspect = LEVELLED_ITERATIONS;
    }

    /// Its loop has changed, between two iterations.
    pub fn relearn(&mut self) {
        (self.rank, self.erratic) = (None, false);
    }

    pub fn presented(&mut self, thread: ThreadId, order: u64) {
        self.roams |= self
            .presenter
            .replace(thread)
            .is_some_and(|last| last != thread);
        self.drawing = None;
        self.rank = self.rank.or(Some(order));
        self.latest = order;
        self.suspect = self.suspect.saturating_sub(1);
    }
}
