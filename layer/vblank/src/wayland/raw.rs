//! Requests that go straight to libwayland: `wayland-client` allocates several times for each
//! object, and these make one a frame.

use crate::source::Failure;
use std::ptr::NonNull;
use wayland_client::Proxy;
use wayland_sys::client::{
    WaylandClient, wayland_client_option, wl_display, wl_event_queue, wl_proxy,
};
use wayland_sys::common::wl_argument;

/// Makes objects from one parent, on a queue of their own. They must be dropped before it.
pub(super) struct Factory {
    library: &'static WaylandClient,
    display: *mut wl_display,
    queue: *mut wl_event_queue,
    /// Stands for the parent, and puts its children on our queue.
    wrapper: *mut wl_proxy,
}

/// Once it is dropped, libwayland drops any event that still comes for it.
pub(super) struct Object(&'static WaylandClient, NonNull<wl_proxy>);

// SAFETY: any thread may use libwayland's objects, and listeners run only within `dispatch`.
unsafe impl Send for Factory {}
// SAFETY: as above.
unsafe impl Send for Object {}

impl Factory {
    /// # Safety
    /// The display and the parent must outlive the value.
    pub unsafe fn new(display: *mut wl_display, parent: *mut wl_proxy) -> Result<Self, Failure> {
        let library = wayland_client_option().ok_or("cannot load libwayland-client")?;
        // SAFETY: the caller's promise; what was made is checked before it is used.
        unsafe {
            let this = Self {
                library,
                display,
                queue: (library.wl_display_create_queue)(display),
                wrapper: (library.wl_proxy_create_wrapper)(parent),
            };
            if this.queue.is_null() || this.wrapper.is_null() {
                return Err("libwayland is out of memory".into());
            }
            (library.wl_proxy_set_queue)(this.wrapper, this.queue);
            Ok(this)
        }
    }

    /// Sends a request that makes a `T`.
    ///
    /// # Safety
    /// The arguments must fit the request, and the listener must be a function for each of `T`'s
    /// events, which takes `data`. That must outlive the object.
    pub unsafe fn make<T: Proxy, L, D>(
        &mut self,
        opcode: u16,
        arguments: &mut [wl_argument],
        listener: &'static L,
        data: &D,
    ) -> Option<Object> {
        let (library, interface) = (self.library, T::interface().c_ptr?);
        let (listener, data): (*const L, *const D) = (listener, data);
        // SAFETY: the caller's promise. A new proxy has no listener, so adding one cannot fail.
        unsafe {
            let marshal = &library.wl_proxy_marshal_array_constructor;
            let proxy = marshal(
                self.wrapper,
                opcode.into(),
                arguments.as_mut_ptr(),
                interface,
            );
            let object = Object(library, NonNull::new(proxy)?);
            (library.wl_proxy_add_listener)(proxy, listener as _, data as _);
            Some(object)
        }
    }

    /// Runs the listeners for the events that have been read.
    pub fn dispatch(&mut self) {
        // SAFETY: both are live. A failed connection is reported by the next read.
        unsafe { (self.library.wl_display_dispatch_queue_pending)(self.display, self.queue) };
    }
}

impl Drop for Factory {
    fn drop(&mut self) {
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

impl Drop for Object {
    fn drop(&mut self) {
        // SAFETY: it is ours.
        unsafe { (self.0.wl_proxy_destroy)(self.1.as_ptr()) };
    }
}
