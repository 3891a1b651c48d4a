//! Maps from Vulkan handles to what we know of them.

use ash::vk::Handle;
use parking_lot::RwLock;
use std::sync::Arc;

/// A program has few of each, so a search beats a hash.
pub struct Registry<T>(RwLock<Vec<(u64, Arc<T>)>>);

impl<T> Registry<T> {
    pub const fn new() -> Self {
        Self(RwLock::new(Vec::new()))
    }

    pub fn insert(&self, key: u64, value: Arc<T>) {
        let mut all = self.0.write();
        all.retain(|it| it.0 != key);
        all.push((key, value));
    }

    pub fn get(&self, key: u64) -> Option<Arc<T>> {
        let all = self.0.read();
        all.iter().find(|it| it.0 == key).map(|it| it.1.clone())
    }

    pub fn remove(&self, key: u64) -> Option<Arc<T>> {
        let mut all = self.0.write();
        let index = all.iter().position(|it| it.0 == key)?;
        Some(all.swap_remove(index).1)
    }

    pub fn all(&self) -> Vec<Arc<T>> {
        self.0.read().iter().map(|it| it.1.clone()).collect()
    }
}

/// The loader's dispatch pointer, which an instance shares with its physical devices, and a device
/// with its queues. It is 0 for a null handle.
///
/// # Safety
///
/// `handle` must be a live dispatchable handle, or null.
pub unsafe fn dispatch_key(handle: impl Handle) -> u64 {
    // SAFETY: every dispatchable object begins with that pointer.
    unsafe { (handle.as_raw() as *const usize).as_ref() }.map_or(0, |key| *key as u64)
}
