//! Back pressure: when a thread of the program must wait.

use super::Gate;
use crate::policy::*;
use crate::present::{Present, Stage};
use crate::work::Work;
use crate::{Barrier, BarrierState, Group, Span, State, ThreadId, Time, Window, WindowId};

/// A call that may have to wait, for a present of some window.
#[derive(Clone, Copy, Debug)]
pub enum Wait {
    /// An acquire, which times out at this time.
    Acquire(Time),
    /// A call that should follow the swap, such as a query of the counter that it swapped at.
    Swap,
    /// As `Swap`, and then until the display has shown the swap.
    Shown,
    /// A submit to the queue that the present will use, which would wait behind the new work.
    Submit,
    /// The present call itself. If `in_order`, the program's next requests to its window system
    /// should follow the present.
    Return { in_order: bool },
}

impl<P, B: Barrier> Gate<P, B> {
    /// When `thread` should ask again, unless something happens first; `None` to go on now.
    pub fn poll_wait(&self, id: WindowId, wait: Wait, thread: ThreadId, now: Time) -> Option<Time> {
        let window = self.window(id)?;
        let is_held = window.count(|it| it.payload.is_some() || it.is_leaving()) > 0;
        let until = match wait {
            Wait::Acquire(_) if is_held && self.owes_present(window, thread) => None,
            Wait::Acquire(deadline) => self.frame_start(window, is_held, deadline, now),
            Wait::Shown if !is_held => window.shown_by(),
            Wait::Swap | Wait::Shown if !is_held || self.owes_present(window, thread) => None,
            Wait::Swap | Wait::Shown if self.has_presented_all(window) => Some(Time::NEVER),
            // The thread that owes a present may be stuck behind this call.
            Wait::Swap | Wait::Shown => self.hold_limit(window),
            Wait::Submit => self.submit_hold(window, now),
            Wait::Return { .. } if !is_held || window.is_hidden() => None,
            Wait::Return { .. } if self.holds_long(window) => Some(Time::NEVER),
            Wait::Return { .. } if window.work.must_overlap(window.slot()) => None,
            Wait::Return { in_order: true } if !self.owes_present(window, thread) => {
                self.hold_limit(window)
            }
            Wait::Return { .. } => None,
        };
        until.filter(|until| now < *until)
    }

    /// When the next frame of `window` may begin: as early as its recent frames needed, and no earlier.
    fn frame_start(
        &self,
        window: &Window<P>,
        is_held: bool,
        deadline: Time,
        now: Time,
    ) -> Option<Time> {
        let (grid, interval, undecided) = (window.pacer.grid(), window.pace(), window.undecided());
        if undecided >= MOST_AHEAD {
            return is_held.then_some(Time::NEVER);
        } else if window.state() == State::CatchingUp {
            return None;
        } else if interval == 0 || !grid.is_known() {
            return is_held.then_some(Time::NEVER);
        }
        let idle = BarrierState::default();
        let group = self.group_of(window).filter(|_| window.gates());
        let state = group.map_or(&idle, Group::state);
        let slot = window.slot();
        // The earliest release of the frame, and the last moment at which its round can be decided.
        let earliest = window.pacer.not_before(interval, window.depth()) + slot * undecided as i64;
        let margin = state.margin.max(window.pacer.margin()) + state.spread;
        let latest = grid.next(earliest) - margin;

        let of_loop = |span: fn(&Work) -> Span| window.sum_over_loop(&self.windows, span);
        let mut head_start = of_loop(Work::head_start);
        // The member with the longest frames must have the broadcast by the time that it begins.
        if self.peers(window).any(|it| it.member.broadcasts) {
            head_start = head_start.max(state.head_start + state.trip);
        }
        let needed = latest - head_start - grid.period * WAKE_ALLOWANCE;
        let start = match self.config.low_latency {
            true => needed,
            // A usual frame is in time for the earliest release, which leaves room for a surprise.
            false => needed.min(earliest - of_loop(|it| it.frame.usual)),
        };
        let mut start = start - state.trip;
        // The others time out a window that is not ready, however long its interval.
        if let Some(timeout) = self
            .config
            .timeout
            .filter(|it| group.is_some() && slot > *it * PROMPT)
        {
            let previous = earliest - slot;
            start = start.min(previous + timeout * PROMPT - of_loop(|it| it.frame.peak));
        }
        match undecided {
            // This wait only lowers latency, so it must never make an acquire time out.
            0 => (start <= deadline).then_some(start),
            // It needs more time than it would have if it waited for the next round to be decided.
            _ if start < latest - slot * undecided as i64 || !is_held => Some(start),
            // That round seldom moves the start, and need not wake the thread to say so.
            _ if now < start => Some(start),
            // The wall is late. Running further ahead of it would only add latency.
            _ => Some(Time::NEVER),
        }
    }

    /// Whether the round that `window` waits for needs a present that `thread` may have to make.
    fn owes_present(&self, window: &Window<P>, thread: ThreadId) -> bool {
        let theirs = |each: &Window<P>| {
            each.place.own_thread().is_none_or(|own| own == thread)
                || each.place.shares_loop(&window.place)
        };
        self.peers(window)
            .any(|each| each.undecided() < window.undecided() && theirs(each))
    }

    /// The windows of this process that a round of `window` waits for.
    fn peers<'a>(&'a self, window: &'a Window<P>) -> impl Iterator<Item = &'a Window<P>> {
        let barrier = |each: &Window<P>| self.group_of(each)?.barrier_id();
        let own = barrier(window);
        self.windows.iter().filter(move |each| {
            let together =
                each.group() == window.group() || (own.is_some() && barrier(each) == own);
            window.in_rounds() && each.gates() && together
        })
    }

    /// Whether this process has done its part for the window's next round.
    fn has_presented_all(&self, window: &Window<P>) -> bool {
        self.peers(window).all(|each| each.undecided() > 0)
    }

    /// Whether to wait in the present call, and not in the next acquire. The wait for other members to
    /// start, or to reach this window's frame, can outlast an acquire's time-out, and engines take that
    /// for a fault. Vulkan lets a present block for any finite time.
    fn holds_long(&self, window: &Window<P>) -> bool {
        let is_long =
            self.skips_rounds(window) || self.group_of(window).is_some_and(Group::awaits_quorum);
        window.work.has_timeout
            && is_long
            && window.undecided() > 0
            && self.has_presented_all(window)
    }

    /// Until when a submit waits, so that its work does not delay the window's next present.
    fn submit_hold(&self, window: &Window<P>, now: Time) -> Option<Time> {
        let is_due = window.scheduled().is_some() || self.has_presented_all(window);
        let period = window.pacer.grid().period;
        let work = window.work.gpu.peak * SUBMIT_REACH;
        // A window that releases later than its rounds has a present due each refresh, and must draw
        // between them.
        let reach = match window.lag() {
            0 => work.max(period),
            _ => work.min(period * LAGGING_REACH),
        };
        (window.gates() && is_due && now + reach >= window.next_release())
            .then(|| self.hold_limit(window))?
    }

    /// When to stop waiting for the next present of `window` in a call that has no time-out. Other
    /// threads may be stuck behind that call, so a peer that stalls is not waited for.
    fn hold_limit(&self, window: &Window<P>) -> Option<Time> {
        if let Some(release) = window.scheduled() {
            return Some(release + HOLD_LIMIT);
        }
        let state = self
            .group_of(window)
            .map(|it| *it.state())
            .unwrap_or_default();
        let Present { stage, outcome, .. } =
            window.presents.iter().find(|it| it.payload.is_some())?;
        Some(match stage {
            Stage::Rendering => outcome.issued + HOLD_LIMIT,
            _ => outcome.ready.max(window.not_before()) + state.patience() * HOLD_PATIENCE,
        })
    }
}
