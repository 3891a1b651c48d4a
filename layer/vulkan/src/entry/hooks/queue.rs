//! Work on a queue, and waiting for it.

use crate::engine::submits;
use crate::entry::guard::guard;
use crate::objects::device::Device;
use ash::vk;
use std::sync::atomic::Ordering::Acquire;

/// Runs `call` when the queue may take new work.
///
/// # Safety
///
/// `queue` must be live.
unsafe fn work(queue: vk::Queue, call: impl FnOnce(&Device) -> Option<vk::Result>) -> vk::Result {
    guard(|| {
        // SAFETY: as required.
        let device = unsafe { Device::of(queue) }?;
        match device.queue(queue) {
            Some(queue) => submits::submit(&device, queue, || call(&device)),
            None => call(&device),
        }
    })
}

pub unsafe extern "system" fn submit(
    queue: vk::Queue,
    count: u32,
    batches: *const vk::SubmitInfo<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: the program's arguments.
    unsafe {
        work(queue, |device| {
            Some((device.core.fp_v1_0().queue_submit)(
                queue, count, batches, fence,
            ))
        })
    }
}

pub unsafe extern "system" fn submit2<const FORM: usize>(
    queue: vk::Queue,
    count: u32,
    batches: *const vk::SubmitInfo2<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: the program's arguments.
    unsafe {
        work(queue, |device| {
            Some(device.submit2[FORM]?(queue, count, batches, fence))
        })
    }
}

pub unsafe extern "system" fn bind_sparse(
    queue: vk::Queue,
    count: u32,
    batches: *const vk::BindSparseInfo<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: the program's arguments.
    unsafe {
        work(queue, |device| {
            Some((device.core.fp_v1_0().queue_bind_sparse)(
                queue, count, batches, fence,
            ))
        })
    }
}

/// A held present is no part of this wait: the program's semaphores are consumed already.
pub unsafe extern "system" fn wait_idle(handle: vk::Queue) -> vk::Result {
    // SAFETY: the program's arguments.
    guard(|| unsafe {
        let device = Device::of(handle)?;
        let queue = device.queue(handle);
        if let Some(queue) = queue.filter(|_| device.has_held.load(Acquire)) {
            return Some(
                device
                    .wait_idle(queue, u64::MAX, Vec::new())
                    .err()
                    .unwrap_or_default(),
            );
        }
        let _locked = queue.map(|queue| queue.lock.lock());
        Some((device.core.fp_v1_0().queue_wait_idle)(handle))
    })
}

pub unsafe extern "system" fn device_wait_idle(handle: vk::Device) -> vk::Result {
    // SAFETY: the program's arguments. It holds all its queues, so no present can begin to be held.
    guard(|| unsafe {
        let device = Device::of(handle)?;
        if !device.has_held.load(Acquire) {
            return Some((device.core.fp_v1_0().device_wait_idle)(handle));
        }
        // The acquire of a discarded image signals the program's objects from a spare queue.
        let swapchains = device.swapchains.all();
        let spares_too = swapchains.iter().any(|it| it.has_discarded.load(Acquire));
        let mut queues = device.queues.iter().filter(|it| spares_too || !it.spare);
        Some(
            queues
                .try_for_each(|queue| device.wait_idle(queue, u64::MAX, Vec::new()))
                .err()
                .unwrap_or_default(),
        )
    })
}
