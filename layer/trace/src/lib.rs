//! The per-frame trace.
//!
//! A trace is a JSON array in the Trace Event Format, which Perfetto opens. A [`Tracer`] takes
//! [`Frame`]s from the release path through a fixed queue, and its own thread writes them. Each
//! write closes the array, and the next overwrites that bracket, so a killed process leaves valid
//! JSON. With the feature `read`, a `Reader` reads a file back, even one that was cut short.

mod events;
mod name;
#[cfg(feature = "read")]
mod read;
mod tracer;

pub use name::{Process, host_name, is_trace_of, program_names};
#[cfg(feature = "read")]
pub use read::{ReadError, Reader, Trace};
pub use tracer::Tracer;

use swaplock_gate::{Name, Span, Time};

/// Raised when a field changes its meaning or goes. New fields and events do not raise it.
pub const VERSION: u32 = 1;

/// One present of one window. Times are local; one that is not known is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "read", derive(serde::Deserialize), serde(default))]
pub struct Frame {
    pub window: u64,
    pub group: u32,
    pub barrier: u32,
    /// 0 when it ran free, outside any round.
    pub round: u64,
    pub frame_count: u64,
    /// The swap interval, which tells a slow pace that was asked for from a stall.
    pub interval: u32,
    /// The acquire returned.
    pub started: Time,
    /// The program called present.
    pub presented: Time,
    /// The GPU work finished.
    pub ready: Time,
    /// The agreed release time.
    pub release: Time,
    /// The driver's present was called.
    pub called: Time,
    /// The driver's present returned.
    pub returned: Time,
    /// The vblank it was meant for.
    pub target: Time,
    /// The vblank that showed it, as far as is known.
    pub shown: Time,
    pub period: Span,
    /// Added to a local time, gives the barrier's timeline, which is the same on every host.
    pub to_timeline: Span,
    /// The round left without someone.
    pub timed_out: bool,
    pub realigned: bool,
    /// What confirmed `shown`; empty if it is assumed.
    #[cfg_attr(feature = "read", serde(deserialize_with = "read::name"))]
    pub feedback: Name,
    /// A later present took its place, at `shown`.
    pub never_shown: bool,
    /// How much later than the round's deepest display it was to be released.
    pub lag: Span,
    /// By how many presents the window was ahead of the barrier's count.
    pub offset: i64,
}
