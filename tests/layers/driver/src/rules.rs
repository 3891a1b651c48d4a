//! Valid use of the model's extensions, most of which the validation layer is too old to know.

use ash::vk;
use std::ffi::CStr;
use std::fmt::Display;

/// Aborts the program unless `rule` is kept.
#[track_caller]
pub fn require(kept: bool, rule: impl Display) {
    assert!(kept, "invalid use of Vulkan: {rule}");
}

/// Which of the model's extensions a device was created with, and which of those with their feature.
#[derive(Default)]
pub struct Enabled {
    pub extensions: Vec<&'static CStr>,
    pub features: Vec<&'static CStr>,
}

impl Enabled {
    #[track_caller]
    pub fn require_extension(&self, name: &CStr) {
        let enabled = self.extensions.contains(&name);
        require(enabled, format_args!("{name:?} is not enabled"));
    }

    #[track_caller]
    pub fn require_feature(&self, extension: &CStr) {
        self.require_extension(extension);
        let enabled = self.features.contains(&extension);
        require(
            enabled,
            format_args!("the feature of {extension:?} is not enabled"),
        );
    }
}

#[track_caller]
pub fn require_flag(flags: vk::SwapchainCreateFlagsKHR, flag: vk::SwapchainCreateFlagsKHR) {
    require(
        flags.contains(flag),
        format_args!("the swapchain lacks the flag {:#x}", flag.as_raw()),
    );
}
