//! The C API's result codes, as errors.

use std::fmt;
use swaplock_sys as sys;

pub type Result<T> = std::result::Result<T, Error>;

/// Why a call changed nothing. Compare or match it with the constants; later versions may add more.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Error(sys::swaplock_result);

impl Error {
    /// No Vulkan instance of this process has the layer.
    pub const NOT_LOADED: Self = Self(sys::SWAPLOCK_ERROR_NOT_LOADED);
    /// `SWAPLOCK_DISABLE` is set.
    pub const DISABLED: Self = Self(sys::SWAPLOCK_ERROR_DISABLED);
    /// The loaded layer does not have this version of the interface.
    pub const INCOMPATIBLE: Self = Self(sys::SWAPLOCK_ERROR_INCOMPATIBLE);
    /// The layer has stopped synchronising, after a fault or because the process is ending.
    pub const STOPPED: Self = Self(sys::SWAPLOCK_ERROR_STOPPED);
    /// A group, barrier, divisor or remainder is out of range.
    pub const BAD_VALUE: Self = Self(sys::SWAPLOCK_ERROR_BAD_VALUE);
    /// The window is unknown, or its surface has been destroyed.
    pub const BAD_WINDOW: Self = Self(sys::SWAPLOCK_ERROR_BAD_WINDOW);
    /// Windows on several X connections have this id.
    pub const AMBIGUOUS_WINDOW: Self = Self(sys::SWAPLOCK_ERROR_AMBIGUOUS_WINDOW);
    /// The window is in no group.
    pub const NO_GROUP: Self = Self(sys::SWAPLOCK_ERROR_NO_GROUP);
    /// A new group is needed, and every one has windows or a barrier.
    pub const NO_FREE_GROUP: Self = Self(sys::SWAPLOCK_ERROR_NO_FREE_GROUP);
    /// Only the master may reset the frame counter.
    pub const NOT_MASTER: Self = Self(sys::SWAPLOCK_ERROR_NOT_MASTER);
    /// Another group of this process is bound to the barrier.
    pub const BARRIER_IN_USE: Self = Self(sys::SWAPLOCK_ERROR_BARRIER_IN_USE);
    /// The barrier is full, or the runtime folder cannot be used. The layer logs the cause.
    pub const BARRIER_UNAVAILABLE: Self = Self(sys::SWAPLOCK_ERROR_BARRIER_UNAVAILABLE);
    /// The window's display cannot be followed yet.
    pub const NO_DISPLAY: Self = Self(sys::SWAPLOCK_ERROR_NO_DISPLAY);
    /// The time-out came before the vblank, or before any broadcast.
    pub const TIMEOUT: Self = Self(sys::SWAPLOCK_ERROR_TIMEOUT);
    /// A broadcast has more than 64 KiB.
    pub const TOO_LARGE: Self = Self(sys::SWAPLOCK_ERROR_TOO_LARGE);

    /// The C API's code.
    pub fn code(self) -> i32 {
        self.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&sys::message(self.0).to_string_lossy())
    }
}

/// With the message, since this is what `unwrap` and a failing `main` print.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Swaplock error {}: {self}", self.0)
    }
}

impl std::error::Error for Error {}

pub(crate) fn check(result: sys::swaplock_result) -> Result<()> {
    match result {
        sys::SWAPLOCK_SUCCESS => Ok(()),
        error => Err(Error(error)),
    }
}

/// What `call` writes, if it succeeds.
pub(crate) fn answer<T: Default>(call: impl FnOnce(&mut T) -> sys::swaplock_result) -> Result<T> {
    let mut out = T::default();
    check(call(&mut out)).map(|()| out)
}
