//! A surface's frame callbacks. They go straight to libwayland: `wayland-client` allocates several
//! times for each object, and there is one of these a frame.

use crate::source::Failure;
use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::null_mut;
use wayland_client::Proxy;
use wayland_client::protocol::{wl_callback::WlCallback, wl_surface::REQ_FRAME_OPCODE};
use wayland_sys::client::{
    WaylandClient, wayland_client_option, wl_display, wl_event_queue, wl_proxy,
};
use wayland_sys::common::wl_argument;

type Done = unsafe extern "C" fn(*mut c_void, *mut wl_proxy, u32);

static LISTENER: Done = done;

unsafe extern "C" fn done(answered: *mut c_void, _: *mut wl_proxy, _: u32) {
    // SAFETY: it is the `answered` of the `Frames` whose queue is being dispatched.
    unsafe { &*answered.cast::<Cell<bool>>() }.set(true);
}

pub(super) struct Frames {
    library: &'static WaylandClient,
    display: *mut wl_display,
    queue: *mut wl_event_queue,
    /// Stands for the program's surface, and puts the callbacks on our queue.
    wrapper: *mut wl_proxy,
    /// The latest callback; null before the first.
    callback: *mut wl_proxy,
    answered: Box<Cell<bool>>,
}

// SAFETY: any thread may use libwayland's objects, and the listener runs only within our methods.
unsafe impl Send for Frames {}

impl Frames {
    /// # Safety
    /// The display and the surface must outlive the value.
    pub unsafe fn new(display: *mut wl_display, surface: *mut wl_proxy) -> Result<Self, Failure> {
        let library = wayland_client_option().ok_or("cannot load libwayland-client")?;
        // SAFETY: the caller's promise; what was made is checked before it is used.
        unsafe {
            let this = Self {
                library,
                display,
                queue: (library.wl_display_create_queue)(display),
                wrapper: (library.wl_proxy_create_wrapper)(surface),
                callback: null_mut(),
                answered: Box::default(),
            };
            if this.queue.is_null() || this.wrapper.is_null() {
                return Err("libwayland is out of memory".into());
            }
            (library.wl_proxy_set_queue)(this.wrapper, this.queue);
            Ok(this)
        }
    }

    /// Asks for a callback with the next commit, and forgets the one before. False if it cannot.
    pub fn request(&mut self) -> bool {
        let Some(interface) = WlCallback::interface().c_ptr else {
            return false;
        };
        self.forget();
        // SAFETY: the request's one argument is its new object, whose one event fits the listener.
        // The box outlives the callback.
        unsafe {
            self.callback = (self.library.wl_proxy_marshal_array_constructor)(
                self.wrapper,
                REQ_FRAME_OPCODE.into(),
                &mut wl_argument { n: 0 },
                interface,
            );
            !self.callback.is_null()
                && (self.library.wl_proxy_add_listener)(
                    self.callback,
                    (&raw const LISTENER).cast_mut().cast(),
                    (&raw const *self.answered).cast_mut().cast(),
                ) == 0
        }
    }

    /// True once, when the answer to the latest request is among the events that have been read.
    pub fn take_answer(&mut self) -> bool {
        // SAFETY: both are live. A failed connection is reported by the next read.
        unsafe { (self.library.wl_display_dispatch_queue_pending)(self.display, self.queue) };
        self.answered.take()
    }

    fn forget(&mut self) {
        self.answered.set(false);
        let callback = std::mem::replace(&mut self.callback, null_mut());
        if !callback.is_null() {
            // SAFETY: it is ours, and libwayland drops any event that still comes for it.
            unsafe { (self.library.wl_proxy_destroy)(callback) };
        }
    }
}

impl Drop for Frames {
    fn drop(&mut self) {
        self.forget();
        // SAFETY: they are ours, and the queue goes after the objects on it.
        unsafe {
            if !self.wrapper.is_null() {
                (self.library.wl_proxy_wrapper_destroy)(self.wrapper);
            }
            if !self.queue.is_null() {
                (self.library.wl_event_queue_destroy)(self.queue);
            }
        }
    }
}
