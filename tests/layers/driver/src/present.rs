//! Presenting, what rides on a present, and the ways to learn when it was shown.

use crate::config::CONFIG;
use crate::queues::code;
use crate::scanout::{self, Queued};
use crate::swapchain;
use ash::prelude::VkResult;
use ash::vk;
use std::ffi::CStr;
use std::time::Duration;
use swaplock_layer_kit as kit;

pub fn hook(name: &CStr) -> vk::PFN_vkVoidFunction {
    let hook = kit::hooks!(name,
        "vkQueuePresentKHR" => present as vk::PFN_vkQueuePresentKHR,
        "vkWaitForPresentKHR" => wait as vk::PFN_vkWaitForPresentKHR,
        "vkGetPastPresentationTimingGOOGLE" => timings as vk::PFN_vkGetPastPresentationTimingGOOGLE,
        "vkGetRefreshCycleDurationGOOGLE" => cycle as vk::PFN_vkGetRefreshCycleDurationGOOGLE,
    );
    hook.filter(|_| match name.to_bytes() {
        b"vkQueuePresentKHR" => true,
        b"vkWaitForPresentKHR" => CONFIG.offers("wait"),
        _ => CONFIG.offers("timing"),
    })
}

unsafe extern "system" fn present(queue: vk::Queue, info: *const vk::PresentInfoKHR) -> vk::Result {
    let mut overall = Ok(());
    // SAFETY: the caller passes a valid structure, whose arrays have an entry a swapchain.
    unsafe {
        for index in 0..(*info).swapchain_count as usize {
            let result = present_one(queue, &*info, index);
            if !(*info).p_results.is_null() {
                *(*info).p_results.add(index) = code(result);
            }
            overall = overall.and(result);
        }
    }
    code(overall)
}

/// # Safety
/// `info` is valid, and has a swapchain at `index`.
unsafe fn present_one(queue: vk::Queue, info: &vk::PresentInfoKHR, index: usize) -> VkResult<()> {
    macro_rules! rider {
        ($structure:ident.$array:ident) => {
            // SAFETY: the chain is valid, and each array is null or has an entry a swapchain.
            unsafe {
                kit::find::<vk::$structure>(info.p_next).and_then(|it| {
                    kit::array(it.$array, it.swapchain_count)
                        .get(index)
                        .copied()
                })
            }
        };
    }
    // SAFETY: as the caller promises.
    let (swapchain, image, waits) = unsafe {
        let waits = kit::array(info.p_wait_semaphores, info.wait_semaphore_count);
        (
            swapchain::of(*info.p_swapchains.add(index)),
            *info.p_image_indices.add(index),
            waits,
        )
    };
    let (queues, scanout) = (&swapchain.queues, &swapchain.scanout);
    let rendered = swapchain.images[image as usize].rendered;
    let present_fence = rider!(SwapchainPresentFenceInfoEXT.p_fences);
    // SAFETY: the image's fence is reused only once signalled; the semaphores are waited for once.
    unsafe {
        // On the first queue, which renders, a present also comes after all work submitted before.
        if queue == queues.handle(0) || !waits.iter().all(|it| queues.has_signalled(*it)) {
            queues
                .device
                .vk
                .wait_for_fences(&[rendered], true, u64::MAX)?;
            queues.device.vk.reset_fences(&[rendered])?;
            queues.signal(if index == 0 { waits } else { &[] }, &[], rendered)?;
        }
        present_fence.map_or(Ok(()), |fence| queues.signal(&[], &[], fence))?;
    }

    let mut mode = swapchain.mode.lock().unwrap();
    *mode = rider!(SwapchainPresentModeInfoEXT.p_present_modes).unwrap_or(*mode);
    let fifo = ![vk::PresentModeKHR::MAILBOX, vk::PresentModeKHR::IMMEDIATE].contains(&mode);
    let ordinal = scanout::next_ordinal(swapchain.window);
    let [late, silent] = CONFIG.lateness(ordinal);
    std::thread::sleep(late);
    if fifo && CONFIG.blocks_in_present {
        drop(scanout.wait(u64::MAX, |state| state.queue.is_empty()));
    }

    let timing = rider!(PresentTimesInfoGOOGLE.p_times);
    let desired = Duration::from_nanos(timing.map_or(0, |timing| timing.desired_present_time));
    let drawn = queues.schedule.lock().unwrap().due(waits);
    let since = desired.max(drawn).max(scanout::now() + silent);
    let id = rider!(PresentIdKHR.p_present_ids).unwrap_or(0);
    scanout.change(|state| {
        if let Some([_, code]) = CONFIG.fail.filter(|fail| fail[0] as u64 == ordinal) {
            state.error = Some(vk::Result::from_raw(code as i32));
        }
        if let Some(error) = state.error {
            return Err(error);
        }
        if !fifo && state.queue.len() > 1 {
            state
                .free
                .extend(state.queue.drain(1..).map(|replaced| replaced.image));
        }
        state.queue.push_back(Queued {
            image,
            ordinal,
            since,
            rendered,
            id,
            timing,
        });
        Ok(())
    })
}

unsafe extern "system" fn wait(
    _: vk::Device,
    handle: vk::SwapchainKHR,
    id: u64,
    timeout: u64,
) -> vk::Result {
    // SAFETY: the caller passes a live swapchain.
    let scanout = &unsafe { swapchain::of(handle) }.scanout;
    let state = scanout.wait(timeout, |state| {
        state.shown_id >= id || state.error.is_some()
    });
    if state.shown_id >= id {
        vk::Result::SUCCESS
    } else {
        state.error.unwrap_or(vk::Result::TIMEOUT)
    }
}

/// Each timing is given once, as the extension says, so whoever reads one takes it from the program.
unsafe extern "system" fn timings(
    _: vk::Device,
    handle: vk::SwapchainKHR,
    count: *mut u32,
    out: *mut vk::PastPresentationTimingGOOGLE,
) -> vk::Result {
    // SAFETY: the caller passes a live swapchain, and follows the rules of an enumeration.
    unsafe {
        swapchain::of(handle).scanout.change(|state| {
            let result = kit::enumerate(&state.timings, count, out);
            if !out.is_null() {
                state.timings.drain(..*count as usize);
            }
            result
        })
    }
}

unsafe extern "system" fn cycle(
    _: vk::Device,
    _: vk::SwapchainKHR,
    out: *mut vk::RefreshCycleDurationGOOGLE,
) -> vk::Result {
    // SAFETY: the caller passes a place for the answer.
    unsafe { (*out).refresh_duration = CONFIG.period().as_nanos() as u64 };
    vk::Result::SUCCESS
}
