//! How long before a vblank a display needs a present, as feedback shows it.
//!
//! A present's *slack* is the time from the call of the driver to its vblank. A display misses every
//! present that has less slack than its deadline. But a busy computer misses some too, and a deadline
//! that is taken to be too long costs a wall that much of its head start. So if a present with less
//! slack has been on time before, the deadline is in doubt, and goes back to what it was after a while.
//! It is believed meanwhile, because on some displays it varies, and each miss mixes a refresh.

use crate::policy::*;
use crate::{Span, Time};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Deadline {
    pub span: Span,
    /// The least slack with which a present has been on time.
    met: Option<Span>,
    /// While it is in doubt, what it was before.
    fallback: Option<Span>,
    /// For how long it is kept, and when it was raised; `None` while it is being shortened.
    memory: Span,
    raised: Option<Time>,
    /// When the last doubt is over, if no present misses before then.
    settled: Option<Time>,
}

/// One present, and the display's state when its feedback came.
#[derive(Clone, Copy)]
pub(crate) struct Trial {
    pub slack: Span,
    pub margin: Span,
    pub period: Span,
    /// Whether the deadline is shortened now and then, to see if it still holds.
    pub experiments: bool,
    pub now: Time,
}

impl Deadline {
    pub fn was_met(&mut self, trial: Trial) {
        let Trial {
            slack, period, now, ..
        } = trial;
        self.met = Some(self.met.map_or(slack, |it| it.min(slack)));
        let is_old = self.raised.is_none_or(|it| now > it + self.memory);
        if let Some(fallback) = self.fallback.take_if(|_| is_old) {
            // If the display has changed, it will not meet that slack again, and the next lesson stays.
            (self.span, self.met) = (fallback, None);
            self.memory = self.memory * DEADLINE_BACKOFF;
            self.settled = Some(now + DOUBT_SETTLED);
        }
        // Shorten it only while releases come near it. Otherwise it costs nothing, and no present
        // would show that it had become too short.
        if trial.experiments && is_old && slack < trial.margin + period * DEADLINE_TEST {
            self.span = (self.span - period * DEADLINE_AGEING).max(Span::ZERO);
            self.raised = None;
        }
    }

    pub fn was_missed(&mut self, trial: Trial) {
        if trial.slack <= self.span {
            return;
        }
        // This miss has nothing to do with the last, or a day of hiccups would leave a long deadline for good.
        if self.settled.take().is_some_and(|it| it < trial.now) {
            self.memory = Span::ZERO;
        }
        // Experiments put a wrong deadline right by themselves.
        if !trial.experiments && self.met.is_some_and(|it| it < trial.slack) {
            self.fallback.get_or_insert(self.span);
        }
        let has_aged = self.raised.replace(trial.now).is_none() && self.span > Span::ZERO;
        let backoff = if has_aged { DEADLINE_BACKOFF } else { 1 };
        self.span = trial.slack + trial.period * DEADLINE_STEP;
        let least = if trial.experiments {
            DEADLINE_MEMORY
        } else {
            DOUBT_MEMORY
        };
        self.memory = self.memory.max(least) * backoff;
    }
}
