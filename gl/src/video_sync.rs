//! `GLX_SGI_video_sync`.

use crate::system::{GLX_BAD_CONTEXT, GLX_BAD_VALUE};
use crate::windows;
use crate::x11::Connection;
use std::ffi::c_int;
use swaplock_sys::*;

fn on_current(call: impl FnOnce(swaplock_window) -> swaplock_result) -> c_int {
    let surface = Connection::current()
        .and_then(|(connection, drawable)| windows::with(connection, |all| all.surface(drawable)));
    match surface.map(call) {
        Some(SWAPLOCK_SUCCESS) => 0,
        Some(SWAPLOCK_ERROR_BAD_VALUE | SWAPLOCK_ERROR_NULL_POINTER) => GLX_BAD_VALUE,
        _ => GLX_BAD_CONTEXT,
    }
}

pub unsafe extern "C" fn get(count: *mut u32) -> c_int {
    // SAFETY: the program's pointer.
    on_current(|window| unsafe { swaplock_get_video_sync(window, count) })
}

pub unsafe extern "C" fn wait(divisor: c_int, remainder: c_int, count: *mut u32) -> c_int {
    // SAFETY: the program's pointer.
    on_current(|window| unsafe {
        swaplock_wait_video_sync(window, divisor, remainder, SWAPLOCK_NO_TIMEOUT, count)
    })
}
