//! What a group tells its barrier.

use crate::{Displays, Grid, Showing, Span, Time};
use bytemuck::{Pod, Zeroable};

/// Text of a fixed size, padded with zeros, so that it can stand in shared memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Name(pub [u8; 32]);

impl Name {
    /// Longer text is cut, between characters.
    pub fn new(text: &str) -> Self {
        let mut name = Self::default();
        let length = text.floor_char_boundary(name.0.len());
        name.0[..length].copy_from_slice(&text.as_bytes()[..length]);
        name
    }

    /// The text, up to the padding or the first byte that is not UTF-8.
    pub fn as_str(&self) -> &str {
        let text = self.0.utf8_chunks().next().map_or("", |part| part.valid());
        text.split('\0').next().unwrap_or_default()
    }
}

/// Names a group across the cluster.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Who {
    pub host: Name,
    pub pid: u32,
    pub group: u32,
}

/// A `bool` for which every bit pattern is valid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Flag(u32);

impl Flag {
    pub fn get(self) -> bool {
        self.0 != 0
    }
}

impl From<bool> for Flag {
    fn from(value: bool) -> Self {
        Self(value.into())
    }
}

/// The state of one slot at a barrier. Only its owner writes it; all zeros takes no part.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Report {
    pub who: Who,
    /// The serial of the last barrier state that the slot has acted on.
    pub seen: u64,
    /// The order of binding; the lowest is the master. The barrier fills it in.
    pub ticket: u64,
    /// Whether the others wait for this slot.
    pub gates: Flag,
    /// Whether it is ready for the round after `seen`.
    pub ready: Flag,
    /// It began to gate in mid-run, and has not been through a round since.
    pub settling: Flag,
    /// How many groups it counts for, toward a quorum.
    pub groups: u32,
    /// It takes no part until this many groups are bound.
    pub quorum: u64,
    /// How long it waits for others; zero is for ever.
    pub timeout: Span,
    pub ready_at: Time,
    /// The earliest release that its intervals allow.
    pub not_before: Time,
    /// The display whose refreshes are counted, should this slot be the master.
    pub display: Grid,
    /// The displays that the release must keep clear of.
    pub displays: Displays,
    /// The latest round that every display must have shown by now.
    pub showing: Showing,
}
