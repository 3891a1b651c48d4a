//! Submits to a queue that presents share, where there is no spare one.
//!
//! New work would get ahead of a held present, so it waits. But most engines begin a frame with a
//! small upload, and to hold that would stop the CPU from overlapping the GPU. So a submit that was
//! held, and is not its frame's last, is timed once. If it is light, the like pass from then on.
//!
//! Holding a frame's last submit keeps the program within two frames of the rounds. A window with
//! long frames must be further ahead than that, so all its submits get the same trial.

use super::state::ENGINE;
use crate::objects::device::Device;
use crate::objects::queue::Queue;
use ash::vk;
use std::sync::atomic::Ordering::Relaxed;
use swaplock_gate::policy::{LIGHT_SUBMIT, LIGHT_SUBMIT_MEMORY};
use swaplock_vblank::now;

/// Runs `call` with the queue locked. It is a submit of the program's, or the layer's own empty one
/// that ends each frame.
#[inline]
pub fn submit(device: &Device, queue: &Queue, call: impl FnOnce() -> vk::Result) -> vk::Result {
    let is_on_trial = queue.is_shared.load(Relaxed) && wait_for_turn(queue);
    let limit = is_on_trial.then(|| now() + LIGHT_SUBMIT);
    let locked = queue.lock.lock();
    let result = call();
    drop(locked);
    if let Some(limit) = limit {
        // The present has left, so its work has ended and this is all that the queue has. A driver
        // may also do the work within the call.
        let left = u64::try_from((limit - now()).0);
        let is_light = left.is_ok_and(|it| device.wait_idle(queue, it, Vec::new()).is_ok());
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
    // The last two of a frame are the program's last and the layer's.
    let may_pass = submits.runs_ahead || submits.made < submits.usual.saturating_sub(1);
    let passes = may_pass && index < submits.light;
    let is_untried = may_pass && index == submits.light && !submits.next_is_heavy;
    drop(submits);
    !passes && ENGINE.hold_submit(queue) && is_untried
}

/// A present is held for `queue`, of a window that has `missed` so many refreshes.
pub fn end_frame(queue: &Queue, missed: u64, runs_ahead: bool) {
    queue.is_shared.store(true, Relaxed);
    let mut submits = queue.submits.lock();
    submits.runs_ahead = runs_ahead;
    // A submit that passed may have been the cause.
    if missed > submits.missed || submits.age >= LIGHT_SUBMIT_MEMORY {
        (submits.light, submits.next_is_heavy, submits.age) = (0, false, 0);
    }
    (submits.usual, submits.made) = (submits.made, 0);
    (submits.age, submits.missed) = (submits.age + 1, missed.max(submits.missed));
}
