//! Creates real Vulkan devices. It runs in a child process, since a broken driver or library may
//! crash or hang.

use ash::vk;
use serde::{Deserialize, Serialize};
use std::ffi::CStr;

const EXTENSION: &CStr = c"VK_SWAPLOCK_swap_group";

#[derive(Serialize, Deserialize)]
pub enum Outcome {
    NoLoader(String),
    Loaded {
        version: String,
        /// Or Vulkan's error.
        devices: Result<Vec<Device>, String>,
    },
}

#[derive(Serialize, Deserialize)]
pub struct Device {
    pub name: String,
    pub software: bool,
    pub can_present: bool,
    /// The layer's library was in the process, and its extension on offer.
    pub has_layer: bool,
    pub created: Result<(), String>,
}

pub fn run() -> Outcome {
    // SAFETY: this loads the system's Vulkan loader, whose initialisers ask nothing of us.
    let entry = match unsafe { ash::Entry::load() } {
        Ok(entry) => entry,
        Err(error) => return Outcome::NoLoader(error.to_string()),
    };
    // SAFETY: the call has no arguments.
    let version = unsafe { entry.try_enumerate_instance_version() }
        .ok()
        .flatten();
    let parts = [
        vk::api_version_major,
        vk::api_version_minor,
        vk::api_version_patch,
    ];
    Outcome::Loaded {
        version: parts
            .map(|part| part(version.unwrap_or(vk::API_VERSION_1_0)).to_string())
            .join("."),
        devices: devices(&entry).map_err(name_of),
    }
}

fn devices(entry: &ash::Entry) -> Result<Vec<Device>, vk::Result> {
    // SAFETY: the create info is valid, the devices are the instance's own, and `device` leaves no
    // object behind, so the instance can be destroyed.
    unsafe {
        let instance = entry.create_instance(&vk::InstanceCreateInfo::default(), None)?;
        let devices = (instance.enumerate_physical_devices())
            .map(|all| all.into_iter().map(|it| device(&instance, it)).collect());
        instance.destroy_instance(None);
        devices
    }
}

/// # Safety
/// `physical` belongs to `instance`.
unsafe fn device(instance: &ash::Instance, physical: vk::PhysicalDevice) -> Device {
    // SAFETY: the caller's promise.
    let (properties, extensions) = unsafe {
        (
            instance.get_physical_device_properties(physical),
            instance
                .enumerate_device_extension_properties(physical)
                .unwrap_or_default(),
        )
    };
    let offers = |name| {
        extensions
            .iter()
            .any(|it| it.extension_name_as_c_str() == Ok(name))
    };
    // The loader lists a manifest's extensions even when it could not load the library.
    let maps = std::fs::read("/proc/self/maps").unwrap_or_default();
    let has_layer =
        offers(EXTENSION) && String::from_utf8_lossy(&maps).contains("libVkLayer_swaplock");

    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    let enabled: Vec<_> = has_layer
        .then_some(EXTENSION.as_ptr())
        .into_iter()
        .collect();
    let info = vk::DeviceCreateInfo::default()
        .queue_create_infos(&queues)
        .enabled_extension_names(&enabled);
    // SAFETY: every device has queue family 0, and the new device is unused when it is destroyed.
    let created = unsafe {
        instance
            .create_device(physical, &info, None)
            .map(|it| it.destroy_device(None))
    };
    Device {
        name: properties
            .device_name_as_c_str()
            .unwrap_or_default()
            .to_string_lossy()
            .into(),
        software: properties.device_type == vk::PhysicalDeviceType::CPU,
        can_present: offers(ash::khr::swapchain::NAME),
        has_layer,
        created: created.map_err(name_of),
    }
}

fn name_of(error: vk::Result) -> String {
    format!("VK_{error:?}")
}
