//! Version 2 of the loader's layer interface: negotiation and function look-up.

use crate::dispatch::{create_device, create_instance, destroy_device, destroy_instance};
use crate::{device, hooks, instance};
use ash::vk;
use std::ffi::{CStr, c_char, c_void};

/// The functions that a layer puts in the chain. Build each table with [`hooks!`].
pub trait Layer {
    /// Hooks that are offered only where the layers beneath offer the function too.
    fn wraps(name: &CStr) -> vk::PFN_vkVoidFunction;

    /// Functions that are offered whatever lies beneath.
    fn provides(_name: &CStr) -> vk::PFN_vkVoidFunction {
        None
    }
}

/// `VkNegotiateLayerInterface`.
#[repr(C)]
pub struct Negotiation {
    s_type: u32,
    next: *mut c_void,
    version: u32,
    instance_proc_addr: Option<vk::PFN_vkGetInstanceProcAddr>,
    device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
    physical_device_proc_addr: Option<vk::PFN_vkGetInstanceProcAddr>,
}

/// The body of the entry point that [`crate::export!`] defines.
pub fn negotiate<L: Layer>(negotiation: &mut Negotiation) -> vk::Result {
    if negotiation.version < 2 {
        return vk::Result::ERROR_INITIALIZATION_FAILED;
    }
    negotiation.version = 2;
    negotiation.instance_proc_addr = Some(instance_proc_addr::<L>);
    negotiation.device_proc_addr = Some(device_proc_addr::<L>);
    negotiation.physical_device_proc_addr = None;
    vk::Result::SUCCESS
}

/// The functions that every layer must have, the layer's own version first.
fn essential<L: Layer>(name: &CStr) -> vk::PFN_vkVoidFunction {
    let (for_instance, for_device) = (instance_proc_addr::<L>, device_proc_addr::<L>);
    let default = hooks!(name,
        "vkGetInstanceProcAddr" => for_instance as vk::PFN_vkGetInstanceProcAddr,
        "vkGetDeviceProcAddr" => for_device as vk::PFN_vkGetDeviceProcAddr,
        "vkCreateInstance" => create_instance as vk::PFN_vkCreateInstance,
        "vkDestroyInstance" => destroy_instance as vk::PFN_vkDestroyInstance,
        "vkCreateDevice" => create_device as vk::PFN_vkCreateDevice,
        "vkDestroyDevice" => destroy_device as vk::PFN_vkDestroyDevice,
    )?;
    L::wraps(name).or(Some(default))
}

fn look_up<L: Layer>(
    name: &CStr,
    beneath: impl FnOnce() -> vk::PFN_vkVoidFunction,
) -> vk::PFN_vkVoidFunction {
    essential::<L>(name)
        .or_else(|| L::provides(name))
        .or_else(|| {
            let next = beneath()?;
            L::wraps(name).or(Some(next))
        })
}

unsafe extern "system" fn instance_proc_addr<L: Layer>(
    handle: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the caller passes a C string, and a live instance or null.
    unsafe {
        let name = CStr::from_ptr(name);
        look_up::<L>(name, || {
            (handle != vk::Instance::null()).then(|| instance(handle).next(name))?
        })
    }
}

unsafe extern "system" fn device_proc_addr<L: Layer>(
    handle: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the caller passes a C string and a live device.
    unsafe {
        let name = CStr::from_ptr(name);
        look_up::<L>(name, || device(handle).next(name))
    }
}
