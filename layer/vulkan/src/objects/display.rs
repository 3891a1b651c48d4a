//! `VK_KHR_display`: the displays and modes that the program has found.

use ash::vk;
use parking_lot::Mutex;
use std::os::fd::RawFd;

/// What the program has learnt or said of displays, through one instance.
#[derive(Default)]
pub struct Displays {
    modes: Mutex<Vec<Mode>>,
    drm: Mutex<Vec<Drm>>,
}

#[derive(Clone, Copy)]
pub struct Mode {
    pub handle: vk::DisplayModeKHR,
    pub physical: vk::PhysicalDevice,
    pub display: vk::DisplayKHR,
    pub parameters: vk::DisplayModeParametersKHR,
}

/// From `VK_EXT_acquire_drm_display`.
#[derive(Clone, Copy, Default)]
pub struct Drm {
    display: vk::DisplayKHR,
    pub connector: Option<u32>,
    pub fd: Option<RawFd>,
}

impl Displays {
    pub fn note_mode(&self, mode: Mode) {
        let mut modes = self.modes.lock();
        modes.retain(|known| known.handle != mode.handle);
        modes.push(mode);
    }

    pub fn mode(&self, handle: vk::DisplayModeKHR) -> Option<Mode> {
        self.modes
            .lock()
            .iter()
            .find(|it| it.handle == handle)
            .copied()
    }

    pub fn with_drm<T>(&self, display: vk::DisplayKHR, edit: impl FnOnce(&mut Drm) -> T) -> T {
        let mut all = self.drm.lock();
        let index = all
            .iter()
            .position(|each| each.display == display)
            .unwrap_or(all.len());
        if index == all.len() {
            all.push(Drm {
                display,
                ..Drm::default()
            });
        }
        edit(&mut all[index])
    }
}
