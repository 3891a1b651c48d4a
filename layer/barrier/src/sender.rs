//! Which group sends a barrier's broadcasts.
//!
//! It is the master, whenever that can be: the longest-bound group among those with the best
//! [`Precedence`]. So the show goes on while the master is dropped or hidden. And a master that is
//! new, or back, receives the wall's state once before it sends its own.

use crate::exchange::is_coming;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use swaplock_gate::{BarrierState, Report, Round, Standing};

/// How well a group is placed to send, best first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precedence {
    /// It has had the block of the latest round, or of a coming one.
    Current,
    /// It has been asking for blocks since before the latest round.
    Asking,
    /// It has not, but the rounds wait for it, so it may be about to.
    Gating,
    /// No one waits for it.
    #[default]
    Absent,
}

/// What one slot has had of the broadcasts. Round 0 is none.
#[repr(C)]
pub(crate) struct Listener {
    first_asked: AtomicU64,
    had: AtomicU64,
}

impl Listener {
    pub fn clear(&self) {
        self.first_asked.store(0, SeqCst);
        self.had.store(0, SeqCst);
    }

    pub fn asks_for(&self, round: Round) {
        if !(1..=round.0).contains(&self.first_asked.load(SeqCst)) {
            self.first_asked.store(round.0, SeqCst);
        }
    }

    pub fn has(&self, round: Round) {
        self.had.store(round.0, SeqCst);
    }

    pub fn precedence(&self, report: &Report, state: &BarrierState) -> Precedence {
        let had = Round(self.had.load(SeqCst));
        if !report.gates.get() || report.standing(state, u64::MAX) == Standing::Absent {
            Precedence::Absent
        } else if had > Round(0) && (had == state.round || is_coming(had, state.round)) {
            Precedence::Current
        } else if (1..=state.round.0).contains(&self.first_asked.load(SeqCst)) {
            Precedence::Asking
        } else {
            Precedence::Gating
        }
    }
}
