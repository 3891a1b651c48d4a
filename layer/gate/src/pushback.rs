//! When the program must wait: in an acquire, and in a submit that would get ahead of a present.

use crate::window::Window;
use crate::{Barrier, Gate, Span, ThreadId, Time, WindowId};

/// The longest that a call with no time-out waits for the GPU, or for the driver.
const HOLD_LIMIT: Span = Span::secs(1);

/// The answer to an acquire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Admission {
    Now,
    /// Nothing is held, but the frame is best begun at this time.
    Paced(Time),
    /// Ask again when a present has left, or at this time.
    Held(Time),
}

impl<P, B: Barrier> Gate<P, B> {
    /// Whether `thread` may begin a frame of this window.
    pub fn admission(&self, id: WindowId, thread: ThreadId, now: Time) -> Admission {
        let Some(window) = self.window(id) else {
            return Admission::Now;
        };
        let held = window.held();
        if held > 0 && self.owes_present(window, thread) {
            return Admission::Now;
        }
        let period = window.pacer.grid().period;
        if window.pace == 0 || period == Span::ZERO {
            return if held == 0 {
                Admission::Now
            } else {
                Admission::Held(Time::NEVER)
            };
        }
        let same_loop = |each: &&Window<P>| each.place.thread == window.place.thread;
        let works = self
            .windows
            .iter()
            .filter(same_loop)
            .map(Window::expected_work);
        // A frame must be ready earlier by the time that other hosts take to agree on it.
        let group = window.group.and_then(|id| self.group(id));
        let trip = group.map_or(Span::ZERO, |group| group.state.trip);
        let work = works.fold(trip, |sum, each| sum + each);
        let frame = period * i64::from(window.pace);
        let spare = frame - work * 5 / 4;
        let start_after = |release: Time| match self.config.low_latency {
            true => {
                let deadline = window.pacer.grid().next(release) + frame - window.pacer.margin();
                // The last part is for waking late, which `work` does not include.
                deadline - work * 5 / 4 - period / 6
            }
            // Drawing at once would compete with the other members' presents for the processor.
            // A frame that may outlast its interval begins that much *before* the release.
            false => release + spare.min(window.pacer.rush()),
        };
        if held == 0 {
            let start = start_after(window.released_at);
            return if now >= start {
                Admission::Now
            } else {
                Admission::Paced(start)
            };
        }
        let start = start_after(window.next_release());
        let head_start = held == 1 && spare < Span::ZERO && !self.config.low_latency;
        match now < start {
            true => Admission::Held(start),
            false if head_start => Admission::Now,
            false => Admission::Held(Time::NEVER),
        }
    }

    /// Whether the round that `window` waits for needs a present that only `thread` can make.
    fn owes_present(&self, window: &Window<P>, thread: ThreadId) -> bool {
        let theirs = |each: &Window<P>| {
            each.place.thread.is_none_or(|last| last == thread)
                || each.place.thread == window.place.thread
        };
        self.peers(window)
            .any(|each| each.queue.len() < window.queue.len() && theirs(each))
    }

    /// The windows of this process that a round of `window` waits for.
    fn peers<'a>(&'a self, window: &'a Window<P>) -> impl Iterator<Item = &'a Window<P>> {
        let barrier = |each: &Window<P>| self.group(each.group?)?.barrier_id();
        let own = barrier(window);
        self.windows.iter().filter(move |each| {
            let together = each.group == window.group || (own.is_some() && barrier(each) == own);
            window.in_rounds() && each.gates() && together
        })
    }

    /// The window for whose present a submit must wait, and when to ask again unless that leaves
    /// first. `on_queue` says whether a present will use the queue of that submit, and so would wait
    /// for its work.
    pub fn submit_hold(
        &self,
        on_queue: impl Fn(&P) -> bool,
        now: Time,
    ) -> Option<(WindowId, Time)> {
        let hold =
            |window: &Window<P>| Some((window.id, self.holds_submit(window, &on_queue, now)?));
        self.windows
            .iter()
            .filter_map(hold)
            .min_by_key(|(_, again)| *again)
    }

    /// Until when a submit that this window held must still wait: while the driver has the present,
    /// and then while its work would compete with the other groups' presents.
    pub fn submit_rest(&self, id: WindowId, now: Time) -> Option<Time> {
        let window = self.window(id)?;
        let Some((_, release)) = window
            .leaving
            .as_ref()
            .filter(|(held, _)| held.payload.is_none())
        else {
            return self.rest_after(window, window.released_at, now);
        };
        let limit = self.hold_limit(window).filter(|limit| now < *limit);
        self.rest_after(window, release.at, now).or(limit)
    }

    fn rest_after(&self, window: &Window<P>, release: Time, now: Time) -> Option<Time> {
        let state = &self.group(window.group?)?.state;
        let (end, period) = (release + window.pacer.rush(), window.pacer.grid().period);
        // A network, displays out of phase or a busy GPU leave a frame no time to spare.
        let has_time = state.trip == Span::ZERO && state.spread.max(window.gpu.usual) < period / 2;
        (state.groups > 1 && window.pace > 0 && has_time && now < end).then_some(end)
    }

    fn holds_submit(
        &self,
        window: &Window<P>,
        on_queue: impl Fn(&P) -> bool,
        now: Time,
    ) -> Option<Time> {
        let next = window.payloads().next().filter(|_| window.gates())?;
        if !window.is_leaving() && self.peers(window).any(|each| each.queue.is_empty()) {
            return None;
        }
        let (release, limit) = (window.next_release(), self.hold_limit(window)?);
        let reach = window.pacer.grid().period.max(window.gpu.peak * 2);
        // Sleeping through the rest at once saves a wake-up.
        let again = self
            .rest_after(window, release, now)
            .map_or(limit, |end| end.min(limit));
        (on_queue(next) && now + reach >= release && now < limit).then_some(again)
    }

    /// Until when `thread` must stay in its present of this window, unless that leaves first. It is
    /// for window systems on which the program's next requests must follow the present.
    pub fn present_hold(&self, id: WindowId, thread: ThreadId, now: Time) -> Option<Time> {
        let window = self.window(id).filter(|it| it.held() > 0 && !it.hidden)?;
        let limit = self.hold_limit(window)?;
        (!self.owes_present(window, thread) && now < limit).then_some(limit)
    }

    /// When to stop waiting for the next present of `window` in a call that has no time-out. Other
    /// threads may be stuck behind that call, so a peer that stalls is not waited for.
    fn hold_limit(&self, window: &Window<P>) -> Option<Time> {
        if window.is_leaving() {
            return Some(window.next_release() + HOLD_LIMIT);
        }
        let group = window.group.and_then(|id| self.group(id));
        // The round after a join must give way first. If this call did, a program with a barrier of
        // its own could complete that round a frame apart, and then stay so.
        let patience = group.map(|it| it.state).unwrap_or_default().patience() * 3 / 2;
        let front = window.queue.front()?;
        Some(front.done.map_or(front.issued + HOLD_LIMIT, |done| {
            done.max(window.not_before()) + patience
        }))
    }

    /// A submit by `thread` was held for `span`, which is no part of its frames' work.
    pub fn was_held(&mut self, thread: ThreadId, span: Span) {
        for window in self
            .windows
            .iter_mut()
            .filter(|each| each.place.thread == Some(thread))
        {
            window.started = window.started.map(|started| started + span);
        }
    }
}
