//! What the clock's thread needs of a source of vblanks, and of a window system.

use crate::drm::Identity;
use crate::estimator::Tick;
use swaplock_gate::{Span, Time};

/// Why something cannot be used, in words for the user.
pub(crate) type Failure = Box<dyn std::error::Error + Send + Sync>;

/// A failure that is to be expected while the display has no mode, or is asleep.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Unlit(pub String);

/// A source that is asked for each tick.
pub(crate) trait Source {
    /// Where the ticks come from, for the log.
    fn describe(&self) -> String;

    /// A recent vblank, or `None` if there is none just now. Blocks for 100 ms at most.
    fn sample(&mut self) -> Result<Option<Tick>, Failure>;

    /// How long before a tick's time the display stops taking a new frame.
    fn lead(&self) -> Span {
        Span::ZERO
    }
}

/// A window system. Whichever source gives the vblanks, it tells the clock whether the window is
/// hidden, and what became of its presents.
pub(crate) trait Window {
    /// Where its ticks come from, for the log.
    fn describe(&self) -> String;

    /// Why it has no ticks to give at present.
    fn fault(&self) -> Option<&str>;

    /// The monitor that shows most of the window, if it is a real one that the system identifies.
    fn monitor(&self) -> Option<&Identity> {
        None
    }

    /// Returns when something has happened, or at `until`.
    fn wait(&mut self, until: Time, wants_tick: bool) -> Result<Option<Tick>, Failure>;
}
