//! Waking those who sleep on a word.

use rustix::thread::futex::{self as sys, Flags};
use std::num::NonZeroU32;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

/// Wakes everyone who sleeps on a word of the table.
pub(crate) fn wake_all(word: &AtomicU32) {
    wake(word, Flags::empty(), NonZeroU32::MAX);
}

pub(crate) fn wake(word: &AtomicU32, flags: Flags, bits: NonZeroU32) {
    word.fetch_add(1, SeqCst);
    // It only fails for a bad address.
    let _ = sys::wake_bitset(word, flags, i32::MAX as u32, bits);
}
