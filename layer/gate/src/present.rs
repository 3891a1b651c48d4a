//! The life of one present.

use crate::{Round, Span, Time};
use swaplock_verdict::Shown;

#[derive(Debug)]
pub(crate) struct Present<P> {
    /// What the driver needs, until the driver has been given it. An undecided present with no payload
    /// is a skipped round: it counts for its round and shows nothing.
    pub payload: Option<P>,
    pub stage: Stage,
    /// Its group has told the barrier that it is ready, so the next round is planned for it.
    pub is_offered: bool,
    /// The round that its program was told to draw, if it is to keep to that.
    pub drawn_for: Option<Round>,
    /// Filled in from stage to stage.
    pub outcome: PresentOutcome,
}

/// A window's presents pass through these in order, and none overtakes another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    /// The GPU is at work on it.
    Rendering,
    /// It waits for a round.
    Ready,
    /// It waits for its release time.
    Scheduled,
    /// The release thread is in the driver with it.
    Presenting,
    /// The driver has it, and feedback is next asked for at `poll`.
    Queued { serial: u32, poll: Time },
    /// Its outcome is confirmed or assumed. It is counted once the presents before it have been.
    Done,
}

impl<P> Present<P> {
    pub fn skipped(now: Time) -> Self {
        Self {
            payload: None,
            stage: Stage::Ready,
            is_offered: false,
            drawn_for: None,
            outcome: PresentOutcome {
                ready: now,
                ..PresentOutcome::default()
            },
        }
    }

    pub fn is_undecided(&self) -> bool {
        matches!(self.stage, Stage::Rendering | Stage::Ready)
    }

    /// Whether its release is decided, and the driver has yet to return from it.
    pub fn is_leaving(&self) -> bool {
        matches!(self.stage, Stage::Scheduled | Stage::Presenting)
    }

    pub fn is_queued(&self) -> bool {
        matches!(self.stage, Stage::Queued { .. })
    }
}

/// What a driver does with a present.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// It shows each in turn, one a vblank.
    #[default]
    Fifo,
    /// It shows the newest at each vblank.
    Mailbox,
    /// It may show one at once.
    Tearing,
}

/// The decision to release a present.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Release {
    pub at: Time,
    /// The vblank that is to show it, and the depth of the display that this allows for.
    pub desired: Time,
    pub depth: i64,
    /// How much later than the deepest display it releases.
    pub lag: Span,
    /// It is released early, since the present ahead of it in the FIFO queue will hold it back.
    pub is_ahead: bool,
    /// `None` for a present that runs free.
    pub round: Option<Round>,
    /// When the first display is to show that round.
    pub round_desired: Time,
    pub frame_count: u64,
    pub to_timeline: Span,
    /// The round left without a window that gates.
    pub partial: bool,
    /// By how many presents the window is ahead of the barrier's count.
    pub offset: i64,
}

/// Everything that is known of one present.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PresentOutcome {
    /// The least number of refreshes since the swap before; 0 is not paced.
    pub interval: u32,
    /// When its image was acquired, when it was presented, and when its GPU work finished.
    pub started: Time,
    pub issued: Time,
    pub ready: Time,
    pub release: Release,
    /// When the driver was called, and returned.
    pub called: Time,
    pub returned: Time,
    /// The actual vblank, if a `source` confirmed it, and otherwise the predicted one.
    pub vblank: Time,
    pub period: Span,
    pub source: Option<&'static str>,
    /// The present mode of its swapchain.
    pub(crate) mode: Mode,
    /// It waited behind a late present, so its own lateness says nothing of the display.
    pub(crate) delayed: bool,
    /// A later present took its place, at `vblank`.
    pub never_shown: bool,
}

impl PresentOutcome {
    pub(crate) fn shown(&self) -> Shown {
        Shown {
            desired: self.release.desired,
            actual: self.vblank,
            period: self.period,
        }
    }

    /// Whether it was paced, and was not shown at the desired vblank.
    pub fn missed(&self) -> bool {
        self.interval > 0 && self.shown().late() != 0
    }
}
