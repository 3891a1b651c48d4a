//! A `VkSurfaceKHR`: a window, with its clock and its release thread.

use crate::objects::device::Device;
use crate::objects::instance::Instance;
use ash::vk;
use parking_lot::{Mutex, RwLock};
use std::collections::VecDeque;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{Arc, Weak};
use std::thread::JoinHandle;
use swaplock_gate::{Feedback, WindowId};
use swaplock_vblank::{Clock, Reading, Target};

pub static SURFACES: RwLock<Vec<Arc<Surface>>> = RwLock::new(Vec::new());

/// No one collects the feedback of a window that has left its group, so the oldest is let go.
pub const MOST_TOLD: usize = 16;

/// What a surface was made from.
pub enum Native {
    /// `Target::None` for a window system that we do not know.
    Window(Target),
    Display(vk::DisplayModeKHR),
    Headless,
}

pub struct Surface {
    pub id: WindowId,
    pub handle: vk::SurfaceKHR,
    pub instance: Arc<Instance>,
    pub native: Native,
    /// Whether the gate paces it. If not, its calls pass straight through, without the gate's lock.
    pub active: AtomicBool,
    /// How many of its presents we hold.
    pub held: AtomicU32,
    /// How many presents the program has made, and what orders the windows by their first.
    pub frames: AtomicU64,
    pub first_present: AtomicU64,
    /// The driver has returned from one of them, and so has set a direct display's mode.
    pub is_lit: Arc<AtomicBool>,
    /// The program announces its swaps, and has announced one that it has yet to present.
    pub announces: AtomicBool,
    pub announced: AtomicBool,
    pub clock: RwLock<Option<Clock>>,
    /// Feedback that the clock's thread has read, and the release thread has yet to collect.
    pub told: Arc<Mutex<VecDeque<Feedback>>>,
    pub setup: Mutex<Setup>,
    /// The most refreshes for which its presents have had to wait for deeper displays.
    pub lag: AtomicU32,
}

#[derive(Default)]
pub struct Setup {
    /// The device of its latest swapchain.
    pub device: Weak<Device>,
    /// The swapchain that made it a member, through `VK_NV_present_barrier`.
    pub barrier_swapchain: Option<vk::SwapchainKHR>,
    /// It has taken what the variables say.
    pub welcomed: bool,
    pub thread: Option<JoinHandle<()>>,
    /// The last that a stopped clock said.
    pub last_reading: Option<Reading>,
}

/// A number that grows with every call, for ids and for the order of presents.
pub fn next_number() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, AcqRel)
}

impl Surface {
    pub fn register(instance: Arc<Instance>, handle: vk::SurfaceKHR, native: Native) -> Arc<Self> {
        let surface = Arc::new(Self {
            id: WindowId(next_number()),
            handle,
            instance,
            native,
            active: AtomicBool::new(false),
            held: AtomicU32::new(0),
            frames: AtomicU64::new(0),
            lag: AtomicU32::new(0),
            first_present: AtomicU64::new(0),
            is_lit: Arc::default(),
            announces: AtomicBool::new(false),
            announced: AtomicBool::new(false),
            clock: RwLock::new(None),
            told: Arc::new(Mutex::new(VecDeque::with_capacity(MOST_TOLD))),
            setup: Mutex::default(),
        });
        SURFACES.write().push(surface.clone());
        surface
    }

    pub fn all(wanted: impl Fn(&Self) -> bool) -> Vec<Arc<Self>> {
        let all = SURFACES.read();
        all.iter().filter(|each| wanted(each)).cloned().collect()
    }

    pub fn of(instance: &Arc<Instance>, handle: vk::SurfaceKHR) -> Option<Arc<Self>> {
        Self::all(|each| each.handle == handle && Arc::ptr_eq(&each.instance, instance)).pop()
    }

    /// Whether what it presents can be seen at all.
    pub fn has_display(&self) -> bool {
        !matches!(self.native, Native::Headless)
    }

    pub fn is_composited(&self) -> bool {
        matches!(self.native, Native::Window(Target::Wayland { .. }))
    }

    /// Whether it has had a swapchain, on a device that still exists.
    pub fn has_device(&self) -> bool {
        self.setup.lock().device.strong_count() > 0
    }

    /// Whether the layer has any part in its presents.
    pub fn is_engaged(&self) -> bool {
        self.active.load(Acquire) || self.held.load(Acquire) > 0
    }

    /// Whether the present that is being made is a swap. It uses up the announcement.
    pub fn take_swap(&self) -> bool {
        !self.announces.load(Acquire) || self.announced.swap(false, AcqRel)
    }

    /// Counts a present. Vulkan lets only one thread at a time make one.
    pub fn note_present(&self) {
        let frames = self.frames.load(Relaxed);
        if frames == 0 {
            self.first_present.store(next_number(), Relaxed);
        }
        self.frames.store(frames + 1, Relaxed);
    }

    pub fn reading(&self) -> Option<Reading> {
        self.clock.read().as_ref()?.reading()
    }

    pub fn is_registered(&self) -> bool {
        SURFACES.read().iter().any(|each| each.id == self.id)
    }
}
