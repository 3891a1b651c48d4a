//! Where the program's threads wait: in an acquire, in a submit, and for presents to leave.

use super::state::{Engine, State, Waiter, contain, this_thread};
use crate::objects::queue::Queue;
use crate::objects::swapchain::Swapchain;
use crate::present::held::Present;
use parking_lot::MutexGuard;
use std::sync::atomic::Ordering::{Acquire, Release};
use swaplock_gate::{Event, Span, Time, Wait, Window, WindowId};
use swaplock_vblank::now;

/// So that even a fault that loses a wake-up cannot hang the program.
const LONGEST_SLEEP: Span = Span::secs(1);

impl Engine {
    fn sleep(
        &self,
        state: &mut MutexGuard<'_, State>,
        wait: Option<(WindowId, Wait)>,
        until: Time,
    ) {
        let thread = this_thread();
        state.waiters.push(Waiter {
            thread,
            wait,
            until,
        });
        self.progress
            .wait_for(state, (until - now()).min(LONGEST_SLEEP).to_duration());
        state.waiters.retain(|each| each.thread != thread);
    }

    /// Waits for as long as the gate says. Returns false if an acquire's time-out comes first.
    pub fn wait(&self, window: WindowId, wait: Wait) -> bool {
        let wait = || {
            let mut state = self.state.lock();
            while !self.has_ended() {
                let now = now();
                match (state.gate.poll_wait(window, wait, this_thread(), now), wait) {
                    (None, _) => break,
                    (Some(_), Wait::Acquire(deadline)) if now >= deadline => return false,
                    (Some(until), Wait::Acquire(deadline)) => {
                        self.sleep(&mut state, Some((window, wait)), until.min(deadline));
                    }
                    (Some(until), _) => self.sleep(&mut state, Some((window, wait)), until),
                }
            }
            true
        };
        contain(wait).unwrap_or(true)
    }

    /// Waits while new work on `queue` would delay a present that is about to leave. The caller must
    /// hold no lock. Returns whether it waited.
    pub fn hold_submit(&self, queue: &Queue) -> bool {
        let holder = |state: &mut State, now| {
            let (gate, thread) = (&state.gate, this_thread());
            let holds = |window: &&Window<Present>| {
                let (next, id) = (window.payloads().next(), window.id());
                next.is_some_and(|it| it.queue().handle == queue.handle)
                    && gate.poll_wait(id, Wait::Submit, thread, now).is_some()
            };
            Some((gate.windows().iter().find(holds)?.id(), now))
        };
        let mut has_waited = false;
        while queue.pending.load(Acquire) > 0
            && let Some((window, since)) = self.find(holder)
        {
            has_waited = true;
            self.wait(window, Wait::Submit);
            self.send(window, Event::ThreadHeld(this_thread(), now() - since));
        }
        has_waited
    }

    /// Waits for the release threads, until `finished` or `deadline`.
    pub fn drain_until(&self, deadline: Time, finished: impl Fn() -> bool) {
        let mut state = self.state.lock();
        while !finished() && !state.releasers.is_empty() && now() < deadline {
            self.sleep(&mut state, None, deadline);
        }
    }

    /// Lets the held presents of `swapchain` go. It waits for their GPU work, but for no peer.
    pub fn flush(&self, swapchain: &Swapchain) {
        if swapchain.holds() {
            swapchain.hurried.store(true, Release);
            self.nudge(swapchain.surface.id);
            self.drain_until(Time::NEVER, || !swapchain.holds());
            swapchain.hurried.store(false, Release);
        }
    }
}
