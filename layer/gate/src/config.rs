//! What the user has chosen for a process.

use crate::{Span, Who};

#[derive(Clone, Copy, Debug, Default)]
pub struct Config {
    /// This process; the group is filled in.
    pub who: Who,
    /// `None` waits for ever.
    pub timeout: Option<Span>,
    /// How many groups must be bound before a first swap.
    pub members: u32,
    pub realign: bool,
    pub low_latency: bool,
    /// The refreshes that its displays add, and no feedback shows.
    pub delay: u32,
    pub catch_up: bool,
    /// After how many frames the content repeats.
    pub loop_length: Option<u32>,
}
