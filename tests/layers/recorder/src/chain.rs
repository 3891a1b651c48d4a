//! Describes `pNext` chains for the log.

use crate::log;
use ash::vk::{self, Handle};
use std::ffi::c_void;
use swaplock_layer_kit as kit;

/// `VkPresentId2KHR`, which has the layout of version 1.
const PRESENT_ID_2: vk::StructureType = vk::StructureType::from_raw(1_000_479_001);

/// The chain's structure types.
///
/// # Safety
/// `next` is a valid chain.
pub unsafe fn types(next: *const c_void) -> String {
    // SAFETY: as the caller promises.
    log::list(unsafe { kit::chain(next) }.map(|node| node.s_type.as_raw()))
}

/// A present's structure types, each with a value that it holds for the swapchain at `index`.
/// The values lie behind the innermost pointers, where a shallow copy would go wrong.
///
/// # Safety
/// `info` is valid and has a swapchain at `index`.
pub unsafe fn values(info: &vk::PresentInfoKHR, index: usize) -> String {
    // SAFETY: a tag gives its structure's type, whose arrays are null or have an entry a swapchain.
    unsafe {
        let value = |node: &vk::BaseInStructure| {
            macro_rules! entry {
                ($structure:ident.$array:ident) => {{
                    let structure = &*std::ptr::from_ref(node).cast::<vk::$structure>();
                    kit::array(structure.$array, structure.swapchain_count).get(index)?
                }};
            }
            Some(match node.s_type {
                vk::StructureType::PRESENT_ID_KHR | PRESENT_ID_2 => {
                    *entry!(PresentIdKHR.p_present_ids)
                }
                vk::StructureType::PRESENT_REGIONS_KHR => {
                    let region = entry!(PresentRegionsKHR.p_regions);
                    let rectangles = kit::array(region.p_rectangles, region.rectangle_count);
                    rectangles.last()?.extent.width.into()
                }
                vk::StructureType::PRESENT_TIMES_INFO_GOOGLE => {
                    entry!(PresentTimesInfoGOOGLE.p_times).present_id.into()
                }
                vk::StructureType::DEVICE_GROUP_PRESENT_INFO_KHR => {
                    (*entry!(DeviceGroupPresentInfoKHR.p_device_masks)).into()
                }
                vk::StructureType::SWAPCHAIN_PRESENT_FENCE_INFO_EXT => {
                    entry!(SwapchainPresentFenceInfoEXT.p_fences).as_raw()
                }
                vk::StructureType::SWAPCHAIN_PRESENT_MODE_INFO_EXT => {
                    entry!(SwapchainPresentModeInfoEXT.p_present_modes).as_raw() as u64
                }
                _ => return None,
            })
        };
        let describe = |node: &vk::BaseInStructure| {
            format!("{}:{}", node.s_type.as_raw(), value(node).unwrap_or(0))
        };
        log::list(kit::chain(info.p_next).map(describe))
    }
}
