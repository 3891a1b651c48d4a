//! Maps from Vulkan handles to what we know of them.

use ahash::RandomState;
use ash::vk::Handle;
use parking_lot::RwLock;
use std::collections::HashMap;
use std::sync::Arc;

pub struct Registry<T>(RwLock<HashMap<u64, Arc<T>, RandomState>>);

impl<T> Registry<T> {
    pub const fn new() -> Self {
        // The keys are the driver's handles, so fixed seeds do no harm.
        let hasher = RandomState::with_seeds(1, 2, 3, 4);
        Self(RwLock::new(HashMap::with_hasher(hasher)))
    }

    pub fn insert(&self, key: u64, value: Arc<T>) {
        self.0.write().insert(key, value);
    }

    pub fn get(&self, key: u64) -> Option<Arc<T>> {
        self.0.read().get(&key).cloned()
    }

    pub fn remove(&self, key: u64) -> Option<Arc<T>> {
        self.0.write().remove(&key)
    }

    pub fn all(&self) -> Vec<Arc<T>> {
        self.0.read().values().cloned().collect()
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
