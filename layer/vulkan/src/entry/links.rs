//! The loader's links to the next layer, in the chain of a create call.

use crate::support::chain;
use ash::vk::{self, StructureType as Kind};
use std::ffi::c_void;

const LINK_INFO: u32 = 0;
const DATA_CALLBACK: u32 = 1;

/// `VkLayerInstanceCreateInfo` and `VkLayerDeviceCreateInfo`, as far as we read them.
#[repr(C)]
struct LoaderInfo {
    kind: Kind,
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
    pub unsafe fn find(first: *const c_void, kind: Kind) -> Option<Self> {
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

unsafe fn loader_info(first: *const c_void, kind: Kind, function: u32) -> Option<*mut LoaderInfo> {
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
        let info = loader_info(first, Kind::LOADER_DEVICE_CREATE_INFO, DATA_CALLBACK)?;
        std::mem::transmute::<*mut c_void, Option<SetLoaderData>>((*info).value)
    }
}
