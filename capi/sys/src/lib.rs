//! Swaplock's C API. It keeps no state: each call goes to the layer that the Vulkan loader has
//! loaded. `swaplock.h` is generated from the functions' declarations and comments.
//!
//! Only the C interface is stable. Rust programs use `swaplock-api`, whose types can grow.
//!
//! # Safety
//!
//! A pointer for an answer must be null or valid for writing; for a structure, as many bytes as its
//! `size` says. Handles are only compared, so any value is safe.
#![allow(clippy::missing_safety_doc, reason = "one contract, stated above")]

mod enable;
mod functions;
mod layer;

pub use functions::*;
#[doc(hidden)]
pub use layer::with as with_layer;
pub use swaplock_abi::*;
