//! A `VkSwapchainKHR`.

use crate::objects::device::Device;
use crate::objects::history::History;
use crate::objects::ids::Ids;
use crate::objects::surface::Surface;
use ash::vk::{self, PresentModeKHR as Mode};
use parking_lot::{Mutex, MutexGuard};
use smallvec::SmallVec;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicU64, AtomicUsize};

pub struct Swapchain {
    pub handle: vk::SwapchainKHR,
    pub device: Arc<Device>,
    pub surface: Arc<Surface>,
    /// Chooses among the device's spare queues.
    pub lane: usize,
    /// The modes of its latest present.
    pub modes: Mutex<Modes>,
    /// The modes that it can switch between, if the program named any.
    pub listed: Vec<vk::PresentModeKHR>,
    pub shared: bool,
    /// Held for every driver call on the swapchain that a release thread could overlap.
    pub lock: Mutex<History>,
    /// The least number of images that the driver was asked for.
    pub images: u32,
    /// How many presents the driver has had.
    serial: AtomicU32,
    /// A bit for each image that the driver has handed out, and not had back in a present.
    acquired: AtomicU64,
    /// On a direct display: with this many acquired at most, an acquire is sure to end.
    pub may_acquire: Option<u32>,
    pub ids: Ids,
    /// Images that were presented and not shown, each with the index of a queue. To the driver they
    /// are still acquired, so the program's next acquires get them.
    pub discarded: Mutex<Vec<(u32, usize)>>,
    pub has_discarded: AtomicBool,
    /// How many of its presents we hold.
    pub held: AtomicU32,
    /// The index of the queue that carried out the latest of them; out of range before the first.
    pub presented_on: AtomicUsize,
    /// Its latest present could not be held.
    pub aside: AtomicBool,
    /// Its held presents must leave without waiting for any peer.
    pub hurried: AtomicBool,
    /// It is being destroyed.
    pub dying: AtomicBool,
    /// What the driver answered to a held present, until the program has been told.
    verdict: AtomicI32,
    /// For each image. An image is presented again only after it is acquired again, which is after
    /// our present has waited for the semaphore, and we for the fence. So both are free by then.
    pub signals: Mutex<Vec<Signals>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Modes {
    pub asked: Mode,
    pub given: Mode,
    /// Whether the window is released at most once a refresh, even at interval 0.
    pub waits: bool,
    /// The window's pacing when these were last checked.
    pub pacing: swaplock_gate::Pacing,
}

pub fn waits_for_vblank(mode: Mode) -> bool {
    ![Mode::IMMEDIATE, Mode::MAILBOX].contains(&mode)
}

/// A shared image is on screen all the time: there is no swap to hold.
pub fn is_shared(mode: Mode) -> bool {
    [Mode::SHARED_DEMAND_REFRESH, Mode::SHARED_CONTINUOUS_REFRESH].contains(&mode)
}

/// What a held present of one image is synchronised by.
#[derive(Clone, Copy)]
pub struct Signals {
    /// Tells us that the program's work has ended.
    pub fence: vk::Fence,
    /// Tells the driver's present the same.
    pub semaphore: vk::Semaphore,
}

impl Swapchain {
    /// It is given its handle, its lane and `may_acquire` once the driver has made it.
    pub fn new(
        device: Arc<Device>,
        surface: Arc<Surface>,
        modes: Modes,
        listed: &[Mode],
        images: u32,
        history: History,
    ) -> Self {
        Self {
            handle: vk::SwapchainKHR::null(),
            lane: 0,
            device,
            surface,
            modes: Mutex::new(modes),
            listed: listed.to_vec(),
            shared: is_shared(modes.given),
            lock: Mutex::new(history),
            images,
            serial: AtomicU32::new(0),
            acquired: AtomicU64::new(0),
            may_acquire: None,
            ids: Ids::default(),
            discarded: Mutex::default(),
            has_discarded: AtomicBool::new(false),
            held: AtomicU32::new(0),
            presented_on: AtomicUsize::new(usize::MAX),
            hurried: AtomicBool::new(false),
            dying: AtomicBool::new(false),
            aside: AtomicBool::new(false),
            verdict: AtomicI32::new(0),
            signals: Mutex::default(),
        }
    }

    pub fn is_engaged(&self) -> bool {
        self.surface.is_engaged() && !self.shared
    }

    /// Whether the layer has a part in its acquires and waits.
    pub fn is_involved(&self) -> bool {
        self.is_engaged() || self.has_discarded.load(Relaxed)
    }

    /// Whether we hold any of its presents.
    pub fn holds(&self) -> bool {
        self.held.load(Acquire) > 0
    }

    /// Locks each once, in the order of their handles.
    pub fn lock_all(all: &[Arc<Self>]) -> SmallVec<[MutexGuard<'_, History>; 4]> {
        let mut all: SmallVec<[_; 4]> = all.iter().collect();
        all.sort_unstable_by_key(|each| each.handle);
        all.dedup_by_key(|each| each.handle);
        all.into_iter().map(|each| each.lock.lock()).collect()
    }

    pub fn modes(&self) -> Modes {
        *self.modes.lock()
    }

    /// The driver has handed out `image`.
    pub fn note_acquired(&self, image: u32) {
        if self.may_acquire.is_some() {
            self.acquired.fetch_or(1u64.wrapping_shl(image), AcqRel);
        }
    }

    /// On a direct display, how many more images than now the program and we may have, with an
    /// acquire still sure to end. An image that was released unpresented counts until it is next used.
    pub fn headroom(&self) -> Option<u32> {
        self.may_acquire?
            .checked_sub(self.acquired.load(Acquire).count_ones())
    }

    /// Counts a present of `image` that goes to the driver, and gives its serial. The caller alone
    /// may present.
    pub fn next_serial(&self, image: u32) -> u32 {
        if self.may_acquire.is_some() {
            self.acquired.fetch_and(!1u64.wrapping_shl(image), AcqRel);
        }
        let serial = self.serial().wrapping_add(1);
        self.serial.store(serial, Relaxed);
        serial
    }

    /// Of the latest present that went to the driver.
    pub fn serial(&self) -> u32 {
        self.serial.load(Relaxed)
    }

    /// Whether a present now would block in the driver until the window is shown again.
    pub fn would_block(&self) -> bool {
        let clock = self.surface.clock.read();
        waits_for_vblank(self.modes().given)
            && clock.as_ref().is_some_and(|clock| clock.would_block())
    }

    /// Unsignalled objects for a present of `image`.
    pub fn signals(&self, image: u32) -> Result<Signals, vk::Result> {
        // No swapchain has this many images; a wild index must not exhaust the device.
        if image >= 256 {
            return Err(vk::Result::ERROR_UNKNOWN);
        }
        let (core, mut all) = (&self.device.core, self.signals.lock());
        while all.len() <= image as usize {
            let fence = self.device.new_fence()?;
            // SAFETY: the device is live, and the fence new.
            let semaphore = unsafe {
                let made = core.create_semaphore(&vk::SemaphoreCreateInfo::default(), None);
                made.inspect_err(|_| core.destroy_fence(fence, None))?
            };
            all.push(Signals { fence, semaphore });
        }
        let signals = all[image as usize];
        // SAFETY: the fence is not in use; see the field.
        unsafe { core.reset_fences(&[signals.fence]) }.map(|()| signals)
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
