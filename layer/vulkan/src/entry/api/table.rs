//! The entry points in C's form, and the table through which `libswaplock` calls them.

use super::out::{Buffer, Out};
use super::windows::{self, by_id};
use super::{Result, broadcast, call, change, counters, groups, video_sync};
use crate::engine::{ENGINE, membership};
use std::ffi::c_void;
use std::sync::atomic::Ordering::Release;
use swaplock_abi::{swaplock_result as Code, swaplock_window as Window, *};
use swaplock_barrier::{MAX_BLOCK_BYTES, MAX_CUE_BYTES, Outcome};
use swaplock_gate::{Event, MAX_BARRIERS, MAX_GROUPS, Wait};

#[unsafe(export_name = "swaplock_layer_table_1")]
pub static TABLE: Table = Table {
    version: SWAPLOCK_VERSION,
    query_layer_version,
    window_from_vulkan,
    window_from_swapchain,
    window_from_x11,
    window_from_wayland,
    query_max_swap_groups,
    join_swap_group: groups::join,
    bind_swap_barrier: groups::bind,
    query_swap_group,
    join_window_group: groups::join_window,
    bind_window_barrier: groups::bind_window,
    query_frame_count,
    reset_frame_count,
    query_swap_count,
    query_next_present,
    set_swap_interval,
    get_swap_interval,
    get_video_sync,
    wait_video_sync,
    query_statistics,
    announce_swap,
    wait_swap,
    wait_shown,
    broadcast,
    take_cue,
};

/// Defines entry points whose last parameter is a pointer for the answer.
macro_rules! queries {
    ($(fn $name:ident($($parameter:ident: $kind:ty),*) -> $out:ident($answer:ty) $body:block)*) => {$(
        unsafe extern "C" fn $name($($parameter: $kind,)* out: *mut $answer) -> Code {
            // SAFETY: the program's pointer.
            call(|| unsafe { Out::$out(out) }?.set($body))
        }
    )*};
}

queries! {
    fn query_layer_version() -> new(u32) {
        SWAPLOCK_VERSION
    }
    fn window_from_vulkan(surface: u64) -> new(Window) {
        windows::by_handle(surface)?.id.0
    }
    fn window_from_swapchain(device: *const c_void, swapchain: u64) -> new(Window) {
        windows::by_swapchain(device, swapchain)?.id.0
    }
    fn window_from_x11(connection: *const c_void, id: u64) -> new(Window) {
        windows::by_x11(connection, id)?.id.0
    }
    fn window_from_wayland(surface: *const c_void) -> new(Window) {
        windows::by_wayland(surface)?.id.0
    }
    fn query_frame_count(window: Window) -> new(u64) {
        counters::frame_count(&*by_id(window)?)?
    }
    fn query_swap_count(window: Window) -> new(u64) {
        counters::swap_count(&*by_id(window)?)?
    }
    fn query_next_present(window: Window) -> sized(swaplock_next_present) {
        counters::next_present(&*by_id(window)?)?
    }
    fn query_statistics(window: Window) -> sized(swaplock_statistics) {
        counters::statistics(&*by_id(window)?)?
    }
    fn get_swap_interval(window: Window) -> new(u32) {
        groups::interval(&*by_id(window)?)?
    }
    fn get_video_sync(window: Window) -> new(u32) {
        video_sync::count(window)?
    }
    fn wait_video_sync(window: Window, divisor: i32, remainder: i32, timeout: u64) -> new(u32) {
        video_sync::wait(window, divisor, remainder, timeout)?
    }
}

/// A query with two answers. Each pointer must be null or writable.
unsafe fn pair(out: [*mut u32; 2], query: impl FnOnce() -> Result<(u32, u32)>) -> Code {
    call(|| {
        // SAFETY: as required.
        let out = unsafe { (Out::new(out[0])?, Out::new(out[1])?) };
        let answers = query()?;
        out.0.set(answers.0).and(out.1.set(answers.1))
    })
}

unsafe extern "C" fn query_max_swap_groups(groups: *mut u32, barriers: *mut u32) -> Code {
    // SAFETY: the program's pointers.
    unsafe { pair([groups, barriers], || Ok((MAX_GROUPS, MAX_BARRIERS))) }
}

unsafe extern "C" fn query_swap_group(window: Window, group: *mut u32, barrier: *mut u32) -> Code {
    // SAFETY: the program's pointers.
    unsafe { pair([group, barrier], || groups::query(&*by_id(window)?)) }
}

extern "C" fn reset_frame_count(window: Window) -> Code {
    call(|| counters::reset_frame_count(&*by_id(window)?))
}

extern "C" fn set_swap_interval(window: Window, interval: u32) -> Code {
    change(|| by_id(window).map(|surface| membership::set_interval(&surface, interval)))
}

extern "C" fn announce_swap(window: Window) -> Code {
    call(|| {
        let surface = by_id(window)?;
        surface.announced.store(true, Release);
        surface.announces.store(true, Release);
        Ok(())
    })
}

extern "C" fn wait_shown(window: Window) -> Code {
    call(|| {
        let id = by_id(window)?.id;
        ENGINE.send(id, Event::Awaited);
        ENGINE.wait(id, Wait::Shown);
        Ok(())
    })
}

extern "C" fn wait_swap(window: Window) -> Code {
    call(|| {
        let id = by_id(window)?.id;
        ENGINE.wait(id, Wait::Swap);
        Ok(())
    })
}

const _: () = assert!(
    SWAPLOCK_MAX_BROADCAST_SIZE as usize == MAX_BLOCK_BYTES
        && SWAPLOCK_MAX_CUE_SIZE as usize == MAX_CUE_BYTES
);

unsafe extern "C" fn broadcast(
    window: Window,
    data: *mut c_void,
    capacity: u32,
    size: *mut u32,
    timeout: u64,
    has_sent: Option<&mut bool>,
) -> Code {
    call(|| {
        // SAFETY: the program's pointers.
        let buffer = unsafe { Buffer::new(data, capacity, size) }?;
        // SAFETY: every member passes what it would send.
        let outcome = broadcast::exchange(window, unsafe { buffer.contents() }?, timeout)?;
        if let Some(has_sent) = has_sent {
            *has_sent = outcome == Outcome::Sent;
        }
        match outcome {
            Outcome::Sent => Ok(()),
            Outcome::Received(bytes) => buffer.set(&bytes),
            Outcome::Stale(bytes) => buffer.set(&bytes).and(Err(SWAPLOCK_STALE)),
            Outcome::Nothing => Err(SWAPLOCK_ERROR_TIMEOUT),
        }
    })
}

unsafe extern "C" fn take_cue(
    window: Window,
    data: *mut c_void,
    capacity: u32,
    size: *mut u32,
) -> Code {
    call(|| {
        // SAFETY: the program's pointers.
        let buffer = unsafe { Buffer::new(data, capacity, size) }?;
        // A cue that is taken cannot be put back.
        if capacity < SWAPLOCK_MAX_CUE_SIZE {
            return Err(SWAPLOCK_ERROR_NO_ROOM);
        }
        buffer.set(&broadcast::take_cue(&*by_id(window)?)?.ok_or(SWAPLOCK_NO_CUE)?)
    })
}
