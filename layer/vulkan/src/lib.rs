//! The Swaplock layer: it holds presents until their window, group and barrier are ready.
//!
//! Each folder uses only those below it:
//!
//! - `entry` faces the loader and the program. It translates and delegates.
//! - `engine` owns the process's gate, the windows' threads, and the program's waits.
//! - `present` is a held present, and the driver's feedback on it.
//! - `objects` is what we know of Vulkan's objects: state only.
//! - `support` knows nothing of the rest.
//!
//! # Locks
//!
//! Never taken against this order:
//!
//! 1. `LIFECYCLE`, `membership::CHANGING`, then a surface's `setup`; the only ones held while waiting
//!    for the table's file or for a thread to end
//! 2. a swapchain's `lock`, then a queue's `lock`; held across driver calls
//! 3. the engine's state, then a surface's `clock`; never held with those of 2, nor the first across a
//!    system call
//!
//! The rest are leaves: a clock's own, the maps from handles to objects, the lease, an instance's
//! `displays`, a surface's `told`, a swapchain's `modes`, `ids`, `signals` and `discarded`, a queue's
//! `submits`, and a device's `strays`.
//!
//! # Safety
//!
//! Every hook has the contract of the Vulkan command that it stands for. "The program's arguments"
//! in a safety comment means pointers and handles that this contract makes valid.
#![allow(
    non_snake_case,
    reason = "the library's name is the loader's convention"
)]

mod engine;
mod entry;
mod objects;
mod present;
mod support;
