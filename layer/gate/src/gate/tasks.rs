//! What a window's release thread does next.

use super::Gate;
use crate::present::{Present, Stage};
use crate::{Barrier, Group, Span, Time, Window, WindowId};

#[derive(Debug, PartialEq, Eq)]
#[must_use]
pub enum Task<'a, P> {
    /// Wait for this present's GPU work, until this time at most, and send `Rendered`.
    AwaitGpu(&'a P, Time),
    /// Call [`Gate::take`], present, and send `Returned`.
    Present,
    /// Call [`Gate::take`], and give the image back to the program unshown.
    Discard,
    /// Collect feedback, and send it. It must include an answer for the present with this serial.
    Poll(u32),
    /// Call [`Gate::handle_timeout`] at this time, or at a new round if the window awaits one.
    Sleep(Time),
}

impl<P> Task<'_, P> {
    /// When the thread must be awake for it. One that sleeps longer must be woken.
    pub fn due(&self, now: Time) -> Time {
        match self {
            Self::Sleep(until) => *until,
            _ => now,
        }
    }
}

impl<P, B: Barrier> Gate<P, B> {
    pub fn poll_task(&self, id: WindowId, now: Time) -> Task<'_, P> {
        let Some(window) = self.window(id) else {
            return Task::Sleep(Time::NEVER);
        };
        let release = window.scheduled().unwrap_or(Time::NEVER);
        let (serial, poll) = window.next_poll().unwrap_or((0, Time::NEVER));
        let until = release.min(poll).min(window.feedback_limit());
        let rendering = window
            .front()
            .filter(|front| front.stage == Stage::Rendering);
        if now >= release {
            Task::Present
        } else if now >= poll {
            Task::Poll(serial)
        } else if window.discards(now) {
            Task::Discard
        } else if let Some(payload) = rendering.and_then(|front| front.payload.as_ref()) {
            Task::AwaitGpu(payload, until)
        } else if window.ready_at().is_some() && now < self.listens_from(window) {
            // Whatever the round decides, nothing leaves before this, so one wake-up will do.
            Task::Sleep(window.wake_at().min(until))
        } else {
            let group = self.group_of(window).filter(|_| window.front().is_some());
            Task::Sleep(group.map_or(Time::NEVER, Group::wake).min(until))
        }
    }

    /// Whether a round that is decided now could release the window's present at once. If not, its
    /// release thread need not wake for the round.
    pub fn awaits_round(&self, window: &Window<P>, now: Time) -> bool {
        let waiting = window.in_rounds() && !window.is_busy() && window.front().is_some();
        waiting && (window.ready_at().is_none() || now >= self.listens_from(window))
    }

    /// A ready window sleeps until its round is decided, or until its earliest release, whichever is
    /// likely to come later. The latest round is the guide: did it wait for a member?
    fn listens_from(&self, window: &Window<P>) -> Time {
        match self.group_of(window) {
            Some(group) if group.state().delay > Span::ZERO => Time::LONG_AGO,
            _ => window.wake_at(),
        }
    }

    /// Hands over the present of [`Task::Present`] or [`Task::Discard`].
    pub fn take(&mut self, id: WindowId, now: Time) -> Option<P> {
        let index = self.index(id)?;
        let window = &mut self.windows[index];
        if window.scheduled().is_none_or(|release| now < release) {
            let discarded = window.remove_front();
            self.step(false, now);
            return discarded;
        }
        let present = window.presents.iter_mut().find(|it| it.is_leaving())?;
        present.stage = Stage::Presenting;
        present.payload.take()
    }

    /// Takes back the oldest present that `wanted` accepts. It still counts for its round.
    pub fn withdraw(&mut self, id: WindowId, wanted: impl Fn(&P) -> bool, now: Time) -> Option<P> {
        let index = self.index(id)?;
        let presents = &mut self.windows[index].presents;
        let at = presents
            .iter()
            .position(|it| it.payload.as_ref().is_some_and(&wanted))?;
        let payload = presents[at].payload.take();
        match presents[at].stage {
            Stage::Scheduled => drop(presents.remove(at)),
            Stage::Rendering => {
                (presents[at].stage, presents[at].outcome.ready) = (Stage::Ready, now)
            }
            _ => {}
        }
        self.step(false, now);
        payload
    }

    /// Takes back all of a window's presents, and tells the outcomes that are predicted. It applies
    /// no rule of rounds, so it is safe after a panic.
    pub fn abandon(&mut self, id: WindowId, now: Time) -> Vec<P> {
        let Some(window) = self.windows.iter_mut().find(|each| each.id() == id) else {
            return Vec::new();
        };
        window.assume(usize::MAX);
        window.retire(&mut self.notices, now);
        let payload = |present: Present<P>| present.payload;
        window.presents.drain(..).filter_map(payload).collect()
    }
}
