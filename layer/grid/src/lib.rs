//! Time, as the rules and the judge both reckon it: instants, spans, and a display's vblanks.
#![forbid(unsafe_code)]

mod grid;
mod time;

pub use grid::Grid;
pub use time::{Share, Span, Time};
