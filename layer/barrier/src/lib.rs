//! How the processes of one host meet.
//!
//! They share a [`Table`], in which each bound group has a [`Seat`]. There is no daemon and no
//! lock in shared memory, so freezing or killing any one process cannot stop the rest:
//!
//! - A seat's report has one writer, and readers never wait for it (`cell`).
//! - Whoever finds that a round is due commits the next ledger by one compare-and-swap (`board`).
//! - The kernel drops a seat's file lock when its process dies, and those who wait look for that.
//!
//! While a [`Link`] is alive it commits the ledgers instead, in agreement with the other hosts.

mod bell;
mod board;
mod cell;
mod error;
mod folder;
mod layout;
mod link;
mod locks;
mod seat;
mod segment;
mod status;
mod table;
mod witness;

use std::sync::atomic;

pub use bell::{Bell, Listening};
pub use error::Error;
pub use folder::{default_folder, runtime_folder};
pub use layout::{SEATS, VERSION};
pub use link::{Link, Snapshot};
pub use seat::Seat;
pub use status::{Member, Observed, State, Status};
pub use table::Table;
