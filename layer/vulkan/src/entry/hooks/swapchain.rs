//! Creating and destroying swapchains.

use crate::engine::ENGINE;
use crate::engine::membership;
use crate::entry::guard::guard;
use crate::objects::device::Device;
use crate::objects::surface::{Native, Surface};
use crate::objects::swapchain::Swapchain;
use crate::present::{feedback, modes};
use crate::support::chain::{self, Blob};
use crate::support::functions::typed;
use ash::vk::{self, Handle};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};
use swaplock_vblank::Target;

type Info<'a> = vk::SwapchainCreateInfoKHR<'a>;
type Allocator<'a> = *const vk::AllocationCallbacks<'a>;

/// In nanoseconds. Later work on a shared queue may wait for something that follows a destroy.
const IDLE_LIMIT: u64 = 250_000_000;

/// One swapchain on its way to the driver.
struct Request<'a> {
    info: Info<'a>,
    swapchain: Swapchain,
    wants_barrier: bool,
    /// What `info` points to, where its chain was changed.
    _copies: Option<Vec<Blob>>,
}

impl<'a> Request<'a> {
    /// `info` must be valid for creating a swapchain on `device`.
    unsafe fn new(device: &Arc<Device>, info: &Info<'a>) -> Self {
        let surface = Surface::of(&device.instance, info.surface).unwrap_or_else(|| {
            let unknown = Native::Window(Target::None);
            Surface::register(device.instance.clone(), info.surface, unknown)
        });
        let (mut ours, size) = (*info, info.image_extent);
        membership::welcome(&surface, Some((size.width, size.height)));
        // SAFETY: as required.
        unsafe {
            let barrier = chain::find::<vk::SwapchainPresentBarrierCreateInfoNV<'_>>(info.p_next);
            // A driver may have the extension, and no barrier for this surface.
            let kind = vk::StructureType::SURFACE_CAPABILITIES_PRESENT_BARRIER_NV;
            let is_the_drivers = || {
                device.abilities.drivers_barrier
                    && device.surface_capability(info.surface, kind)[0] != 0
            };
            let barrier = barrier.filter(|_| !device.instance.disabled && !is_the_drivers());
            let copies = barrier.and_then(|it| chain::leave_out(&mut ours.p_next, it.s_type));
            let wants_barrier = barrier.is_some_and(|it| it.present_barrier_enable != 0);
            let listed = chain::find::<vk::SwapchainPresentModesCreateInfoEXT<'_>>(info.p_next);
            let listed = listed.map_or(&[][..], |it| {
                chain::array(it.p_present_modes, it.present_mode_count)
            });
            let pacing = match membership::pacing_of(&surface) {
                pacing if wants_barrier => pacing.as_member(),
                pacing => pacing,
            };
            let modes = modes::for_swapchain(device, &surface, info.present_mode, listed, pacing);
            let images = modes::image_count(device, &surface, info);
            (ours.present_mode, ours.min_image_count) = (modes.given, images);
            let history = feedback::enable::on_swapchain(device, &surface, &mut ours);
            Self {
                info: ours,
                swapchain: Swapchain::new(device.clone(), surface, modes, listed, images, history),
                wants_barrier,
                _copies: copies,
            }
        }
    }
}

/// `infos` must be valid for `device`, and `call` must create one swapchain in `out` for each.
unsafe fn create_all(
    device: &Arc<Device>,
    infos: &[Info<'_>],
    out: *const vk::SwapchainKHR,
    call: impl FnOnce(&[Info<'_>]) -> vk::Result,
) -> vk::Result {
    // SAFETY: as required.
    let requests: Vec<_> = infos
        .iter()
        .map(|info| unsafe { Request::new(device, info) })
        .collect();
    let infos: Vec<_> = requests.iter().map(|request| request.info).collect();
    // A retired swapchain may still be presented to, so its held presents keep their rounds.
    let old = |info: &Info<'_>| device.swapchains.get(info.old_swapchain.as_raw());
    let olds: Vec<_> = infos.iter().filter_map(old).collect();
    let mut locked = Swapchain::lock_all(&olds);
    locked.iter_mut().for_each(|old| old.retired = true);
    let result = call(&infos);
    drop(locked);
    if result == vk::Result::SUCCESS {
        // SAFETY: the call has filled it in.
        let handles = unsafe { chain::array(out, infos.len() as u32) };
        for (request, handle) in requests.into_iter().zip(handles) {
            let mut swapchain = request.swapchain;
            (swapchain.handle, swapchain.lane) = (*handle, device.free_lane(swapchain.surface.id));
            if let Native::Display(_) = swapchain.surface.native {
                swapchain.may_acquire = modes::may_acquire(&swapchain);
            }
            let swapchain = Arc::new(swapchain);
            device.swapchains.insert(handle.as_raw(), swapchain.clone());
            membership::swapchain_made(&swapchain, request.wants_barrier);
            crate::engine::locked_time::join(&swapchain.surface);
        }
    }
    result
}

pub unsafe extern "system" fn create(
    handle: vk::Device,
    info: *const Info<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::SwapchainKHR,
) -> vk::Result {
    // SAFETY: the program's arguments.
    guard(|| unsafe {
        let device = Device::of(handle)?;
        let next = device.swapchain.create_swapchain_khr;
        let call = |infos: &[Info<'_>]| next(handle, infos.as_ptr(), allocator, out);
        Some(create_all(&device, &[*info.as_ref()?], out, call))
    })
}

pub unsafe extern "system" fn create_shared(
    handle: vk::Device,
    count: u32,
    infos: *const Info<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::SwapchainKHR,
) -> vk::Result {
    // SAFETY: the program's arguments, and that command's type.
    guard(|| unsafe {
        let device = Device::of(handle)?;
        let next: vk::PFN_vkCreateSharedSwapchainsKHR =
            typed(device.next(c"vkCreateSharedSwapchainsKHR"))?;
        let call = |infos: &[Info<'_>]| next(handle, count, infos.as_ptr(), allocator, out);
        Some(create_all(&device, chain::array(infos, count), out, call))
    })
}

/// Ends our part in a swapchain.
pub fn forget(swapchain: &Swapchain) {
    let device = &swapchain.device;
    swapchain.dying.store(true, Release);
    ENGINE.flush(swapchain);
    device.swapchains.remove(swapchain.handle.as_raw());
    swapchain.lock.lock().destroyed = true;
    let signals = std::mem::take(&mut *swapchain.signals.lock());
    // The program's own wait could not cover a present that we made after it, or on our own queue.
    match device.queues.get(swapchain.presented_on.load(Acquire)) {
        Some(queue) => _ = device.wait_idle(queue, IDLE_LIMIT, signals),
        // SAFETY: each held present waited for its fence, and none went to the driver.
        None => unsafe { device.destroy((vk::Fence::null(), signals)) },
    }
    membership::swapchain_gone(swapchain);
}

pub unsafe extern "system" fn destroy(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    allocator: Allocator<'_>,
) {
    // SAFETY: the program's arguments.
    guard(|| unsafe {
        let device = Device::of(handle)?;
        if let Some(known) = device.swapchains.get(swapchain.as_raw()) {
            forget(&known);
        }
        (device.swapchain.destroy_swapchain_khr)(handle, swapchain, allocator);
        Some(())
    });
}
