//! A private event queue on the program's connection. It goes straight to libwayland:
//! `wayland-client` allocates several times for each object, and we make two a frame.

use crate::source::Failure;
use std::cell::Cell;
use std::io;
use std::os::fd::BorrowedFd;
use std::ptr::NonNull;
use wayland_client::Proxy;
use wayland_sys::client::{wayland_client_handle as library, wl_display, wl_event_queue, wl_proxy};
use wayland_sys::common::wl_argument;

/// The place of a request's new object among its arguments.
pub(super) const NEW: wl_argument = wl_argument { n: 0 };
const NO_MEMORY: &str = "libwayland is out of memory";

/// Whatever is made on it must be dropped before it.
pub(super) struct Queue(*mut wl_display, NonNull<wl_event_queue>);

/// Stands for one of the program's objects, and puts its children on our queue.
pub(super) struct Wrapper(pub NonNull<wl_proxy>);

/// A request's new object, and a place for its answer that the next request uses again.
#[derive(Default)]
pub(super) struct Call<T> {
    pub object: Option<NonNull<wl_proxy>>,
    pub answer: Box<Answer<T>>,
}

pub(super) type Answer<T> = Cell<Option<T>>;

// SAFETY: any thread may use libwayland's objects.
unsafe impl Send for Queue {}
// SAFETY: libwayland locks the queue.
unsafe impl Sync for Queue {}
// SAFETY: as for the queue.
unsafe impl Send for Wrapper {}
// SAFETY: it never changes, and libwayland locks each request.
unsafe impl Sync for Wrapper {}
// SAFETY: as for the queue; `dispatch` has the rule for the answer.
unsafe impl<T: Send> Send for Call<T> {}

impl Queue {
    /// # Safety
    /// The display must outlive the queue.
    pub unsafe fn new(display: *mut wl_display) -> Result<Self, Failure> {
        wayland_sys::client::wayland_client_option().ok_or("cannot load libwayland-client")?;
        // SAFETY: the caller's promise.
        let queue = unsafe { (library().wl_display_create_queue)(display) };
        Ok(Self(display, NonNull::new(queue).ok_or(NO_MEMORY)?))
    }

    /// # Safety
    /// The object must be on this connection, and outlive the wrapper.
    pub unsafe fn wrap(&self, object: *mut wl_proxy) -> Result<Wrapper, Failure> {
        // SAFETY: the caller's promise.
        unsafe {
            let wrapper = (library().wl_proxy_create_wrapper)(object);
            let wrapper = NonNull::new(wrapper).ok_or(NO_MEMORY)?;
            (library().wl_proxy_set_queue)(wrapper.as_ptr(), self.1.as_ptr());
            Ok(Wrapper(wrapper))
        }
    }

    pub fn socket(&self) -> BorrowedFd<'_> {
        // SAFETY: the display keeps it open.
        unsafe { BorrowedFd::borrow_raw((library().wl_display_get_fd)(self.0)) }
    }

    /// Sends our requests, and keeps other threads from reading behind our back. `None` if events
    /// are here already.
    pub fn prepare_read(&self) -> Option<Reader<'_>> {
        self.flush();
        // SAFETY: both are live. A failed connection is reported by `dispatch`.
        unsafe {
            let busy = (library().wl_display_prepare_read_queue)(self.0, self.1.as_ptr());
            (busy == 0).then(|| Reader(self))
        }
    }

    pub fn flush(&self) {
        // SAFETY: the display is live. A failed connection is reported by `dispatch`.
        unsafe { (library().wl_display_flush)(self.0) };
    }

    /// Puts the events that have been read into their calls' answers.
    ///
    /// # Safety
    /// No other thread may be using a call on this queue.
    pub unsafe fn dispatch(&self) -> io::Result<()> {
        // SAFETY: the caller's promise.
        match unsafe { (library().wl_display_dispatch_queue_pending)(self.0, self.1.as_ptr()) } {
            ..0 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        }
    }
}

/// Other readers of the socket wait until it has read, or is dropped.
pub(super) struct Reader<'a>(&'a Queue);

impl Reader<'_> {
    pub fn read(self) {
        // SAFETY: the read was prepared. A failed connection is reported by `dispatch`.
        unsafe { (library().wl_display_read_events)(self.0.0) };
        std::mem::forget(self);
    }
}

impl<T> Call<T> {
    /// Forgets the request before, and sends one that makes a `P`.
    ///
    /// # Safety
    /// The parent must be live, and the arguments fit the request. The listener must be a function
    /// for each of `P`'s events, whose first parameter is an `&Answer<T>`.
    pub unsafe fn send<P: Proxy>(
        &mut self,
        (parent, opcode): (NonNull<wl_proxy>, u16),
        arguments: &mut [wl_argument],
        listener: &'static impl Sync,
    ) {
        self.forget();
        let marshal = &library().wl_proxy_marshal_array_constructor;
        let (listener, answer) = (&raw const *listener, &raw const *self.answer);
        // SAFETY: the caller's promise. The answer outlives the object.
        unsafe {
            let make = |it| marshal(parent.as_ptr(), opcode.into(), arguments.as_mut_ptr(), it);
            self.object = P::interface()
                .c_ptr
                .map(|it| &raw const *it)
                .map(make)
                .and_then(NonNull::new);
            if let Some(object) = self.object {
                (library().wl_proxy_add_listener)(object.as_ptr(), listener as _, answer as _);
            }
        }
    }

    /// The answer, once.
    pub fn finish(&mut self) -> Option<T> {
        let answer = self.answer.take()?;
        self.forget();
        Some(answer)
    }

    pub fn forget(&mut self) {
        self.answer.set(None);
        if let Some(object) = self.object.take() {
            // SAFETY: it is ours, and libwayland drops any event that still comes for it.
            unsafe { (library().wl_proxy_destroy)(object.as_ptr()) };
        }
    }
}

/// The listener of an object whose one event holds one number.
pub(super) static NUMBER: extern "C" fn(&Answer<u32>, *mut wl_proxy, u32) = number;

extern "C" fn number(answer: &Answer<u32>, _: *mut wl_proxy, number: u32) {
    answer.set(Some(number));
}

impl<T> Drop for Call<T> {
    fn drop(&mut self) {
        self.forget();
    }
}

impl Drop for Reader<'_> {
    fn drop(&mut self) {
        // SAFETY: the read was prepared.
        unsafe { (library().wl_display_cancel_read)(self.0.0) };
    }
}

impl Drop for Wrapper {
    fn drop(&mut self) {
        // SAFETY: it is ours.
        unsafe { (library().wl_proxy_wrapper_destroy)(self.0.as_ptr()) };
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        // SAFETY: it is ours, and nothing is left on it.
        unsafe { (library().wl_event_queue_destroy)(self.1.as_ptr()) };
    }
}
