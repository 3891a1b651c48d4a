//! The program's exit, with our threads still running.

use super::account;
use super::state::ENGINE;
use crate::objects::surface::SURFACES;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Release;
use std::time::{Duration, Instant};

/// How long an exit waits for the release threads to come out of the driver.
const EXIT_LIMIT: Duration = Duration::from_millis(500);

/// The process that registered the exit handler. A forked child has none of our threads.
static OWNER: OnceLock<u32> = OnceLock::new();

/// `exit` runs the driver's destructors, and our threads must be out of it by then. Handlers run
/// newest first, so this is called once the driver is in use.
pub fn leave_at_exit() {
    OWNER.get_or_init(|| {
        // SAFETY: the library is never unloaded, so the handler stays valid.
        unsafe { libc::atexit(on_exit) };
        std::process::id()
    });
}

extern "C" fn on_exit() {
    if OWNER.get() != Some(&std::process::id()) {
        return;
    }
    let _ = std::panic::catch_unwind(|| {
        let deadline = Instant::now() + EXIT_LIMIT;
        ENGINE.exiting.store(true, Release);
        ENGINE.ended.store(true, Release);
        // An exit from a signal handler may have interrupted the lock's holder.
        let lock = || ENGINE.state.try_lock_until(deadline);
        if let Some(mut state) = lock().map(|it| ENGINE.end(it)).and_then(|()| lock()) {
            while !state.releasers.is_empty()
                && !ENGINE.progress.wait_until(&mut state, deadline).timed_out()
            {}
            drop(state);
            // A clock on display control is in the driver too.
            let surfaces = SURFACES.try_read_until(deadline);
            for surface in surfaces.iter().flat_map(|all| all.iter()) {
                let locked = surface.clock.try_write_until(deadline);
                drop(locked.and_then(|mut clock| clock.take()));
            }
        }
        account::flush_trace();
    });
}
