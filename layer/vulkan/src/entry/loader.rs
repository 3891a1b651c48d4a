//! The loader's interface to layers: negotiation, and name look-up.

use crate::entry::guard::guard;
use crate::entry::hooks;
use crate::objects::device::Device;
use crate::objects::instance::Instance;
use crate::support::functions::lookup;
use ash::vk;
use std::ffi::{CStr, c_char, c_void};

const INTERFACE_VERSION: u32 = 2;

#[repr(C)]
pub struct Negotiation {
    kind: u32,
    next: *mut c_void,
    version: u32,
    instance_proc_addr: Option<vk::PFN_vkGetInstanceProcAddr>,
    device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
    physical_device_proc_addr: *const c_void,
}

#[unsafe(no_mangle)]
pub unsafe extern "system" fn vkNegotiateLoaderLayerInterfaceVersion(
    negotiation: *mut Negotiation,
) -> vk::Result {
    // SAFETY: the loader passes a structure of its own.
    match unsafe { negotiation.as_mut() } {
        Some(negotiation) if negotiation.version >= INTERFACE_VERSION => {
            negotiation.version = INTERFACE_VERSION;
            negotiation.instance_proc_addr = Some(instance_proc_addr);
            negotiation.device_proc_addr = Some(device_proc_addr);
            negotiation.physical_device_proc_addr = std::ptr::null();
            vk::Result::SUCCESS
        }
        _ => vk::Result::ERROR_INITIALIZATION_FAILED,
    }
}

/// Those that are ours whatever lies beneath.
fn global(name: &CStr) -> vk::PFN_vkVoidFunction {
    lookup!(name, {
        c"vkGetInstanceProcAddr" => instance_proc_addr,
        c"vkCreateInstance" => hooks::instance::create,
        c"vkCreateDevice" => hooks::device::create,
    })
}

fn device_hook(name: &CStr) -> vk::PFN_vkVoidFunction {
    lookup!(name, { c"vkGetDeviceProcAddr" => device_proc_addr, }).or_else(|| hooks::device(name))
}

pub unsafe extern "system" fn instance_proc_addr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    guard(|| {
        // SAFETY: the program's arguments.
        unsafe {
            let name = CStr::from_ptr(name.as_ref()?);
            if let Some(hook) = global(name) {
                return Some(Some(hook));
            }
            // A hook is only offered where there is something beneath it to call.
            let next = Instance::of(instance)?.next(name)?;
            Some(hooks::instance(name).or(device_hook(name)).or(Some(next)))
        }
    })
}

pub unsafe extern "system" fn device_proc_addr(
    device: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    guard(|| {
        // SAFETY: the program's arguments.
        let (name, device) = unsafe { (CStr::from_ptr(name.as_ref()?), Device::of(device)?) };
        if device.abilities.swap_group
            && let Some(command) = crate::entry::api::command(name)
        {
            return Some(Some(command));
        }
        let next = device.next(name)?;
        Some(device_hook(name).or(Some(next)))
    })
}
