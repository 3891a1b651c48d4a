//! What a clock and its thread share.

use crate::estimator::{Timeline, Update};
use crate::x11::Inbox;
use crate::{Choice, Event, now, timer};
use parking_lot::Mutex;
use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};
use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use swaplock_gate::{Doubt, Name, Span, Time};

/// The timer stands in for a source that has given no estimate after this long.
const FIRST_ESTIMATE_WITHIN: Span = Span::millis(500);
/// A smaller change of period than this share is the estimate settling, and no news.
const NEW_RATE: f64 = 0.0005;

pub(crate) struct Shared {
    /// A leaf lock, held for a little arithmetic.
    pub state: Mutex<State>,
    pub inbox: Inbox,
    on_event: Box<dyn Fn(Event) + Send + Sync>,
    /// Wakes the thread. `None` if the process is out of descriptors; no thread runs then.
    pub waker: Option<OwnedFd>,
    stopped: AtomicBool,
    first_estimate_by: Time,
    /// The period of `timer:HZ`.
    named_period: Option<Span>,
}

#[derive(Default)]
pub(crate) struct State {
    pub timeline: Timeline,
    pub source: &'static str,
    pub lead: Span,
    pub hidden: bool,
    /// The window system's vblanks are a timer's.
    pub is_imitated: bool,
    /// Even so, the driver shows frames at the monitor's own vblanks, and its feedback is of those.
    pub driver_follows_monitor: bool,
    pub is_xwayland: bool,
    /// The X11 compositor that draws the window.
    pub compositor: Option<Name>,
    announced_period: f64,
    /// The period that the display's mode states.
    mode_period: Option<Span>,
    /// A driver sets a display's mode at the first present.
    pub has_presented: bool,
}

impl State {
    pub fn doubt(&self) -> Doubt {
        // The kernel's vblanks do not help if frames wait for imitated ones.
        let is_real = !self.is_imitated || (self.source == "drm" && self.driver_follows_monitor);
        match self.source {
            _ if self.is_xwayland => Doubt::XWAYLAND,
            "timer" => Doubt::TIMER,
            _ if !is_real => Doubt::TIMER,
            _ => self.compositor.map_or(Doubt::NONE, Doubt::composited),
        }
    }
}

impl Shared {
    pub fn new(choice: &Choice, on_event: Box<dyn Fn(Event) + Send + Sync>) -> Self {
        Self {
            state: Mutex::default(),
            inbox: Inbox::default(),
            on_event,
            waker: swaplock_thread::may_call!(SYS_eventfd2, SYS_ppoll)
                .then(|| eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK).ok())
                .flatten(),
            stopped: AtomicBool::new(false),
            first_estimate_by: now() + FIRST_ESTIMATE_WITHIN,
            named_period: match choice {
                Choice::Timer { hz } => hz.and_then(timer::period_of),
                _ => None,
            },
        }
    }

    pub fn publish(&self, source: &'static str, update: Update, lead: Span) {
        let (Update::Refined(estimate) | Update::Restarted(estimate)) = update;
        let mut state = self.state.lock();
        state.timeline.update(update, now());
        state.lead = lead;
        let is_new_rate =
            (estimate.period - state.announced_period).abs() > estimate.period * NEW_RATE;
        if state.source != source || is_new_rate {
            (state.source, state.announced_period) = (source, estimate.period);
            drop(state);
            self.tell(Event::Changed);
        }
    }

    pub fn timer_period(&self) -> Span {
        let known = self.named_period.or(self.state.lock().mode_period);
        known.unwrap_or(timer::DEFAULT_PERIOD)
    }

    pub fn publish_timer(&self) {
        let update = Update::Restarted(timer::estimate(self.timer_period()));
        self.publish("timer", update, Span::ZERO);
    }

    /// The timer takes this rate whenever it stands in.
    pub fn set_mode_period(&self, period: Option<Span>) {
        let mut state = self.state.lock();
        state.mode_period = period.or(state.mode_period);
        if state.source == "timer" {
            drop(state);
            self.publish_timer();
        }
    }

    fn has_estimate(&self) -> bool {
        self.state.lock().timeline.estimate().is_some()
    }

    pub fn set_hidden(&self, hidden: bool) {
        let was = std::mem::replace(&mut self.state.lock().hidden, hidden);
        if was != hidden && self.has_estimate() {
            self.tell(Event::Changed);
        }
    }

    pub fn tell(&self, event: Event) {
        if !self.is_stopped() {
            (self.on_event)(event);
        }
    }

    pub fn wake(&self) {
        if let Some(waker) = &self.waker {
            // A full counter has woken already.
            _ = rustix::io::write(waker, &1u64.to_ne_bytes());
        }
    }

    pub fn stop(&self) {
        self.stopped.store(true, SeqCst);
        self.wake();
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped.load(SeqCst)
    }

    /// Waits for `watched` (then true), the waker or `until`; it may return sooner. Every wait of the
    /// thread comes here, so a frozen server can delay neither a stop nor the first estimate.
    pub fn wait(&self, watched: Option<(BorrowedFd<'_>, PollFlags)>, mut until: Time) -> bool {
        let Some(waker) = self.waker.as_ref().filter(|_| !self.is_stopped()) else {
            return false;
        };
        if !self.has_estimate() {
            if now() < self.first_estimate_by {
                until = until.min(self.first_estimate_by);
            } else {
                log::info!("no vblank has come yet; the timer stands in until one does");
                self.publish_timer();
            }
        }
        let rung = || PollFd::new(waker, PollFlags::IN);
        let other = watched.map(|(fd, flags)| PollFd::from_borrowed_fd(fd, flags));
        let mut fds = [rung(), other.unwrap_or_else(rung)];
        let timeout = Timespec::try_from((until - now()).to_duration()).ok();
        // An interrupted wait is one that returned sooner.
        _ = poll(&mut fds, timeout.as_ref());
        if !fds[0].revents().is_empty() {
            _ = rustix::io::read(waker, &mut [0; 8]);
        }
        watched.is_some() && !fds[1].revents().is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_imitating_server_confirms_only_with_the_kernels_vblanks_and_the_drivers_own_way() {
        let doubt = |source, driver_follows_monitor| {
            let state = State {
                source,
                driver_follows_monitor,
                is_imitated: true,
                ..State::default()
            };
            state.doubt()
        };
        assert_eq!(doubt("drm", true), Doubt::NONE);
        for (source, follows) in [("drm", false), ("x11", true), ("timer", true)] {
            assert_eq!(doubt(source, follows), Doubt::TIMER);
        }
    }
}
