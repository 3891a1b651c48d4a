//! The clocks of `swaplock run --lock-time`, preloaded in front of the C library's.
//!
//! The program's clocks stand still while it draws a frame, and the layer moves them on by one
//! step at each present (`clock`). So the same count of presents is the same instant on every
//! member, and a stall leaves no trace. A program that waits for time to pass would wait for ever,
//! so its waits move the clocks too, by amounts that do not depend on the scheduler (`flow`).
//!
//! `hooks` has the C library's functions, `callers` tells the program's calls from the driver's,
//! and `process` decides which processes are locked at all.
//!
//! Any of this may run in a signal handler, inside `malloc`, or under a thread's cancellation. So
//! it takes no lock of its own, does not allocate or panic, and holds nothing that must be dropped.
//!
//! # Safety
//!
//! Each hook has the contract of the C library's function of its name.

mod callers;
mod clock;
mod flow;
mod hooks;
mod layer;
mod libraries;
mod process;
mod real;
