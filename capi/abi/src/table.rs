//! How `libswaplock` reaches the layer that the Vulkan loader has loaded. Programs do not use it.

use crate::{swaplock_next_present, swaplock_result, swaplock_statistics, swaplock_window};
use core::ffi::{CStr, c_void};

/// The layer's one export for us: a [`Table`].
pub const TABLE_SYMBOL: &CStr = c"swaplock_layer_table_1";

type Window = swaplock_window;
type Code = swaplock_result;

/// Each function has the contract of the C function of its name. New ones go at the end.
#[repr(C)]
pub struct Table {
    /// The layer's `SWAPLOCK_VERSION`, which says how long the table is.
    pub version: u32,
    pub query_layer_version: unsafe extern "C" fn(*mut u32) -> Code,
    pub window_from_vulkan: unsafe extern "C" fn(u64, *mut Window) -> Code,
    pub window_from_swapchain: unsafe extern "C" fn(*const c_void, u64, *mut Window) -> Code,
    pub window_from_x11: unsafe extern "C" fn(*const c_void, u64, *mut Window) -> Code,
    pub window_from_wayland: unsafe extern "C" fn(*const c_void, *mut Window) -> Code,
    pub query_max_swap_groups: unsafe extern "C" fn(*mut u32, *mut u32) -> Code,
    pub join_swap_group: extern "C" fn(Window, u32) -> Code,
    pub bind_swap_barrier: extern "C" fn(u32, u32) -> Code,
    pub query_swap_group: unsafe extern "C" fn(Window, *mut u32, *mut u32) -> Code,
    pub join_window_group: extern "C" fn(Window, Window) -> Code,
    pub bind_window_barrier: extern "C" fn(Window, u32) -> Code,
    pub query_frame_count: unsafe extern "C" fn(Window, *mut u64) -> Code,
    pub reset_frame_count: extern "C" fn(Window) -> Code,
    pub query_swap_count: unsafe extern "C" fn(Window, *mut u64) -> Code,
    pub query_next_present: unsafe extern "C" fn(Window, *mut swaplock_next_present) -> Code,
    pub set_swap_interval: extern "C" fn(Window, u32) -> Code,
    pub get_swap_interval: unsafe extern "C" fn(Window, *mut u32) -> Code,
    pub get_video_sync: unsafe extern "C" fn(Window, *mut u32) -> Code,
    pub wait_video_sync: unsafe extern "C" fn(Window, i32, i32, u64, *mut u32) -> Code,
    pub query_statistics: unsafe extern "C" fn(Window, *mut swaplock_statistics) -> Code,
    pub announce_swap: extern "C" fn(Window) -> Code,
    pub wait_swap: extern "C" fn(Window) -> Code,
    /// The last parameter is told whether the caller's own bytes were sent.
    pub broadcast:
        unsafe extern "C" fn(Window, *mut c_void, u32, *mut u32, u64, Option<&mut bool>) -> Code,
    pub take_cue: unsafe extern "C" fn(Window, *mut c_void, u32, *mut u32) -> Code,
    pub wait_shown: extern "C" fn(Window) -> Code,
}
