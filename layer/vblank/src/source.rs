//! What the clock's thread needs of a source of vblanks, and of a window system.

use crate::estimator::Tick;
use std::os::fd::BorrowedFd;
use swaplock_gate::{Span, Time};

/// Why something cannot be used, in words for the user.
pub(crate) type Failure = Box<dyn std::error::Error + Send + Sync>;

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

/// What a window system has reported.
#[derive(Default)]
pub(crate) struct News {
    pub tick: Option<Tick>,
    pub hidden: bool,
    /// The window may be on another output now.
    pub moved: bool,
    /// A FIFO present would no longer block.
    pub unblocked: bool,
}

/// A window system. It tells whether the window is hidden whichever source gives the vblanks.
pub(crate) trait Window {
    /// Where its ticks come from, for the log, or why it has none.
    fn describe(&self) -> Result<String, Failure>;

    /// Asks for a tick, which a later [`Self::wait`] returns. Some give ticks unasked.
    fn request_tick(&mut self) -> Result<(), Failure> {
        Ok(())
    }

    /// Returns when something has happened, or at `until`.
    fn wait(&mut self, until: Time) -> Result<News, Failure>;
}

/// A descriptor to wait on, and for what.
pub(crate) type Watched<'a> = (BorrowedFd<'a>, rustix::event::PollFlags);
