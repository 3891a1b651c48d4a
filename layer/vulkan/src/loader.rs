//! The loader's interface to layers: negotiation, the links to the next layer, and name look-up.

use crate::device::Device;
use crate::guard::guard;
use crate::instance::Instance;
use crate::{chain, hooks};
use ash::vk;
use std::ffi::{CStr, c_char, c_void};

const INTERFACE_VERSION: u32 = 2;
const LINK_INFO: u32 = 0;
const DATA_CALLBACK: u32 = 1;

#[repr(C)]
pub struct Negotiation {
    kind: u32,
    next: *mut c_void,
    version: u32,
    instance_proc_addr: Option<vk::PFN_vkGetInstanceProcAddr>,
    device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
    physical_device_proc_addr: *const c_void,
}

/// `VkLayerInstanceCreateInfo` and `VkLayerDeviceCreateInfo`, as far as we read them.
#[repr(C)]
struct LoaderInfo {
    kind: vk::StructureType,
    next: *const c_void,
    function: u32,
    value: *mut c_void,
}

/// `VkLayerInstanceLink` and `VkLayerDeviceLink`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Link {
    next: *mut Link,
    pub instance_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    /// In an instance's link this is another function, which we do not use.
    pub device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
}

pub type SetLoaderData = unsafe extern "system" fn(vk::Device, *mut c_void) -> vk::Result;

/// The loader's place in a create call's chain, from which each layer takes its link.
pub struct Links {
    info: *mut LoaderInfo,
    pub link: Link,
}

impl Links {
    /// # Safety
    ///
    /// `first` must be the chain that the loader gave to a create call, which outlives the result.
    pub unsafe fn find(first: *const c_void, kind: vk::StructureType) -> Option<Self> {
        // SAFETY: the loader's link information points to a link.
        unsafe {
            let info = loader_info(first, kind, LINK_INFO)?;
            let link = *(*info).value.cast::<Link>().as_ref()?;
            Some(Self { info, link })
        }
    }

    /// Leaves the next layer its link. Call it before every call down.
    pub fn advance(&self) {
        // SAFETY: the loader made the structure writable for this.
        unsafe { (*self.info).value = self.link.next.cast() };
    }
}

unsafe fn loader_info(
    first: *const c_void,
    kind: vk::StructureType,
    function: u32,
) -> Option<*mut LoaderInfo> {
    // SAFETY: the chain is valid, and the tag gives the type.
    unsafe {
        let tagged = chain::walk(first).filter(|(found, _)| *found == kind);
        let mut infos = tagged.map(|(_, link)| link.cast::<LoaderInfo>());
        infos.find(|info| (**info).function == function)
    }
}

/// # Safety
///
/// `first` must be the chain that the loader gave to `vkCreateDevice`.
pub unsafe fn set_loader_data(first: *const c_void) -> Option<SetLoaderData> {
    // SAFETY: for this function number, the value is that callback.
    unsafe {
        let info = loader_info(
            first,
            vk::StructureType::LOADER_DEVICE_CREATE_INFO,
            DATA_CALLBACK,
        )?;
        std::mem::transmute::<*mut c_void, Option<SetLoaderData>>((*info).value)
    }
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

pub unsafe extern "system" fn instance_proc_addr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    guard(|| {
        // SAFETY: the program's arguments.
        unsafe {
            let name = CStr::from_ptr(name.as_ref()?);
            if let Some(hook) = hooks::global(name) {
                return Some(Some(hook));
            }
            // A hook is only offered where there is something beneath it to call.
            let next = Instance::of(instance)?.next(name)?;
            Some(hooks::instance(name).or(hooks::device(name)).or(Some(next)))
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
            && let Some(command) = crate::api::command(name)
        {
            return Some(Some(command));
        }
        let next = device.next(name)?;
        Some(hooks::device(name).or(Some(next)))
    })
}

/// A function of the next layer, by name, as the type `F`.
///
/// # Safety
///
/// `F` must be the function pointer type of that command.
pub unsafe fn typed<F: Copy>(function: vk::PFN_vkVoidFunction) -> Option<F> {
    const { assert!(size_of::<F>() == size_of::<usize>()) };
    // SAFETY: one function pointer type to another, which the caller vouches for.
    function.map(|function| unsafe { std::mem::transmute_copy(&function) })
}

/// A look-up's answer, in the form that ash loads its tables from.
pub fn untyped(function: vk::PFN_vkVoidFunction) -> *const c_void {
    function.map_or(std::ptr::null(), |function| function as *const c_void)
}
