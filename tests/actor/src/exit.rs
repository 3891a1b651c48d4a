//! An exit whose last handler joins the render loops, as a C++ static destructor may.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{RwLock, RwLockReadGuard};

static JOINING: AtomicBool = AtomicBool::new(false);
static FRAME: RwLock<()> = RwLock::new(());

unsafe extern "C" {
    safe fn atexit(handler: extern "C" fn()) -> i32;
}

/// Handlers run newest first, so this one follows the layer's.
pub fn prepare() {
    extern "C" fn join() {
        if JOINING.load(SeqCst) {
            drop(FRAME.write());
        }
    }
    atexit(join);
}

pub fn joining() -> ! {
    JOINING.store(true, SeqCst);
    std::process::exit(0)
}

/// A render loop holds this through each frame.
pub fn frame() -> RwLockReadGuard<'static, ()> {
    while JOINING.load(SeqCst) {
        std::thread::park();
    }
    FRAME.read().unwrap()
}
