//! The waits on a swapchain: for an image, where the layer pushes back, and for a present.

use crate::engine::{ENGINE, this_thread};
use crate::entry::guard::guard;
use crate::objects::device::Device;
use crate::objects::swapchain::Swapchain;
use crate::present::held::{Outputs, reacquire};
use crate::support::inject;
use crate::support::newer::Wait2;
use ash::vk::{self, Result as R};
use parking_lot::MutexGuard;
use std::sync::atomic::Ordering::Acquire;
use swaplock_gate::{Event, Span, Time, Wait};
use swaplock_vblank::now;

/// The longest that the driver may block while it has the swapchain's lock and no present is held.
const SLICE: Span = Span::millis(2);
/// How long to leave the lock alone between two tries.
const PAUSE: Span = Span::micros(500);

fn deadline(timeout: u64) -> Time {
    now() + Span(timeout.try_into().unwrap_or(i64::MAX))
}

/// Repeats a driver's wait until `deadline`, never keeping the swapchain from its release thread.
/// `call` takes a time-out, which is at most `while_held` if a present is held.
fn poll(swapchain: &Swapchain, deadline: Time, while_held: Span, call: impl Fn(u64) -> R) -> R {
    loop {
        let start = now();
        let patience = (deadline - start).clamp(PAUSE, Span::secs(1));
        let locked = swapchain.lock.try_lock_for(patience.to_duration());
        let result = locked.map_or(R::TIMEOUT, |locked| {
            let slice = if swapchain.holds() { while_held } else { SLICE };
            let result = call(slice.min(deadline - now()).0.max(0) as u64);
            MutexGuard::unlock_fair(locked);
            result
        });
        if ![R::TIMEOUT, R::NOT_READY].contains(&result) {
            return result;
        }
        if let Some(error) = swapchain.deferred_error() {
            return error;
        }
        if now() >= deadline {
            return R::TIMEOUT;
        }
        std::thread::sleep(((start + PAUSE).min(deadline) - now()).to_duration());
    }
}

/// `outputs` must be those of the program's acquire, which `call` makes with a time-out.
unsafe fn acquire_with(
    device: &Device,
    handle: vk::SwapchainKHR,
    timeout: u64,
    outputs: Outputs,
    call: impl Fn(u64) -> R,
) -> R {
    let Some(swapchain) = device.engaged(handle) else {
        return call(timeout);
    };
    let (window, deadline) = (swapchain.surface.id, deadline(timeout));
    // A translator polls with short time-outs, and gives up sooner than a slow peer is ready.
    let is_patient = swapchain.surface.announces.load(Acquire);
    let patience = if is_patient { Time::NEVER } else { deadline };
    // SAFETY: as required.
    let call = |timeout| unsafe { reacquire(&swapchain, outputs) }.unwrap_or_else(|| call(timeout));
    let admitted = swapchain.deferred_error().is_none() && {
        let has_timeout = !is_patient && (1..u64::MAX).contains(&timeout);
        let event = Event::Acquire {
            thread: this_thread(),
            has_timeout,
        };
        ENGINE.with(|state, now| {
            inject("acquire");
            state.gate.handle(window, event, now);
        });
        ENGINE.wait(window, Wait::Acquire(patience))
    };
    let result = match swapchain.deferred_error() {
        Some(error) => error,
        None if !admitted => R::TIMEOUT,
        // With nothing held and nothing to ask the driver, no thread of ours needs the swapchain.
        None if !swapchain.holds() && device.abilities.sources.is_empty() => match timeout {
            u64::MAX => call(timeout),
            _ => call((deadline - now()).0.max(0) as u64),
        },
        None => poll(&swapchain, deadline, Span::ZERO, call),
    };
    ENGINE.with(|state, now| match result {
        R::SUCCESS | R::SUBOPTIMAL_KHR => state.gate.handle(window, Event::Acquired, now),
        _ => state.note_failure(window, result, now),
    });
    match result {
        R::TIMEOUT | R::NOT_READY if timeout == 0 => R::NOT_READY,
        R::TIMEOUT | R::NOT_READY => R::TIMEOUT,
        _ => result,
    }
}

pub unsafe extern "system" fn acquire(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    timeout: u64,
    semaphore: vk::Semaphore,
    fence: vk::Fence,
    out: *mut u32,
) -> R {
    // SAFETY: the program's arguments.
    guard(|| unsafe {
        let device = Device::of(handle)?;
        let next = device.swapchain.acquire_next_image_khr;
        let call = |timeout| next(handle, swapchain, timeout, semaphore, fence, out);
        let outputs = (semaphore, fence, out);
        Some(acquire_with(&device, swapchain, timeout, outputs, call))
    })
}

pub unsafe extern "system" fn acquire2(
    handle: vk::Device,
    info: *const vk::AcquireNextImageInfoKHR<'_>,
    out: *mut u32,
) -> R {
    // SAFETY: the program's arguments.
    guard(|| unsafe {
        let (device, info) = (Device::of(handle)?, info.as_ref()?);
        let next = device.swapchain.acquire_next_image2_khr;
        let call = |timeout| next(handle, &info.timeout(timeout), out);
        let (swapchain, timeout) = (info.swapchain, info.timeout);
        let outputs = (info.semaphore, info.fence, out);
        Some(acquire_with(&device, swapchain, timeout, outputs, call))
    })
}

/// Programs wait for presents on one thread while they present on another, so this never blocks
/// for long under the lock.
fn wait_with(
    device: &Device,
    handle: vk::SwapchainKHR,
    id: u64,
    timeout: u64,
    call: impl Fn(u64) -> R,
) -> R {
    let Some(swapchain) = device.engaged(handle) else {
        return call(timeout);
    };
    // The driver must not be asked about a present that it has not had.
    let is_new = || swapchain.presented_id.load(Acquire) < id;
    let is_discarded = || is_new() && swapchain.discarded_id.load(Acquire) >= id;
    let is_held = || swapchain.holds() && is_new() && !is_discarded();
    let deadline = deadline(timeout);
    ENGINE.drain_until(deadline, || !is_held());
    if is_held() {
        return R::TIMEOUT;
    } else if is_discarded() {
        return R::SUCCESS;
    }
    // Never zero: some drivers only look for news from the window system while they wait.
    poll(&swapchain, deadline, PAUSE / 2, call)
}

pub unsafe extern "system" fn wait_for_present(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    id: u64,
    timeout: u64,
) -> R {
    // SAFETY: the program's arguments.
    guard(|| unsafe {
        let device = Device::of(handle)?;
        let next = device.commands.wait?;
        let call = |timeout| next(handle, swapchain, id, timeout);
        Some(wait_with(&device, swapchain, id, timeout, call))
    })
}

pub unsafe extern "system" fn wait_for_present2(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    info: *const Wait2,
) -> R {
    // SAFETY: the program's arguments.
    guard(|| unsafe {
        let (device, info) = (Device::of(handle)?, *info.as_ref()?);
        let (next, [id, timeout]) = (device.commands.wait2?, info.body);
        let call = |timeout| {
            let body = [id, timeout];
            next(handle, swapchain, &Wait2 { body, ..info })
        };
        Some(wait_with(&device, swapchain, id, timeout, call))
    })
}
