//! The calls of `VK_KHR_present_wait2` and `VK_EXT_present_timing`, which ash does not have.

use crate::newer::{self, FIRST_PIXEL_OUT, QUEUE_OPERATIONS_END};
use ash::prelude::VkResult;
use ash::{khr, vk};
use std::ffi::CStr;
use std::ptr::null_mut;
use swaplock_wall::Gpu;

/// The size of a swapchain's queue of results.
const RESULTS: usize = 16;

/// # Safety
/// `F` is the type of the function with this name.
unsafe fn function<F>(gpu: &Gpu, name: &CStr) -> F {
    let instance = &gpu.vulkan.instance;
    // SAFETY: the device is live, and the rest is as the caller promises.
    unsafe {
        let function = instance.get_device_proc_addr(gpu.device.handle(), name.as_ptr());
        std::mem::transmute_copy(&function.unwrap_or_else(|| panic!("there is no {name:?}")))
    }
}

pub fn wait2(
    gpu: &Gpu,
    swapchain: vk::SwapchainKHR,
    present_id: u64,
    timeout: u64,
) -> VkResult<()> {
    let info = newer::Wait2Info {
        present_id,
        timeout,
        ..Default::default()
    };
    // SAFETY: only this thread uses the swapchain.
    unsafe {
        let wait: newer::WaitForPresent2 = function(gpu, c"vkWaitForPresent2KHR");
        wait(gpu.device.handle(), swapchain, &info).result()
    }
}

/// Makes room for a swapchain's results, and gives what a present chains to ask for one.
pub fn timing_request(gpu: &Gpu, swapchain: vk::SwapchainKHR) -> VkResult<newer::TimingInfo> {
    let (device, mut domain, mut time_domain_id) = (gpu.device.handle(), Default::default(), 0);
    let mut domains = newer::TimeDomainProperties {
        count: 1,
        p_domains: &mut domain,
        p_ids: &mut time_domain_id,
        ..Default::default()
    };
    // SAFETY: only this thread uses the swapchain, and each array has the one entry.
    unsafe {
        let resize: newer::SetTimingQueueSize =
            function(gpu, c"vkSetSwapchainPresentTimingQueueSizeEXT");
        resize(device, swapchain, RESULTS as u32).result()?;
        let list: newer::GetProperties<newer::TimeDomainProperties> =
            function(gpu, c"vkGetSwapchainTimeDomainPropertiesEXT");
        list(device, swapchain, &mut domains, null_mut()).result()?;
    }
    Ok(newer::TimingInfo {
        time_domain_id,
        stages: QUEUE_OPERATIONS_END | FIRST_PIXEL_OUT,
        ..Default::default()
    })
}

/// Each new result's id, and when it was shown on `CLOCK_MONOTONIC`, or 0 for never.
pub fn past_times(gpu: &Gpu, swapchain: vk::SwapchainKHR) -> VkResult<Vec<(u64, u64)>> {
    let mut stages = [[newer::StageTime::default(); 2]; RESULTS];
    let mut results = stages.each_mut().map(|stages| newer::PastTiming {
        stage_count: 2,
        p_stages: stages.as_mut_ptr(),
        ..Default::default()
    });
    let mut all = newer::PastTimingProperties {
        count: RESULTS as u32,
        p_timings: results.as_mut_ptr(),
        ..Default::default()
    };
    let info = newer::PastTimingInfo {
        swapchain,
        ..Default::default()
    };
    // SAFETY: the swapchain is live, and each count is its array's.
    unsafe {
        let read: newer::GetPastTiming = function(gpu, c"vkGetPastPresentationTimingEXT");
        read(gpu.device.handle(), &info, &mut all).result()?;
    }
    let api = khr::calibrated_timestamps::Device::new(&gpu.vulkan.instance, &gpu.device);
    let shown = |(result, stages): (&newer::PastTiming, [newer::StageTime; 2])| {
        let out = stages.iter().find(|it| it.stage == FIRST_PIXEL_OUT);
        let time = out.expect("each stage asked for is reported").time;
        if time == 0 {
            return Ok((result.present_id, 0));
        }
        let stage = newer::SwapchainTimestampInfo {
            swapchain,
            stage: FIRST_PIXEL_OUT,
            time_domain_id: result.time_domain_id,
            ..Default::default()
        };
        let mut clocks = [result.time_domain, vk::TimeDomainKHR::CLOCK_MONOTONIC]
            .map(|domain| vk::CalibratedTimestampInfoKHR::default().time_domain(domain));
        clocks[0].p_next = (&raw const stage).cast();
        // SAFETY: the structures are valid.
        let (now, _) = unsafe { api.get_calibrated_timestamps(&clocks) }?;
        Ok((result.present_id, now[1] - (now[0] - time)))
    };
    results[..all.count as usize]
        .iter()
        .zip(stages)
        .map(shown)
        .collect()
}
