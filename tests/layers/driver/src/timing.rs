//! `VK_EXT_present_timing`, and the calibration that it needs, much as in Mesa 26.1.
//!
//! There is one time domain, in which each stage has a clock of its own. Unlike Mesa's, the domain's
//! id is not 0, so that one who never asked for it is caught. Presents cannot name a target time.

use crate::config::CONFIG;
use crate::newer::{self, FIRST_PIXEL_OUT, QUEUE_OPERATIONS_END, STAGE_LOCAL};
use crate::rules::{require, require_flag};
use crate::scanout::{self, Report, State};
use crate::{queues, swapchain};
use ash::{khr, vk};
use std::ffi::CStr;
use swaplock_layer_kit as kit;

const DOMAIN_ID: u64 = 7;

pub fn hook(name: &CStr) -> vk::PFN_vkVoidFunction {
    kit::hooks!(name,
        "vkSetSwapchainPresentTimingQueueSizeEXT" => set_size as newer::SetTimingQueueSize,
        "vkGetSwapchainTimingPropertiesEXT" => refresh as newer::GetProperties<newer::TimingProperties>,
        "vkGetSwapchainTimeDomainPropertiesEXT" => domains as newer::GetProperties<newer::TimeDomainProperties>,
        "vkGetPastPresentationTimingEXT" => past as newer::GetPastTiming,
        "vkGetPhysicalDeviceCalibrateableTimeDomainsKHR" => clocks as vk::PFN_vkGetPhysicalDeviceCalibrateableTimeDomainsKHR,
        "vkGetCalibratedTimestampsKHR" => calibrate as vk::PFN_vkGetCalibratedTimestampsKHR,
    )
    .filter(|_| CONFIG.offers("ext-timing"))
}

/// A time of `CLOCK_MONOTONIC` on a stage's clock. 0 stands for none.
fn on_clock_of(stage: u32, time: u64) -> u64 {
    match time {
        0 => 0,
        _ => time + u64::from(stage) * 1_234_567_890_123,
    }
}

/// The stages whose times a present asks for.
pub fn stages_asked(swapchain: &swapchain::Swapchain, info: &newer::TimingInfo) -> u32 {
    require_flag(swapchain.flags, newer::CREATE_TIMING);
    require(
        info.s_type == newer::TimingInfo::default().s_type,
        "a VkPresentTimingInfoEXT has the wrong sType",
    );
    require(info.time_domain_id == DOMAIN_ID, "unknown timeDomainId");
    require(info.target_time == 0, "target times are not offered");
    info.stages
}

/// # Safety
/// `handle` is a live swapchain.
unsafe fn with_state<T>(handle: vk::SwapchainKHR, change: impl FnOnce(&mut State) -> T) -> T {
    // SAFETY: as the caller promises.
    let swapchain = unsafe { swapchain::of(handle) };
    let enabled = &swapchain.queues.enabled;
    enabled.require_extension(newer::PRESENT_TIMING);
    swapchain.scanout.change(change)
}

unsafe extern "system" fn set_size(
    _: vk::Device,
    handle: vk::SwapchainKHR,
    size: u32,
) -> vk::Result {
    let resize = |state: &mut State| {
        if state.reports.len() > size as usize {
            return vk::Result::NOT_READY;
        }
        state.most_reports = size as usize;
        vk::Result::SUCCESS
    };
    // SAFETY: the caller passes a live swapchain.
    unsafe {
        require_flag(swapchain::of(handle).flags, newer::CREATE_TIMING);
        with_state(handle, resize)
    }
}

/// The rate is 0 until something has been shown, as on Wayland.
unsafe extern "system" fn refresh(
    _: vk::Device,
    handle: vk::SwapchainKHR,
    out: *mut newer::TimingProperties,
    counter: *mut u64,
) -> vk::Result {
    // SAFETY: the caller passes a live swapchain, and places for the answers.
    unsafe {
        let known = with_state(handle, |state| u64::from(state.on_screen.is_some()));
        (*out).refresh_duration = known * CONFIG.period().as_nanos() as u64;
        (*out).refresh_interval = (*out).refresh_duration;
        if let Some(counter) = counter.as_mut() {
            *counter = known;
        }
    }
    vk::Result::SUCCESS
}

unsafe extern "system" fn domains(
    device: vk::Device,
    _: vk::SwapchainKHR,
    out: *mut newer::TimeDomainProperties,
    counter: *mut u64,
) -> vk::Result {
    // SAFETY: the caller passes a live device, and follows the rules of an enumeration.
    unsafe {
        let (enabled, out) = (&queues::of(device).enabled, &mut *out);
        enabled.require_extension(newer::PRESENT_TIMING);
        if let Some(counter) = counter.as_mut() {
            *counter = 1;
        }
        if out.count == 0 && !(out.p_domains.is_null() && out.p_ids.is_null()) {
            return vk::Result::INCOMPLETE;
        }
        let _ = kit::enumerate(&[STAGE_LOCAL], &mut out.count, out.p_domains);
        kit::enumerate(&[DOMAIN_ID], &mut out.count, out.p_ids)
    }
}

/// Each report is given once, when it is complete.
unsafe extern "system" fn past(
    _: vk::Device,
    info: *const newer::PastTimingInfo,
    out: *mut newer::PastTimingProperties,
) -> vk::Result {
    // SAFETY: the caller passes valid structures.
    let (info, out) = unsafe { (&*info, &mut *out) };
    let in_order = info.flags & newer::ALLOW_OUT_OF_ORDER == 0;
    let read = |state: &mut State| {
        (out.timing_counter, out.domains_counter) = (state.on_screen.is_some().into(), 1);
        let ready: Vec<Report> = (state.reports.iter().copied())
            .take_while(|report| report.shown.is_some() || !in_order)
            .filter(|report| report.shown.is_some())
            .collect();
        if out.p_timings.is_null() {
            out.count = ready.len() as u32;
            return vk::Result::SUCCESS;
        }
        out.count = out.count.min(ready.len() as u32);
        for (index, report) in ready.iter().take(out.count as usize).enumerate() {
            // SAFETY: the array has at least `count` valid structures.
            unsafe { write(report, &mut *out.p_timings.add(index)) };
            state.reports.retain(|it| it.ordinal != report.ordinal);
        }
        match (out.count as usize) < ready.len() {
            true => vk::Result::INCOMPLETE,
            false => vk::Result::SUCCESS,
        }
    };
    // SAFETY: the caller names a live swapchain.
    unsafe { with_state(info.swapchain, read) }
}

/// # Safety
/// `out.p_stages` is null, or has room for `out.stage_count` entries.
unsafe fn write(report: &Report, out: &mut newer::PastTiming) {
    let time_of = |stage| match stage {
        QUEUE_OPERATIONS_END => report.drawn,
        FIRST_PIXEL_OUT => report.shown.unwrap_or(0),
        _ => 0,
    };
    let times: Vec<_> = (0..4)
        .map(|bit| 1 << bit)
        .filter(|stage| report.stages & stage != 0)
        .map(|stage| newer::StageTime {
            stage,
            time: on_clock_of(stage, time_of(stage)),
        })
        .collect();
    require(
        out.s_type == newer::PastTiming::default().s_type,
        "a VkPastPresentationTimingEXT has the wrong sType",
    );
    require(
        !out.p_stages.is_null() && out.stage_count as usize >= times.len(),
        "presentStageCount leaves no room for the stages asked for",
    );
    // SAFETY: as the caller promises.
    let _ = unsafe { kit::enumerate(&times, &mut out.stage_count, out.p_stages) };
    (out.present_id, out.target_time, out.complete) = (report.id, 0, vk::TRUE);
    (out.time_domain, out.time_domain_id) = (STAGE_LOCAL, DOMAIN_ID);
}

const CLOCKS: [vk::TimeDomainKHR; 2] = [vk::TimeDomainKHR::CLOCK_MONOTONIC, STAGE_LOCAL];

unsafe extern "system" fn clocks(
    _: vk::PhysicalDevice,
    count: *mut u32,
    out: *mut vk::TimeDomainKHR,
) -> vk::Result {
    // SAFETY: the caller follows the rules of an enumeration.
    unsafe { kit::enumerate(&CLOCKS, count, out) }
}

unsafe extern "system" fn calibrate(
    device: vk::Device,
    count: u32,
    infos: *const vk::CalibratedTimestampInfoKHR,
    out: *mut u64,
    deviation: *mut u64,
) -> vk::Result {
    let now = scanout::now().as_nanos() as u64;
    // SAFETY: the caller passes a live device, `count` valid structures, and places for the answers.
    unsafe {
        let enabled = &queues::of(device).enabled;
        enabled.require_extension(khr::calibrated_timestamps::NAME);
        for (index, info) in kit::array(infos, count).iter().enumerate() {
            require(CLOCKS.contains(&info.time_domain), "unknown timeDomain");
            let local = kit::find::<newer::SwapchainTimestampInfo>(info.p_next);
            *out.add(index) = match local.filter(|_| info.time_domain == STAGE_LOCAL) {
                Some(local) => {
                    require(local.time_domain_id == DOMAIN_ID, "unknown timeDomainId");
                    require(
                        local.stage.is_power_of_two(),
                        "presentStage is not one stage",
                    );
                    on_clock_of(local.stage, now)
                }
                None => {
                    require(
                        info.time_domain != STAGE_LOCAL,
                        "a stage's time domain needs VkSwapchainCalibratedTimestampInfoEXT",
                    );
                    now
                }
            };
        }
        *deviation = 1;
    }
    vk::Result::SUCCESS
}
