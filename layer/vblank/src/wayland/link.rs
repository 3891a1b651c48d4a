//! Our objects on the program's Wayland connection, which the presenting thread and the clock's share.

use super::feedback::Feedback;
use super::raw::{Call, NEW, NUMBER, Queue, Wrapper};
use crate::source::Failure;
use crate::timer::now;
use parking_lot::{Mutex, MutexGuard};
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, RawFd};
use swaplock_gate::Time;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::{wl_display::REQ_SYNC_OPCODE, wl_surface::REQ_FRAME_OPCODE};

pub(crate) struct Link {
    /// A leaf lock, held for no call that blocks.
    requests: Mutex<Requests>,
    pub(super) display: Wrapper,
    surface: Wrapper,
    socket: (RawFd, Option<File>),
    /// Last, since all else is on it.
    pub(super) queue: Queue,
}

#[derive(Default)]
pub(super) struct Requests {
    pub feedback: Feedback,
    pub sync: Call<u32>,
    /// A `sync` whose answer is left on the socket.
    nudge: Call<u32>,
    pub frame: Call<u32>,
    /// When the unanswered frame callback was requested.
    pub unanswered: Option<Time>,
    /// Whether a present waits for that answer. With a mailbox none does.
    pub awaited: bool,
    /// Set once no thread reads our queue, after which nothing could be answered.
    pub closed: bool,
}

impl Link {
    /// Sends nothing, and does not block.
    ///
    /// # Safety
    /// These are a `wl_display *` and a `wl_surface *` that outlive the link.
    pub unsafe fn new(display: usize, surface: usize) -> Result<Self, Failure> {
        if display == 0 || surface == 0 {
            return Err("the program gave no Wayland surface".into());
        }
        if !crate::loaded::has(c"libwayland-client.so.0") {
            return Err("the program does not use the system's libwayland-client".into());
        }
        // SAFETY: the caller's promise.
        let queue = unsafe { Queue::new(display as _) }?;
        // SAFETY: the caller's promise; a display is an object too.
        let [display, surface] = [display, surface].map(|it| unsafe { queue.wrap(it as _) });
        let fd = queue.socket().as_raw_fd();
        Ok(Self {
            requests: Mutex::default(),
            display: display?,
            surface: surface?,
            socket: (fd, file(fd)),
            queue,
        })
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Requests> {
        self.requests.lock()
    }

    pub(super) fn send_sync(&self, call: &mut Call<u32>) {
        // SAFETY: the argument and the listener are the protocol's.
        unsafe { call.send::<WlCallback>((self.display.0, REQ_SYNC_OPCODE), &mut [NEW], &NUMBER) };
    }

    /// Both requests ride on the driver's commit. A hidden surface never has more than one callback.
    ///
    /// Every frame needs one: a program stops drawing after the first commit that is not shown, so
    /// only a callback on that very commit can tell that it is hidden.
    pub fn before_commit(&self, serial: u32) {
        let requests = &mut *self.lock();
        if requests.closed {
            return;
        }
        if requests.unanswered.is_none() {
            let (frame, request) = (&mut requests.frame, (self.surface.0, REQ_FRAME_OPCODE));
            // SAFETY: the argument and the listener are the protocol's.
            unsafe { frame.send::<WlCallback>(request, &mut [NEW], &NUMBER) };
            requests.unanswered = frame.object.map(|_| now());
        }
        requests.feedback.request(&self.surface, serial);
    }

    /// A program that polls the socket without preparing to read sleeps through events that we
    /// have read for it. The answer to this wakes it, as long as we do not read that too.
    pub(super) fn nudge(&self) {
        if !self.is_disconnected() {
            let mut requests = self.lock();
            self.send_sync(&mut requests.nudge);
            self.queue.flush();
        }
    }

    pub fn commit_failed(&self) {
        let mut requests = self.lock();
        requests.feedback.forget_latest();
        requests.unanswered = None;
    }

    /// Whether a callback is unanswered. If so, its answer will be announced.
    pub fn await_answer(&self) -> bool {
        let mut requests = self.lock();
        requests.awaited = true;
        requests.unanswered.is_some()
    }

    /// If so, the display is freed, and nothing on it may be used or dropped. A program that
    /// disconnects with its surface alive breaks Vulkan's rules, but often does so on its way out,
    /// and would exit unharmed without us.
    pub fn is_disconnected(&self) -> bool {
        file(self.socket.0) != self.socket.1
    }
}

/// What a descriptor's number stands for, which changes when it is closed and used again.
type File = (libc::dev_t, libc::ino_t);

fn file(fd: RawFd) -> Option<File> {
    let mut status = MaybeUninit::uninit();
    // SAFETY: `fstat` takes any number, and fills `status` if it succeeds.
    let status =
        unsafe { (libc::fstat(fd, status.as_mut_ptr()) == 0).then(|| status.assume_init()) };
    status.map(|status| (status.st_dev, status.st_ino))
}
