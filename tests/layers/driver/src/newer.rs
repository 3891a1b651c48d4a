//! The parts of Vulkan that are newer than ash, from the registry. The actor includes this file too.

use ash::vk;
use std::ffi::{CStr, c_void};

pub const PRESENT_ID_2: &CStr = c"VK_KHR_present_id2";
pub const PRESENT_WAIT_2: &CStr = c"VK_KHR_present_wait2";
pub const PRESENT_TIMING: &CStr = c"VK_EXT_present_timing";

pub const CREATE_ID_2: vk::SwapchainCreateFlagsKHR = vk::SwapchainCreateFlagsKHR::from_raw(0x40);
pub const CREATE_WAIT_2: vk::SwapchainCreateFlagsKHR = vk::SwapchainCreateFlagsKHR::from_raw(0x80);
pub const CREATE_TIMING: vk::SwapchainCreateFlagsKHR = vk::SwapchainCreateFlagsKHR::from_raw(0x200);

pub const QUEUE_FULL: vk::Result = vk::Result::from_raw(-1_000_208_000);
pub const STAGE_LOCAL: vk::TimeDomainKHR = vk::TimeDomainKHR::from_raw(1_000_208_000);

pub const QUEUE_OPERATIONS_END: u32 = 1;
pub const FIRST_PIXEL_OUT: u32 = 4;
pub const ALLOW_OUT_OF_ORDER: u32 = 2;

macro_rules! structures {
    ($($name:ident = $tag:literal $(in $extends:ident)? { $($field:ident: $kind:ty),* })*) => {$(
        #[repr(C)]
        #[derive(Clone, Copy)]
        pub struct $name {
            pub s_type: vk::StructureType,
            pub p_next: *mut c_void,
            $(pub $field: $kind,)*
        }

        impl Default for $name {
            fn default() -> Self {
                // SAFETY: every field is a number or a raw pointer.
                let zeroed = unsafe { std::mem::zeroed() };
                Self { s_type: vk::StructureType::from_raw($tag), ..zeroed }
            }
        }

        // SAFETY: it starts as every Vulkan structure does.
        unsafe impl vk::TaggedStructure for $name {
            const STRUCTURE_TYPE: vk::StructureType = vk::StructureType::from_raw($tag);
        }

        $(
            // SAFETY: the registry says that it extends this structure.
            unsafe impl vk::$extends for $name {}
        )?
    )*};
}

structures! {
    Id2Capabilities = 1_000_479_000 in ExtendsSurfaceCapabilities2KHR { supported: vk::Bool32 }
    PresentId2 = 1_000_479_001 in ExtendsPresentInfoKHR {
        swapchain_count: u32, p_present_ids: *const u64
    }
    Id2Features = 1_000_479_002 in ExtendsPhysicalDeviceFeatures2 { on: vk::Bool32 }

    Wait2Capabilities = 1_000_480_000 in ExtendsSurfaceCapabilities2KHR { supported: vk::Bool32 }
    Wait2Features = 1_000_480_001 in ExtendsPhysicalDeviceFeatures2 { on: vk::Bool32 }
    Wait2Info = 1_000_480_002 { present_id: u64, timeout: u64 }

    TimingFeatures = 1_000_208_000 in ExtendsPhysicalDeviceFeatures2 {
        on: vk::Bool32, at_absolute_time: vk::Bool32, at_relative_time: vk::Bool32
    }
    TimingProperties = 1_000_208_001 { refresh_duration: u64, refresh_interval: u64 }
    TimeDomainProperties = 1_000_208_002 {
        count: u32, p_domains: *mut vk::TimeDomainKHR, p_ids: *mut u64
    }
    TimingsInfo = 1_000_208_003 in ExtendsPresentInfoKHR {
        swapchain_count: u32, p_timing_infos: *const TimingInfo
    }
    TimingInfo = 1_000_208_004 {
        flags: u32, target_time: u64, time_domain_id: u64, stages: u32, target_stage: u32
    }
    PastTimingInfo = 1_000_208_005 { flags: u32, swapchain: vk::SwapchainKHR }
    PastTimingProperties = 1_000_208_006 {
        timing_counter: u64, domains_counter: u64, count: u32, p_timings: *mut PastTiming
    }
    PastTiming = 1_000_208_007 {
        present_id: u64, target_time: u64, stage_count: u32, p_stages: *mut StageTime,
        time_domain: vk::TimeDomainKHR, time_domain_id: u64, complete: vk::Bool32
    }
    TimingCapabilities = 1_000_208_008 in ExtendsSurfaceCapabilities2KHR {
        supported: vk::Bool32, at_absolute_time: vk::Bool32, at_relative_time: vk::Bool32,
        stages: u32
    }
    SwapchainTimestampInfo = 1_000_208_009 {
        swapchain: vk::SwapchainKHR, stage: u32, time_domain_id: u64
    }
}

#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct StageTime {
    pub stage: u32,
    pub time: u64,
}

pub type WaitForPresent2 =
    unsafe extern "system" fn(vk::Device, vk::SwapchainKHR, *const Wait2Info) -> vk::Result;
pub type SetTimingQueueSize =
    unsafe extern "system" fn(vk::Device, vk::SwapchainKHR, u32) -> vk::Result;
/// The last argument is null, or a place for the count of changes to the properties.
pub type GetProperties<T> =
    unsafe extern "system" fn(vk::Device, vk::SwapchainKHR, *mut T, *mut u64) -> vk::Result;
pub type GetPastTiming = unsafe extern "system" fn(
    vk::Device,
    *const PastTimingInfo,
    *mut PastTimingProperties,
) -> vk::Result;
