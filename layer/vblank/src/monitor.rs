//! A clock for a tool that has no window of its own.

use crate::plan::Plan;
use crate::wayland::Pane;
use crate::{Choice, Clock, Reading, now};
use std::thread::sleep;
use swaplock_gate::Span;

/// How long a compositor gets to give its first feedback.
const FEEDBACK_WITHIN: Span = Span::secs(1);

/// The vblanks of this session's display, as the layer would see them. An endless iterator, whose
/// every item is returned once its vblank has passed.
pub struct Monitor {
    /// Before `pane`, so that it is dropped first.
    clock: Clock,
    pane: Option<Pane>,
    last: Option<u64>,
}

impl Monitor {
    /// `auto` means Wayland, X11 or DRM, whichever this session has.
    pub fn start(choice: &Choice) -> Self {
        let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        let wants_wayland = match choice {
            Choice::Auto => is_set("WAYLAND_DISPLAY"),
            other => *other == Choice::Wayland,
        };
        let pane = wants_wayland.then(Pane::open);
        let pane = pane.and_then(|pane| {
            pane.inspect_err(|why| {
                log::warn!("cannot use the wayland clock: {why}; using the next best")
            })
            .ok()
        });
        let plan = match &pane {
            // SAFETY: the pane outlives the clock.
            Some(pane) => unsafe { Plan::new(choice, pane.target()) },
            None if wants_wayland => Plan::for_session(&Choice::Auto, is_set("DISPLAY")),
            None => Plan::for_session(choice, is_set("DISPLAY") || *choice == Choice::X11),
        };
        let clock = Clock::follow(plan, Box::new(|_| {}));
        let mut this = Self {
            clock,
            pane,
            last: None,
        };
        let until = now() + FEEDBACK_WITHIN;
        while this.pane.is_some() && this.look().source != "wayland" && now() < until {
            sleep(Span::millis(5).to_duration());
        }
        this
    }

    fn look(&mut self) -> Reading {
        if let Some(pane) = self.pane.as_mut().filter(|_| !self.clock.would_block()) {
            self.clock.before_present(0);
            pane.draw();
        }
        loop {
            match self.clock.reading() {
                Some(reading) => return reading,
                None => sleep(Span::millis(2).to_duration()),
            }
        }
    }
}

impl Iterator for Monitor {
    type Item = Reading;

    fn next(&mut self) -> Option<Reading> {
        loop {
            let mut reading = self.look();
            let wanted = *self.last.get_or_insert(reading.count) + 1;
            if let Some(behind) = reading.count.checked_sub(wanted) {
                reading.grid.vblank = reading.grid.vblank - reading.grid.period * behind as i64;
                (reading.count, self.last) = (wanted, Some(wanted));
                return Some(reading);
            }
            sleep((reading.grid.vblank + reading.grid.period - now()).to_duration());
        }
    }
}
