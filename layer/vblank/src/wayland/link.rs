//! Our objects on the program's Wayland connection, as the presenting thread uses them.

use super::events::Events;
use super::feedback::Feedback;
use super::frames::Frames;
use super::raw::Factory;
use super::socket::Socket;
use crate::now;
use crate::source::Failure;
use parking_lot::Mutex;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::SeqCst};
use swaplock_gate::Time;
use wayland_client::backend::Backend;
use wayland_client::{Connection, EventQueue, Proxy};
use wayland_protocols::wp::presentation_time::client::wp_presentation::WpPresentation;

pub(crate) struct Link {
    /// The program's `wl_surface *`.
    surface: usize,
    /// A leaf lock, held for no call that blocks.
    frames: Mutex<Frames>,
    pub(super) presentation: OnceLock<WpPresentation>,
    /// Likewise a leaf lock. `None` without `wp_presentation`.
    feedback: Mutex<Option<Feedback>>,
    /// When the unanswered frame callback was requested; 0 if there is none.
    unanswered: AtomicI64,
    /// Whether a present waits for that answer. With a mailbox none does.
    awaited: AtomicBool,
    /// Set once no thread reads our queue, after which no callback could be answered.
    closed: AtomicBool,
    socket: Socket,
    /// Last, since dropping it destroys our queue and every proxy on it.
    pub(super) connection: Connection,
}

impl Link {
    /// Sends nothing, and does not block.
    ///
    /// # Safety
    /// These are a `wl_display *` and a `wl_surface *` that outlive the link and its queue.
    pub unsafe fn new(
        display: usize,
        surface: usize,
    ) -> Result<(Self, EventQueue<Events>), Failure> {
        if display == 0 || surface == 0 {
            return Err("the program gave no Wayland surface".into());
        }
        if !crate::loaded::has(c"libwayland-client.so.0") {
            return Err("the program does not use the system's libwayland-client".into());
        }
        // SAFETY: the caller's promise. The backend makes an event queue of its own.
        let (frames, backend) = unsafe {
            let frames = Frames::new(Factory::new(display as _, surface as _)?);
            (frames, Backend::from_foreign_display(display as _))
        };
        let connection = Connection::from_backend(backend);
        let queue = connection.new_event_queue();
        let link = Self {
            surface,
            frames: Mutex::new(frames),
            presentation: OnceLock::new(),
            feedback: Mutex::new(None),
            unanswered: AtomicI64::new(0),
            awaited: AtomicBool::new(false),
            closed: AtomicBool::new(false),
            socket: Socket::new(connection.backend().poll_fd()),
            connection,
        };
        Ok((link, queue))
    }

    pub(super) fn start_feedback(&self, presentation: WpPresentation) -> Result<(), Failure> {
        let parent = self.presentation.get_or_init(|| presentation).id().as_ptr();
        // SAFETY: the link keeps both until it has dropped the feedback.
        let factory = unsafe { Factory::new(self.connection.backend().display_ptr(), parent) }?;
        *self.feedback.lock() = Some(Feedback::new(factory));
        Ok(())
    }

    /// Both requests ride on the driver's commit. A hidden surface never has more than one callback.
    ///
    /// Every frame needs one: a program stops drawing after the first commit that is not shown, so
    /// only a callback on that very commit can tell that it is hidden.
    pub fn before_commit(&self, serial: u32) {
        if self.closed.load(SeqCst) {
            return;
        }
        let mut frames = self.frames.lock();
        if self.unanswered.load(SeqCst) == 0 && frames.request() {
            self.unanswered.store(now().0, SeqCst);
        }
        drop(frames);
        if let Some(feedback) = &mut *self.feedback.lock() {
            // SAFETY: the surface outlives the link.
            unsafe { feedback.request(self.surface as _, serial) };
        }
    }

    /// True if a callback was unanswered.
    pub fn commit_failed(&self) -> bool {
        self.with_feedback(Feedback::forget_latest);
        self.answer()
    }

    pub(super) fn with_feedback<T: Default>(&self, act: impl FnOnce(&mut Feedback) -> T) -> T {
        self.feedback.lock().as_mut().map(act).unwrap_or_default()
    }

    pub fn unanswered_since(&self) -> Option<Time> {
        Some(Time(self.unanswered.load(SeqCst)))
            .filter(|time| time.0 != 0 && !self.closed.load(SeqCst))
    }

    /// Whether a callback is unanswered. If so, [`Self::was_awaited`] will be true after its answer.
    pub fn await_answer(&self) -> bool {
        self.awaited.store(true, SeqCst);
        self.unanswered_since().is_some()
    }

    pub fn was_awaited(&self) -> bool {
        self.awaited.swap(false, SeqCst)
    }

    /// If so, the display is freed, and nothing on it may be used or dropped.
    pub fn is_disconnected(&self) -> bool {
        self.socket.is_closed()
    }

    pub fn close(&self) {
        self.closed.store(true, SeqCst);
    }

    /// Looks among the events that have been read. True if they end the wait for a callback.
    pub(super) fn take_answer(&self) -> bool {
        let mut frames = self.frames.lock();
        frames.take_answer() && self.answer()
    }

    /// True if a callback was unanswered.
    fn answer(&self) -> bool {
        self.unanswered.swap(0, SeqCst) != 0
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.feedback.get_mut().take();
        if let Some(presentation) = self.presentation.get() {
            presentation.destroy();
        }
    }
}
