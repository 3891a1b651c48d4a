//! What a node needs from the place where its host's members meet.

use serde::{Deserialize, Serialize};
use swaplock_barrier::{Exchange, Link, Precedence};
use swaplock_gate::{BarrierId, BarrierState, Report, Span};

/// The barriers of one host. No call may wait for a member.
pub trait Table {
    /// The barriers that have a slot, or counters other than zero.
    fn in_use(&mut self) -> Barriers;

    /// The reports of the barrier's living slots.
    fn slots(&mut self, barrier: BarrierId) -> &[Report];

    fn state(&mut self, barrier: BarrierId) -> BarrierState;

    /// Replaces the barrier state, unless a member has changed it from `old`. Returns whether it did.
    fn replace(&mut self, barrier: BarrierId, old: &BarrierState, new: &BarrierState) -> bool;

    /// Tells the members how many groups the other hosts have, and whether the master is here.
    fn describe(&mut self, barrier: BarrierId, elsewhere: u64, has_master: bool);

    /// Where the members leave and find blocks and cues: one for each of the host's tables.
    fn exchanges(&self, barrier: BarrierId) -> impl Iterator<Item = &Exchange>;

    /// That of the group which is best placed to send the blocks.
    fn precedence(&mut self, barrier: BarrierId) -> Precedence;

    /// Tells the members whether that group is the one to send them.
    fn appoint(&mut self, barrier: BarrierId, has_sender: bool);

    /// How far the host's wall clock is ahead of its monotonic one.
    fn wall_clock(&self) -> Span;
}

/// A set of barriers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Barriers(u64);

impl Barriers {
    pub fn iter(self) -> impl Iterator<Item = BarrierId> {
        BarrierId::all().filter(move |barrier| self.0 >> barrier.index() & 1 == 1)
    }

    /// Returns whether it is new.
    pub fn insert(&mut self, barrier: BarrierId) -> bool {
        let before = self.0;
        self.0 |= 1 << barrier.index();
        self.0 != before
    }

    pub fn remove(&mut self, barrier: BarrierId) {
        self.0 &= !(1 << barrier.index());
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl FromIterator<BarrierId> for Barriers {
    fn from_iter<I: IntoIterator<Item = BarrierId>>(barriers: I) -> Self {
        Self(
            barriers
                .into_iter()
                .fold(0, |bits, barrier| bits | 1 << barrier.index()),
        )
    }
}

/// Whether `later` is the round that came straight after `earlier`, on the same barrier.
pub(crate) fn succeeds(later: &BarrierState, earlier: &BarrierState) -> bool {
    later.round == earlier.round.plus(1) && later.timeline.follows(&earlier.timeline)
}

/// `own`, with the counters of `theirs`.
///
/// If a master died while it sent a round, some hosts have had that round and others still hold
/// its presents. Those must be released too, or their programs would stay a frame behind.
pub(crate) fn adopt(own: &BarrierState, theirs: &BarrierState) -> BarrierState {
    let is_round = succeeds(theirs, own) && own.timeline.spacing > Span::ZERO;
    BarrierState {
        serial: own.serial.wrapping_add(is_round.into()),
        cutoff: own.cutoff,
        ..*theirs
    }
}

/// How long the host's members would wait for a silent link, if it has any.
pub(crate) fn patience(table: &mut impl Table) -> Option<Span> {
    let of_slot = |slot: &Report| Link::patience(Some(slot.timeout).filter(|it| *it > Span::ZERO));
    let barriers = table.in_use().iter();
    barriers
        .filter_map(|barrier| table.slots(barrier).iter().map(of_slot).min())
        .min()
}
