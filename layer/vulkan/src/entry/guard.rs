//! Keeps panics out of the program.

use crate::engine::contain;
use ash::vk;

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
