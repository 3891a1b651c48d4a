//! How the processes of one host meet.
//!
//! They share a [`Table`], in which each bound group has a [`Slot`]. There is no daemon and no
//! lock in shared memory, so freezing or killing any one process cannot stop the rest:
//!
//! - A slot's report has one writer, and readers never wait for it (`cell`).
//! - Whoever finds that a round is due commits the next barrier state by one compare-and-swap (`view`).
//! - The kernel drops a slot's file lock when its process dies, and those who wait look for that.
//!
//! While a [`Link`] is alive it commits the barrier states instead, in agreement with the other hosts.

mod cell;
mod error;
mod folder;
mod futex;
mod layout;
mod link;
mod liveness;
mod locks;
mod observe;
mod segment;
mod slot;
mod status;
mod table;
mod view;
mod wall_clock;

use std::sync::atomic;

pub use error::Error;
pub use folder::{default_folder, prepare as prepare_folder, runtime_folder};
pub use futex::{Futex, Listening};
pub use layout::{SLOTS, VERSION};
pub use link::{Link, Snapshot};
pub use observe::{Member, Observed, State};
pub use slot::{Chores, Slot};
pub use status::Status;
pub use table::Table;
pub use wall_clock::wall_clock;
