//! Which processes are locked, and from when.
//!
//! A program reads its starting time long before it opens a window, so it must be locked before
//! anyone knows that it will join. Yet its helpers inherit this library, and must be left alone.
//! So `swaplock run` puts its process id in a variable. That process is locked from its start,
//! unless it is a shell. Those that a start script runs are locked once they load a graphics
//! library. The program's own children do not get the variable, and are locked only if they join.

use crate::libraries::{any_library, file_name};
use crate::{clock, flow};
use std::ffi::CStr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

const LAUNCHED: &CStr = c"SWAPLOCK_LAUNCHED";
const SHELLS: &[&[u8]] = &[b"sh", b"bash", b"dash", b"zsh", b"ksh", b"fish", b"busybox"];
const GRAPHICS: &[&str] = &[
    "libvulkan.so",
    "libGL.so",
    "libGLX.so",
    "libEGL.so",
    "libOpenGL.so",
    "libSDL",
    "libglfw",
];

/// It is to be locked when it loads a graphics library.
static IS_CANDIDATE: AtomicBool = AtomicBool::new(false);

/// Whether a graphics library has been loaded since the last call.
fn has_loaded_graphics() -> bool {
    static LOADS: AtomicU64 = AtomicU64::new(0);
    let mut loads = 0;
    any_library(|first| {
        loads = first.loads();
        true
    });
    LOADS.swap(loads, Relaxed) != loads && any_library(|it| it.is_among(GRAPHICS))
}

/// A process that has the real clocks is about to read one.
#[inline]
pub fn review() {
    if IS_CANDIDATE.load(Relaxed) && has_loaded_graphics() {
        IS_CANDIDATE.store(false, Relaxed);
        clock::lock();
    }
}

fn is_shell() -> bool {
    let mut path = [0_u8; libc::PATH_MAX as usize];
    // SAFETY: the buffer has that length.
    let length = unsafe {
        libc::readlink(
            c"/proc/self/exe".as_ptr(),
            path.as_mut_ptr().cast(),
            path.len(),
        )
    };
    (path.get(..length as usize)).is_some_and(|it| SHELLS.contains(&file_name(it)))
}

extern "C" fn start() {
    // SAFETY: the program has yet to start, so no other thread uses the environment.
    unsafe {
        libc::pthread_atfork(None, None, Some(forked));
        flow::start();
        let Some(launched) = libc::getenv(LAUNCHED.as_ptr()).as_ref() else {
            return;
        };
        let is_graphical = has_loaded_graphics();
        if is_graphical {
            libc::unsetenv(LAUNCHED.as_ptr());
        }
        if is_graphical || (libc::atoi(launched) == libc::getpid() && !is_shell()) {
            clock::lock();
        } else {
            IS_CANDIDATE.store(true, Relaxed);
        }
    }
}

extern "C" fn forked() {
    IS_CANDIDATE.store(false, Relaxed);
    clock::unlock();
    flow::start();
}

#[used]
#[unsafe(link_section = ".init_array")]
static START: extern "C" fn() = start;
