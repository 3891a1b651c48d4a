//! Which present mode the driver is given.

use crate::chain;
use crate::device::Device;
use crate::engine::ENGINE;
use crate::surface::{Native, Surface};
use crate::swapchain::{is_shared, waits_for_vblank};
use ash::vk::{self, PresentModeKHR as Mode};

#[derive(Clone, Copy, Debug)]
pub struct Modes {
    pub asked: Mode,
    pub given: Mode,
    /// Whether the window is released at most once a refresh, even at interval 0.
    pub paced: bool,
}

impl Modes {
    pub fn unchanged(asked: Mode) -> Self {
        Self {
            asked,
            given: asked,
            paced: waits_for_vblank(asked),
        }
    }

    /// An interval that the user set beats the program's mode, where the surface allows it.
    pub fn choose(device: &Device, surface: &Surface, asked: Mode) -> Self {
        let interval = ENGINE.with(|state, _| state.gate.window(surface.id)?.interval());
        let interval = interval.flatten();
        if is_shared(asked) || (interval.is_none() && !surface.is_engaged()) {
            return Self::unchanged(asked);
        }
        let query = device
            .instance
            .surface
            .get_physical_device_surface_present_modes_khr;
        // SAFETY: both handles are live, and `list` passes a count and an array that agree.
        let offered =
            chain::list(|count, out| unsafe { query(device.physical, surface.handle, count, out) });
        let first_offered =
            |modes: &[Mode]| modes.iter().copied().find(|mode| offered.contains(mode));
        let wanted = match interval {
            Some(0) => first_offered(&[Mode::IMMEDIATE, Mode::MAILBOX]),
            Some(_) if [Mode::IMMEDIATE, Mode::FIFO_RELAXED].contains(&asked) => Some(Mode::FIFO),
            _ => None,
        };
        let mut modes = Self {
            asked,
            ..Self::unchanged(wanted.unwrap_or(asked))
        };
        // Wayland's FIFO blocks for as long as a surface is hidden. We pace, and mailbox never tears.
        if modes.paced && surface.is_engaged() && matches!(surface.native, Native::Wayland { .. }) {
            modes.given = first_offered(&[Mode::MAILBOX]).unwrap_or(modes.given);
        }
        modes
    }

    /// A present mode only changes with a new swapchain, so this tells the program, once, when
    /// another would now be given.
    pub fn review(surface: &Surface) {
        // Under this lock the surface cannot finish being destroyed, so the driver may be asked.
        let setup = surface.setup.lock();
        let Some(device) = setup.device.upgrade() else {
            return;
        };
        for swapchain in device.swapchains.all() {
            if swapchain.surface.id == surface.id
                && Self::choose(&device, surface, swapchain.asked).given != swapchain.given
            {
                swapchain.defer(vk::Result::SUBOPTIMAL_KHR);
            }
        }
    }

    /// # Safety
    ///
    /// `info` must be valid for creating a swapchain.
    pub unsafe fn for_swapchain(
        device: &Device,
        surface: &Surface,
        info: &vk::SwapchainCreateInfoKHR<'_>,
    ) -> Self {
        // SAFETY: as required.
        let listed =
            unsafe { chain::find::<vk::SwapchainPresentModesCreateInfoEXT<'_>>(info.p_next) };
        match listed {
            // The program names a mode with each present, which must be among these.
            Some(_) => Self::unchanged(info.present_mode),
            None => Self::choose(device, surface, info.present_mode),
        }
    }
}
