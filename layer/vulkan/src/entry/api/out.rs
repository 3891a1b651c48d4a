//! The program's pointers for answers. They are checked first and written last, so that a call
//! that fails leaves them alone.

use super::Result;
use std::ptr::NonNull;
use swaplock_abi::*;

/// With the number of bytes to write.
pub struct Out<T>(NonNull<T>, usize);

impl<T> Out<T> {
    /// # Safety
    ///
    /// `pointer` must be null, or valid for writing while the result lives.
    pub unsafe fn new(pointer: *mut T) -> Result<Self> {
        NonNull::new(pointer)
            .map(|pointer| Self(pointer, size_of::<T>()))
            .ok_or(SWAPLOCK_ERROR_NULL_POINTER)
    }

    /// For a structure that can grow. The program gets the latest version that it has room for.
    ///
    /// # Safety
    ///
    /// `pointer` must be null, or begin with a `u32` that says how many of its bytes are writable.
    pub unsafe fn sized(pointer: *mut T) -> Result<Self>
    where
        T: Grows,
    {
        let pointer = NonNull::new(pointer).ok_or(SWAPLOCK_ERROR_NULL_POINTER)?;
        // SAFETY: as required.
        let room = unsafe { pointer.cast::<u32>().read_unaligned() } as usize;
        let size = T::SIZES.iter().rfind(|size| **size <= room);
        Ok(Self(pointer, *size.ok_or(SWAPLOCK_ERROR_BAD_SIZE)?))
    }

    pub fn set(self, value: T) -> Result {
        let Self(pointer, size) = self;
        // SAFETY: the constructors' promise. Other languages' buffers need not be aligned. Only a
        // structure that begins with its size is ever cut short.
        unsafe {
            pointer
                .cast::<u8>()
                .copy_from(NonNull::from(&value).cast(), size);
            if size < size_of::<T>() {
                pointer.cast::<u32>().write_unaligned(size as u32);
            }
        }
        Ok(())
    }
}

pub trait Grows {
    /// The sizes that it has had, oldest first.
    const SIZES: &[usize];
}

impl Grows for swaplock_next_present {
    const SIZES: &[usize] = &[size_of::<Self>()];
}

impl Grows for swaplock_statistics {
    const SIZES: &[usize] = &[std::mem::offset_of!(Self, feedback), size_of::<Self>()];
}
