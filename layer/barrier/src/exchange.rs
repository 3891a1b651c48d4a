//! What a barrier's members on one host exchange beside their rounds: broadcast blocks, and cues.
//!
//! The first block for a round is the one that counts. With no link, the sender writes it here. With
//! one, the sender only offers it: the master host chooses, and each link writes the choice here.

use crate::cues::Cues;
use crate::parcel::{Label, Parcel};
use crate::wake::wake_all;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU32, AtomicU64};
use swaplock_gate::{LOOKAHEAD, Round};

pub const MAX_BLOCK_BYTES: usize = 64 << 10;
/// How many rounds' blocks are kept: those that members may be drawing, and a few before them.
pub const KEPT_BLOCKS: usize = LOOKAHEAD + 3;

type BlockParcel = Parcel<{ MAX_BLOCK_BYTES / 8 }>;

/// The bytes that every member reads before it draws a round.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    /// It was sent for round `last`. It also stands for the rounds from `first` that had none, so
    /// that no one waits for a round that the sender has skipped.
    pub first: Round,
    pub last: Round,
    pub bytes: Vec<u8>,
}

#[repr(C)]
pub struct Exchange {
    /// Woken for each block, and when the sender moves to another host.
    pub(crate) futex: AtomicU32,
    sender_elsewhere: AtomicU32,
    /// The latest round that a member has set out to write the block of.
    claimed: AtomicU64,
    /// The rounds that members have waited for long enough to ask the link.
    wanted: [AtomicU64; KEPT_BLOCKS],
    offers: [BlockParcel; 2],
    blocks: [BlockParcel; KEPT_BLOCKS],
    pub cues: Cues,
}

fn place<T>(ring: &[T], round: Round) -> &T {
    &ring[(round.0 % ring.len() as u64) as usize]
}

/// Whether members can be drawing `round`, when the latest to be decided is `decided`.
pub(crate) fn is_coming(round: Round, decided: Round) -> bool {
    decided < round && round <= decided.plus(KEPT_BLOCKS as u64)
}

impl Exchange {
    /// One that is in no table, for a simulated host.
    pub fn private() -> Box<Self> {
        // SAFETY: it is made of atomics, and all zeros is an empty one.
        unsafe { Box::new_zeroed().assume_init() }
    }

    /// The label of the block of `round`, or else of the latest before it.
    fn find(&self, round: Round) -> Option<Label> {
        let labels = self.blocks.iter().filter_map(Parcel::label);
        let begun = labels.filter(|[first, _]| *first <= round.0);
        begun.min_by_key(|[_, last]| (*last < round.0, last.abs_diff(round.0)))
    }

    /// The round that [`Self::block`] was sent for, without the cost of reading it.
    pub fn sent_for(&self, round: Round) -> Option<Round> {
        self.find(round).map(|[_, last]| Round(last))
    }

    pub fn has_block(&self, round: Round) -> bool {
        self.sent_for(round) >= Some(round)
    }

    /// The block of `round`, or else the latest before it.
    pub fn block(&self, round: Round) -> Option<Block> {
        let label = self.find(round)?;
        let [first, last] = label.map(Round);
        let bytes = place(&self.blocks, last).read(label)?;
        Some(Block { first, last, bytes })
    }

    /// The first round that a new block for `round` stands for.
    pub fn first_without_block(&self, round: Round) -> Round {
        self.sent_for(round).unwrap_or_default().plus(1).min(round)
    }

    /// Gives the members the block of the rounds from `first` to `last`.
    pub fn put(&self, first: Round, last: Round, bytes: &[u8]) {
        let (parcel, label) = (place(&self.blocks, last), [first.0, last.0]);
        // Writing a copy would hide the block from its readers for a moment.
        if parcel.label() != Some(label) || parcel.read(label).as_deref() != Some(bytes) {
            parcel.write(label, bytes);
            wake_all(&self.futex);
        }
    }

    /// For a sender with no link. Of two that both take themselves for the sender, one wins.
    pub(crate) fn send(&self, round: Round, bytes: &[u8]) -> bool {
        let has_won = self.claimed.fetch_max(round.0, SeqCst) < round.0;
        if has_won {
            self.put(self.first_without_block(round), round, bytes);
        }
        has_won
    }

    pub fn offer(&self, round: Round, bytes: &[u8]) {
        place(&self.offers, round).write([0, round.0], bytes);
    }

    fn first_open(&self, rounds: impl Iterator<Item = u64>, decided: Round) -> Option<Round> {
        let is_open = |round: &Round| is_coming(*round, decided) && !self.has_block(*round);
        rounds.map(Round).filter(is_open).min()
    }

    /// The first round after `decided` that has an offer and no block.
    pub fn offered(&self, decided: Round) -> Option<Round> {
        let labels = self.offers.iter().filter_map(Parcel::label);
        self.first_open(labels.map(|[_, round]| round), decided)
    }

    pub fn offered_bytes(&self, round: Round) -> Option<Vec<u8>> {
        place(&self.offers, round).read([0, round.0])
    }

    /// Returns whether no one wanted it before.
    pub fn want(&self, round: Round) -> bool {
        place(&self.wanted, round).swap(round.0, SeqCst) != round.0
    }

    /// The first round after `decided` that is wanted and has no block.
    pub fn wanted(&self, decided: Round) -> Option<Round> {
        self.first_open(self.wanted.iter().map(|it| it.load(SeqCst)), decided)
    }

    /// Whether the link last said that the sender is not in this table.
    pub fn is_sender_elsewhere(&self) -> bool {
        self.sender_elsewhere.load(SeqCst) != 0
    }

    pub fn set_sender_elsewhere(&self, is_elsewhere: bool) {
        if self.sender_elsewhere.swap(is_elsewhere.into(), SeqCst) != u32::from(is_elsewhere) {
            wake_all(&self.futex);
        }
    }

    /// The rounds are counted anew, so the blocks' numbers no longer mean anything.
    pub fn forget_blocks(&self) {
        self.offers
            .iter()
            .chain(&self.blocks)
            .for_each(Parcel::clear);
        for round in self.wanted.iter().chain([&self.claimed]) {
            round.store(0, SeqCst);
        }
    }
}
