//! The C API's answers as options, and what this library has to say.

use std::io::Write;
use swaplock_sys::*;

/// Runs a query whose last parameter is for the answer.
pub fn ask<T: Default>(query: impl FnOnce(*mut T) -> swaplock_result) -> Option<T> {
    let mut answer = T::default();
    (query(&raw mut answer) == SWAPLOCK_SUCCESS).then_some(answer)
}

/// The highest group and barrier, which are 0 without the layer.
pub fn maxima() -> (u32, u32) {
    let (mut groups, mut barriers) = (0, 0);
    // SAFETY: both are writable.
    unsafe { swaplock_query_max_swap_groups(&raw mut groups, &raw mut barriers) };
    (groups, barriers)
}

/// The window's group, and that group's barrier.
pub fn membership(window: swaplock_window) -> Option<(u32, u32)> {
    let mut barrier = 0;
    // SAFETY: both are writable.
    let group = ask(|group| unsafe { swaplock_query_swap_group(window, group, &raw mut barrier) })?;
    Some((group, barrier))
}

/// Gives the program an answer, and says whether there was a place for it.
///
/// # Safety
///
/// `place` is null or writable.
pub unsafe fn give<T>(place: *mut T, answer: T) -> bool {
    // SAFETY: as required.
    unsafe { place.as_mut() }.map(|it| *it = answer).is_some()
}

/// Unlike `eprintln`, it does not panic if the program has closed standard error.
pub fn warn(message: &str) {
    let _ = writeln!(std::io::stderr(), "swaplock: {message}");
}
