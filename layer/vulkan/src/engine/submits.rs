//! Submits to a queue that presents share, where there is no spare one.
//!
//! New work would get ahead of a held present, so it waits. But most engines begin a frame with a
//! small upload, and to hold that would stop the CPU from overlapping the GPU. So a submit that was
//! held, and is not its frame's last, is timed once. If it is light, the like pass from then on.

use super::state::ENGINE;
use crate::objects::device::Device;
use crate::objects::queue::Queue;
use ash::vk;
use std::sync::atomic::Ordering::Relaxed;
use swaplock_gate::policy::{LIGHT_SUBMIT, LIGHT_SUBMIT_MEMORY};

/// Runs `call`, a submit of the program's, with the queue locked.
#[inline]
pub fn submit(device: &Device, queue: &Queue, call: impl FnOnce() -> vk::Result) -> vk::Result {
    let is_on_trial = queue.is_shared.load(Relaxed) && wait_for_turn(queue);
    let locked = queue.lock.lock();
    let result = call();
    drop(locked);
    if is_on_trial {
        // The present has left, so its work has ended and this is all that the queue has.
        let is_light = device
            .wait_idle(queue, LIGHT_SUBMIT.0.unsigned_abs(), Vec::new())
            .is_ok();
        let mut submits = queue.submits.lock();
        submits.light += u32::from(is_light);
        submits.next_is_heavy = !is_light;
    }
    result
}

/// Returns whether the submit is to be timed.
fn wait_for_turn(queue: &Queue) -> bool {
    let mut submits = queue.submits.lock();
    let index = submits.made;
    submits.made = index.saturating_add(1);
    let is_early = submits.made < submits.usual;
    let passes = is_early && index < submits.light;
    let is_untried = is_early && index == submits.light && !submits.next_is_heavy;
    drop(submits);
    !passes && ENGINE.hold_submit(queue) && is_untried
}

/// A present is held for `queue`, of a window that has `missed` so many refreshes.
pub fn end_frame(queue: &Queue, missed: u64) {
    queue.is_shared.store(true, Relaxed);
    let mut submits = queue.submits.lock();
    // A submit that passed may have been the cause.
    if missed > submits.missed || submits.age >= LIGHT_SUBMIT_MEMORY {
        (submits.light, submits.next_is_heavy, submits.age) = (0, false, 0);
    }
    (submits.usual, submits.made) = (submits.made, 0);
    (submits.age, submits.missed) = (submits.age + 1, missed.max(submits.missed));
}
