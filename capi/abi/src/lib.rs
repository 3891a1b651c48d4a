//! What crosses between a program and the layer. The C headers are generated from this crate and
//! `swaplock-sys`, so the names are C's.
//!
//! All of it is frozen. A release may add codes, states and functions, and fields at the end of a
//! structure; it then raises [`SWAPLOCK_VERSION_MINOR`].
#![no_std]
#![allow(non_camel_case_types, reason = "these are the C names")]

mod results;
mod table;
mod types;
pub mod vulkan;

pub use results::*;
pub use table::{TABLE_SYMBOL, Table};
pub use types::*;
