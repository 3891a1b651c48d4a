//! What a wall of players shows, when and where. There is no I/O, thread or clock here.
//!
//! A [`Show`] is a function from the wall's timeline to a [`Place`] in the playlist. One player
//! changes it, by the [`Cue`]s that it is sent, and broadcasts it with each round. Every player then
//! asks it for the round's instant, so all show the same frame whatever they did before.
//!
//! ```
//! use swaplock_transport::{Cue, SECOND, Show};
//!
//! let mut show = Show::new(&[10 * SECOND], false, true);
//! show.obey(&Cue::Seek(4 * SECOND), 0);
//! assert_eq!(show.at(SECOND).place.time, 4 * SECOND);
//! ```
//!
//! A [`Part`] says which part of the picture a screen shows.

mod args;
mod cue;
mod part;
mod show;

pub use args::FilmArgs;
pub use cue::Cue;
pub use part::{Part, Placement, Rect};
pub use show::{Place, Position, Show};

/// A time or a length, in nanoseconds.
pub type Nanos = i64;

pub const SECOND: Nanos = 1_000_000_000;
pub const MILLISECOND: Nanos = 1_000_000;

/// The show travels with every round, and this many clips keep it far below a broadcast's limit.
pub const MOST_CLIPS: usize = 1000;

/// Starts every message, so that the bytes of another program or version are never obeyed.
const FORMAT: &[u8] = b"film1";

fn encode(message: &impl serde::Serialize) -> Vec<u8> {
    postcard::to_extend(message, FORMAT.to_vec()).expect("a vector has room")
}

fn decode<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    postcard::from_bytes(bytes.strip_prefix(FORMAT)?).ok()
}
