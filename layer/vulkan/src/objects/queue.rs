//! A `VkQueue`, which the program and the release threads may both use.

use ash::vk;
use parking_lot::Mutex;
use std::sync::atomic::AtomicU32;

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

    /// Signals `fence` when all that has been submitted is done. The caller holds the lock.
    ///
    /// # Safety
    ///
    /// `fence` must be of `core`, unsignalled and not in use.
    pub unsafe fn signal(&self, core: &ash::Device, fence: vk::Fence) -> Result<(), vk::Result> {
        // SAFETY: as required.
        unsafe { core.queue_submit(self.handle, &[], fence) }
    }
}
