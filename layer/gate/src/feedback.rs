//! What a display says of a present, and whether it can be relied on to say anything.

use crate::Time;
use crate::policy::FEEDBACK_TRIES;

/// The one kind of feedback, whatever its source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Feedback {
    pub source: &'static str,
    /// Counts the presents of one swapchain, from 1.
    pub serial: u32,
    pub answer: Answer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// At the vblank nearest to this time.
    Shown(Time),
    /// From a source with no times: it has been shown since it was last asked about.
    ShownByNow,
    /// A later present took its place.
    Never,
    NotYet,
    /// No source can say.
    Unknown,
}

/// Whether a window's feedback can be relied on to come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trust {
    /// Feedback is asked for, but no round waits for it. This many presents have had no answer.
    Trying(u32),
    /// This source answered last. An answer that does not come means that the display has stalled.
    Source(&'static str),
    /// No source answers, so none has been asked about this many presents.
    Silent(u32),
}

impl Trust {
    pub fn source(self) -> Option<&'static str> {
        match self {
            Self::Source(source) => Some(source),
            _ => None,
        }
    }

    /// Whether to ask about the next present. A silent window is tried again now and then.
    pub fn follows_next(&mut self) -> bool {
        *self = match *self {
            Self::Silent(count) if count >= FEEDBACK_TRIES.1 => Self::Trying(0),
            Self::Silent(count) => Self::Silent(count + 1),
            other => other,
        };
        !matches!(self, Self::Silent(_))
    }

    /// A present has had no answer in time.
    pub fn unanswered(&mut self) {
        *self = match *self {
            Self::Source(_) => Self::Trying(1),
            Self::Trying(count) if count + 1 < FEEDBACK_TRIES.0 => Self::Trying(count + 1),
            _ => Self::Silent(0),
        };
    }
}
