//! Follows surfaces and swapchains, and logs their presents.

use crate::{chain, faults, log, objects};
use ash::vk::{self, Handle};
use std::collections::BTreeMap;
use std::ffi::CStr;
use std::sync::{Mutex, MutexGuard};
use swaplock_layer_kit as kit;

/// A window logs the object counts once in this many presents.
const CENSUS_EVERY: u64 = 256;

pub fn hook(name: &CStr) -> vk::PFN_vkVoidFunction {
    kit::hooks!(name,
        "vkDestroySurfaceKHR" => destroy_surface as vk::PFN_vkDestroySurfaceKHR,
        "vkCreateSwapchainKHR" => create_swapchain as vk::PFN_vkCreateSwapchainKHR,
        "vkCreateSharedSwapchainsKHR" => create_shared as vk::PFN_vkCreateSharedSwapchainsKHR,
        "vkDestroySwapchainKHR" => destroy_swapchain as vk::PFN_vkDestroySwapchainKHR,
        "vkGetSwapchainImagesKHR" => get_images as vk::PFN_vkGetSwapchainImagesKHR,
        "vkSetDebugUtilsObjectNameEXT" => set_name as vk::PFN_vkSetDebugUtilsObjectNameEXT,
        "vkAcquireNextImageKHR" => acquire as vk::PFN_vkAcquireNextImageKHR,
        "vkAcquireNextImage2KHR" => acquire2 as vk::PFN_vkAcquireNextImage2KHR,
        "vkQueuePresentKHR" => present as vk::PFN_vkQueuePresentKHR,
    )
}

struct Window {
    index: usize,
    presents: u64,
}

struct Swapchain {
    surface: vk::SurfaceKHR,
    /// Each image, and the frame that the program says it holds.
    images: Vec<(vk::Image, Option<u64>)>,
}

struct State {
    windows_seen: usize,
    windows: BTreeMap<vk::SurfaceKHR, Window>,
    swapchains: BTreeMap<vk::SwapchainKHR, Swapchain>,
}

/// Never held across a call down the chain: that would hide the races of the layer above.
fn state() -> MutexGuard<'static, State> {
    static STATE: Mutex<State> = Mutex::new(State {
        windows_seen: 0,
        windows: BTreeMap::new(),
        swapchains: BTreeMap::new(),
    });
    STATE.lock().unwrap()
}

unsafe extern "system" fn destroy_surface(
    instance: vk::Instance,
    surface: vk::SurfaceKHR,
    allocator: *const vk::AllocationCallbacks,
) {
    state().windows.remove(&surface);
    // SAFETY: the caller's arguments, unchanged.
    unsafe { (kit::instance(instance).surface.destroy_surface_khr)(instance, surface, allocator) }
}

unsafe fn add_swapchain(info: &vk::SwapchainCreateInfoKHR, handle: vk::SwapchainKHR) {
    let _ = objects::created("Swapchain", vk::Result::SUCCESS);
    let state = &mut *state();
    let window = state.windows.entry(info.surface).or_insert_with(|| {
        state.windows_seen += 1;
        Window {
            index: state.windows_seen - 1,
            presents: 0,
        }
    });
    state.swapchains.insert(
        handle,
        Swapchain {
            surface: info.surface,
            images: Vec::new(),
        },
    );
    log::line(format_args!(
        "swapchain window={} handle={} mode={} images={} width={} height={} old={} chain={}",
        window.index,
        handle.as_raw(),
        info.present_mode.as_raw(),
        info.min_image_count,
        info.image_extent.width,
        info.image_extent.height,
        info.old_swapchain.as_raw(),
        // SAFETY: the callers pass a valid create info.
        unsafe { chain::types(info.p_next) },
    ));
}

unsafe extern "system" fn create_swapchain(
    device: vk::Device,
    info: *const vk::SwapchainCreateInfoKHR,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::SwapchainKHR,
) -> vk::Result {
    // SAFETY: the caller's arguments, unchanged; `out` is read only after success.
    unsafe {
        let next = kit::device(device).swapchain.create_swapchain_khr;
        let result = next(device, info, allocator, out);
        if result == vk::Result::SUCCESS {
            add_swapchain(&*info, *out);
        }
        result
    }
}

unsafe extern "system" fn create_shared(
    device: vk::Device,
    count: u32,
    infos: *const vk::SwapchainCreateInfoKHR,
    allocator: *const vk::AllocationCallbacks,
    out: *mut vk::SwapchainKHR,
) -> vk::Result {
    // SAFETY: the caller's arguments, unchanged; `out` is read only after success.
    unsafe {
        let next = ash::khr::display_swapchain::DeviceFn::load(kit::device(device).loader());
        let result = (next.create_shared_swapchains_khr)(device, count, infos, allocator, out);
        if result == vk::Result::SUCCESS {
            for (info, &handle) in kit::array(infos, count).iter().zip(kit::array(out, count)) {
                add_swapchain(info, handle);
            }
        }
        result
    }
}

unsafe extern "system" fn destroy_swapchain(
    device: vk::Device,
    handle: vk::SwapchainKHR,
    allocator: *const vk::AllocationCallbacks,
) {
    state().swapchains.remove(&handle);
    objects::destroyed("Swapchain", handle);
    // SAFETY: the caller's arguments, unchanged.
    unsafe { (kit::device(device).swapchain.destroy_swapchain_khr)(device, handle, allocator) }
}

unsafe extern "system" fn get_images(
    device: vk::Device,
    handle: vk::SwapchainKHR,
    count: *mut u32,
    out: *mut vk::Image,
) -> vk::Result {
    // SAFETY: the caller's arguments, unchanged; `out` is read only after success.
    unsafe {
        let next = kit::device(device).swapchain.get_swapchain_images_khr;
        let result = next(device, handle, count, out);
        if result == vk::Result::SUCCESS && !out.is_null() {
            let images = kit::array(out, *count)
                .iter()
                .map(|&image| (image, None))
                .collect();
            state()
                .swapchains
                .get_mut(&handle)
                .expect("a destroyed swapchain")
                .images = images;
        }
        result
    }
}

unsafe extern "system" fn set_name(
    device: vk::Device,
    info: *const vk::DebugUtilsObjectNameInfoEXT,
) -> vk::Result {
    // SAFETY: the caller passes a valid structure.
    let (named, name) = unsafe { ((*info).object_handle, (*info).object_name_as_c_str()) };
    let frame = name.and_then(|name| name.to_str().ok()?.strip_prefix("frame ")?.parse().ok());
    if frame.is_some() {
        let mut state = state();
        let images = state
            .swapchains
            .values_mut()
            .flat_map(|swapchain| &mut swapchain.images);
        images
            .filter(|image| image.0.as_raw() == named)
            .for_each(|image| image.1 = frame);
        return vk::Result::SUCCESS;
    }
    // SAFETY: the caller's arguments, unchanged.
    unsafe {
        let beneath = kit::device(device);
        // mpv names objects without enabling the extension.
        if beneath.next(c"vkSetDebugUtilsObjectNameEXT").is_none() {
            return vk::Result::SUCCESS;
        }
        let next = ash::ext::debug_utils::DeviceFn::load(beneath.loader());
        (next.set_debug_utils_object_name_ext)(device, info)
    }
}

unsafe extern "system" fn acquire(
    device: vk::Device,
    handle: vk::SwapchainKHR,
    timeout: u64,
    semaphore: vk::Semaphore,
    fence: vk::Fence,
    out: *mut u32,
) -> vk::Result {
    // SAFETY: the caller's arguments, unchanged.
    faults::due("acquire").unwrap_or_else(|| unsafe {
        let next = kit::device(device).swapchain.acquire_next_image_khr;
        next(device, handle, timeout, semaphore, fence, out)
    })
}

unsafe extern "system" fn acquire2(
    device: vk::Device,
    info: *const vk::AcquireNextImageInfoKHR,
    out: *mut u32,
) -> vk::Result {
    // SAFETY: the caller's arguments, unchanged.
    faults::due("acquire").unwrap_or_else(|| unsafe {
        (kit::device(device).swapchain.acquire_next_image2_khr)(device, info, out)
    })
}

/// The fields that name a present. Taken before the call, after which the image may be reused.
fn identify(handle: vk::SwapchainKHR, image: u32) -> (String, u64) {
    let state = &mut *state();
    let swapchain = state
        .swapchains
        .get(&handle)
        .expect("a present to a destroyed swapchain");
    let window = state
        .windows
        .get_mut(&swapchain.surface)
        .expect("a destroyed surface");
    let frame = swapchain
        .images
        .get(image as usize)
        .and_then(|image| image.1);
    let (index, handle, ordinal) = (window.index, handle.as_raw(), window.presents);
    window.presents += 1;
    let frame = log::list(frame);
    (
        format!("window={index} swapchain={handle} ordinal={ordinal} frame={frame}"),
        ordinal,
    )
}

unsafe extern "system" fn present(queue: vk::Queue, info: *const vk::PresentInfoKHR) -> vk::Result {
    // SAFETY: the caller passes a valid structure, whose arrays have an entry a swapchain.
    unsafe {
        let info = &*info;
        let batch = info.swapchain_count;
        let names: Vec<_> = (kit::array(info.p_swapchains, batch).iter())
            .zip(kit::array(info.p_image_indices, batch))
            .map(|(&handle, &image)| identify(handle, image))
            .collect();
        let next = kit::device(queue).swapchain.queue_present_khr;
        let call = log::now();
        let mut result = next(queue, info);
        let returned = log::now();
        // A present that fails with these errors has still done its queue operations.
        if let Some(error) = faults::due("present") {
            result = error;
            if !info.p_results.is_null() {
                std::slice::from_raw_parts_mut(info.p_results, batch as usize).fill(error);
            }
        }
        for (index, (name, ordinal)) in names.iter().enumerate() {
            log::line(format_args!(
                "present {name} call={call} return={returned} result={} batch={batch} chain={}",
                result.as_raw(),
                chain::values(info, index),
            ));
            if (ordinal + 1) % CENSUS_EVERY == 0 {
                objects::report();
            }
        }
        result
    }
}
