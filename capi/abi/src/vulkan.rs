//! The commands of `VK_SWAPLOCK_swap_group`, which `vkGetDeviceProcAddr` gives.
#![allow(non_snake_case, reason = "these are the Vulkan names")]

use crate::{swaplock_next_present, swaplock_result, swaplock_statistics};
use core::ffi::{c_char, c_void};

pub type VkDevice = *const c_void;
pub type VkSurfaceKHR = u64;

pub type PFN_vkGetResultMessageSWAPLOCK =
    unsafe extern "C" fn(device: VkDevice, result: swaplock_result) -> *const c_char;

pub type PFN_vkQueryLayerVersionSWAPLOCK =
    unsafe extern "C" fn(device: VkDevice, pVersion: *mut u32) -> swaplock_result;

pub type PFN_vkQueryMaxSwapGroupsSWAPLOCK = unsafe extern "C" fn(
    device: VkDevice,
    pMaxGroups: *mut u32,
    pMaxBarriers: *mut u32,
) -> swaplock_result;

pub type PFN_vkJoinSwapGroupSWAPLOCK =
    unsafe extern "C" fn(device: VkDevice, surface: VkSurfaceKHR, group: u32) -> swaplock_result;

pub type PFN_vkBindSwapBarrierSWAPLOCK =
    unsafe extern "C" fn(device: VkDevice, group: u32, barrier: u32) -> swaplock_result;

pub type PFN_vkQuerySwapGroupSWAPLOCK = unsafe extern "C" fn(
    device: VkDevice,
    surface: VkSurfaceKHR,
    pGroup: *mut u32,
    pBarrier: *mut u32,
) -> swaplock_result;

pub type PFN_vkJoinWindowGroupSWAPLOCK = unsafe extern "C" fn(
    device: VkDevice,
    surface: VkSurfaceKHR,
    member: VkSurfaceKHR,
) -> swaplock_result;

pub type PFN_vkBindWindowBarrierSWAPLOCK =
    unsafe extern "C" fn(device: VkDevice, surface: VkSurfaceKHR, barrier: u32) -> swaplock_result;

pub type PFN_vkQueryFrameCountSWAPLOCK = unsafe extern "C" fn(
    device: VkDevice,
    surface: VkSurfaceKHR,
    pCount: *mut u64,
) -> swaplock_result;

pub type PFN_vkResetFrameCountSWAPLOCK =
    unsafe extern "C" fn(device: VkDevice, surface: VkSurfaceKHR) -> swaplock_result;

pub type PFN_vkQuerySwapCountSWAPLOCK = unsafe extern "C" fn(
    device: VkDevice,
    surface: VkSurfaceKHR,
    pCount: *mut u64,
) -> swaplock_result;

pub type PFN_vkQueryNextPresentSWAPLOCK = unsafe extern "C" fn(
    device: VkDevice,
    surface: VkSurfaceKHR,
    pNextPresent: *mut swaplock_next_present,
) -> swaplock_result;

pub type PFN_vkSetSwapIntervalSWAPLOCK =
    unsafe extern "C" fn(device: VkDevice, surface: VkSurfaceKHR, interval: u32) -> swaplock_result;

pub type PFN_vkGetSwapIntervalSWAPLOCK = unsafe extern "C" fn(
    device: VkDevice,
    surface: VkSurfaceKHR,
    pInterval: *mut u32,
) -> swaplock_result;

pub type PFN_vkGetVideoSyncSWAPLOCK = unsafe extern "C" fn(
    device: VkDevice,
    surface: VkSurfaceKHR,
    pCount: *mut u32,
) -> swaplock_result;

pub type PFN_vkWaitVideoSyncSWAPLOCK = unsafe extern "C" fn(
    device: VkDevice,
    surface: VkSurfaceKHR,
    divisor: i32,
    remainder: i32,
    timeout: u64,
    pCount: *mut u32,
) -> swaplock_result;

pub type PFN_vkQueryStatisticsSWAPLOCK = unsafe extern "C" fn(
    device: VkDevice,
    surface: VkSurfaceKHR,
    pStatistics: *mut swaplock_statistics,
) -> swaplock_result;

pub type PFN_vkBroadcastSWAPLOCK = unsafe extern "C" fn(
    device: VkDevice,
    surface: VkSurfaceKHR,
    pData: *mut c_void,
    capacity: u32,
    pSize: *mut u32,
    timeout: u64,
) -> swaplock_result;

pub type PFN_vkTakeCueSWAPLOCK = unsafe extern "C" fn(
    device: VkDevice,
    surface: VkSurfaceKHR,
    pData: *mut c_void,
    capacity: u32,
    pSize: *mut u32,
) -> swaplock_result;
