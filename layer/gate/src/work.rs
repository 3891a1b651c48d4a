//! How long a window's frames take, and so how long before its round the next one must begin.
//!
//! A program alone hides a long frame in its swapchain, by being a frame or two ahead. In a wall each
//! round would pay for whichever member had the long frame, so every member must be that far ahead.
//! But being ahead is latency. So a window gets the *head start* that its recent frames would have
//! needed, and no more.
//!
//! Frames are drawn one after another. A frame that takes longer than its slot makes the next one
//! begin late, and that *backlog* adds up over a run of long frames, as the wait in any queue does.
//! A frame needs its own work and the backlog before it.

use crate::policy::*;
use crate::recent::Recent;
use crate::{PresentOutcome, Span, Time};

#[derive(Debug, Default)]
pub(crate) struct Work {
    /// Whether its swapchain's present mode waits for vblanks.
    pub waits: bool,
    /// When the frame in progress got its image.
    pub started: Option<Time>,
    /// When the program last presented, until it comes for the next image; and how long that took.
    pub issued: Option<Time>,
    pub away: Span,
    /// Whether the acquire came with a time-out, which a long hold would outlast.
    pub has_timeout: bool,
    /// A thread has waited for its latest present to be shown.
    pub is_awaited: bool,
    /// When the GPU last finished a frame.
    pub rendered: Time,
    /// When a present was last given its release. The GPU is watched for one present at a time.
    pub decided: Time,
    /// From acquire, and from present, to the end of the GPU work.
    pub frame: Recent,
    pub gpu: Recent,
    backlog: Span,
    head_start: Recent,
}

impl Work {
    /// Whether its frames are so long that the next must begin while the last is held.
    pub fn must_overlap(&self, slot: Span) -> bool {
        slot > Span::ZERO && self.frame.usual > slot * FULL_FRAME
    }

    /// How long before the last moment for its round a frame should begin.
    pub fn head_start(&self) -> Span {
        self.head_start.peak
    }

    /// The GPU has just finished the frame of `outcome`. `period` is a refresh.
    pub fn note(&mut self, outcome: &PresentOutcome, period: Span, low_latency: bool, now: Time) {
        // It may have finished unseen while the one before waited for its round.
        let gpu = (now - outcome.issued).min((now - self.decided).max(self.gpu.usual));
        let own = outcome.issued - outcome.started + gpu;
        let slot = period * i64::from(outcome.interval);
        // Work before the acquire has a slot of its own, and counts as far as it overruns that.
        let overrun = (self.away + own - slot).max(Span::ZERO).min(self.away);
        let (memory, reach) = match low_latency {
            true => (SHORT_MEMORY, slot + period),
            false => (LONG_MEMORY, slot + period * (MOST_AHEAD as i64 - 1)),
        };
        // A frame that no head start would have hidden is a stall, and says little of the next.
        let is_stall = own + overrun > reach;
        let work = if is_stall {
            slot + period
        } else {
            own + overrun
        };
        let needed = (work * WORK_ALLOWANCE).max(work + self.backlog * BACKLOG_ALLOWANCE);
        self.head_start
            .note(needed.min(reach * WORK_ALLOWANCE), memory, now);
        // The GPU works on one frame while the program draws the next.
        let serial = (work - gpu).max(gpu);
        self.backlog = match is_stall || low_latency {
            true => Span::ZERO,
            false => (self.backlog + serial - slot).clamp(Span::ZERO, reach),
        };
        self.frame.note(work.min(slot + period), memory, now);
        self.gpu.note(gpu.min(LONGEST_GPU), SHORT_MEMORY, now);
    }
}
