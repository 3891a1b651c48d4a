//! Logs what instances and devices are created with.

use crate::{chain, log, objects};
use ash::vk;
use std::ffi::{CStr, c_char};
use swaplock_layer_kit as kit;

pub fn hook(name: &CStr) -> vk::PFN_vkVoidFunction {
    kit::hooks!(name,
        "vkCreateInstance" => create_instance as vk::PFN_vkCreateInstance,
        "vkCreateDevice" => create_device as vk::PFN_vkCreateDevice,
        "vkDestroyDevice" => destroy_device as vk::PFN_vkDestroyDevice,
    )
}

unsafe fn names(names: *const *const c_char, count: u32) -> String {
    // SAFETY: the callers pass a create info's array of C strings.
    unsafe {
        let names = kit::array(names, count).iter();
        log::list(names.map(|&name| CStr::from_ptr(name).to_string_lossy()))
    }
}

unsafe extern "system" fn create_instance(
    info: *const vk::InstanceCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::Instance,
) -> vk::Result {
    // SAFETY: the caller follows this function's rules in the Vulkan specification.
    unsafe {
        let extensions = names(
            (*info).pp_enabled_extension_names,
            (*info).enabled_extension_count,
        );
        let chain = chain::types((*info).p_next);
        log::line(format_args!(
            "instance extensions={extensions} chain={chain}"
        ));
        kit::create_instance(info, allocator, out)
    }
}

unsafe extern "system" fn create_device(
    physical: vk::PhysicalDevice,
    info: *const vk::DeviceCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::Device,
) -> vk::Result {
    // SAFETY: the caller follows this function's rules in the Vulkan specification.
    let result = unsafe {
        let extensions = names(
            (*info).pp_enabled_extension_names,
            (*info).enabled_extension_count,
        );
        let chain = chain::types((*info).p_next);
        log::line(format_args!("device extensions={extensions} chain={chain}"));
        kit::create_device(physical, info, allocator, out)
    };
    objects::created("Device", result)
}

unsafe extern "system" fn destroy_device(
    device: vk::Device,
    allocator: *const vk::AllocationCallbacks,
) {
    // SAFETY: the caller's arguments, unchanged.
    unsafe { kit::destroy_device(device, allocator) };
    objects::destroyed("Device", device);
    objects::report();
}
