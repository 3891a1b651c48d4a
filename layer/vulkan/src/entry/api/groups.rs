//! Joining and binding, with the program's numbers checked and refusals as result codes.

use super::{Result, ask, windows};
use crate::engine::membership::{self, Refusal};
use crate::objects::surface::Surface;
use swaplock_abi::*;
use swaplock_gate::{BarrierId, GroupId};

/// 0 is none.
fn number<T>(number: u32, checked: fn(u32) -> Option<T>) -> Result<Option<T>> {
    match number {
        0 => Ok(None),
        _ => checked(number).map(Some).ok_or(SWAPLOCK_ERROR_BAD_VALUE),
    }
}

fn code(refusal: Refusal) -> swaplock_result {
    match refusal {
        Refusal::WindowGone => SWAPLOCK_ERROR_BAD_WINDOW,
        Refusal::NoFreeGroup => SWAPLOCK_ERROR_NO_FREE_GROUP,
        Refusal::BarrierInUse => SWAPLOCK_ERROR_BARRIER_IN_USE,
        Refusal::Table(error) => {
            log::warn!("cannot bind to a barrier: {error}");
            SWAPLOCK_ERROR_BARRIER_UNAVAILABLE
        }
    }
}

pub fn join(window: swaplock_window, group: u32) -> Result {
    membership::join(&windows::by_id(window)?, number(group, GroupId::new)?);
    Ok(())
}

pub fn bind(group: u32, barrier: u32) -> Result {
    let group = GroupId::new(group).ok_or(SWAPLOCK_ERROR_BAD_VALUE)?;
    membership::bind(group, number(barrier, BarrierId::new)?).map_err(code)
}

pub fn join_window(window: swaplock_window, member: swaplock_window) -> Result {
    if member == SWAPLOCK_NO_WINDOW {
        return join(window, 0);
    }
    membership::join_window(&windows::by_id(window)?, &windows::by_id(member)?).map_err(code)
}

pub fn bind_window(window: swaplock_window, barrier: u32) -> Result {
    membership::bind_window(&windows::by_id(window)?, number(barrier, BarrierId::new)?)
        .map_err(code)
}

/// The group and its barrier, as they were at one moment.
pub fn query(surface: &Surface) -> Result<(u32, u32)> {
    ask(|state, _| {
        let window = state.gate.window(surface.id);
        let group = window.ok_or(SWAPLOCK_ERROR_BAD_WINDOW)?.group();
        let barrier = group.and_then(|group| state.gate.group(group)?.barrier_id());
        Ok((
            group.map_or(0, GroupId::get),
            barrier.map_or(0, BarrierId::get),
        ))
    })
}

pub fn interval(surface: &Surface) -> Result<u32> {
    ask(|state, _| {
        let window = state.gate.window(surface.id);
        let interval = window.ok_or(SWAPLOCK_ERROR_BAD_WINDOW)?.interval();
        Ok(interval.unwrap_or(0))
    })
}
