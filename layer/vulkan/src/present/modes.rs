//! Which present mode the driver is given, and how many images it is asked for.

use crate::objects::device::Device;
use crate::objects::surface::Surface;
use crate::objects::swapchain::{Modes, Swapchain, is_shared, waits_for_vblank};
use crate::support::chain;
use ash::vk::{self, PresentModeKHR as Mode};
use std::ptr::null_mut;
use std::sync::atomic::Ordering::Relaxed;
use swaplock_gate::Pacing;

/// A window with an interval shows its frames at vblanks whatever mode it asked for, unless that
/// interval is 0.
fn choose(surface: &Surface, pacing: Pacing, asked: Mode, offered: impl Fn(Mode) -> bool) -> Modes {
    let interval = pacing.interval.filter(|_| !is_shared(asked));
    let first_offered = |modes: &[Mode]| modes.iter().copied().find(|it| offered(*it));
    let wanted = match interval {
        Some(0) => first_offered(&[Mode::IMMEDIATE, Mode::MAILBOX]),
        Some(_) if [Mode::IMMEDIATE, Mode::FIFO_RELAXED].contains(&asked) => {
            first_offered(&[Mode::FIFO, Mode::MAILBOX])
        }
        _ => None,
    };
    let mut given = wanted.unwrap_or(asked);
    // Wayland's FIFO blocks for as long as a surface is hidden. We pace, and mailbox never tears.
    let is_held = pacing.is_held();
    let waits = waits_for_vblank(given);
    if waits && is_held && interval.is_some() && surface.is_composited() {
        given = first_offered(&[Mode::MAILBOX]).unwrap_or(given);
    }
    Modes {
        asked,
        given,
        waits,
        pacing,
    }
}

pub fn kind(mode: Mode) -> swaplock_gate::Mode {
    match mode {
        Mode::FIFO => swaplock_gate::Mode::Fifo,
        Mode::IMMEDIATE | Mode::FIFO_RELAXED => swaplock_gate::Mode::Tearing,
        _ => swaplock_gate::Mode::Mailbox,
    }
}

/// For a new swapchain. If the program has `listed` modes to switch between, only those will do.
pub fn for_swapchain(
    device: &Device,
    surface: &Surface,
    asked: Mode,
    listed: &[Mode],
    pacing: Pacing,
) -> Modes {
    let functions = &device.instance.surface;
    let query = functions.get_physical_device_surface_present_modes_khr;
    // SAFETY: both handles are live, and `list` passes a count and an array that agree.
    let ask = |count: &mut u32, out| unsafe { query(device.physical, surface.handle, count, out) };
    let offered = |mode| match listed {
        [] => chain::list(ask).contains(&mode),
        _ => listed.contains(&mode),
    };
    choose(surface, pacing, asked, offered)
}

/// Settles the mode of a present, which may ask for one. Returns the one to name to the driver.
pub fn switch(swapchain: &Swapchain, pacing: Pacing, asked: Option<Mode>) -> Option<Mode> {
    if swapchain.listed.is_empty() {
        return asked;
    }
    let asked = asked.unwrap_or(swapchain.modes().asked);
    let modes = choose(&swapchain.surface, pacing, asked, |it| {
        swapchain.listed.contains(&it)
    });
    *swapchain.modes.lock() = modes;
    Some(modes.given)
}

/// Most swapchains cannot switch, so this tells the program, once, when a new one would be given
/// another mode.
pub fn review(surface: &Surface, pacing: Pacing) {
    // Under this lock the surface cannot finish being destroyed, so the driver may be asked.
    let setup = surface.setup.lock();
    let Some(device) = setup.device.upgrade() else {
        return;
    };
    for swapchain in device.swapchains.all() {
        if swapchain.surface.id != surface.id || !swapchain.listed.is_empty() {
            continue;
        }
        let Modes { asked, given, .. } = swapchain.modes();
        swapchain.modes.lock().pacing = pacing;
        if for_swapchain(&device, surface, asked, &[], pacing).given != given {
            swapchain.defer(vk::Result::SUBOPTIMAL_KHR);
        }
    }
}

fn limits(device: &Device, surface: &Surface) -> Option<vk::SurfaceCapabilitiesKHR> {
    let (functions, mut limits) = (&device.instance.surface, Default::default());
    let query = functions.get_physical_device_surface_capabilities_khr;
    // SAFETY: both handles are live.
    let result = unsafe { query(device.physical, surface.handle, &mut limits) };
    result.result_with_success(limits).ok()
}

/// Vulkan promises that an acquire ends while no more images than this are acquired already.
pub fn may_acquire(swapchain: &Swapchain) -> Option<u32> {
    let (device, mut count) = (&swapchain.device, 0);
    let query = device.swapchain.get_swapchain_images_khr;
    // SAFETY: the swapchain is new, and no other thread knows of it.
    let result = unsafe { query(device.handle(), swapchain.handle, &mut count, null_mut()) };
    result.result().ok()?;
    count.checked_sub(limits(device, &swapchain.surface)?.min_image_count)
}

/// Besides those that wait for deeper displays: one on screen, one queued and one being drawn.
const IMAGES_IN_USE: u32 = 3;

/// The images for a new swapchain of a window whose presents wait for deeper displays.
pub fn image_count(
    device: &Device,
    surface: &Surface,
    info: &vk::SwapchainCreateInfoKHR<'_>,
) -> u32 {
    let (asked, lag) = (info.min_image_count, surface.lag.load(Relaxed));
    if lag == 0 || is_shared(info.present_mode) {
        return asked;
    }
    let Some(limits) = limits(device, surface) else {
        return asked;
    };
    let most = Some(limits.max_image_count).filter(|it| *it > 0);
    (lag + IMAGES_IN_USE)
        .min(most.unwrap_or(u32::MAX))
        .max(asked)
}

/// Tells the program, once, if its swapchain cannot keep the rate with this `lag`. It can with one
/// image less than a new one would have.
pub fn note_lag(swapchain: &Swapchain, lag: u32) {
    let is_short = lag + IMAGES_IN_USE - 1 > swapchain.images;
    if is_short && swapchain.surface.lag.fetch_max(lag, Relaxed) < lag {
        swapchain.defer(vk::Result::SUBOPTIMAL_KHR);
    }
}
