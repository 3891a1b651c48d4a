//! A `VkQueue`, which the program and the release threads may both use.

use ash::vk;
use parking_lot::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32};

#[derive(Default)]
pub struct Queue {
    pub handle: vk::Queue,
    pub family: u32,
    /// Made by the layer; the program does not know of it.
    pub spare: bool,
    /// Held for every call on the queue, which Vulkan requires us to serialise.
    pub lock: Mutex<()>,
    /// How many held presents will use this queue.
    pub pending: AtomicU32,
    /// Whether a held present has ever used it; only then are its `submits` followed.
    pub is_shared: AtomicBool,
    pub submits: Mutex<Submits>,
}

/// The submits from one present to the next: the program's, and then the layer's empty one.
#[derive(Default)]
pub struct Submits {
    /// How many it has made in this frame, and made in the last.
    pub made: u32,
    pub usual: u32,
    /// How many at the start of a frame were found to be light, and whether the next was not.
    pub light: u32,
    pub next_is_heavy: bool,
    /// Its window must hold several presents at once.
    pub runs_ahead: bool,
    /// For how many frames that has stood, and how many presents had missed their refresh by then.
    pub age: u32,
    pub missed: u64,
}
