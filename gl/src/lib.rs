//! The GLX swap-group calls, on Swaplock's C API. The layer has all the rules.
//!
//! This is a vendor library for libglvnd, which `__GLX_VENDOR_LIBRARY_NAME=swaplock` selects. It
//! passes everything else on to Mesa. Every way of finding a GLX call ends in libglvnd, so nothing
//! is interposed. The command preloads it only so that libglvnd finds it without the library path.
//!
//! Zink must draw and present on the calling thread, as `swaplock run --gl` makes it. Otherwise a
//! swap could not be told from the presents that Zink makes to read or flush the front buffer.
//!
//! # Safety
//!
//! Each entry point has the contract of the GLX call of its name.
#![allow(non_snake_case, reason = "libglvnd fixes the library's name")]

mod api;
mod drawables;
mod groups;
mod intervals;
mod stand_in;
mod system;
mod vendor;
mod video_sync;
mod windows;
mod x11;
