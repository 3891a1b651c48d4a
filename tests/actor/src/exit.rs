//! `--join-at-exit`.

use crate::options::Options;
use std::sync::RwLock;

/// Read by each render loop while it is in a frame.
pub static FRAME: RwLock<()> = RwLock::new(());

unsafe extern "C" {
    safe fn atexit(handler: extern "C" fn()) -> i32;
}

/// Handlers run newest first, so this one follows the layer's.
pub fn join_render_loops(options: &Options) {
    extern "C" fn join() {
        std::mem::forget(FRAME.write());
    }
    if options.join_at_exit {
        atexit(join);
    }
}
