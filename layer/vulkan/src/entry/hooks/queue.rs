//! Work on a queue, and waiting for it.

use crate::engine::submits;
use crate::entry::guard::guard;
use crate::objects::device::Device;
use ash::vk;
use std::ffi::c_void;
use std::sync::atomic::Ordering::Acquire;

/// Passes new work on when the queue may take it. `COMMAND` is an index into `Commands::submits`.
pub unsafe extern "system" fn submit<const COMMAND: usize>(
    handle: vk::Queue,
    count: u32,
    batches: *const c_void,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: the program's arguments.
    guard(|| unsafe {
        let device = Device::of(handle)?;
        let call = || device.commands.submits[COMMAND](handle, count, batches, fence);
        Some(match device.queue(handle) {
            Some(queue) => submits::submit(&device, queue, call),
            None => call(),
        })
    })
}

/// A held present is no part of this wait: the program's semaphores are consumed already.
pub unsafe extern "system" fn wait_idle(handle: vk::Queue) -> vk::Result {
    // SAFETY: the program's arguments.
    guard(|| unsafe {
        let device = Device::of(handle)?;
        let queue = device.queue(handle);
        if let Some(queue) = queue.filter(|_| device.has_held.load(Acquire)) {
            let waited = device.wait_idle(queue, u64::MAX, Vec::new());
            return Some(waited.err().unwrap_or_default());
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
        let waited = queues.try_for_each(|queue| device.wait_idle(queue, u64::MAX, Vec::new()));
        Some(waited.err().unwrap_or_default())
    })
}
