//! Creates instances and devices down the chain, and keeps the next layer's functions for each.

use ash::vk::{self, Handle};
use std::collections::BTreeMap;
use std::ffi::{CStr, c_void};
use std::mem::transmute;
use std::sync::{Arc, RwLock};

/// An instance, as the next layer offers it.
pub struct Instance {
    pub vk: ash::Instance,
    pub surface: ash::khr::surface::InstanceFn,
    proc_addr: vk::PFN_vkGetInstanceProcAddr,
}

/// A device, as the next layer offers it.
pub struct Device {
    pub vk: ash::Device,
    pub swapchain: ash::khr::swapchain::DeviceFn,
    pub physical: vk::PhysicalDevice,
    pub instance: Arc<Instance>,
    proc_addr: vk::PFN_vkGetDeviceProcAddr,
    set_loader_data: SetLoaderData,
}

type SetLoaderData = unsafe extern "system" fn(vk::Device, *mut c_void) -> vk::Result;

fn address(function: vk::PFN_vkVoidFunction) -> *const c_void {
    function.map_or(std::ptr::null(), |function| function as _)
}

impl Instance {
    /// The next layer's function of this name.
    pub fn next(&self, name: &CStr) -> vk::PFN_vkVoidFunction {
        // SAFETY: hooks use an `Instance` only while its handle lives.
        unsafe { (self.proc_addr)(self.vk.handle(), name.as_ptr()) }
    }

    /// For ash's extension tables: `InstanceFn::load(instance.loader())`.
    pub fn loader(&self) -> impl Fn(&CStr) -> *const c_void {
        |name| address(self.next(name))
    }
}

impl Device {
    /// The next layer's function of this name.
    pub fn next(&self, name: &CStr) -> vk::PFN_vkVoidFunction {
        // SAFETY: hooks use a `Device` only while its handle lives.
        unsafe { (self.proc_addr)(self.vk.handle(), name.as_ptr()) }
    }

    /// For ash's extension tables: `DeviceFn::load(device.loader())`.
    pub fn loader(&self) -> impl Fn(&CStr) -> *const c_void {
        |name| address(self.next(name))
    }

    /// Makes a queue or command buffer that the layer itself obtained usable down the chain.
    ///
    /// # Safety
    /// `object` is a live dispatchable object of this device.
    pub unsafe fn adopt(&self, object: impl Handle) -> vk::Result {
        // SAFETY: as the caller promises.
        unsafe { (self.set_loader_data)(self.vk.handle(), object.as_raw() as *mut c_void) }
    }
}

static INSTANCES: RwLock<BTreeMap<usize, Arc<Instance>>> = RwLock::new(BTreeMap::new());
static DEVICES: RwLock<BTreeMap<usize, Arc<Device>>> = RwLock::new(BTreeMap::new());

/// A dispatchable object starts with a pointer to the loader's table, shared with its parent.
unsafe fn key(handle: impl Handle) -> usize {
    // SAFETY: every caller passes a live dispatchable handle.
    unsafe { *(handle.as_raw() as *const usize) }
}

/// The instance behind an instance or physical device handle.
///
/// # Safety
/// `handle` is live.
pub unsafe fn instance(handle: impl Handle) -> Arc<Instance> {
    // SAFETY: as the caller promises.
    INSTANCES.read().unwrap()[&unsafe { key(handle) }].clone()
}

/// The device behind a device, queue or command buffer handle.
///
/// # Safety
/// `handle` is live.
pub unsafe fn device(handle: impl Handle) -> Arc<Device> {
    // SAFETY: as the caller promises.
    DEVICES.read().unwrap()[&unsafe { key(handle) }].clone()
}

/// `VkLayerInstanceCreateInfo` and `VkLayerDeviceCreateInfo`, up to the union's first pointer.
#[repr(C)]
struct LoaderInfo {
    s_type: vk::StructureType,
    next: *mut LoaderInfo,
    function: u32,
    value: *mut c_void,
}

/// `VkLayerInstanceLink` and `VkLayerDeviceLink`; only the latter has a device function.
#[repr(C)]
struct Link {
    next: *mut Link,
    instance_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
}

const LINK_INFO: u32 = 0;
const LOADER_DATA_CALLBACK: u32 = 1;

unsafe fn loader_info(
    chain: *const c_void,
    s_type: vk::StructureType,
    function: u32,
) -> *mut LoaderInfo {
    let mut node = chain.cast::<LoaderInfo>().cast_mut();
    // SAFETY: the loader always chains the structure sought; `function` is read only from its kind.
    unsafe {
        while (*node).s_type != s_type || (*node).function != function {
            node = (*node).next;
        }
    }
    node
}

/// Takes this layer's link, and leaves the following one for the next layer.
unsafe fn take_link<'a>(chain: *const c_void, s_type: vk::StructureType) -> &'a Link {
    // SAFETY: the loader owns the list, and expects each layer to advance it.
    unsafe {
        let info = loader_info(chain, s_type, LINK_INFO);
        let link = &*(*info).value.cast::<Link>();
        (*info).value = link.next.cast();
        link
    }
}

/// # Safety
/// As for `vkCreateInstance`, with the loader's structures still in the chain.
pub unsafe extern "system" fn create_instance(
    info: *const vk::InstanceCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::Instance,
) -> vk::Result {
    // SAFETY: the caller's arguments go to the next layer's function of the same name.
    unsafe {
        let link = take_link(
            (*info).p_next,
            vk::StructureType::LOADER_INSTANCE_CREATE_INFO,
        );
        let proc_addr = link.instance_proc_addr;
        let create = proc_addr(vk::Instance::null(), c"vkCreateInstance".as_ptr()).unwrap();
        let create = transmute::<unsafe extern "system" fn(), vk::PFN_vkCreateInstance>(create);
        let result = create(info, allocator, out);
        if result == vk::Result::SUCCESS {
            let load = |name: &CStr| address(proc_addr(*out, name.as_ptr()));
            let instance = Instance {
                vk: ash::Instance::load_with(load, *out),
                surface: ash::khr::surface::InstanceFn::load(load),
                proc_addr,
            };
            INSTANCES
                .write()
                .unwrap()
                .insert(key(*out), Arc::new(instance));
        }
        result
    }
}

/// # Safety
/// As for `vkCreateDevice`, with the loader's structures still in the chain.
pub unsafe extern "system" fn create_device(
    physical: vk::PhysicalDevice,
    info: *const vk::DeviceCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::Device,
) -> vk::Result {
    const TYPE: vk::StructureType = vk::StructureType::LOADER_DEVICE_CREATE_INFO;
    // SAFETY: the caller's arguments go to the next layer's function of the same name.
    unsafe {
        let instance = instance(physical);
        let proc_addr = take_link((*info).p_next, TYPE).device_proc_addr.unwrap();
        let callback = (*loader_info((*info).p_next, TYPE, LOADER_DATA_CALLBACK)).value;
        let result = (instance.vk.fp_v1_0().create_device)(physical, info, allocator, out);
        if result == vk::Result::SUCCESS {
            let load = |name: &CStr| address(proc_addr(*out, name.as_ptr()));
            let device = Device {
                vk: ash::Device::load_with(load, *out),
                swapchain: ash::khr::swapchain::DeviceFn::load(load),
                physical,
                instance,
                proc_addr,
                set_loader_data: transmute::<*mut c_void, SetLoaderData>(callback),
            };
            DEVICES.write().unwrap().insert(key(*out), Arc::new(device));
        }
        result
    }
}

/// # Safety
/// As for `vkDestroyInstance`.
pub unsafe extern "system" fn destroy_instance(
    handle: vk::Instance,
    allocator: *const vk::AllocationCallbacks,
) {
    // SAFETY: the loader passes no null handle down, and the handle lives until the last call.
    unsafe {
        let instance = INSTANCES.write().unwrap().remove(&key(handle)).unwrap();
        (instance.vk.fp_v1_0().destroy_instance)(handle, allocator);
    }
}

/// # Safety
/// As for `vkDestroyDevice`.
pub unsafe extern "system" fn destroy_device(
    handle: vk::Device,
    allocator: *const vk::AllocationCallbacks,
) {
    // SAFETY: the loader passes no null handle down, and the handle lives until the last call.
    unsafe {
        let device = DEVICES.write().unwrap().remove(&key(handle)).unwrap();
        (device.vk.fp_v1_0().destroy_device)(handle, allocator);
    }
}
