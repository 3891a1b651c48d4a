//! Files, and their decoded frames. GStreamer does the work.
//!
//! A [`Clip`] is what is known of a file. A [`Deck`] gives the picture or the sound at any place of
//! the playlist, from a reader for the current clip and one for the next.

mod clip;
mod deck;
mod packet;
mod pipeline;
mod reader;

pub use clip::Clip;
pub use deck::Deck;
pub use pipeline::{Frame, Track, element};
pub use reader::Found;
