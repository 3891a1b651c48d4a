//! A `VkQueue`, which the program and the release threads may both use.

use crate::device::Device;
use crate::engine::ENGINE;
use ash::vk;
use parking_lot::{Mutex, MutexGuard};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Acquire;

pub struct Queue {
    pub handle: vk::Queue,
    pub family: u32,
    /// Made by the layer; the program does not know of it.
    pub spare: bool,
    /// Held for every call on the queue, which Vulkan requires us to serialise.
    pub lock: Mutex<()>,
    /// How many held presents will use this queue.
    pub pending: AtomicU32,
}

impl Queue {
    pub fn new(handle: vk::Queue, family: u32, spare: bool) -> Self {
        Self {
            handle,
            family,
            spare,
            lock: Mutex::new(()),
            pending: AtomicU32::new(0),
        }
    }

    /// Locks the queue for new work, once that work cannot get ahead of a present that is due.
    pub fn lock_for_work(&self) -> MutexGuard<'_, ()> {
        if self.pending.load(Acquire) > 0 {
            ENGINE.hold_submit(self.handle);
        }
        self.lock.lock()
    }

    /// Signals `fence` when all that has been submitted is done. The caller holds the lock.
    ///
    /// # Safety
    ///
    /// `fence` must be of `device`, unsignalled and not in use.
    pub unsafe fn signal(&self, device: &Device, fence: vk::Fence) -> Result<(), vk::Result> {
        // SAFETY: as required.
        unsafe { device.core.queue_submit(self.handle, &[], fence) }
    }

    /// Waits for the queue's work without holding its lock, which a release may need meanwhile.
    pub fn wait_idle(&self, device: &Device, timeout: u64) -> Result<(), vk::Result> {
        let fence = device.new_fence()?;
        // SAFETY: the fence is new, and is destroyed only after its wait or a failed submit.
        unsafe {
            let locked = self.lock.lock();
            let submitted = self.signal(device, fence);
            drop(locked);
            let result =
                submitted.and_then(|()| device.core.wait_for_fences(&[fence], true, timeout));
            match result {
                Err(vk::Result::TIMEOUT) => device.strays.lock().push(fence),
                _ => device.core.destroy_fence(fence, None),
            }
            result
        }
    }
}
