//! Parts of Vulkan that are newer than ash's headers.

use ash::vk::{self, StructureType as Kind, SwapchainCreateFlagsKHR as Flags};
use std::ffi::c_void;

pub const PRESENT_ID_2: Kind = Kind::from_raw(1_000_479_001);
pub const PRESENT_TIMINGS: Kind = Kind::from_raw(1_000_208_003);

/// An extension with a feature, a surface capability and a swapchain flag.
#[derive(Clone, Copy)]
pub struct Extension {
    pub name: &'static std::ffi::CStr,
    pub feature: Kind,
    pub capability: Kind,
    pub flag: Flags,
}

pub const ID_2: Extension = Extension {
    name: c"VK_KHR_present_id2",
    feature: Kind::from_raw(1_000_479_002),
    capability: Kind::from_raw(1_000_479_000),
    flag: Flags::from_raw(0x40),
};
pub const WAIT_2: Extension = Extension {
    name: c"VK_KHR_present_wait2",
    feature: Kind::from_raw(1_000_480_001),
    capability: Kind::from_raw(1_000_480_000),
    flag: Flags::from_raw(0x80),
};
pub const TIMING: Extension = Extension {
    name: c"VK_EXT_present_timing",
    feature: Kind::from_raw(1_000_208_000),
    capability: Kind::from_raw(1_000_208_008),
    flag: Flags::from_raw(0x200),
};

/// A structure's header, and then its members.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Tagged<T> {
    pub kind: Kind,
    /// A pointer, kept as a number so that a copy may go to another thread.
    pub next: usize,
    pub body: T,
}

impl<T> Tagged<T> {
    pub fn new(kind: Kind, body: T) -> Self {
        Self {
            kind,
            next: 0,
            body,
        }
    }

    pub fn as_next(&mut self) -> *mut c_void {
        std::ptr::from_mut(self).cast()
    }
}

/// Room for any of those features and capabilities. The first word says whether it is there.
pub type Switches = Tagged<[vk::Bool32; 4]>;

/// `VkPresentWait2InfoKHR`: an id and a time-out.
pub type Wait2 = Tagged<[u64; 2]>;
pub type WaitForPresent2 =
    unsafe extern "system" fn(vk::Device, vk::SwapchainKHR, *const Wait2) -> vk::Result;

/// The members of `VkPresentTimingInfoEXT`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct TimingRequest {
    pub flags: u32,
    pub target_time: u64,
    pub time_domain: u64,
    pub stages: u32,
    pub target_stage: u32,
}
