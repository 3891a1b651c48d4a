//! Cues: a few bytes from any process, for the member that sends the barrier's broadcasts.
//!
//! A cue waits in a cell until it is taken or expires, so one whose process has died frees its cell
//! by itself. A taken cue stays a while, so that its process, and a link that repeats it, see that.

use crate::parcel::Parcel;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;
use swaplock_gate::{Span, Time};

pub const MAX_CUE_BYTES: usize = 4 << 10;
/// How long a taken cue is remembered, unless its cell is needed.
const MEMORY: Span = Span::secs(5);
/// How long a cue from another host waits. Its link repeats it for as long as it is wanted.
const RELAYED_LIFE: Span = Span::millis(100);

/// A cell's state is the time at which it expires, with one of these in the low bits.
const WRITING: i64 = 0;
const POSTED: i64 = 1;
const RELAYED: i64 = 2;
const TAKEN: i64 = 3;
const PHASE: i64 = 3;

fn state(phase: i64, until: Time) -> i64 {
    until.0 & !PHASE | phase
}

#[repr(C)]
struct Cell {
    state: AtomicI64,
    /// Labelled with when it was posted, and its id.
    parcel: Parcel<{ MAX_CUE_BYTES / 8 }>,
}

impl Cell {
    fn change(&self, old: i64, new: i64) -> bool {
        let changed = self.state.compare_exchange(old, new, SeqCst, SeqCst);
        changed.is_ok()
    }
}

#[repr(C)]
pub struct Cues([Cell; 16]);

impl Cues {
    fn cells(&self) -> impl Iterator<Item = (i64, &Cell)> {
        self.0.iter().map(|cell| (cell.state.load(SeqCst), cell))
    }

    /// The cell that has this cue, and its state.
    fn find(&self, id: u64) -> Option<(i64, &Cell)> {
        self.cells().find(|(state, cell)| {
            let has_id =
                state & PHASE != WRITING && cell.parcel.label().is_some_and(|it| it[1] == id);
            has_id && cell.state.load(SeqCst) == *state
        })
    }

    /// The oldest cue that waits in one of these `phases`, with its cell and that cell's state.
    fn oldest(&self, phases: &[i64], now: Time) -> Option<(i64, &Cell, u64, Vec<u8>)> {
        let waits = |(state, _): &(i64, _)| phases.contains(&(state & PHASE)) && now.0 < *state;
        let waiting = self.cells().filter(waits);
        let labelled =
            waiting.filter_map(|(state, cell)| Some((state, cell, cell.parcel.label()?)));
        let (state, cell, label) = labelled.min_by_key(|(.., label)| *label)?;
        Some((state, cell, label[1], cell.parcel.read(label)?))
    }

    fn add(&self, id: u64, bytes: &[u8], new: i64, now: Time) -> bool {
        let is_free = |(state, _): &(i64, _)| *state <= now.0 || state & PHASE == TAKEN;
        let Some((old, cell)) = self.cells().filter(is_free).min_by_key(|it| it.0) else {
            return false;
        };
        let writing = state(WRITING, Time(new));
        cell.change(old, writing) && {
            cell.parcel.write([now.0.cast_unsigned(), id], bytes);
            cell.change(writing, new)
        }
    }

    /// Posts a cue from this host, whose `id` is not 0. Returns false if it finds no room.
    pub fn post(&self, id: u64, bytes: &[u8], until: Time, now: Time) -> bool {
        self.add(id, bytes, state(POSTED, until), now)
    }

    /// The id and the bytes of the oldest cue from this host that has yet to be taken.
    pub fn outgoing(&self, now: Time) -> Option<(u64, Vec<u8>)> {
        self.oldest(&[POSTED], now)
            .map(|(.., id, bytes)| (id, bytes))
    }

    /// Posts a cue from another host, unless it is here already.
    pub fn relay(&self, id: u64, bytes: &[u8], now: Time) {
        let new = state(RELAYED, now + RELAYED_LIFE);
        match self.find(id) {
            Some((old, cell)) => old & PHASE == RELAYED && cell.change(old, new),
            None => self.add(id, bytes, new, now),
        };
    }

    /// The oldest cue, which no one else then gets.
    pub fn take(&self, now: Time) -> Option<Vec<u8>> {
        let (old, cell, _, bytes) = self.oldest(&[POSTED, RELAYED], now)?;
        cell.change(old, state(TAKEN, now + MEMORY))
            .then_some(bytes)
    }

    /// A member of another host has taken this cue.
    pub fn confirm(&self, id: u64, now: Time) {
        if let Some((old, cell)) = self.find(id) {
            cell.change(old, state(TAKEN, now + MEMORY));
        }
    }

    pub fn is_taken(&self, id: u64) -> bool {
        self.find(id)
            .is_some_and(|(state, _)| state & PHASE == TAKEN)
    }
}
