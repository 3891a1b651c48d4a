//! The two ways in which the layer stops for good: a fault of its own, and the program's exit.

use super::{ENGINE, State};
use crate::surface::SURFACES;
use std::fmt::Arguments;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{AcqRel, Release};
use std::time::{Duration, Instant};

/// How long an exit waits for the release threads to come out of the driver.
const EXIT_LIMIT: Duration = Duration::from_millis(500);

/// The process that registered the exit handler. A forked child has none of our threads.
static OWNER: OnceLock<u32> = OnceLock::new();

/// After a panic: peers are freed, and frames pass straight through.
pub fn break_down() {
    give_up(format_args!(
        "internal error (please report the panic above)"
    ));
}

pub fn give_up(cause: Arguments<'_>) {
    if !ENGINE.ended.swap(true, AcqRel) {
        end(&mut ENGINE.state.lock());
        log::error!("{cause}; this program's frames are no longer synchronised");
    }
}

fn end(state: &mut State) {
    state.gate.disband();
    for (futex, _) in state
        .workers
        .iter_mut()
        .filter_map(|worker| worker.asleep.take())
    {
        futex.wake();
    }
    ENGINE.progress.notify_all();
}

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
        if let Some(mut state) = ENGINE.state.try_lock_until(deadline) {
            end(&mut state);
            while !state.workers.is_empty()
                && !ENGINE.progress.wait_until(&mut state, deadline).timed_out()
            {}
            drop(state);
            // A clock on display control is in the driver too.
            for surface in SURFACES
                .try_read_until(deadline)
                .iter()
                .flat_map(|all| all.iter())
            {
                let clock = surface
                    .clock
                    .try_write_until(deadline)
                    .and_then(|mut it| it.take());
                drop(clock);
            }
        }
        ENGINE.flush_trace();
    });
}
