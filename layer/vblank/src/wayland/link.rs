//! Our objects on the program's Wayland connection, as the presenting thread uses them.

use super::events::Events;
use crate::now;
use crate::source::Failure;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::SeqCst};
use swaplock_gate::Time;
use wayland_client::backend::{Backend, ObjectId};
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, EventQueue, Proxy, QueueHandle};
use wayland_protocols::wp::presentation_time::client::wp_presentation::WpPresentation;

/// What a `wl_callback` of ours is for.
pub(super) enum Callback {
    Frame,
    Sync,
}

pub(crate) struct Link {
    surface: WlSurface,
    queue: QueueHandle<Events>,
    pub(super) presentation: OnceLock<WpPresentation>,
    /// Whether the next commit should ask for feedback.
    pub(super) wants_tick: AtomicBool,
    /// When the unanswered frame callback was requested; 0 if there is none.
    unanswered: AtomicI64,
    /// Whether a present waits for that answer. With a mailbox none does.
    awaited: AtomicBool,
    /// Set once no thread reads our queue, after which no callback could be answered.
    closed: AtomicBool,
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
        let (backend, surface) = unsafe {
            let surface = ObjectId::from_ptr(WlSurface::interface(), surface as *mut _)?;
            (Backend::from_foreign_display(display as *mut _), surface)
        };
        let connection = Connection::from_backend(backend);
        let queue = connection.new_event_queue();
        let link = Self {
            surface: WlSurface::from_id(&connection, surface)?,
            queue: queue.handle(),
            presentation: OnceLock::new(),
            wants_tick: AtomicBool::new(true),
            unanswered: AtomicI64::new(0),
            awaited: AtomicBool::new(false),
            closed: AtomicBool::new(false),
            connection,
        };
        Ok((link, queue))
    }

    /// Both requests ride on the driver's commit. A hidden surface never has more than one callback.
    ///
    /// Every frame needs one, though that allocates: a program stops drawing after the first commit
    /// that is not shown, so only a callback on that very commit can tell that it is hidden.
    pub fn before_commit(&self) {
        if self.closed.load(SeqCst) {
            return;
        }
        if self
            .unanswered
            .compare_exchange(0, now().0, SeqCst, SeqCst)
            .is_ok()
        {
            self.surface.frame(&self.queue, Callback::Frame);
        }
        if let Some(presentation) = self.presentation.get()
            && self.wants_tick.swap(false, SeqCst)
        {
            presentation.feedback(&self.surface, &self.queue, ());
        }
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

    pub fn close(&self) {
        self.closed.store(true, SeqCst);
    }

    /// True if a callback was unanswered.
    pub fn answer(&self) -> bool {
        self.unanswered.swap(0, SeqCst) != 0
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if let Some(presentation) = self.presentation.get() {
            presentation.destroy();
        }
    }
}
