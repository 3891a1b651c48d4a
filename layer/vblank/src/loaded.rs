//! The window system's libraries, as the program has loaded them. Nothing new is ever loaded.

use std::ffi::{CStr, c_void};

/// Calls `look` with the library's handle, which is null if it is not loaded.
fn with<T>(library: &CStr, look: impl FnOnce(*mut c_void) -> T) -> T {
    // SAFETY: `RTLD_NOLOAD` runs no code; it only counts a reference.
    let handle = unsafe { libc::dlopen(library.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD) };
    let result = look(handle);
    if !handle.is_null() {
        // SAFETY: this gives that reference back.
        unsafe { libc::dlclose(handle) };
    }
    result
}

pub(crate) fn has(library: &CStr) -> bool {
    with(library, |handle| !handle.is_null())
}

/// A symbol's address, or null. It stays valid for as long as the program keeps the library.
pub(crate) fn symbol(library: &CStr, name: &CStr) -> *mut c_void {
    // SAFETY: the handle is live, or null, which searches the program and all that it links to.
    with(library, |handle| unsafe {
        libc::dlsym(handle, name.as_ptr())
    })
}
