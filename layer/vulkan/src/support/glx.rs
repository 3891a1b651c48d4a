//! Notices that `swaplock run --gl` has lost its GLX library, which that library cannot say itself.

use super::logger::warn_once;
use std::ffi::CStr;

fn is_loaded(library: &CStr) -> bool {
    // SAFETY: this loads nothing, and gives back the reference that it takes.
    unsafe {
        let found = libc::dlopen(library.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
        !found.is_null() && libc::dlclose(found) == 0
    }
}

/// libglvnd takes Mesa's library without a word when it cannot find the one that is named.
pub fn check() {
    let is_wanted =
        std::env::var_os("__GLX_VENDOR_LIBRARY_NAME").is_some_and(|it| it == "swaplock");
    if is_wanted && is_loaded(c"libGLX_mesa.so.0") && !is_loaded(c"libGLX_swaplock.so.0") {
        warn_once!(
            "this program has lost the GLX swap-group calls, since something has overwritten both \
             LD_LIBRARY_PATH and LD_PRELOAD; let its start script add to them instead"
        );
    }
}
