//! The wall file, and the systemd user units that it gives each host. It does no I/O.
//!
//! [`Wall::parse`] checks the whole file, so that every host reports the same mistakes.
//! [`Wall::units`] then makes one host's units, and asks a [`Machine`] for the files that they name.
//! `docs/wall.md` describes the format.

mod address;
mod entries;
mod keys;
mod mistake;
mod services;
mod tile;
mod unit;
mod wall;

pub use address::listen_address;
pub use mistake::Mistake;
pub use services::Machine;
pub use unit::{HEADER, Unit};
pub use wall::Wall;

/// The version of the format. Raise it when a key changes its meaning or goes.
pub const VERSION: u32 = 1;
