//! The program's pointers for answers. They are checked first and written last, so that a call
//! that fails leaves them alone.

use super::Result;
use std::ptr::NonNull;
use swaplock_abi::{SWAPLOCK_ERROR_BAD_SIZE, SWAPLOCK_ERROR_NULL_POINTER};

pub struct Out<T>(NonNull<T>);

impl<T> Out<T> {
    /// # Safety
    ///
    /// `pointer` must be null, or valid for writing while the result lives.
    pub unsafe fn new(pointer: *mut T) -> Result<Self> {
        NonNull::new(pointer)
            .map(Self)
            .ok_or(SWAPLOCK_ERROR_NULL_POINTER)
    }

    /// For a structure that can grow. Each is still at its first size; once one has grown, this
    /// must accept that first size, and `set` must write no more than the program's.
    ///
    /// # Safety
    ///
    /// `pointer` must be null, or begin with a `u32` that says how many of its bytes are writable.
    pub unsafe fn sized(pointer: *mut T) -> Result<Self> {
        let pointer = NonNull::new(pointer).ok_or(SWAPLOCK_ERROR_NULL_POINTER)?;
        // SAFETY: as required.
        let size = unsafe { pointer.cast::<u32>().read_unaligned() };
        match size as usize >= size_of::<T>() {
            true => Ok(Self(pointer)),
            false => Err(SWAPLOCK_ERROR_BAD_SIZE),
        }
    }

    pub fn set(self, value: T) -> Result {
        // SAFETY: the constructors' promise. Other languages' buffers need not be aligned.
        unsafe { self.0.write_unaligned(value) };
        Ok(())
    }
}
