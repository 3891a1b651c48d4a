//! A `VkSurfaceKHR`: a window, with its clock and its release thread.

use crate::device::Device;
use crate::engine::ENGINE;
use crate::instance::Instance;
use ash::vk;
use parking_lot::{Mutex, RwLock};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{Arc, Weak};
use std::thread::JoinHandle;
use swaplock_gate::WindowId;
use swaplock_vblank::{Clock, Reading, Target};

pub static SURFACES: RwLock<Vec<Arc<Surface>>> = RwLock::new(Vec::new());

/// What a surface was made from. The numbers are the program's pointers and ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Native {
    Xcb {
        connection: usize,
        window: u32,
    },
    Xlib {
        display: usize,
        window: u64,
    },
    Wayland {
        display: usize,
        surface: usize,
    },
    Display {
        mode: vk::DisplayModeKHR,
    },
    Headless,
    /// Of a window system that we do not know.
    Other,
}

pub struct Surface {
    pub id: WindowId,
    pub handle: vk::SurfaceKHR,
    pub instance: Arc<Instance>,
    pub native: Native,
    /// It has joined a group or has an interval. Otherwise its calls pass straight through.
    pub active: AtomicBool,
    /// How many of its presents we hold.
    pub held: AtomicU32,
    /// Orders the windows by their first present; 0 before that.
    pub first_present: AtomicU64,
    pub clock: RwLock<Option<Clock>>,
    pub setup: Mutex<Setup>,
}

#[derive(Default)]
pub struct Setup {
    /// The device of its latest swapchain.
    pub device: Weak<Device>,
    /// The swapchain that made it a member, through `VK_NV_present_barrier`.
    pub barrier_swapchain: Option<vk::SwapchainKHR>,
    thread: Option<JoinHandle<()>>,
    /// The last that a stopped clock said.
    last_reading: Option<Reading>,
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
            first_present: AtomicU64::new(0),
            clock: RwLock::new(None),
            setup: Mutex::default(),
        });
        SURFACES.write().push(surface.clone());
        crate::membership::welcome(&surface);
        surface
    }

    pub fn all(wanted: impl Fn(&Self) -> bool) -> Vec<Arc<Self>> {
        SURFACES
            .read()
            .iter()
            .filter(|each| wanted(each))
            .cloned()
            .collect()
    }

    pub fn of(instance: &Arc<Instance>, handle: vk::SurfaceKHR) -> Option<Arc<Self>> {
        Self::all(|each| each.handle == handle && Arc::ptr_eq(&each.instance, instance)).pop()
    }

    /// Whether what it presents can be seen at all.
    pub fn has_display(&self) -> bool {
        self.native != Native::Headless
    }

    pub fn is_composited(&self) -> bool {
        matches!(self.native, Native::Wayland { .. })
    }

    /// Whether the layer has any part in its presents.
    pub fn is_engaged(&self) -> bool {
        self.active.load(Acquire) || self.held.load(Acquire) > 0
    }

    pub fn note_present(&self) {
        if self.first_present.load(Relaxed) == 0 {
            self.first_present.store(next_number(), Relaxed);
        }
    }

    pub fn reading(&self) -> Option<Reading> {
        self.clock.read().as_ref()?.reading()
    }

    /// It has a swapchain on `device`.
    pub fn move_to_device(&self, device: &Arc<Device>) {
        let mut setup = self.setup.lock();
        let before = std::mem::replace(&mut setup.device, Arc::downgrade(device));
        // A display's clock may use the device before, which nothing would stop it for any more.
        if matches!(self.native, Native::Display { .. }) && !before.ptr_eq(&setup.device) {
            self.stop_clock(&mut setup);
        }
    }

    fn stop_clock(&self, setup: &mut Setup) {
        // Dropped outside its lock: that waits for a callback, which may wait for a reader.
        let clock = self.clock.write().take();
        setup.last_reading = clock.and_then(|it| it.reading()).or(setup.last_reading);
    }

    /// Starts its clock, unless it runs or the surface is gone.
    pub fn start_clock(&self) {
        let setup = self.setup.lock();
        if self.clock.read().is_some() || Self::all(|each| each.id == self.id).is_empty() {
            return;
        }
        let target = match self.native {
            Native::Xcb { connection, window } => Target::Xcb { connection, window },
            Native::Xlib { display, window } => Target::Xlib { display, window },
            Native::Wayland { display, surface } => Target::Wayland { display, surface },
            Native::Display { mode } => {
                crate::display::target(&self.instance, mode, setup.device.upgrade())
            }
            Native::Headless | Native::Other => Target::None,
        };
        let id = self.id;
        let on_change = Box::new(move || ENGINE.nudge(id));
        // SAFETY: the program's pointers outlive its surface, and `stop` runs before that goes.
        let clock = unsafe { Clock::start(&self.instance.settings.clock, target, on_change) };
        if let Some(before) = setup.last_reading {
            clock.count_on_from(before);
        }
        *self.clock.write() = Some(clock);
        ENGINE.nudge(id);
    }

    /// Starts its release thread, unless it runs. Returns whether there is one.
    pub fn start_thread(self: &Arc<Self>) -> bool {
        let mut setup = self.setup.lock();
        if setup.thread.is_none() && !Self::all(|each| each.id == self.id).is_empty() {
            setup.thread = ENGINE.start_worker(self.clone());
        }
        setup.thread.is_some()
    }

    pub fn has_thread(&self) -> bool {
        self.setup.lock().thread.is_some()
    }

    /// Ends its thread and its clock. Until it has another swapchain, no one waits for it.
    pub fn stop(&self) {
        let mut setup = self.setup.lock();
        setup.device = Weak::new();
        ENGINE.stop_worker(self.id);
        if let Some(thread) = setup.thread.take() {
            // The thread contains its own panics.
            let _ = thread.join();
        }
        self.stop_clock(&mut setup);
    }

    pub fn unregister(&self) {
        SURFACES.write().retain(|each| each.id != self.id);
        crate::membership::farewell(self);
        self.stop();
    }
}
