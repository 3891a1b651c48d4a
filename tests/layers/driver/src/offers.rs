//! The extensions, features and queues that the model adds to lavapipe's.

use crate::config::CONFIG;
use crate::{output, queues};
use ash::{ext, google, khr, nv, vk};
use std::ffi::{CStr, c_char};
use std::os::unix::fs::MetadataExt;
use swaplock_layer_kit as kit;

pub fn hook(name: &CStr) -> vk::PFN_vkVoidFunction {
    kit::hooks!(name,
        "vkEnumerateDeviceExtensionProperties" => extensions as vk::PFN_vkEnumerateDeviceExtensionProperties,
        "vkGetPhysicalDeviceFeatures2" => features as vk::PFN_vkGetPhysicalDeviceFeatures2,
        "vkGetPhysicalDeviceFeatures2KHR" => features as vk::PFN_vkGetPhysicalDeviceFeatures2,
        "vkGetPhysicalDeviceProperties2" => properties as vk::PFN_vkGetPhysicalDeviceProperties2,
        "vkGetPhysicalDeviceProperties2KHR" => properties as vk::PFN_vkGetPhysicalDeviceProperties2,
        "vkGetPhysicalDeviceQueueFamilyProperties" => families as vk::PFN_vkGetPhysicalDeviceQueueFamilyProperties,
        "vkGetPhysicalDeviceQueueFamilyProperties2" => families2 as vk::PFN_vkGetPhysicalDeviceQueueFamilyProperties2,
        "vkGetPhysicalDeviceQueueFamilyProperties2KHR" => families2 as vk::PFN_vkGetPhysicalDeviceQueueFamilyProperties2,
        "vkCreateDevice" => create_device as vk::PFN_vkCreateDevice,
        "vkDestroyDevice" => destroy_device as vk::PFN_vkDestroyDevice,
    )
}

/// Each extension that is the model's to offer, and whether it does.
fn ours() -> [(&'static CStr, bool); 8] {
    [
        (khr::present_id::NAME, CONFIG.offers("wait")),
        (khr::present_wait::NAME, CONFIG.offers("wait")),
        (google::display_timing::NAME, CONFIG.offers("timing")),
        (
            ext::swapchain_maintenance1::NAME,
            CONFIG.offers("maintenance"),
        ),
        (nv::present_barrier::NAME, CONFIG.offers("barrier")),
        (ext::display_control::NAME, CONFIG.offers("control")),
        (ext::physical_device_drm::NAME, CONFIG.card.is_some()),
        (khr::display_swapchain::NAME, true),
    ]
}

/// Each feature structure that is the model's, and its word in `DRIVER_OFFERS`.
const FEATURES: [(vk::StructureType, &str); 4] = [
    (
        vk::StructureType::PHYSICAL_DEVICE_PRESENT_ID_FEATURES_KHR,
        "wait",
    ),
    (
        vk::StructureType::PHYSICAL_DEVICE_PRESENT_WAIT_FEATURES_KHR,
        "wait",
    ),
    (
        vk::StructureType::PHYSICAL_DEVICE_SWAPCHAIN_MAINTENANCE_1_FEATURES_EXT,
        "maintenance",
    ),
    (
        vk::StructureType::PHYSICAL_DEVICE_PRESENT_BARRIER_FEATURES_NV,
        "barrier",
    ),
];

/// The layout that those four share.
#[repr(C)]
struct Feature {
    s_type: vk::StructureType,
    next: *mut Feature,
    on: vk::Bool32,
}

fn is_offered(s_type: vk::StructureType) -> Option<bool> {
    FEATURES
        .iter()
        .find(|feature| feature.0 == s_type)
        .map(|feature| CONFIG.offers(feature.1))
}

unsafe extern "system" fn extensions(
    physical: vk::PhysicalDevice,
    layer: *const c_char,
    count: *mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    // SAFETY: the caller follows this function's rules in the Vulkan specification.
    unsafe {
        let next = &kit::instance(physical).vk;
        if !layer.is_null() {
            return (next.fp_v1_0().enumerate_device_extension_properties)(
                physical, layer, count, out,
            );
        }
        let mut all = next
            .enumerate_device_extension_properties(physical)
            .unwrap();
        for (name, offered) in ours() {
            all.retain(|other| other.extension_name_as_c_str() != Ok(name));
            let entry = vk::ExtensionProperties::default()
                .spec_version(1)
                .extension_name(name);
            // A driver's extensions come before those that the loader adds from manifests.
            all.splice(0..0, entry.ok().filter(|_| offered));
        }
        kit::enumerate(&all, count, out)
    }
}

unsafe extern "system" fn features(
    physical: vk::PhysicalDevice,
    out: *mut vk::PhysicalDeviceFeatures2,
) {
    // SAFETY: the caller passes a valid chain, and `on` is written only where the tag says it is.
    unsafe {
        let next = kit::instance(physical)
            .vk
            .fp_v1_1()
            .get_physical_device_features2;
        next(physical, out);
        let mut node = (*out).p_next.cast::<Feature>();
        while !node.is_null() {
            if let Some(offered) = is_offered((*node).s_type) {
                (*node).on = offered.into();
            }
            node = (*node).next;
        }
    }
}

unsafe extern "system" fn properties(
    physical: vk::PhysicalDevice,
    out: *mut vk::PhysicalDeviceProperties2,
) {
    // SAFETY: the caller passes a valid chain.
    let drm = unsafe {
        let next = kit::instance(physical)
            .vk
            .fp_v1_1()
            .get_physical_device_properties2;
        next(physical, out);
        output::<vk::PhysicalDeviceDrmPropertiesEXT>(out)
    };
    if let (Some(drm), Some(card)) = (drm, &CONFIG.card) {
        let number = std::fs::metadata(card).expect("DRIVER_CARD exists").rdev();
        drm.has_primary = vk::TRUE;
        drm.primary_major = rustix::fs::major(number).into();
        drm.primary_minor = rustix::fs::minor(number).into();
    }
}

unsafe fn family(physical: vk::PhysicalDevice) -> vk::QueueFamilyProperties {
    // SAFETY: the callers pass a live device.
    let real = unsafe {
        kit::instance(physical)
            .vk
            .get_physical_device_queue_family_properties(physical)
    };
    real[0].queue_count(CONFIG.queues)
}

unsafe extern "system" fn families(
    physical: vk::PhysicalDevice,
    count: *mut u32,
    out: *mut vk::QueueFamilyProperties,
) {
    // SAFETY: the caller follows the rules of a two-call enumeration.
    let _ = unsafe { kit::enumerate(&[family(physical)], count, out) };
}

unsafe extern "system" fn families2(
    physical: vk::PhysicalDevice,
    count: *mut u32,
    out: *mut vk::QueueFamilyProperties2,
) {
    // SAFETY: as above.
    unsafe {
        if !out.is_null() && *count > 0 {
            (*out).queue_family_properties = family(physical);
        }
        *count = u32::from(out.is_null() || *count > 0);
    }
}

unsafe extern "system" fn create_device(
    physical: vk::PhysicalDevice,
    info: *const vk::DeviceCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::Device,
) -> vk::Result {
    // SAFETY: the caller passes a valid structure. Its chain is put back as it was.
    unsafe {
        let mut info = *info;
        let mut names = kit::array(
            info.pp_enabled_extension_names,
            info.enabled_extension_count,
        )
        .to_vec();
        for (name, offered) in ours() {
            let asked = names
                .extract_if(.., |other| CStr::from_ptr(*other) == name)
                .count()
                > 0;
            if asked && !offered {
                return vk::Result::ERROR_EXTENSION_NOT_PRESENT;
            }
        }
        let count = (*info.p_queue_create_infos).queue_count;
        if info.queue_create_info_count != 1 || count > CONFIG.queues {
            return vk::Result::ERROR_INITIALIZATION_FAILED;
        }
        let one_queue = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];

        // Lavapipe would refuse the model's features, so they are unlinked for this call.
        let mut unlinked = Vec::new();
        info = info
            .enabled_extension_names(&names)
            .queue_create_infos(&one_queue);
        let mut link = (&raw mut info.p_next).cast::<*mut Feature>();
        while !(*link).is_null() {
            if is_offered((**link).s_type).is_some() {
                unlinked.push((link, link.replace((**link).next)));
            } else {
                link = &raw mut (**link).next;
            }
        }
        let result = kit::create_device(physical, &info, allocator, out);
        unlinked
            .into_iter()
            .rev()
            .for_each(|(link, node)| *link = node);
        if result == vk::Result::SUCCESS {
            queues::add(*out, count);
        }
        result
    }
}

unsafe extern "system" fn destroy_device(
    device: vk::Device,
    allocator: *const vk::AllocationCallbacks,
) {
    // SAFETY: the caller's arguments, unchanged.
    unsafe {
        let _ = queues::of(device).wait_idle();
        queues::remove(device);
        kit::destroy_device(device, allocator);
    }
}
