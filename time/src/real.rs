//! The C library's own functions and clocks. Times are nanoseconds.

use libc::{c_int, clockid_t, timespec};
use std::ffi::c_void;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

pub const MICROSECOND: i64 = 1000;
pub const MILLISECOND: i64 = 1000 * MICROSECOND;
pub const SECOND: i64 = 1000 * MILLISECOND;

/// The function that this library hides, looked up at its first use.
pub struct Next {
    /// Ended by a zero.
    name: &'static str,
    found: AtomicPtr<c_void>,
}

impl Next {
    pub const fn new(name: &'static str) -> Self {
        Self {
            name,
            found: AtomicPtr::new(std::ptr::null_mut()),
        }
    }

    #[inline]
    pub fn get(&self) -> *mut c_void {
        let mut found = self.found.load(Relaxed);
        if found.is_null() {
            found = find(self.name);
            self.found.store(found, Relaxed);
        }
        found
    }
}

/// Before glibc 2.36, `dlsym` gives the oldest version of a function, and on x86-64 some of those
/// take other types. No look-up may fail: that allocates, and the caller may be the allocator.
#[cold]
fn find(name: &str) -> *mut c_void {
    let version = match name {
        _ if !cfg!(target_arch = "x86_64") => None,
        "pthread_cond_wait\0" | "pthread_cond_timedwait\0" => Some(c"GLIBC_2.3.2"),
        "timer_settime\0" => Some(c"GLIBC_2.3.3"),
        _ => None,
    };
    // SAFETY: both end in a zero.
    unsafe {
        match version {
            Some(version) => libc::dlvsym(libc::RTLD_NEXT, name.as_ptr().cast(), version.as_ptr()),
            None => libc::dlsym(libc::RTLD_NEXT, name.as_ptr().cast()),
        }
    }
}

/// `time` must be writable.
#[inline]
pub unsafe fn clock_gettime(clock: clockid_t, time: *mut timespec) -> c_int {
    type Function = unsafe extern "C" fn(clockid_t, *mut timespec) -> c_int;
    static NEXT: Next = Next::new("clock_gettime\0");
    // SAFETY: every C library has it, with this type.
    unsafe { std::mem::transmute::<*mut c_void, Function>(NEXT.get())(clock, time) }
}

#[inline]
pub fn read(clock: clockid_t) -> i64 {
    let mut time = to_timespec(0);
    // SAFETY: it is writable.
    unsafe { clock_gettime(clock, &raw mut time) };
    from_timespec(&time).unwrap_or(0)
}

#[inline]
pub fn now() -> i64 {
    read(libc::CLOCK_MONOTONIC)
}

/// `None` for one that the C library would refuse.
#[inline]
pub fn from_timespec(time: &timespec) -> Option<i64> {
    let is_valid = time.tv_sec >= 0 && (0..SECOND).contains(&time.tv_nsec);
    is_valid.then(|| (time.tv_sec.saturating_mul(SECOND)).saturating_add(time.tv_nsec))
}

#[inline]
pub fn to_timespec(time: i64) -> timespec {
    timespec {
        tv_sec: time / SECOND,
        tv_nsec: time % SECOND,
    }
}
