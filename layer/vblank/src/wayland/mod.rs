//! Vblanks from `wp_presentation`, and visibility from frame callbacks.
//!
//! Objects mean nothing on another connection, so we share the program's, with a private event queue
//! and libwayland's protocol for several readers. We read only while an answer is due to us.
//!
//! Wayland does not say that a surface is hidden; its frame callbacks just stop. So do those of a
//! compositor that is merely slow. A surface counts as hidden once the compositor has answered a
//! later request, and still no callback follows.

mod events;
mod feedback;
mod frames;
mod link;
mod pane;
mod raw;
mod socket;

pub(crate) use link::Link;
pub(crate) use pane::Pane;

use crate::shared::Shared;
use crate::source::{Failure, News, Window};
use crate::{Event, now};
use events::Events;
use feedback::Feedback;
use rustix::event::PollFlags;
use std::io::ErrorKind;
use std::sync::Arc;
use swaplock_gate::{Span, Time};
use wayland_client::EventQueue;
use wayland_client::backend::WaylandError;

/// How many refreshes each of the two steps towards "hidden" takes, and its least length.
const PATIENCE: (i64, Span) = (3, Span::millis(50));

pub(crate) struct Wayland {
    queue: EventQueue<Events>,
    events: Events,
    link: Arc<Link>,
    shared: Arc<Shared>,
    /// The request time of the overdue callback about which we have sent a `sync`.
    doubted: Option<Time>,
    /// A frame callback has come since the last news.
    answered: bool,
}

impl Wayland {
    pub fn open(
        link: Arc<Link>,
        queue: EventQueue<Events>,
        shared: Arc<Shared>,
    ) -> Result<Self, Failure> {
        let events = Events::default();
        let mut this = Self {
            queue,
            events,
            link,
            shared,
            doubted: None,
            answered: false,
        };
        this.link
            .connection
            .display()
            .get_registry(&this.queue.handle(), ());
        this.sync();
        while this.events.synced.is_none() && !this.shared.is_stopped() {
            this.read(Time::NEVER)?;
        }
        if let Some(presentation) = this.events.presentation.take() {
            this.link.start_feedback(presentation)?;
        }
        // Feedback needs a present, and a present needs a reading.
        this.shared.publish_timer();
        Ok(this)
    }

    fn sync(&mut self) {
        self.events.synced = None;
        self.link
            .connection
            .display()
            .sync(&self.queue.handle(), ());
    }

    fn read(&mut self, until: Time) -> Result<(), Failure> {
        let has_news = self.queue.dispatch_pending(&mut self.events)? > 0;
        unless_blocked(self.queue.flush())?;
        // While we have the guard, no other thread can read an answer behind our back.
        let guard = self.queue.prepare_read();
        if !self.take_answer()
            && self.link.with_feedback(Feedback::answered).is_none()
            && let Some(guard) = guard.filter(|_| !has_news)
        {
            let watched = (guard.connection_fd(), PollFlags::IN);
            let is_readable = self.shared.wait(Some(watched), until);
            if self.link.is_disconnected() {
                std::mem::forget(guard);
                return Err("the program has disconnected from the compositor".into());
            }
            if is_readable {
                unless_blocked(guard.read().map(drop))?;
                self.take_answer();
            }
        }
        self.queue.dispatch_pending(&mut self.events)?;
        while let Some((serial, outcome)) = self.link.with_feedback(Feedback::take_answer) {
            if let Some(presented) = self.events.learn(serial, outcome) {
                self.shared.tell(Event::Presented(presented));
            }
        }
        Ok(())
    }

    fn take_answer(&mut self) -> bool {
        let answered = self.link.take_answer();
        self.answered |= answered;
        answered
    }

    /// When the callback requested at `since` next needs a look, or `None` if the surface is hidden.
    fn patience_ends(&mut self, since: Time) -> Option<Time> {
        let patience = (self.events.period.unwrap_or_default() * PATIENCE.0).max(PATIENCE.1);
        if now() < since + patience {
            return Some(since + patience);
        }
        if self.doubted.replace(since) != Some(since) {
            self.sync();
        }
        let end = self
            .events
            .synced
            .map_or(Time::NEVER, |synced| synced + patience);
        (now() < end).then_some(end)
    }
}

impl Window for Wayland {
    fn describe(&self) -> Result<String, Failure> {
        self.link
            .presentation
            .get()
            .ok_or("the compositor has no wp_presentation")?;
        Ok("wp_presentation feedback, from the first frame on".into())
    }

    fn wait(&mut self, until: Time) -> Result<News, Failure> {
        match self.link.unanswered_since() {
            Some(since) => {
                let look = self.patience_ends(since).unwrap_or(Time::NEVER);
                self.read(until.min(look))?;
            }
            // It came during `open`, and a present may be waiting for the news.
            None if self.answered => {}
            None if self.link.with_feedback(|feedback| feedback.is_due()) => self.read(until)?,
            None => _ = self.shared.wait(None, until),
        }
        let unblocked = std::mem::take(&mut self.answered) && self.link.was_awaited();
        let since = self.link.unanswered_since();
        Ok(News {
            tick: self.events.tick.take(),
            hidden: since.is_some_and(|since| self.patience_ends(since).is_none()),
            moved: false,
            unblocked,
        })
    }
}

impl Drop for Wayland {
    fn drop(&mut self) {
        self.link.close();
    }
}

fn unless_blocked(result: Result<(), WaylandError>) -> Result<(), WaylandError> {
    match result {
        Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(()),
        other => other,
    }
}
