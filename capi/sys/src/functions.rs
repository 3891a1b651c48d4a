//! The exported functions.

use crate::layer;
use std::ffi::{c_char, c_void};
use swaplock_abi::*;

/// The SWAPLOCK_VERSION of this library.
#[unsafe(no_mangle)]
pub extern "C" fn swaplock_version() -> u32 {
    SWAPLOCK_VERSION
}

/// Says in English what a result means. The text is never null, and never freed.
#[unsafe(no_mangle)]
pub extern "C" fn swaplock_result_message(result: swaplock_result) -> *const c_char {
    message(result).as_ptr()
}

/// Turns the installed layer on for the Vulkan instances that are created after this call.
/// It sets SWAPLOCK=1 in the environment, which other threads may be reading but not changing.
#[unsafe(no_mangle)]
pub extern "C" fn swaplock_enable() -> swaplock_result {
    crate::enable::enable()
}

/// The SWAPLOCK_VERSION of the loaded layer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_query_layer_version(version: *mut u32) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.query_layer_version)(version) })
}

/// Names the window of a VkSurfaceKHR; pass `(uint64_t)surface`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_window_from_vulkan(
    surface: u64,
    window: *mut swaplock_window,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.window_from_vulkan)(surface, window) })
}

/// Names the window that a VkSwapchainKHR of a VkDevice presents to.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_window_from_swapchain(
    device: *const c_void,
    swapchain: u64,
    window: *mut swaplock_window,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.window_from_swapchain)(device, swapchain, window) })
}

/// Names an X11 window that has a Vulkan surface. `connection` is the Display or
/// xcb_connection_t that the surface was made with, or null for any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_window_from_x11(
    connection: *const c_void,
    id: u64,
    window: *mut swaplock_window,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.window_from_x11)(connection, id, window) })
}

/// Names a wl_surface that has a Vulkan surface.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_window_from_wayland(
    surface: *const c_void,
    window: *mut swaplock_window,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.window_from_wayland)(surface, window) })
}

/// The highest group and barrier numbers. Without the layer it succeeds, and both are 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_query_max_swap_groups(
    groups: *mut u32,
    barriers: *mut u32,
) -> swaplock_result {
    if groups.is_null() || barriers.is_null() {
        return SWAPLOCK_ERROR_NULL_POINTER;
    }
    // SAFETY: the caller's pointers, which are not null.
    unsafe {
        if layer::with(|layer| (layer.query_max_swap_groups)(groups, barriers)) != SWAPLOCK_SUCCESS
        {
            groups.write_unaligned(0);
            barriers.write_unaligned(0);
        }
    }
    SWAPLOCK_SUCCESS
}

/// Moves a window to a group of this process. Group 0 is none.
#[unsafe(no_mangle)]
pub extern "C" fn swaplock_join_swap_group(window: swaplock_window, group: u32) -> swaplock_result {
    layer::with(|layer| (layer.join_swap_group)(window, group))
}

/// Binds a group to a barrier, which other processes and hosts share. Barrier 0 is none.
#[unsafe(no_mangle)]
pub extern "C" fn swaplock_bind_swap_barrier(group: u32, barrier: u32) -> swaplock_result {
    layer::with(|layer| (layer.bind_swap_barrier)(group, barrier))
}

/// The window's group, and that group's barrier; 0 for none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_query_swap_group(
    window: swaplock_window,
    group: *mut u32,
    barrier: *mut u32,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.query_swap_group)(window, group, barrier) })
}

/// Moves a window to the group of `member`, which is given a free group if it is in none.
/// SWAPLOCK_NO_WINDOW takes the window out of its group.
#[unsafe(no_mangle)]
pub extern "C" fn swaplock_join_window_group(
    window: swaplock_window,
    member: swaplock_window,
) -> swaplock_result {
    layer::with(|layer| (layer.join_window_group)(window, member))
}

/// Binds the window's group to a barrier, for as long as the group has windows. A window in
/// no group is given a free one. It refuses a barrier that another group of this process holds.
#[unsafe(no_mangle)]
pub extern "C" fn swaplock_bind_window_barrier(
    window: swaplock_window,
    barrier: u32,
) -> swaplock_result {
    layer::with(|layer| (layer.bind_window_barrier)(window, barrier))
}

/// The refreshes of the master's display since the last reset, for a window in a group.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_query_frame_count(
    window: swaplock_window,
    count: *mut u64,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.query_frame_count)(window, count) })
}

/// Sets the frame counter to zero on every member, if the window's group is the master.
#[unsafe(no_mangle)]
pub extern "C" fn swaplock_reset_frame_count(window: swaplock_window) -> swaplock_result {
    layer::with(|layer| (layer.reset_frame_count)(window))
}

/// How many rounds the window's barrier, or its unbound group, has had.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_query_swap_count(
    window: swaplock_window,
    count: *mut u64,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.query_swap_count)(window, count) })
}

/// The round of the window's next present, and when that should be on screen.
/// Call it just before drawing the window.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_query_next_present(
    window: swaplock_window,
    next: *mut swaplock_next_present,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.query_next_present)(window, next) })
}

/// Gives every member the master's bytes for the round of the window's next present. Since 1.2.
///
/// Every member calls it once a frame, after its acquire and before it draws, with the `*size` bytes
/// that it would send as the master. The master's replace them, in `data` and `*size`.
///
/// It waits for the master up to the time-out; SWAPLOCK_NO_TIMEOUT is as long as a round would.
/// Then it gives the latest bytes and SWAPLOCK_STALE, or with none SWAPLOCK_ERROR_TIMEOUT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_broadcast(
    window: swaplock_window,
    data: *mut c_void,
    capacity: u32,
    size: *mut u32,
    timeout_ns: u64,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe {
        (layer.broadcast)(window, data, capacity, size, timeout_ns, None)
    })
}

/// Takes the oldest cue that was sent to the window's barrier, or else gives SWAPLOCK_NO_CUE.
/// Only the member that sends the broadcasts gets any. `capacity` must be at least
/// SWAPLOCK_MAX_CUE_SIZE. Since 1.2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_take_cue(
    window: swaplock_window,
    data: *mut c_void,
    capacity: u32,
    size: *mut u32,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.take_cue)(window, data, capacity, size) })
}

/// Sets the least number of refreshes a swap, from the next present on. It is clamped.
#[unsafe(no_mangle)]
pub extern "C" fn swaplock_set_swap_interval(
    window: swaplock_window,
    interval: u32,
) -> swaplock_result {
    layer::with(|layer| (layer.set_swap_interval)(window, interval))
}

/// The interval as it was stored; 0 if none was set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_get_swap_interval(
    window: swaplock_window,
    interval: *mut u32,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.get_swap_interval)(window, interval) })
}

/// The vblank count of the window's display, which wraps to 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_get_video_sync(
    window: swaplock_window,
    count: *mut u32,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.get_video_sync)(window, count) })
}

/// Sleeps until the next vblank whose count, modulo `divisor`, is that of `remainder`, and
/// gives its count. It also ends at the time-out, and when the surface is destroyed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_wait_video_sync(
    window: swaplock_window,
    divisor: i32,
    remainder: i32,
    timeout_ns: u64,
    count: *mut u32,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe {
        (layer.wait_video_sync)(window, divisor, remainder, timeout_ns, count)
    })
}

/// How the window and its group have fared.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn swaplock_query_statistics(
    window: swaplock_window,
    statistics: *mut swaplock_statistics,
) -> swaplock_result {
    // SAFETY: the caller's arguments, under the same contract.
    layer::with(|layer| unsafe { (layer.query_statistics)(window, statistics) })
}

/// Says that the window's next present is a swap; for translators from other graphics APIs.
/// From the first call on, its other presents are in no round, and its acquires wait for a
/// held present whatever their time-out.
#[unsafe(no_mangle)]
pub extern "C" fn swaplock_announce_swap(window: swaplock_window) -> swaplock_result {
    layer::with(|layer| (layer.announce_swap)(window))
}

/// Sleeps until the window's held presents have gone to the driver. It does not wait if this
/// thread owes the round another present, and not long if another thread does.
#[unsafe(no_mangle)]
pub extern "C" fn swaplock_wait_swap(window: swaplock_window) -> swaplock_result {
    layer::with(|layer| (layer.wait_swap)(window))
}

/// As `swaplock_wait_swap`, and then sleeps until the display has shown those presents, as far as
/// its feedback tells. A window that is hidden or catching up does not wait for that. Since 1.2.
#[unsafe(no_mangle)]
pub extern "C" fn swaplock_wait_shown(window: swaplock_window) -> swaplock_result {
    layer::with(|layer| (layer.wait_shown)(window))
}
