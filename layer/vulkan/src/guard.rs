//! Keeps panics out of the program.

use ash::vk;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// What a hook answers when it cannot do its work at all.
pub trait Failure {
    const FAILURE: Self;
}

impl Failure for () {
    const FAILURE: Self = ();
}

impl Failure for vk::Result {
    const FAILURE: Self = Self::ERROR_UNKNOWN;
}

impl Failure for vk::PFN_vkVoidFunction {
    const FAILURE: Self = None;
}

/// Runs the body of a hook, which returns `None` for a handle that never passed through the layer.
pub fn guard<T: Failure>(body: impl FnOnce() -> Option<T>) -> T {
    contain(body).flatten().unwrap_or(T::FAILURE)
}

/// Runs `work`. If it panics, the layer stops synchronising for good.
pub fn contain<T>(work: impl FnOnce() -> T) -> Option<T> {
    let result = catch_unwind(AssertUnwindSafe(work)).ok();
    if result.is_none() {
        let _ = catch_unwind(crate::engine::break_down);
    }
    result
}

#[cfg(feature = "fault-injection")]
pub use crate::faults::inject;

#[cfg(not(feature = "fault-injection"))]
pub fn inject(_event: &str) {}
