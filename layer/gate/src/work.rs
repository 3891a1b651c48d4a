//! How long a window's frames take, and so how long before its round the next must begin.

use crate::policy::{FULL_FRAME, LONG_MEMORY, LONGEST_GPU, SHORT_MEMORY};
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
    /// Whether it came with a time-out, which a long hold would outlast.
    pub has_timeout: bool,
    /// When the GPU last finished a frame.
    pub rendered: Time,
    /// When a present was last given its release. The GPU is watched for one present at a time.
    pub decided: Time,
    /// From acquire, and from present, to the end of the GPU work.
    pub frame: Recent,
    pub gpu: Recent,
}

impl Work {
    /// Whether its frames are so long that the next must begin while the last is held.
    pub fn must_overlap(&self, slot: Span) -> bool {
        slot > Span::ZERO && self.frame.usual > slot * FULL_FRAME
    }

    /// The GPU has just finished the frame of `outcome`. `period` is a refresh.
    pub fn note(&mut self, outcome: &PresentOutcome, period: Span, low_latency: bool, now: Time) {
        // It may have finished unseen while the one before waited for its round.
        let gpu = (now - outcome.issued).min((now - self.decided).max(self.gpu.usual));
        let own = outcome.issued - outcome.started + gpu;
        let slot = period * i64::from(outcome.interval);
        // Work before the acquire has a slot of its own, and counts as far as it overruns that.
        let overrun = (self.away + own - slot).max(Span::ZERO).min(self.away);
        let memory = if low_latency {
            SHORT_MEMORY
        } else {
            LONG_MEMORY
        };
        // One long stall says nothing of the next frame.
        self.frame
            .note((own + overrun).min(slot + period), memory, now);
        self.gpu.note(gpu.min(LONGEST_GPU), SHORT_MEMORY, now);
    }
}
