//! Presenting, what rides on a present, and the ways to learn when it was shown.

use crate::config::CONFIG;
use crate::queues::code;
use crate::rules::{require, require_flag};
use crate::scanout::{self, Queued, Report, Scanout};
use crate::{newer, swapchain, timing};
use ash::prelude::VkResult;
use ash::{google, khr, vk};
use std::ffi::CStr;
use std::time::Duration;
use swaplock_layer_kit as kit;

pub fn hook(name: &CStr) -> vk::PFN_vkVoidFunction {
    let hook = kit::hooks!(name,
        "vkQueuePresentKHR" => present as vk::PFN_vkQueuePresentKHR,
        "vkWaitForPresentKHR" => wait as vk::PFN_vkWaitForPresentKHR,
        "vkWaitForPresent2KHR" => wait2 as newer::WaitForPresent2,
        "vkGetPastPresentationTimingGOOGLE" => timings as vk::PFN_vkGetPastPresentationTimingGOOGLE,
        "vkGetRefreshCycleDurationGOOGLE" => cycle as vk::PFN_vkGetRefreshCycleDurationGOOGLE,
    );
    hook.filter(|_| match name.to_bytes() {
        b"vkQueuePresentKHR" => true,
        b"vkWaitForPresentKHR" => CONFIG.offers("wait"),
        b"vkWaitForPresent2KHR" => CONFIG.offers("wait2"),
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
        ($module:ident::$structure:ident.$array:ident) => {
            // SAFETY: the chain is valid, and each array is null or has an entry a swapchain.
            unsafe {
                kit::find::<$module::$structure>(info.p_next).and_then(|it| {
                    require(
                        it.swapchain_count == info.swapchain_count,
                        concat!(stringify!($structure), " has the wrong swapchainCount"),
                    );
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
    let id1 = rider!(vk::PresentIdKHR.p_present_ids);
    let id2 = rider!(newer::PresentId2.p_present_ids);
    let id = checked_id(swapchain, id1, id2);
    let stages = rider!(newer::TimingsInfo.p_timing_infos)
        .map_or(0, |info| timing::stages_asked(swapchain, &info));
    let present_fence = rider!(vk::SwapchainPresentFenceInfoEXT.p_fences);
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
    *mode = rider!(vk::SwapchainPresentModeInfoEXT.p_present_modes).unwrap_or(*mode);
    let fifo = ![vk::PresentModeKHR::MAILBOX, vk::PresentModeKHR::IMMEDIATE].contains(&mode);
    let ordinal = scanout::next_ordinal(swapchain.window);
    let [late, silent] = CONFIG.lateness(ordinal);
    std::thread::sleep(late);
    if fifo && CONFIG.blocks_in_present {
        drop(scanout.wait(u64::MAX, |state| state.queue.is_empty()));
    }

    let timing = rider!(vk::PresentTimesInfoGOOGLE.p_times);
    if timing.is_some() {
        queues
            .enabled
            .require_extension(google::display_timing::NAME);
    }
    let desired = Duration::from_nanos(timing.map_or(0, |timing| timing.desired_present_time));
    let drawn = queues.schedule.lock().unwrap().due(waits);
    let since = desired.max(drawn).max(scanout::now() + silent);
    scanout.change(|state| {
        if let Some([_, code]) = CONFIG.fail.filter(|fail| fail[0] as u64 == ordinal) {
            state.error = Some(vk::Result::from_raw(code as i32));
        }
        if let Some(error) = state.error {
            return Err(error);
        }
        if stages != 0 {
            if state.reports.len() >= state.most_reports {
                state.free.push_back(image);
                return Err(newer::QUEUE_FULL);
            }
            state.reports.push(Report {
                ordinal,
                id: id2.unwrap_or(0),
                stages,
                drawn: drawn.max(scanout::now()).min(since).as_nanos() as u64,
                shown: None,
            });
        }
        if !fifo && state.queue.len() > 1 {
            for replaced in state.queue.split_off(1) {
                state.discard(replaced);
            }
        }
        state.ids.extend((id != 0).then_some(id));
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

/// A present's id, of either version; 0 for none.
fn checked_id(swapchain: &swapchain::Swapchain, id1: Option<u64>, id2: Option<u64>) -> u64 {
    require(
        id1.is_none() || id2.is_none(),
        "a present has both versions of id",
    );
    if id2.is_some() {
        require_flag(swapchain.flags, newer::CREATE_ID_2);
    }
    let id = id1.or(id2).unwrap_or(0);
    if id != 0 {
        let extension = id1.map_or(newer::PRESENT_ID_2, |_| khr::present_id::NAME);
        swapchain.queues.enabled.require_feature(extension);
        let last = swapchain.scanout.change(|state| state.ids.last().copied());
        require(Some(id) > last, "present ids must grow");
    }
    id
}

unsafe extern "system" fn wait(
    _: vk::Device,
    handle: vk::SwapchainKHR,
    id: u64,
    timeout: u64,
) -> vk::Result {
    // SAFETY: the caller passes a live swapchain.
    let swapchain = unsafe { swapchain::of(handle) };
    swapchain
        .queues
        .enabled
        .require_feature(khr::present_wait::NAME);
    wait_until_shown(&swapchain.scanout, id, timeout)
}

unsafe extern "system" fn wait2(
    _: vk::Device,
    handle: vk::SwapchainKHR,
    info: *const newer::Wait2Info,
) -> vk::Result {
    // SAFETY: the caller passes a live swapchain and a valid structure.
    let (swapchain, info) = unsafe { (swapchain::of(handle), &*info) };
    swapchain
        .queues
        .enabled
        .require_feature(newer::PRESENT_WAIT_2);
    require_flag(swapchain.flags, newer::CREATE_WAIT_2);
    require(
        info.s_type == newer::Wait2Info::default().s_type,
        "a VkPresentWait2InfoKHR has the wrong sType",
    );
    let presented = swapchain
        .scanout
        .change(|state| state.ids.contains(&info.present_id));
    require(presented, "a wait for an id that was never presented");
    wait_until_shown(&swapchain.scanout, info.present_id, info.timeout)
}

fn wait_until_shown(scanout: &Scanout, id: u64, timeout: u64) -> vk::Result {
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
        let swapchain = swapchain::of(handle);
        swapchain
            .queues
            .enabled
            .require_extension(google::display_timing::NAME);
        swapchain.scanout.change(|state| {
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
