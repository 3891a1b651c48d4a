//! The numbers that name windows, groups, barriers and rounds, and their limits.

use bytemuck::{Pod, Zeroable};
use std::fmt;

pub const MAX_GROUPS: u32 = 64;
pub const MAX_BARRIERS: u32 = 64;
/// Longer swap intervals are clamped to this.
pub const MAX_INTERVAL: u32 = 255;
/// The most refreshes that a display may be said to add.
pub const MAX_DELAY: u32 = 3;

/// Names a window within its process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct WindowId(pub u64);

/// Names one of the program's threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ThreadId(pub u64);

macro_rules! bounded_id {
    ($(#[$doc:meta])* $name:ident, $max:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $name {
            pub const FIRST: Self = Self(1);

            /// `None` for 0 and for numbers over the maximum.
            pub fn new(number: u32) -> Option<Self> {
                (1..=$max).contains(&number).then_some(Self(number))
            }

            pub fn all() -> impl Iterator<Item = Self> {
                (1..=$max).map(Self)
            }

            pub fn get(self) -> u32 {
                self.0
            }

            /// The position in a table that has an entry for each.
            pub fn index(self) -> usize {
                self.0 as usize - 1
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(out)
            }
        }
    };
}

bounded_id!(
    /// A swap group of one process.
    GroupId,
    MAX_GROUPS
);
bounded_id!(
    /// A swap barrier, shared by processes and hosts.
    BarrierId,
    MAX_BARRIERS
);

/// The swap counter: the number of a round, from 1. The same on every member of a barrier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct Round(pub u64);

impl Round {
    pub fn plus(self, rounds: u64) -> Self {
        Self(self.0.saturating_add(rounds))
    }
}
