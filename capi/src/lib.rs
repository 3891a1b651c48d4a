//! `libswaplock.so`. The functions are in `swaplock-sys`, so that Rust programs can link them in.

pub use swaplock_sys::*;
