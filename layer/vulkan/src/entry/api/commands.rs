//! The commands of `VK_SWAPLOCK_swap_group`. Each checks its device, and calls the C entry point.

use super::table::TABLE;
use super::{Result, call, windows};
use crate::support::functions::lookup;
use ash::vk;
use std::ffi::{CStr, c_char, c_void};
use swaplock_abi::vulkan::*;
use swaplock_abi::*;

/// For the body of a command: `window` gives the C API's name for a surface of the device.
fn on_device(
    device: VkDevice,
    body: impl FnOnce(&dyn Fn(VkSurfaceKHR) -> Result<swaplock_window>) -> Result<swaplock_result>,
) -> swaplock_result {
    call(|| {
        if !windows::device(device)?.abilities.swap_group {
            return Err(SWAPLOCK_ERROR_BAD_DEVICE);
        }
        match body(&|surface| Ok(windows::by_handle(surface)?.id.0))? {
            SWAPLOCK_SUCCESS => Ok(()),
            error => Err(error),
        }
    })
}

/// Commands that pass their parameters on, with a surface first if it is marked so. Each is named by
/// its type in the header, and the cast checks it against that.
macro_rules! forward {
    ($($type:ident = $function:ident($(@$surface:ident,)? $($parameter:ident: $kind:ty),*);)*) => {
        fn forwarded(name: &str) -> vk::PFN_vkVoidFunction {
            lookup!(name, { $(stringify!($type).trim_start_matches("PFN_") => {
                unsafe extern "C" fn command(
                    device: VkDevice,
                    $($surface: VkSurfaceKHR,)?
                    $($parameter: $kind),*
                ) -> swaplock_result {
                    let function: unsafe extern "C" fn($(forward!(@$surface),)? $($kind),*) -> _ =
                        TABLE.$function;
                    // SAFETY: the program's arguments, under the same contract.
                    on_device(device, |_window| unsafe {
                        Ok(function($(_window($surface)?,)? $($parameter),*))
                    })
                }
                command as $type
            },)* })
        }
    };
    (@$surface:ident) => { swaplock_window };
}

forward! {
    PFN_vkQueryLayerVersionSWAPLOCK = query_layer_version(version: *mut u32);
    PFN_vkQueryMaxSwapGroupsSWAPLOCK = query_max_swap_groups(groups: *mut u32, barriers: *mut u32);
    PFN_vkJoinSwapGroupSWAPLOCK = join_swap_group(@surface, group: u32);
    PFN_vkBindSwapBarrierSWAPLOCK = bind_swap_barrier(group: u32, barrier: u32);
    PFN_vkQuerySwapGroupSWAPLOCK = query_swap_group(@surface, group: *mut u32, barrier: *mut u32);
    PFN_vkBindWindowBarrierSWAPLOCK = bind_window_barrier(@surface, barrier: u32);
    PFN_vkQueryFrameCountSWAPLOCK = query_frame_count(@surface, count: *mut u64);
    PFN_vkResetFrameCountSWAPLOCK = reset_frame_count(@surface,);
    PFN_vkQuerySwapCountSWAPLOCK = query_swap_count(@surface, count: *mut u64);
    PFN_vkQueryNextPresentSWAPLOCK = query_next_present(@surface, next: *mut swaplock_next_present);
    PFN_vkSetSwapIntervalSWAPLOCK = set_swap_interval(@surface, interval: u32);
    PFN_vkGetSwapIntervalSWAPLOCK = get_swap_interval(@surface, out: *mut u32);
    PFN_vkGetVideoSyncSWAPLOCK = get_video_sync(@surface, count: *mut u32);
    PFN_vkWaitVideoSyncSWAPLOCK =
        wait_video_sync(@surface, divisor: i32, remainder: i32, timeout: u64, count: *mut u32);
    PFN_vkQueryStatisticsSWAPLOCK = query_statistics(@surface, out: *mut swaplock_statistics);
    PFN_vkTakeCueSWAPLOCK = take_cue(@surface, data: *mut c_void, capacity: u32, size: *mut u32);
}

pub fn command(name: &CStr) -> vk::PFN_vkVoidFunction {
    lookup!(name, {
        c"vkGetResultMessageSWAPLOCK" => result_message as PFN_vkGetResultMessageSWAPLOCK,
        c"vkJoinWindowGroupSWAPLOCK" => join_window_group as PFN_vkJoinWindowGroupSWAPLOCK,
        c"vkBroadcastSWAPLOCK" => broadcast as PFN_vkBroadcastSWAPLOCK,
    })
    .or_else(|| forwarded(name.to_str().ok()?))
}

extern "C" fn result_message(_device: VkDevice, result: swaplock_result) -> *const c_char {
    message(result).as_ptr()
}

extern "C" fn join_window_group(
    device: VkDevice,
    surface: VkSurfaceKHR,
    member: VkSurfaceKHR,
) -> swaplock_result {
    on_device(device, |window| {
        let member = match member {
            0 => SWAPLOCK_NO_WINDOW,
            _ => window(member)?,
        };
        Ok((TABLE.join_window_group)(window(surface)?, member))
    })
}

unsafe extern "C" fn broadcast(
    device: VkDevice,
    surface: VkSurfaceKHR,
    data: *mut c_void,
    capacity: u32,
    size: *mut u32,
    timeout: u64,
) -> swaplock_result {
    // SAFETY: the program's arguments, under the same contract.
    on_device(device, |window| unsafe {
        Ok((TABLE.broadcast)(
            window(surface)?,
            data,
            capacity,
            size,
            timeout,
            None,
        ))
    })
}
