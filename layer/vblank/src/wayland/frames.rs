//! A surface's frame callbacks.

use super::raw::{Factory, Object};
use std::cell::Cell;
use wayland_client::protocol::{wl_callback::WlCallback, wl_surface::REQ_FRAME_OPCODE};
use wayland_sys::{client::wl_proxy, common::wl_argument};

static LISTENER: extern "C" fn(&Cell<bool>, *mut wl_proxy, u32) = done;

extern "C" fn done(answered: &Cell<bool>, _: *mut wl_proxy, _: u32) {
    answered.set(true);
}

pub(super) struct Frames {
    callback: Option<Object>,
    answered: Box<Cell<bool>>,
    surface: Factory,
}

impl Frames {
    pub fn new(surface: Factory) -> Self {
        Self {
            callback: None,
            answered: Box::default(),
            surface,
        }
    }

    /// Asks for a callback with the next commit, and forgets the one before. False if it cannot.
    pub fn request(&mut self) -> bool {
        self.answered.set(false);
        let arguments = &mut [wl_argument { n: 0 }];
        // SAFETY: the one argument is the new object, whose one event fits the listener.
        self.callback = unsafe {
            self.surface.make::<WlCallback, _, _>(
                REQ_FRAME_OPCODE,
                arguments,
                &LISTENER,
                &*self.answered,
            )
        };
        self.callback.is_some()
    }

    /// True once, when the answer to the latest request is among the events that have been read.
    pub fn take_answer(&mut self) -> bool {
        self.surface.dispatch();
        self.answered.take()
    }
}
