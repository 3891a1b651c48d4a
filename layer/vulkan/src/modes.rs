//! Which present mode the driver is given.

use crate::chain;
use crate::device::Device;
use crate::engine::ENGINE;
use crate::surface::{Native, Surface};
use ash::vk::{self, PresentModeKHR as Mode};

pub fn waits_for_vblank(mode: Mode) -> bool {
    ![Mode::IMMEDIATE, Mode::MAILBOX].contains(&mode)
}

/// A shared image is on screen all the time: there is no swap to hold.
pub fn is_shared(mode: Mode) -> bool {
    [Mode::SHARED_DEMAND_REFRESH, Mode::SHARED_CONTINUOUS_REFRESH].contains(&mode)
}

/// What the user wants of a window, as far as it bears on the mode.
#[derive(Clone, Copy)]
struct Wish {
    interval: Option<u32>,
    on_wayland: bool,
}

impl Wish {
    /// `None` for a window whose mode is left alone. `joining` is about to be a member.
    fn of(surface: &Surface, joining: bool) -> Option<Self> {
        let interval = ENGINE.with(|state, _| state.gate.window(surface.id)?.interval());
        let (interval, is_member) = (interval.flatten(), joining || surface.is_engaged());
        (is_member || interval.is_some()).then_some(Self {
            interval,
            on_wayland: is_member && matches!(surface.native, Native::Wayland { .. }),
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Modes {
    pub asked: Mode,
    pub given: Mode,
    /// Whether the window is released at most once a refresh, even at interval 0.
    pub paced: bool,
}

impl Modes {
    /// An interval that the user set beats the program's mode, where one that fits is `offered`.
    fn choose(asked: Mode, wish: Option<Wish>, offered: &[Mode]) -> Self {
        let wish = wish.filter(|_| !is_shared(asked));
        let first_offered = |modes: &[Mode]| modes.iter().copied().find(|it| offered.contains(it));
        let wanted = match wish.and_then(|wish| wish.interval) {
            Some(0) => first_offered(&[Mode::IMMEDIATE, Mode::MAILBOX]),
            Some(_) if [Mode::IMMEDIATE, Mode::FIFO_RELAXED].contains(&asked) => {
                first_offered(&[Mode::FIFO, Mode::MAILBOX])
            }
            _ => None,
        };
        let mut given = wanted.unwrap_or(asked);
        let paced = waits_for_vblank(given);
        // Wayland's FIFO blocks for as long as a surface is hidden. We pace, and mailbox never tears.
        if paced && wish.is_some_and(|wish| wish.on_wayland) {
            given = first_offered(&[Mode::MAILBOX]).unwrap_or(given);
        }
        Self {
            asked,
            given,
            paced,
        }
    }

    /// For a new swapchain. If the program has `listed` modes to switch between, only those will do.
    pub fn for_swapchain(
        device: &Device,
        surface: &Surface,
        asked: Mode,
        listed: &[Mode],
        joining: bool,
    ) -> Self {
        let wish = Wish::of(surface, joining);
        if wish.is_none() || !listed.is_empty() {
            return Self::choose(asked, wish, listed);
        }
        let query = device
            .instance
            .surface
            .get_physical_device_surface_present_modes_khr;
        // SAFETY: both handles are live, and `list` passes a count and an array that agree.
        let offered =
            chain::list(|count, out| unsafe { query(device.physical, surface.handle, count, out) });
        Self::choose(asked, wish, &offered)
    }

    /// For a present of a swapchain that can switch between the `listed` modes.
    pub fn for_present(surface: &Surface, asked: Mode, listed: &[Mode]) -> Self {
        Self::choose(asked, Wish::of(surface, false), listed)
    }

    /// Most swapchains cannot switch, so this tells the program, once, when a new one would be given
    /// another mode.
    pub fn review(surface: &Surface) {
        // Under this lock the surface cannot finish being destroyed, so the driver may be asked.
        let setup = surface.setup.lock();
        let Some(device) = setup.device.upgrade() else {
            return;
        };
        for swapchain in device.swapchains.all() {
            let Self { asked, given, .. } = swapchain.modes();
            if swapchain.surface.id == surface.id
                && swapchain.listed.is_empty()
                && Self::for_swapchain(&device, surface, asked, &[], false).given != given
            {
                swapchain.defer(vk::Result::SUBOPTIMAL_KHR);
            }
        }
    }
}
