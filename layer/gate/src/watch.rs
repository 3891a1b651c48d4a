//! Who waits for a present's GPU work. Most programs go from a present straight to an acquire, and
//! must sleep there anyway. If they wait for the work too, the release thread wakes once a frame
//! instead of three times, and waking threads is most of what the layer costs.
//!
//! The wait is lent to the program until a fixed time, before which the present could not leave.
//! From then on it is the release thread's, so a program that does not come delays nothing.

use crate::window::{Held, Window};
use crate::{Admission, Barrier, Gate, Span, ThreadId, Time, WindowId};

impl<P> Held<P> {
    /// Until when the wait for its work is the program's, if it is now.
    pub(crate) fn lent(&self, now: Time) -> Option<Time> {
        self.lent_until
            .filter(|until| self.done.is_none() && now < *until)
    }
}

impl<P, B: Barrier> Gate<P, B> {
    /// Until when the wait would be lent, for a present of `window` made now.
    pub(crate) fn loan(&self, window: &Window<P>, now: Time) -> Option<Time> {
        // Other hosts must hear of readiness well before the release.
        let local = self.group(window.group?)?.state.trip == Span::ZERO;
        let idle = window.queue.is_empty() && !window.is_leaving();
        let until = window.pacer.not_before(window.pace);
        // Until the work is seen to end, peers with a shorter interval count their time-out.
        let longest = window.pacer.grid().period * 2;
        let longest = longest.min(self.config.timeout.map_or(longest, |limit| limit / 2));
        let soon = now < until && until - now < longest;
        (window.acquires_at_once && window.gates() && local && idle && soon).then_some(until)
    }

    /// `thread` is in an acquire that may last until `deadline`. Returns the present whose work it
    /// should wait for, and until when; it then calls [`Self::watched`]. `is_own` accepts the
    /// presents of the acquire's swapchain, which no other thread can reuse or destroy meanwhile.
    pub fn watch(
        &mut self,
        id: WindowId,
        thread: ThreadId,
        is_own: impl Fn(&P) -> bool,
        deadline: Time,
        now: Time,
    ) -> Option<(&P, Time)> {
        let (index, admission) = (self.index(id)?, self.admission(id, thread, now));
        let window = &mut self.windows[index];
        if let Some(issued) = window.issued.take() {
            window.acquires_at_once = now - issued < window.pacer.grid().period / 16;
        }
        let front = window.queue.front_mut()?;
        let lent = front.lent(now)?;
        match admission {
            Admission::Held(again) if now < deadline && front.payload.iter().any(is_own) => {
                Some((front.payload.as_ref()?, lent.min(again).min(deadline)))
            }
            _ => {
                front.lent_until = None;
                None
            }
        }
    }

    /// The wait from [`Self::watch`] is over. If the work has not `ended`, it goes back to the
    /// release thread.
    pub fn watched(&mut self, id: WindowId, is_own: impl Fn(&P) -> bool, ended: bool, now: Time) {
        let front = self.window(id).and_then(|window| window.queue.front());
        let is_lent =
            front.is_some_and(|it| it.lent(now).is_some() && it.payload.iter().any(is_own));
        self.end_loan(id);
        if ended && is_lent {
            self.finished(id, now);
        }
    }

    /// Gives the wait back to the window's release thread.
    pub fn end_loan(&mut self, id: WindowId) {
        let index = self.index(id);
        if let Some(front) = index.and_then(|index| self.windows[index].queue.front_mut()) {
            front.lent_until = None;
        }
    }
}
