//! A present that the layer has taken from the program, and has yet to give to the driver.

use crate::extras::Extras;
use crate::queue::Queue;
use crate::swapchain::{Signals, Swapchain};
use ash::vk;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use swaplock_gate::{Span, Time};
use swaplock_vblank::now;

/// While one exists, it is counted by its swapchain, its surface and its queue.
pub struct Present {
    pub work: Work,
    image: u32,
    /// The index of the device's queue that will carry it out.
    queue: usize,
    pub extras: Extras,
}

/// The GPU work that a present waits for.
#[derive(Clone)]
pub struct Work {
    pub swapchain: Arc<Swapchain>,
    pub signals: Signals,
}

/// What came of giving a present to the driver.
pub struct Outcome {
    pub called: Time,
    pub returned: Time,
    pub result: vk::Result,
    /// The id by which to ask whether it has been shown.
    pub probe: Option<u64>,
}

impl Work {
    /// Whether it has ended. On a lost device it has, and the present will tell of that.
    pub fn wait(&self, limit: Span) -> bool {
        let core = &self.swapchain.device.core;
        // SAFETY: a swapchain's fences outlive its held presents and its acquires, where we wait.
        let result =
            unsafe { core.wait_for_fences(&[self.signals.fence], true, limit.0.max(0) as u64) };
        result != Err(vk::Result::TIMEOUT)
    }
}

impl Present {
    pub fn new(work: Work, image: u32, queue: usize, extras: Extras) -> Self {
        let present = Self {
            work,
            image,
            queue,
            extras,
        };
        present.count(1);
        present
    }

    fn count(&self, change: i32) {
        let swapchain = &self.work.swapchain;
        for counter in [
            &self.queue().pending,
            &swapchain.surface.held,
            &swapchain.held,
        ] {
            counter.fetch_add(change.cast_unsigned(), AcqRel);
        }
    }

    pub fn queue(&self) -> &Queue {
        &self.work.swapchain.device.queues[self.queue]
    }

    /// Gives it to the driver. Its work must have ended, or the driver might block for it.
    pub fn carry_out(&mut self) -> Outcome {
        let swapchain = &*self.work.swapchain;
        let device = &*swapchain.device;
        if let Some(clock) = &*swapchain.surface.clock.read() {
            clock.before_present();
        }
        let mut progress = swapchain.lock.lock();
        let probe = device
            .abilities
            .feedback
            .label(&mut progress, &mut self.extras);
        let queue = self.queue();
        let _queue = queue.lock.lock();
        let (swapchains, images) = ([swapchain.handle], [self.image]);
        let semaphores = [self.work.signals.semaphore];
        let mut info = vk::PresentInfoKHR::default()
            .wait_semaphores(&semaphores)
            .swapchains(&swapchains)
            .image_indices(&images);
        let called = now();
        let result = self.extras.with_chain(|first| {
            info.p_next = first;
            // SAFETY: both objects are locked, and a destroy waits until this present is dropped.
            unsafe { (device.swapchain.queue_present_khr)(queue.handle, &info) }
        });
        if let (..0, Some(clock)) = (result.as_raw(), &*swapchain.surface.clock.read()) {
            clock.present_failed();
        }
        swapchain.defer(result);
        let id = self.extras.id.max(self.extras.id2).unwrap_or(0);
        swapchain.presented_id.fetch_max(id, Release);
        swapchain.presented_on.store(self.queue, Release);
        Outcome {
            called,
            returned: now(),
            result,
            probe: probe.filter(|_| result.as_raw() >= 0),
        }
    }

    /// Gives it to the driver as soon as its work ends, whatever the gate would say.
    pub fn let_through(mut self) {
        self.work.wait(Span(i64::MAX));
        let swapchain = &self.work.swapchain;
        // No one would see it, and the driver would block until someone did.
        if !(swapchain.dying.load(Acquire) && swapchain.would_block()) {
            self.carry_out();
        }
    }
}

impl Drop for Present {
    fn drop(&mut self) {
        self.count(-1);
    }
}
