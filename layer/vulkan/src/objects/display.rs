//! `VK_KHR_display`: the displays and modes that the program has found.

use ash::vk;
use std::os::fd::RawFd;

#[derive(Clone, Copy)]
pub struct Mode {
    pub physical: vk::PhysicalDevice,
    pub display: vk::DisplayKHR,
    pub parameters: vk::DisplayModeParametersKHR,
}

/// From `VK_EXT_acquire_drm_display`.
#[derive(Clone, Copy, Default)]
pub struct Drm {
    pub connector: Option<u32>,
    pub fd: Option<RawFd>,
}
