//! A `VkDevice`.

use crate::feedback::Feedback;
use crate::instance::Instance;
use crate::queue::Queue;
use crate::registry::{Registry, dispatch_key};
use crate::swapchain::Swapchain;
use ash::vk::{self, Handle};
use parking_lot::Mutex;
use std::ffi::CStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use swaplock_gate::WindowId;

pub static DEVICES: Registry<Device> = Registry::new();

pub struct Device {
    pub instance: Arc<Instance>,
    pub physical: vk::PhysicalDevice,
    pub proc_addr: vk::PFN_vkGetDeviceProcAddr,
    /// The next layer's functions.
    pub core: ash::Device,
    pub swapchain: ash::khr::swapchain::DeviceFn,
    /// The core command, and the one of the extension.
    pub submit2: [Option<vk::PFN_vkQueueSubmit2>; 2],
    pub wait_for_present: Option<vk::PFN_vkWaitForPresentKHR>,
    /// A look-up takes the loader's lock, so what our threads need is fetched at creation.
    pub past_timing: Option<vk::PFN_vkGetPastPresentationTimingGOOGLE>,
    pub register_display_event: Option<vk::PFN_vkRegisterDisplayEventEXT>,
    /// Others that have been looked up, by the address of their name.
    pub functions: Registry<vk::PFN_vkVoidFunction>,
    /// The program's queues, and our spare ones.
    pub queues: Vec<Queue>,
    pub swapchains: Registry<Swapchain>,
    pub abilities: Abilities,
    /// Our fences that were still in use when we stopped waiting for them.
    pub strays: Mutex<Vec<vk::Fence>>,
    /// Whether a release thread has ever had a present of this device.
    pub has_held: AtomicBool,
}

/// What was enabled on a device, by the program or by us.
#[derive(Clone, Copy, Debug, Default)]
pub struct Abilities {
    /// The program enabled `VK_SWAPLOCK_swap_group`.
    pub swap_group: bool,
    /// `VK_NV_present_barrier` is ours to implement.
    pub present_barrier: bool,
    pub display_control: bool,
    pub feedback: Feedback,
}

impl Device {
    /// # Safety
    ///
    /// `handle` must be a live device or queue, or null.
    pub unsafe fn of(handle: impl vk::Handle) -> Option<Arc<Self>> {
        // SAFETY: as required.
        DEVICES.get(unsafe { dispatch_key(handle) })
    }

    pub fn handle(&self) -> vk::Device {
        self.core.handle()
    }

    pub fn next(&self, name: &CStr) -> vk::PFN_vkVoidFunction {
        // SAFETY: the device outlives every call on it, and our threads that use it.
        unsafe { (self.proc_addr)(self.handle(), name.as_ptr()) }
    }

    /// As [`Self::next`], for commands that may be called in every frame.
    pub fn remembered(&self, name: &'static CStr) -> vk::PFN_vkVoidFunction {
        let key = name.as_ptr() as u64;
        *self.functions.get(key).unwrap_or_else(|| {
            let function = Arc::new(self.next(name));
            self.functions.insert(key, function.clone());
            function
        })
    }

    /// The swapchain, if the layer has a part in its presents.
    pub fn engaged(&self, handle: vk::SwapchainKHR) -> Option<Arc<Swapchain>> {
        self.swapchains
            .get(handle.as_raw())
            .filter(|it| it.is_engaged())
    }

    pub fn queue(&self, handle: vk::Queue) -> Option<&Queue> {
        self.queues.iter().find(|queue| queue.handle == handle)
    }

    /// The index of the queue that carries out a held present made on `handle`. A spare queue of
    /// the same family is best: there it waits neither for the program's lock nor for its work.
    pub fn presenter(&self, handle: vk::Queue, lane: usize) -> Option<usize> {
        let family = self.queue(handle)?.family;
        let all = || self.queues.iter().enumerate();
        let spares = all().filter(|(_, it)| it.spare && it.family == family);
        let found = spares
            .cycle()
            .nth(lane)
            .or_else(|| all().find(|(_, it)| it.handle == handle));
        found.map(|(index, _)| index)
    }

    /// The lowest lane that no other window of this device has. Windows in different lanes get
    /// different spare queues while there are enough, so one present that blocks delays no other.
    pub fn free_lane(&self, window: WindowId) -> usize {
        let all = self.swapchains.all();
        let is_free = |lane: &usize| {
            all.iter()
                .all(|it| it.lane != *lane || it.surface.id == window)
        };
        (0..all.len()).find(is_free).unwrap_or(all.len())
    }

    pub fn new_fence(&self) -> Result<vk::Fence, vk::Result> {
        // SAFETY: the device is live.
        unsafe {
            self.core
                .create_fence(&vk::FenceCreateInfo::default(), None)
        }
    }
}
