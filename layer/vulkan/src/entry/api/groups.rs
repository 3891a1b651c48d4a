//! Joining and binding, with the program's numbers checked and refusals as result codes.

use super::windows::by_id;
use super::{Result, ask, change, window_of};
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

pub extern "C" fn join(window: swaplock_window, group: u32) -> swaplock_result {
    change(|| {
        membership::join(&by_id(window)?, number(group, GroupId::new)?);
        Ok(())
    })
}

pub extern "C" fn bind(group: u32, barrier: u32) -> swaplock_result {
    change(|| {
        let group = GroupId::new(group).ok_or(SWAPLOCK_ERROR_BAD_VALUE)?;
        membership::bind(group, number(barrier, BarrierId::new)?).map_err(code)
    })
}

pub extern "C" fn join_window(window: swaplock_window, member: swaplock_window) -> swaplock_result {
    if member == SWAPLOCK_NO_WINDOW {
        return join(window, 0);
    }
    change(|| membership::join_window(&by_id(window)?, &by_id(member)?).map_err(code))
}

pub extern "C" fn bind_window(window: swaplock_window, barrier: u32) -> swaplock_result {
    change(|| {
        membership::bind_window(&by_id(window)?, number(barrier, BarrierId::new)?).map_err(code)
    })
}

/// The group and its barrier, as they were at one moment.
pub fn query(surface: &Surface) -> Result<(u32, u32)> {
    ask(|state, _| {
        let group = window_of(state, surface)?.group();
        let barrier = group.and_then(|group| state.gate.group(group)?.barrier_id());
        let barrier = barrier.map_or(0, BarrierId::get);
        Ok((group.map_or(0, GroupId::get), barrier))
    })
}

pub fn interval(surface: &Surface) -> Result<u32> {
    ask(|state, _| Ok(window_of(state, surface)?.interval().unwrap_or(0)))
}
