//! Swaplock's rules, with no I/O, threads or clock.
#![forbid(unsafe_code)]

mod grid;
mod ids;
mod time;

pub use grid::Grid;
pub use ids::{BarrierId, GroupId, MAX_BARRIERS, MAX_GROUPS, MAX_INTERVAL, Round};
pub use time::{Span, Time};
