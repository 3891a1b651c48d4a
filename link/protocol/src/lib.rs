//! How links agree on rounds: a state machine with no I/O, threads or clock.
//!
//! Each host runs one [`Node`]. Its owner hands it messages and the time, lends it the host's
//! [`Table`], and sends what it asks to have sent.
//!
//! # A round
//!
//! One node is the *master*; the others *follow* it. A follower folds its host's slots into one
//! summary, and reports it when the last of them is ready. The master folds the summaries by the
//! same rules that decide a round on one host, and answers everyone with the new barrier state. Each node
//! converts its times, and commits it to its own table.
//!
//! Every message states how things stand, not what changed, and has a sequence number. A copy or a
//! latecomer therefore changes nothing, and the cure for loss is to say it again: a barrier state goes out
//! twice, and a report is repeated until it is answered.
//!
//! # What travels beside the rounds
//!
//! A *block* is bytes that every host needs before it draws a round. A *cue* is bytes from any host
//! for the member that sends the blocks. Members leave both in the table, and find them there.
//!
//! # Who is master
//!
//! A node with no master is one, so a host is never left without a barrier. Masters announce
//! themselves; one that hears a better [`Rank`] learns its clock, and hands itself and its
//! followers over. That one rule starts a cluster, replaces a dead master, and heals a partition.
//! When hosts meet, the counters of the larger side go on.
#![forbid(unsafe_code)]

pub mod cluster;

mod blocks;
mod carrier;
mod clock;
mod contact;
mod follower;
mod master;
mod message;
mod node;
mod outbox;
mod replica;
mod roster;
mod rounds;
mod summary;
mod table;
mod wire;

pub use clock::ClusterTime;
pub use message::{DecodeError, MAX_MESSAGE_BYTES, Message, SMALL_BLOCK_BYTES, VERSION};
pub use node::{Node, View};
pub use outbox::{Counts, Event, Lane, Packet};
pub use roster::{Card, HostId, MAX_HOSTS, Rank};
pub use table::{Barriers, Table};
