//! The Vulkan commands that the layer intercepts, by name.

mod acquire;
pub mod device;
mod display;
pub mod instance;
mod layer_settings;
mod physical;
mod present;
mod queue;
mod serialised;
mod surface;
mod swapchain;

use crate::support::functions::lookup;
use ash::vk;
use std::ffi::CStr;

macro_rules! instance_hooks {
    ($($command:literal => $hook:expr,)*) => {
        pub const INSTANCE_COMMANDS: &[&str] = &[$($command),*];

        pub fn instance(name: &CStr) -> vk::PFN_vkVoidFunction {
            lookup!(name, { $($command => $hook,)* })
        }
    };
}

instance_hooks! {
    "vkDestroyInstance" => instance::destroy,
    "vkEnumerateDeviceExtensionProperties" => physical::extensions,
    "vkGetPhysicalDeviceFeatures2" => physical::features2::<false>,
    "vkGetPhysicalDeviceFeatures2KHR" => physical::features2::<true>,
    "vkGetPhysicalDeviceSurfaceCapabilities2KHR" => physical::surface_capabilities2,
    "vkCreateXcbSurfaceKHR" => surface::create_xcb,
    "vkCreateXlibSurfaceKHR" => surface::create_xlib,
    "vkCreateWaylandSurfaceKHR" => surface::create_wayland,
    "vkCreateDisplayPlaneSurfaceKHR" => surface::create_display,
    "vkCreateHeadlessSurfaceEXT" => surface::create_headless,
    "vkDestroySurfaceKHR" => surface::destroy,
    "vkGetDisplayModePropertiesKHR" => display::modes,
    "vkGetDisplayModeProperties2KHR" => display::modes2,
    "vkCreateDisplayModeKHR" => display::create_mode,
    "vkGetDrmDisplayEXT" => display::get_drm,
    "vkAcquireDrmDisplayEXT" => display::acquire_drm,
    "vkReleaseDisplayEXT" => display::release,
}

pub fn device(name: &CStr) -> vk::PFN_vkVoidFunction {
    lookup!(name, {
        "vkDestroyDevice" => device::destroy,
        "vkDeviceWaitIdle" => queue::device_wait_idle,
        "vkQueueWaitIdle" => queue::wait_idle,
        "vkQueueSubmit" => queue::submit,
        "vkQueueSubmit2" => queue::submit2::<0>,
        "vkQueueSubmit2KHR" => queue::submit2::<1>,
        "vkQueueBindSparse" => queue::bind_sparse,
        "vkQueuePresentKHR" => present::present,
        "vkCreateSwapchainKHR" => swapchain::create,
        "vkCreateSharedSwapchainsKHR" => swapchain::create_shared,
        "vkDestroySwapchainKHR" => swapchain::destroy,
        "vkAcquireNextImageKHR" => acquire::acquire,
        "vkAcquireNextImage2KHR" => acquire::acquire2,
        "vkWaitForPresentKHR" => acquire::wait_for_present,
        "vkWaitForPresent2KHR" => acquire::wait_for_present2,
    })
    .or_else(|| serialised::hook(name))
}
