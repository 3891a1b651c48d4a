//! The program's pointers for answers. They are checked first and written last, so that a call
//! that fails leaves them alone.

use super::Result;
use std::ffi::c_void;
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

/// The program's bytes, with room for others in their place.
pub struct Buffer {
    data: NonNull<u8>,
    capacity: usize,
    size: Out<u32>,
}

impl Buffer {
    /// # Safety
    ///
    /// Each pointer must be null, or valid while the result lives; `data` for `capacity` bytes.
    pub unsafe fn new(data: *mut c_void, capacity: u32, size: *mut u32) -> Result<Self> {
        let data = NonNull::new(data.cast()).or((capacity == 0).then(NonNull::dangling));
        Ok(Self {
            data: data.ok_or(SWAPLOCK_ERROR_NULL_POINTER)?,
            capacity: capacity as usize,
            // SAFETY: as required.
            size: unsafe { Out::new(size) }?,
        })
    }

    /// # Safety
    ///
    /// The program must have set the size, and that many bytes.
    pub unsafe fn contents(&self) -> Result<&[u8]> {
        // SAFETY: as required.
        match unsafe { self.size.0.read_unaligned() } {
            size if size > SWAPLOCK_MAX_BROADCAST_SIZE => Err(SWAPLOCK_ERROR_TOO_LARGE),
            size if size as usize > self.capacity => Err(SWAPLOCK_ERROR_NO_ROOM),
            // SAFETY: as required, and they are within the capacity.
            size => Ok(unsafe { std::slice::from_raw_parts(self.data.as_ptr(), size as usize) }),
        }
    }

    pub fn set(self, bytes: &[u8]) -> Result {
        if bytes.len() > self.capacity {
            return Err(SWAPLOCK_ERROR_NO_ROOM);
        }
        // SAFETY: the constructor's promise, and they fit.
        unsafe { self.data.as_ptr().copy_from(bytes.as_ptr(), bytes.len()) };
        self.size.set(bytes.len() as u32)
    }
}

pub trait Grows {
    /// The sizes that it has had, oldest first.
    const SIZES: &[usize];
}

impl Grows for swaplock_next_present {
    const SIZES: &[usize] = &[std::mem::offset_of!(Self, unix_time_ns), size_of::<Self>()];
}

impl Grows for swaplock_statistics {
    const SIZES: &[usize] = &[std::mem::offset_of!(Self, feedback), size_of::<Self>()];
}
