//! `vkQueuePresentKHR`: it takes the present and returns. Blocking here would deadlock a thread
//! that presents two windows in turn.

use crate::engine::{ENGINE, locked_time, submits, this_thread, threads};
use crate::entry::guard::guard;
use crate::objects::device::Device;
use crate::objects::queue::Queue;
use crate::objects::surface::next_number;
use crate::objects::swapchain::{Swapchain, graver};
use crate::present::extras::Extras;
use crate::present::held::{Present, Work};
use crate::present::{modes, passing};
use crate::support::chain::{self, array};
use crate::support::inject;
use crate::support::logger::warn_once;
use ash::vk::{self, Handle};
use smallvec::SmallVec;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use swaplock_gate::{Event, Time, Wait};

type Info<'a> = vk::PresentInfoKHR<'a>;
/// One for each swapchain of a call, without allocating for the usual few.
type Each<T> = SmallVec<[T; 8]>;

pub unsafe extern "system" fn present(handle: vk::Queue, info: *const Info<'_>) -> vk::Result {
    // SAFETY: the program's arguments.
    guard(|| unsafe {
        let (device, info) = (Device::of(handle)?, info.as_ref()?);
        let handles = array(info.p_swapchains, info.swapchain_count);
        let swapchains: Each<_> = handles
            .iter()
            .filter_map(|it| device.swapchains.get(it.as_raw()))
            .collect();
        let queue = device.queue(handle);
        let swaps = swapchains.iter().filter(|each| each.surface.take_swap());
        let is_swap = swaps.count() > 0;
        let is_engaged = swapchains.iter().any(|each| each.is_engaged());
        if !is_swap {
            swapchains.iter().for_each(|each| follow_swaps(each));
        } else if is_engaged {
            let known = queue.filter(|_| swapchains.len() == handles.len());
            if let Some(result) = known.and_then(|queue| hold(&device, queue, info, &swapchains)) {
                return Some(result);
            }
            swapchains.iter().for_each(|each| stand_aside(each));
        }
        if is_swap {
            swapchains.iter().for_each(|it| it.surface.note_present());
            locked_time::pass();
        }
        if let Some(queue) = queue.filter(|it| it.pending.load(Relaxed) > 0) {
            ENGINE.hold_submit(queue);
        }
        let mut result = {
            let _swapchains = is_engaged.then(|| Swapchain::lock_all(&swapchains));
            let _queue = queue.map(|it| it.lock.lock());
            let next = device.swapchain.queue_present_khr;
            passing::pass(info, &swapchains, |info| next(handle, info))
        };
        if swapchains.len() == handles.len() {
            result = graver(result, tell_deferred(info, &swapchains, true));
        }
        Some(result)
    })
}

/// A present that is no swap is in no round. It follows the swaps before it, and the others go on
/// waiting for its window.
fn follow_swaps(swapchain: &Swapchain) {
    ENGINE.wait(swapchain.surface.id, Wait::Swap);
    ENGINE.flush(swapchain);
}

/// A present that cannot be held goes through at once, after those before it, and no one waits for
/// its window until one can be held again.
fn stand_aside(swapchain: &Swapchain) {
    ENGINE.flush(swapchain);
    swapchain.aside.store(true, Relaxed);
    ENGINE.send(swapchain.surface.id, Event::PassedThrough);
}

/// Reports what the driver said of earlier presents. `filled` says whether `pResults` has answers.
unsafe fn tell_deferred(
    info: &Info<'_>,
    swapchains: &[Arc<Swapchain>],
    filled: bool,
) -> vk::Result {
    let mut all = vk::Result::SUCCESS;
    for (index, swapchain) in swapchains.iter().enumerate() {
        let result = swapchain.deferred();
        all = graver(all, result);
        if !info.p_results.is_null() {
            // SAFETY: the array has a place for each swapchain.
            unsafe {
                let place = info.p_results.add(index);
                place.write(if filled {
                    graver(place.read(), result)
                } else {
                    result
                });
            }
        }
    }
    all
}

/// Takes the presents of one call. `None` means that they cannot be held, and nothing has changed.
///
/// The call's semaphores serve all its swapchains, so one that is no member is taken too, and let
/// go as soon as its work ends.
unsafe fn hold(
    device: &Device,
    queue: &Queue,
    info: &Info<'_>,
    swapchains: &[Arc<Swapchain>],
) -> Option<vk::Result> {
    let can_hold = |it: &Arc<Swapchain>| !it.shared && threads::start_releaser(&it.surface);
    if ENGINE.has_ended() || !swapchains.iter().all(can_hold) {
        return None;
    }

    let mut presents = Each::new();
    // SAFETY: the program's arguments.
    let images = unsafe { array(info.p_image_indices, info.swapchain_count) };
    for (index, (swapchain, image)) in swapchains.iter().zip(images).enumerate() {
        // SAFETY: the program's arguments.
        let extras = unsafe { Extras::copy(info.p_next, index) }.inspect_err(|kind| {
            warn_once!(
                "a present carries a structure that this Swaplock cannot copy (sType {}); \
                 such presents are not synchronised",
                kind.as_raw()
            );
        });
        let work = Work {
            swapchain: swapchain.clone(),
            signals: swapchain.signals(*image).ok()?,
        };
        let presenter = device.presenter(queue.handle, swapchain.lane)?;
        presents.push((work, *image, presenter, extras.ok()?));
    }
    device.has_held.store(true, Release);
    let fences = presents
        .iter()
        .flat_map(|(work, .., extras)| [Some(work.signals.fence), extras.fence]);
    let ours: Each<_> = presents
        .iter()
        .map(|(work, ..)| work.signals.semaphore)
        .collect();
    // SAFETY: the program's arguments, and objects that are ready for use.
    if let Err(error) = unsafe { consume(device, queue, info, &ours, fences.flatten()) } {
        swapchains.iter().for_each(|each| each.defer(error));
        ENGINE.with(|state, now| {
            swapchains
                .iter()
                .for_each(|it| state.note_failure(it.surface.id, error, now))
        });
        presents.clear();
    }
    for (work, image, presenter, extras) in presents {
        enqueue(Present::new(work, image, presenter, extras));
    }
    for surface in swapchains.iter().map(|it| &it.surface) {
        // Vulkan promises that a Wayland surface is committed within the call, and a compositor may
        // end a program whose later requests overtake that commit.
        let in_order = surface.is_composited();
        ENGINE.wait(surface.id, Wait::Return { in_order });
    }
    // SAFETY: the program's arguments.
    Some(unsafe { tell_deferred(info, swapchains, false) })
}

/// Waits for the call's semaphores on the queue now, so that the program may reuse them whenever
/// it could have without us, and signals `ours` and `fences` after that.
unsafe fn consume(
    device: &Device,
    queue: &Queue,
    info: &Info<'_>,
    ours: &[vk::Semaphore],
    mut fences: impl Iterator<Item = vk::Fence>,
) -> Result<(), vk::Result> {
    // SAFETY: the caller vouches for the call and the fences, and the queue is locked.
    unsafe {
        let semaphores = array(info.p_wait_semaphores, info.wait_semaphore_count);
        let stages = Each::from_elem(vk::PipelineStageFlags::ALL_COMMANDS, semaphores.len());
        let mut batch = vk::SubmitInfo::default()
            .signal_semaphores(ours)
            .wait_semaphores(semaphores)
            .wait_dst_stage_mask(&stages);
        let mut boundary = chain::find::<vk::FrameBoundaryEXT<'_>>(info.p_next).copied();
        if let Some(boundary) = &mut boundary {
            boundary.p_next = std::ptr::null();
            batch = batch.push_next(boundary);
        }
        let (core, first) = (&device.core, fences.next().unwrap_or_default());
        let submit = || {
            let submitted = core
                .queue_submit(queue.handle, &[batch], first)
                .and_then(|()| {
                    fences.try_for_each(|fence| core.queue_submit(queue.handle, &[], fence))
                });
            submitted.err().unwrap_or_default()
        };
        submits::submit(device, queue, submit).result()
    }
}

fn enqueue(present: Present) {
    let swapchain = present.work.swapchain.clone();
    let (surface, id) = (&swapchain.surface, swapchain.surface.id);
    let clocks = locked_time::begin_present(surface);
    surface.note_present();
    let queue = &swapchain.device.queues[present.queue];
    let mut present = Some(present);
    let known = ENGINE.find(|state, now| {
        inject("present");
        let gate = &mut state.gate;
        clocks.as_ref().map(|it| it.count_sleep(gate));
        if swapchain.aside.swap(false, Relaxed) {
            gate.handle(id, Event::Live(surface.has_display()), now);
        }
        let (pacing, mut payload) = (gate.window(id)?.pacing(), present.take()?);
        payload.extras.mode = modes::switch(&swapchain, pacing, payload.extras.mode);
        let modes = swapchain.modes();
        let event = Event::Present {
            payload,
            waits: modes.waits,
            mode: modes::kind(modes.given),
            thread: this_thread(),
            order: next_number(),
        };
        gate.handle(id, event, now);
        clocks.as_ref().map(|it| it.step(gate));
        let window = gate.window(id)?;
        let changed = Some(pacing).filter(|it| *it != modes.pacing);
        let frame = (window.counts().missed, window.runs_ahead());
        Some((window.images_in_transit(), frame, changed))
    });
    let (lag, (missed, runs_ahead), changed) = known.unwrap_or_default();
    // At interval 0 the mode depends on the other members too.
    if let Some(pacing) = changed {
        modes::review(surface, pacing);
    }
    modes::note_lag(&swapchain, lag);
    // A submit that waits for another queue's work can be timed as light, and still delay a present.
    let queues = swapchain.device.queues.iter().filter(|it| !it.spare);
    submits::end_frame(queue, missed, runs_ahead && queues.count() == 1);
    // The layer has stopped meanwhile. The presents before this one are on their way.
    if let Some(present) = present {
        ENGINE.drain_until(Time::NEVER, || surface.held.load(Relaxed) <= 1);
        present.let_through();
    }
}
