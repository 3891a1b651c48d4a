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
//!
//! Each barrier also has an [`Exchange`] for broadcasts and cues, which a group uses by its [`Channel`].

mod cell;
mod channel;
mod clocks;
mod cues;
mod error;
mod exchange;
mod folder;
mod futex;
mod history;
mod layout;
mod link;
mod liveness;
mod locks;
mod observe;
mod outsider;
mod parcel;
mod segment;
mod sender;
mod slot;
mod status;
mod table;
mod view;
mod wake;

use std::sync::atomic;

pub use channel::{Attempt, Channel, Outcome};
pub use clocks::wall_clock;
pub use cues::{Cues, MAX_CUE_BYTES};
pub use error::Error;
pub use exchange::{Block, Exchange, KEPT_BLOCKS, MAX_BLOCK_BYTES};
pub use folder::{default_folder, prepare as prepare_folder, runtime_folder};
pub use futex::{Futex, Listening};
pub use history::SETTLE;
pub use layout::{SLOTS, VERSION};
pub use link::{Link, Snapshot};
pub use observe::{Member, Observed, State};
pub use outsider::{latest_broadcast, send_cue};
pub use sender::Precedence;
pub use slot::{Chores, Slot};
pub use status::{Checkpoint, Status};
pub use table::Table;
