//! The process's one gate, and the threads around it.
//!
//! `state` has the gate and its lock. `release` is a window's thread, and `waits` is where the
//! program's threads sleep. `membership` joins and binds, and starts `threads` for it.

mod account;
mod display;
mod ending;
pub mod lease;
pub mod locked_time;
pub mod membership;
mod release;
mod state;
pub mod submits;
pub mod threads;
mod waits;

pub use state::{ENGINE, State, contain, this_thread};
