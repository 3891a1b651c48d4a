//! `VK_KHR_display` with one display, mode, plane and surface, and `VK_EXT_display_control`'s events.

use crate::config::CONFIG;
use crate::{queues, scanout};
use ash::vk;
use std::collections::BTreeMap;
use std::ffi::CStr;
use std::mem::transmute;
use std::sync::Mutex;
use std::time::Duration;
use swaplock_layer_kit as kit;

pub const SIZE: vk::Extent2D = vk::Extent2D {
    width: 64,
    height: 64,
};
// SAFETY: a non-dispatchable handle is any 64-bit number.
pub const SURFACE: vk::SurfaceKHR = unsafe { transmute(0x5f_u64) };
// SAFETY: as above.
const DISPLAY: vk::DisplayKHR = unsafe { transmute(0xd1_u64) };
// SAFETY: as above.
const MODE: vk::DisplayModeKHR = unsafe { transmute(0x30_u64) };

pub fn hook(name: &CStr) -> vk::PFN_vkVoidFunction {
    kit::hooks!(name,
        "vkGetPhysicalDeviceDisplayPropertiesKHR" => displays as vk::PFN_vkGetPhysicalDeviceDisplayPropertiesKHR,
        "vkGetPhysicalDeviceDisplayPlanePropertiesKHR" => planes as vk::PFN_vkGetPhysicalDeviceDisplayPlanePropertiesKHR,
        "vkGetDisplayPlaneSupportedDisplaysKHR" => plane_displays as vk::PFN_vkGetDisplayPlaneSupportedDisplaysKHR,
        "vkGetDisplayPlaneCapabilitiesKHR" => plane_capabilities as vk::PFN_vkGetDisplayPlaneCapabilitiesKHR,
        "vkGetDisplayModePropertiesKHR" => modes as vk::PFN_vkGetDisplayModePropertiesKHR,
        "vkCreateDisplayPlaneSurfaceKHR" => create_surface as vk::PFN_vkCreateDisplayPlaneSurfaceKHR,
        "vkRegisterDisplayEventEXT" => register_event as vk::PFN_vkRegisterDisplayEventEXT,
        "vkDestroyFence" => destroy_fence as vk::PFN_vkDestroyFence,
    )
}

macro_rules! lists_one {
    ($($hook:ident($($key:ty)?) -> $kind:ty = $item:expr;)*) => {$(
        unsafe extern "system" fn $hook(
            _: vk::PhysicalDevice,
            $(_: $key,)?
            count: *mut u32,
            out: *mut $kind,
        ) -> vk::Result {
            let item = $item;
            // SAFETY: the caller follows the rules of a two-call enumeration.
            unsafe { kit::enumerate(&[item], count, out) }
        }
    )*};
}

lists_one! {
    displays() -> vk::DisplayPropertiesKHR = vk::DisplayPropertiesKHR::default()
        .display(DISPLAY)
        .display_name(c"monitor")
        .physical_resolution(SIZE)
        .supported_transforms(vk::SurfaceTransformFlagsKHR::IDENTITY);
    planes() -> vk::DisplayPlanePropertiesKHR = vk::DisplayPlanePropertiesKHR::default();
    plane_displays(u32) -> vk::DisplayKHR = DISPLAY;
    modes(vk::DisplayKHR) -> vk::DisplayModePropertiesKHR = vk::DisplayModePropertiesKHR {
        display_mode: MODE,
        parameters: vk::DisplayModeParametersKHR {
            visible_region: SIZE,
            refresh_rate: CONFIG.hz * 1_000,
        },
    };
}

unsafe extern "system" fn plane_capabilities(
    _: vk::PhysicalDevice,
    _: vk::DisplayModeKHR,
    _: u32,
    out: *mut vk::DisplayPlaneCapabilitiesKHR,
) -> vk::Result {
    let capabilities = vk::DisplayPlaneCapabilitiesKHR::default()
        .supported_alpha(vk::DisplayPlaneAlphaFlagsKHR::OPAQUE)
        .min_src_extent(SIZE)
        .max_src_extent(SIZE)
        .min_dst_extent(SIZE)
        .max_dst_extent(SIZE);
    // SAFETY: the caller passes a place for the answer.
    unsafe { *out = capabilities };
    vk::Result::SUCCESS
}

unsafe extern "system" fn create_surface(
    _: vk::Instance,
    _: *const vk::DisplaySurfaceCreateInfoKHR,
    _: *const vk::AllocationCallbacks,
    out: *mut vk::SurfaceKHR,
) -> vk::Result {
    // SAFETY: as above.
    unsafe { *out = SURFACE };
    vk::Result::SUCCESS
}

/// The fences that await a vblank, each with its time. Held while one is being signalled.
static EVENTS: Mutex<BTreeMap<vk::Fence, Duration>> = Mutex::new(BTreeMap::new());

unsafe extern "system" fn register_event(
    device: vk::Device,
    display: vk::DisplayKHR,
    _: *const vk::DisplayEventInfoEXT,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::Fence,
) -> vk::Result {
    assert!(display == DISPLAY && CONFIG.offers("control") && CONFIG.card.is_none());
    // SAFETY: the caller passes a live device and a place for the fence.
    let (queues, fence) = unsafe {
        let queues = queues::of(device);
        *out = queues
            .device
            .vk
            .create_fence(&Default::default(), allocator.as_ref())
            .unwrap();
        (queues, *out)
    };
    let (_, time) = scanout::vblank_after(SURFACE, scanout::now());
    EVENTS.lock().unwrap().insert(fence, time);
    std::thread::spawn(move || {
        scanout::sleep_until(time);
        let events = EVENTS.lock().unwrap();
        if events.get(&fence) == Some(&time) {
            // SAFETY: the fence is unsignalled, and cannot be destroyed while we hold the lock.
            unsafe {
                queues.signal(&[], &[], fence).unwrap();
                queues
                    .device
                    .vk
                    .wait_for_fences(&[fence], true, u64::MAX)
                    .unwrap();
            }
        }
    });
    vk::Result::SUCCESS
}

unsafe extern "system" fn destroy_fence(
    device: vk::Device,
    fence: vk::Fence,
    allocator: *const vk::AllocationCallbacks,
) {
    EVENTS.lock().unwrap().remove(&fence);
    // SAFETY: the caller's arguments, unchanged.
    unsafe { (kit::device(device).vk.fp_v1_0().destroy_fence)(device, fence, allocator) }
}
