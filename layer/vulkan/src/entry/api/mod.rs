//! What programs can ask of the layer: through `libswaplock`, which finds `table`, and through
//! `VK_SWAPLOCK_swap_group`, whose `commands` call the same functions.
//!
//! No handle that a program passes here is ever dereferenced, only compared with the live ones, so
//! a stale one is an error and not a crash. A pointer for an answer must be null or writable.

mod broadcast;
mod commands;
mod counters;
mod groups;
mod out;
mod table;
mod video_sync;
mod windows;

pub use commands::command;

use crate::engine::{ENGINE, State, contain};
use crate::objects::instance::INSTANCES;
use crate::objects::surface::Surface;
use crate::present::held::Present;
use swaplock_abi::*;
use swaplock_gate::{Time, Window};

type Result<T = ()> = std::result::Result<T, swaplock_result>;

/// Runs the body of an entry point.
fn call(body: impl FnOnce() -> Result) -> swaplock_result {
    let checked = || {
        // The library stays in memory when its last instance has gone.
        if INSTANCES.all().iter().all(|instance| instance.disabled) {
            return Err(SWAPLOCK_ERROR_NOT_LOADED);
        }
        match ENGINE.has_ended() {
            true => Err(SWAPLOCK_ERROR_STOPPED),
            false => body(),
        }
    };
    let result = contain(checked).unwrap_or(Err(SWAPLOCK_ERROR_STOPPED));
    result.err().unwrap_or(SWAPLOCK_SUCCESS)
}

/// Runs the body of an entry point that has no answer, and during which the layer may stop.
fn change(body: impl FnOnce() -> Result) -> swaplock_result {
    call(|| {
        let result = body();
        if ENGINE.has_ended() {
            Err(SWAPLOCK_ERROR_STOPPED)
        } else {
            result
        }
    })
}

/// Asks the engine, once it has caught up with what other processes have done.
fn ask<T>(question: impl FnOnce(&mut State, Time) -> Result<T>) -> Result<T> {
    let answer = ENGINE.with(|state, now| {
        state.gate.handle_timeout(now);
        question(state, now)
    });
    answer.ok_or(SWAPLOCK_ERROR_STOPPED)?
}

/// Another thread may have destroyed the window since its surface was looked up.
fn window_of<'a>(state: &'a State, surface: &Surface) -> Result<&'a Window<Present>> {
    let window = state.gate.window(surface.id);
    window.ok_or(SWAPLOCK_ERROR_BAD_WINDOW)
}
