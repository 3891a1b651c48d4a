//! A present that the layer has taken from the program, and has yet to give to the driver.

use crate::objects::queue::Queue;
use crate::objects::swapchain::{Signals, Swapchain};
use crate::present::extras::Extras;
use crate::present::feedback;
use ash::vk;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use swaplock_gate::{Event, Span, Time};
use swaplock_vblank::now;

/// While one exists, it is counted by its swapchain, its surface and its queue.
pub struct Present {
    pub work: Work,
    image: u32,
    /// The index of the device's queue that will carry it out.
    pub queue: usize,
    pub extras: Extras,
}

/// The GPU work that a present waits for.
#[derive(Clone)]
pub struct Work {
    pub swapchain: Arc<Swapchain>,
    pub signals: Signals,
}

/// What came of giving a present to the driver.
pub struct Returned {
    pub event: Event<Present>,
    pub at: Time,
    pub result: vk::Result,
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
        let (swapchain, change) = (&self.work.swapchain, change.cast_unsigned());
        self.queue().pending.fetch_add(change, AcqRel);
        swapchain.surface.held.fetch_add(change, AcqRel);
        swapchain.held.fetch_add(change, AcqRel);
    }

    pub fn queue(&self) -> &Queue {
        &self.work.swapchain.device.queues[self.queue]
    }

    /// Gives it to the driver. Its work must have ended, or the driver might block for it.
    pub fn carry_out(&mut self) -> Returned {
        let swapchain = &*self.work.swapchain;
        let device = &*swapchain.device;
        if let Some(clock) = &*swapchain.surface.clock.read() {
            clock.before_present(swapchain.serial().wrapping_add(1));
        }
        let mut history = swapchain.lock.lock();
        // Under the lock, so that no acquire counts on an image that the driver has yet to get.
        let serial = swapchain.next_serial(self.image);
        let theirs = self.extras.present_id();
        feedback::label(swapchain, &mut history, serial, &mut self.extras);
        let queue = self.queue();
        let locked = queue.lock.lock();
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
        let (at, is_taken) = (now(), result.as_raw() >= 0);
        history.presented = at;
        drop((locked, history));
        if let (false, Some(clock)) = (is_taken, &*swapchain.surface.clock.read()) {
            clock.present_failed();
        }
        swapchain.defer(result);
        if is_taken {
            swapchain.surface.is_lit.store(true, Release);
            swapchain.ids.note(theirs, self.extras.present_id());
        }
        swapchain.presented_on.store(self.queue, Release);
        let event = Event::Returned {
            called,
            serial: is_taken.then_some(serial),
        };
        Returned { event, at, result }
    }

    /// Keeps its image for the program's next acquire, unshown. Its work must have ended.
    pub fn discard(self) {
        let swapchain = &self.work.swapchain;
        swapchain.discarded.lock().push((self.image, self.queue));
        swapchain.has_discarded.store(true, Release);
        swapchain.ids.note(self.extras.present_id(), 0);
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

/// What an acquire signals, and where it writes the image's index.
pub type Outputs = (vk::Semaphore, vk::Fence, *mut u32);

/// Acquires an image that was discarded, if there is one.
///
/// # Safety
///
/// `outputs` must be those of a valid acquire on `swapchain`.
pub unsafe fn reacquire(swapchain: &Swapchain, outputs: Outputs) -> Option<vk::Result> {
    let (image, index) = swapchain.discarded.lock().pop()?;
    let (device, (semaphore, fence, out)) = (&swapchain.device, outputs);
    let ours = [swapchain.signals.lock()[image as usize].semaphore];
    let (queue, theirs) = (&device.queues[index], [semaphore]);
    // No present waited for our semaphore, and the next one of this image needs it unsignalled.
    let batch = vk::SubmitInfo::default()
        .wait_semaphores(&ours)
        .wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS])
        .signal_semaphores(&theirs[..usize::from(semaphore != vk::Semaphore::null())]);
    swapchain.presented_on.store(index, Release);
    let _locked = queue.lock.lock();
    // SAFETY: as required, and the queue is locked.
    unsafe {
        let submitted = device.core.queue_submit(queue.handle, &[batch], fence);
        let result = submitted.map(|()| out.write(image));
        Some(result.err().unwrap_or_default())
    }
}

impl Drop for Present {
    fn drop(&mut self) {
        self.count(-1);
    }
}
