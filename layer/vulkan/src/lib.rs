//! The Swaplock layer: it holds presents until their window, group and barrier are ready.
//!
//! - `loader` and `hooks` face the program. They translate and delegate.
//! - `api` answers `libswaplock` and `VK_SWAPLOCK_swap_group`.
//! - `instance`, `device`, `queue`, `surface` and `swapchain` are what we know of its objects.
//! - `engine` owns the process's gate, and runs a release thread for each window that needs one.
//!
//! # Locks
//!
//! Never taken against this order, and only the first is ever held while waiting for a peer's
//! table or for a thread to end:
//!
//! 1. `membership::CHANGING`, then a surface's `setup`
//! 2. a swapchain's `lock`, then a queue's `lock`; the only ones held across a driver call
//! 3. the engine's state, then a surface's `clock`
//!
//! The maps from handles to objects are leaves. The engine's state is never held with those of 2.
//!
//! # Safety
//!
//! Every hook has the contract of the Vulkan command that it stands for. "The program's arguments"
//! in a safety comment means pointers and handles that this contract makes valid.
#![allow(
    non_snake_case,
    reason = "the library's name is the loader's convention"
)]

mod api;
mod chain;
mod device;
mod display;
mod engine;
mod extensions;
mod extras;
#[cfg(feature = "fault-injection")]
mod faults;
mod feedback;
mod guard;
mod held;
mod hooks;
mod instance;
mod loader;
mod logger;
mod membership;
mod modes;
mod queue;
mod registry;
mod surface;
mod swapchain;
