//! Where the program's threads wait: in an acquire, in a submit, and for presents to leave.

use super::{Engine, this_thread};
use crate::guard::{contain, inject};
use crate::held::Present;
use crate::swapchain::Swapchain;
use ash::vk;
use std::sync::atomic::Ordering::{Acquire, Release};
use swaplock_barrier::Slot;
use swaplock_gate::{Admission, Gate, Span, ThreadId, Time, WindowId};
use swaplock_vblank::now;

/// Going on this much sooner is not worth a wake-up.
const SLACK: Span = Span::micros(100);

#[derive(Clone, Copy)]
enum Want {
    /// To begin a frame of this window, by this time.
    Frame(WindowId, Time),
    /// To make a submit to this queue, which this window has held.
    Submit(vk::Queue, WindowId),
    /// To return from a present of this window.
    Return(WindowId),
}

/// A thread of the program that sleeps, so that it is woken only when it can go on sooner.
pub struct Waiter {
    thread: ThreadId,
    /// `None` wakes at every change.
    want: Option<Want>,
    until: Time,
}

fn uses(queue: vk::Queue) -> impl Fn(&Present) -> bool {
    move |present| present.queue().handle == queue
}

impl Want {
    /// When to look again; `None` to go on now.
    fn wait(self, gate: &Gate<Present, Slot>, thread: ThreadId, now: Time) -> Option<Time> {
        match self {
            Self::Frame(window, deadline) => match gate.admission(window, thread, now) {
                Admission::Now => None,
                // Pacing is a courtesy, and never the cause of a time-out.
                Admission::Paced(start) => (start <= deadline).then_some(start),
                Admission::Held(again) => Some(again.min(deadline)),
            },
            Self::Return(window) => gate.present_hold(window, thread, now),
            Self::Submit(queue, window) => match gate.submit_hold(uses(queue), now) {
                Some((_, again)) => Some(again),
                None => gate.submit_rest(window, now),
            },
        }
    }
}

impl Waiter {
    pub fn is_due(&self, gate: &Gate<Present, Slot>, now: Time) -> bool {
        let wait = self.want.and_then(|want| want.wait(gate, self.thread, now));
        wait.is_none_or(|until| until + SLACK < self.until)
    }
}

impl Engine {
    fn sleep(
        &self,
        state: &mut parking_lot::MutexGuard<'_, super::State>,
        want: Option<Want>,
        until: Time,
    ) {
        let thread = this_thread();
        state.waiters.push(Waiter {
            thread,
            want,
            until,
        });
        // Bounded, so that even a fault that loses a wake-up cannot hang the program.
        self.progress
            .wait_for(state, (until - now()).min(Span::secs(1)).to_duration());
        state.waiters.retain(|each| each.thread != thread);
    }

    /// Waits until `want` is granted, or `deadline`. Returns whether it was.
    fn wait(&self, want: Want, deadline: Time) -> bool {
        let wait = || {
            let mut state = self.state.lock();
            while !self.has_ended() {
                let now = now();
                match want.wait(&state.gate, this_thread(), now) {
                    None => break,
                    Some(_) if now >= deadline => return false,
                    Some(until) => self.sleep(&mut state, Some(want), until),
                }
            }
            true
        };
        contain(wait).unwrap_or(true)
    }

    /// Waits until the program may begin a frame of `swapchain`. Returns false at `deadline`.
    pub fn admit(&self, swapchain: &Swapchain, deadline: Time) -> bool {
        let (window, thread) = (swapchain.surface.id, this_thread());
        let is_own = |present: &Present| std::ptr::eq(&*present.work.swapchain, swapchain);
        let watch = self.with(|state, now| {
            inject("acquire");
            state.gate.turn_to(window, thread, now);
            // Only the release thread looks whether a compositor would block the present.
            if swapchain.surface.is_composited() {
                return None;
            }
            let (present, until) = state.gate.watch(window, thread, is_own, deadline, now)?;
            Some((present.work.clone(), until))
        });
        if let Some((work, until)) = watch.flatten() {
            let ended = work.wait(until - now());
            self.with(|state, now| state.gate.watched(window, is_own, ended, now));
        }
        self.wait(Want::Frame(window, deadline), deadline)
    }

    /// Waits while work on `queue` would delay a present that is about to leave.
    pub fn hold_submit(&self, queue: vk::Queue) {
        let held = self.with(|state, now| Some((state.gate.submit_hold(uses(queue), now)?, now)));
        if let Some(((window, _), since)) = held.flatten() {
            self.wait(Want::Submit(queue, window), Time::NEVER);
            self.with(|state, now| state.gate.was_held(this_thread(), now - since));
        }
    }

    /// Waits while the program's next requests to its window system could overtake its present.
    pub fn hold_return(&self, window: WindowId) {
        self.wait(Want::Return(window), Time::NEVER);
    }

    /// Waits for the release threads, until `finished` or `deadline`.
    pub fn drain_until(&self, deadline: Time, finished: impl Fn() -> bool) {
        let mut state = self.state.lock();
        while !finished() && !state.workers.is_empty() && now() < deadline {
            self.sleep(&mut state, None, deadline);
        }
    }

    pub fn drain(&self, finished: impl Fn() -> bool) {
        self.drain_until(Time::NEVER, finished);
    }

    /// Lets the held presents of `swapchain` go. It waits for their GPU work, but for no peer.
    pub fn flush(&self, swapchain: &Swapchain) {
        let flushed = || swapchain.held.load(Acquire) == 0;
        if !flushed() {
            swapchain.hurried.store(true, Release);
            self.nudge(swapchain.surface.id);
            self.drain(flushed);
            swapchain.hurried.store(false, Release);
        }
    }
}
