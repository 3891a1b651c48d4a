//! Acquire, submit and present, in the forms that `--use` asks for.

use crate::options::{Extra, Misuse, Options};
use crate::{feedback, newer};
use ash::prelude::VkResult;
use ash::{ext, khr, vk};
use swaplock_wall::{Frame, Gpu};

/// How long a present fence or a present wait may take before the actor calls it a hang.
const PATIENCE_NS: u64 = 10_000_000_000;

pub fn acquire(
    options: &Options,
    gpu: &Gpu,
    swapchain: vk::SwapchainKHR,
    semaphore: vk::Semaphore,
) -> VkResult<(u32, bool)> {
    let timeout = options
        .acquire_timeout
        .map_or(u64::MAX, |millis| millis * 1_000_000);
    let acquire = |semaphore, fence| {
        let info = vk::AcquireNextImageInfoKHR::default()
            .swapchain(swapchain)
            .timeout(timeout)
            .semaphore(semaphore)
            .fence(fence)
            .device_mask(1);
        // SAFETY: only this thread uses the swapchain; the semaphore or fence is unsignalled.
        unsafe {
            match options.uses(Extra::Acquire2) {
                true => gpu.swapchains.acquire_next_image2(&info),
                false => gpu
                    .swapchains
                    .acquire_next_image(swapchain, timeout, semaphore, fence),
            }
        }
    };
    if options.uses(Extra::Release) {
        let api = ext::swapchain_maintenance1::Device::new(&gpu.vulkan.instance, &gpu.device);
        // SAFETY: the image is released unused, once the fence says that its acquire is complete.
        unsafe {
            let fence = gpu.device.create_fence(&Default::default(), None)?;
            let released = acquire(vk::Semaphore::null(), fence).and_then(|(image, _)| {
                gpu.device.wait_for_fences(&[fence], true, PATIENCE_NS)?;
                let info = vk::ReleaseSwapchainImagesInfoEXT::default().swapchain(swapchain);
                api.release_swapchain_images(&info.image_indices(&[image]))
            });
            gpu.device.destroy_fence(fence, None);
            released?;
        }
    }
    acquire(semaphore, vk::Fence::null())
}

pub fn submit(options: &Options, gpu: &Gpu, frame: &Frame) -> VkResult<()> {
    if options.uses(Extra::Sparse) {
        let nothing = [vk::BindSparseInfo::default()];
        // SAFETY: the batch is empty, and the queue is locked.
        unsafe {
            gpu.device
                .queue_bind_sparse(*gpu.render_queue(), &nothing, vk::Fence::null())?
        };
    }
    if !options.uses(Extra::Submit2) {
        return gpu.submit(frame);
    }
    let [acquired, drawn] = [frame.acquired, frame.drawn].map(|semaphore| {
        let stages = vk::PipelineStageFlags2::ALL_COMMANDS;
        [vk::SemaphoreSubmitInfo::default()
            .semaphore(semaphore)
            .stage_mask(stages)]
    });
    let commands = [vk::CommandBufferSubmitInfo::default().command_buffer(frame.commands)];
    let batch = vk::SubmitInfo2::default()
        .wait_semaphore_infos(&acquired)
        .command_buffer_infos(&commands)
        .signal_semaphore_infos(&drawn);
    let api = khr::synchronization2::Device::new(&gpu.vulkan.instance, &gpu.device);
    // SAFETY: the frame's objects are its tile's, and the queue is locked.
    unsafe { api.queue_submit2(*gpu.render_queue(), &[batch], frame.finished) }
}

/// Presents frame `number` of some windows in one call, and gives each window's result.
pub fn present(
    options: &Options,
    gpu: &Gpu,
    frames: &[Frame],
    number: u64,
) -> VkResult<Vec<vk::Result>> {
    // SAFETY: a fence is destroyed once its present has signalled it, or the device is lost.
    unsafe {
        let fences = (frames.iter().filter(|_| options.uses(Extra::Fence)))
            .map(|_| gpu.device.create_fence(&Default::default(), None))
            .collect::<VkResult<Vec<_>>>()?;
        let results = queue_present(options, gpu, frames, number, &fences)?;
        for fence in fences {
            gpu.device.wait_for_fences(&[fence], true, PATIENCE_NS)?;
            gpu.device.destroy_fence(fence, None);
        }
        if options.uses(Extra::Wait) {
            let api = khr::present_wait::Device::new(&gpu.vulkan.instance, &gpu.device);
            for frame in frames {
                api.wait_for_present(frame.swapchain, number + 1, PATIENCE_NS)?;
            }
        }
        if options.uses(Extra::Wait2) {
            for frame in frames {
                feedback::wait2(gpu, frame.swapchain, number + 1, PATIENCE_NS)?;
            }
        }
        if options.uses(Extra::PastTimes) && options.uses(Extra::ExtTiming) {
            for frame in frames {
                for (id, time) in feedback::past_times(gpu, frame.swapchain)? {
                    println!("timing {id} {time}");
                }
            }
        } else if options.uses(Extra::PastTimes) {
            let api = ash::google::display_timing::Device::new(&gpu.vulkan.instance, &gpu.device);
            for frame in frames {
                for past in api.get_past_presentation_timing(frame.swapchain)? {
                    println!("timing {} {}", past.present_id, past.actual_present_time);
                }
            }
        }
        Ok(results)
    }
}

fn queue_present(
    options: &Options,
    gpu: &Gpu,
    frames: &[Frame],
    number: u64,
    fences: &[vk::Fence],
) -> VkResult<Vec<vk::Result>> {
    let count = frames.len();
    let semaphores: Vec<_> = frames.iter().map(|frame| frame.drawn).collect();
    let swapchains: Vec<_> = frames.iter().map(|frame| frame.swapchain).collect();
    let images: Vec<_> = frames.iter().map(|frame| frame.image).collect();
    // No driver gives this for a present, so an entry left unwritten shows.
    let mut results = vec![vk::Result::INCOMPLETE; count];

    let mut rectangles = [1, 1 + number as u32 % 16]
        .map(|width| vk::RectLayerKHR::default().extent(vk::Extent2D { width, height: 1 }));
    let regions = vec![vk::PresentRegionKHR::default().rectangles(&rectangles); count];
    let mut masks = vec![1; count];
    let misuses = |misuse| options.misuse == Some(misuse);
    let mut ids = vec![
        if misuses(Misuse::SameId) {
            1
        } else {
            number + 1
        };
        count
    ];
    let mut requests = (swapchains.iter().filter(|_| options.uses(Extra::ExtTiming)))
        .map(|swapchain| feedback::timing_request(gpu, *swapchain))
        .collect::<VkResult<Vec<_>>>()?;
    if misuses(Misuse::TimeDomain) {
        requests.iter_mut().for_each(|it| it.time_domain_id += 1);
    }
    let mut times = vec![vk::PresentTimeGOOGLE::default().present_id(number as u32 + 1); count];
    let mut modes = vec![options.mode; count];

    let mut with_regions = vk::PresentRegionsKHR::default().regions(&regions);
    let mut with_masks = vk::DeviceGroupPresentInfoKHR::default()
        .device_masks(&masks)
        .mode(vk::DeviceGroupPresentModeFlagsKHR::LOCAL);
    let mut with_ids = vk::PresentIdKHR::default().present_ids(&ids);
    let mut with_ids2 = newer::PresentId2 {
        swapchain_count: count as u32,
        p_present_ids: ids.as_ptr(),
        ..Default::default()
    };
    let mut with_requests = newer::TimingsInfo {
        swapchain_count: count as u32,
        p_timing_infos: requests.as_ptr(),
        ..Default::default()
    };
    let mut with_times = vk::PresentTimesInfoGOOGLE::default().times(&times);
    let mut with_fences = vk::SwapchainPresentFenceInfoEXT::default().fences(fences);
    let mut with_modes = vk::SwapchainPresentModeInfoEXT::default().present_modes(&modes);
    let s_type = vk::StructureType::from_raw(1_999_999_000);
    let mut unknown = vk::PresentIdKHR {
        s_type,
        ..Default::default()
    };
    let riders: [(_, &mut dyn vk::ExtendsPresentInfoKHR); 9] = [
        (Extra::Regions, &mut with_regions),
        (Extra::DeviceGroup, &mut with_masks),
        (Extra::Unknown, &mut unknown),
        (Extra::Id, &mut with_ids),
        (Extra::Id2, &mut with_ids2),
        (Extra::ExtTiming, &mut with_requests),
        (Extra::Times, &mut with_times),
        (Extra::Fence, &mut with_fences),
        (Extra::Mode, &mut with_modes),
    ];
    let mut info = vk::PresentInfoKHR::default()
        .wait_semaphores(&semaphores)
        .swapchains(&swapchains)
        .image_indices(&images)
        .results(&mut results);
    let idle = |extra| options.uses(Extra::IdleIds) && matches!(extra, Extra::Id | Extra::Id2);
    let sent = |extra| options.uses(extra) && !idle(extra);
    for (_, rider) in riders.into_iter().filter(|rider| sent(rider.0)) {
        info = info.push_next(rider);
    }

    let queue = gpu.present_queue();
    let label = vk::DebugUtilsLabelEXT::default().label_name(c"present");
    // SAFETY: the images are acquired and submitted, and the queue is locked.
    let overall = unsafe {
        if options.uses(Extra::Labels) {
            gpu.debug.queue_begin_debug_utils_label(*queue, &label);
            gpu.debug.queue_insert_debug_utils_label(*queue, &label);
        }
        let overall = (gpu.swapchains.fp().queue_present_khr)(*queue, &info);
        if options.uses(Extra::Labels) {
            gpu.debug.queue_end_debug_utils_label(*queue);
        }
        overall
    };
    assert!(
        results.contains(&overall),
        "the present gave {overall:?}, but pResults {results:?}"
    );

    // A layer that kept pointers into these would now pass wrong values on.
    rectangles.fill(Default::default());
    masks.fill(0);
    ids.fill(0);
    requests.fill(Default::default());
    times.fill(Default::default());
    modes.fill(vk::PresentModeKHR::from_raw(99));
    std::hint::black_box((&rectangles, &masks, &ids, &requests, &times, &modes));
    Ok(results)
}
