//! A `VkSwapchainKHR`.

use crate::device::Device;
use crate::feedback::Progress;
use crate::surface::Surface;
use ash::vk;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicU64, AtomicUsize};

pub struct Swapchain {
    pub handle: vk::SwapchainKHR,
    pub device: Arc<Device>,
    pub surface: Arc<Surface>,
    /// Chooses among the device's spare queues.
    pub lane: usize,
    /// The present mode that the program asked for, and the one that the driver was given.
    pub asked: vk::PresentModeKHR,
    pub given: vk::PresentModeKHR,
    /// Whether its presents wait for vblanks. A present may switch modes.
    pub fifo: AtomicBool,
    /// Held for every driver call on the swapchain that a release thread could overlap.
    pub lock: Mutex<Progress>,
    /// How many of its presents we hold.
    pub held: AtomicU32,
    /// The index of the queue that carried out the latest of them; out of range before the first.
    pub presented_on: AtomicUsize,
    /// The highest present id that the driver has had from us.
    pub presented_id: AtomicU64,
    /// Its latest present could not be held.
    pub aside: AtomicBool,
    /// Its held presents must leave without waiting for any peer.
    pub hurried: AtomicBool,
    /// It is being destroyed.
    pub dying: AtomicBool,
    /// What the driver answered to a held present, until the program has been told.
    verdict: AtomicI32,
    /// One for each image. An image is presented again only after it is acquired again, which is
    /// after our present, which is after this fence's wait. So it is free to reset by then.
    fences: Mutex<Vec<vk::Fence>>,
}

pub fn waits_for_vblank(mode: vk::PresentModeKHR) -> bool {
    ![vk::PresentModeKHR::IMMEDIATE, vk::PresentModeKHR::MAILBOX].contains(&mode)
}

/// A shared image is on screen all the time: there is no swap to hold.
pub fn is_shared(mode: vk::PresentModeKHR) -> bool {
    use vk::PresentModeKHR as Mode;
    [Mode::SHARED_DEMAND_REFRESH, Mode::SHARED_CONTINUOUS_REFRESH].contains(&mode)
}

impl Swapchain {
    pub fn new(
        handle: vk::SwapchainKHR,
        device: Arc<Device>,
        surface: Arc<Surface>,
        modes: crate::modes::Modes,
    ) -> Self {
        Self {
            handle,
            lane: device.free_lane(surface.id),
            device,
            surface,
            asked: modes.asked,
            given: modes.given,
            fifo: AtomicBool::new(modes.paced),
            lock: Mutex::default(),
            held: AtomicU32::new(0),
            presented_id: AtomicU64::new(0),
            presented_on: AtomicUsize::new(usize::MAX),
            hurried: AtomicBool::new(false),
            dying: AtomicBool::new(false),
            aside: AtomicBool::new(false),
            verdict: AtomicI32::new(0),
            fences: Mutex::default(),
        }
    }

    pub fn is_engaged(&self) -> bool {
        self.surface.is_engaged() && !is_shared(self.given)
    }

    pub fn is_hurried(&self) -> bool {
        self.hurried.load(Acquire)
    }

    /// Whether a present now would block in the driver until the window is shown again.
    pub fn would_block(&self) -> bool {
        let clock = self.surface.clock.read();
        waits_for_vblank(self.given) && clock.as_ref().is_some_and(|clock| clock.would_block())
    }

    /// The unsignalled fence for a present of `image`.
    pub fn fence(&self, image: u32) -> Result<vk::Fence, vk::Result> {
        // No swapchain has this many images; a wild index must not exhaust the device.
        if image >= 256 {
            return Err(vk::Result::ERROR_UNKNOWN);
        }
        let mut fences = self.fences.lock();
        while fences.len() <= image as usize {
            fences.push(self.device.new_fence()?);
        }
        let fence = fences[image as usize];
        // SAFETY: the fence is not in use; see the field.
        unsafe { self.device.core.reset_fences(&[fence]) }.map(|()| fence)
    }

    /// Frees what we made for it. No present of it may be held.
    pub fn dismantle(&self) {
        self.lock.lock().destroyed = true;
        for fence in self.fences.lock().drain(..) {
            // SAFETY: each held present waited for its fence before it was let go.
            unsafe { self.device.core.destroy_fence(fence, None) };
        }
    }

    /// Keeps `result` for the program. An error is not replaced by anything milder.
    pub fn defer(&self, result: vk::Result) {
        if result != vk::Result::SUCCESS {
            let keep = |old: i32| (old >= 0).then_some(result.as_raw());
            let _ = self.verdict.fetch_update(AcqRel, Acquire, keep);
        }
    }

    /// The deferred result. One that ends the swapchain is repeated; others are told once.
    pub fn deferred(&self) -> vk::Result {
        let result = vk::Result::from_raw(self.verdict.load(Acquire));
        if result != vk::Result::SUCCESS && !ends_swapchain(result) {
            let _ = self
                .verdict
                .compare_exchange(result.as_raw(), 0, Release, Acquire);
        }
        result
    }

    /// The deferred result, if it ends the swapchain. Others are not an acquire's to give.
    pub fn deferred_error(&self) -> Option<vk::Result> {
        Some(vk::Result::from_raw(self.verdict.load(Acquire))).filter(|it| ends_swapchain(*it))
    }
}

fn ends_swapchain(result: vk::Result) -> bool {
    use vk::Result as R;
    [
        R::ERROR_OUT_OF_DATE_KHR,
        R::ERROR_SURFACE_LOST_KHR,
        R::ERROR_DEVICE_LOST,
    ]
    .contains(&result)
}

/// Of two results, the one that Vulkan wants a present of both to return.
pub fn graver(one: vk::Result, other: vk::Result) -> vk::Result {
    let gravity = |result: &vk::Result| match *result {
        vk::Result::SUCCESS => 0,
        vk::Result::SUBOPTIMAL_KHR => 1,
        vk::Result::ERROR_OUT_OF_DATE_KHR => 3,
        vk::Result::ERROR_SURFACE_LOST_KHR => 4,
        vk::Result::ERROR_DEVICE_LOST => 5,
        _ => 2,
    };
    std::cmp::max_by_key(one, other, gravity)
}
