//! `GLX_MESA_swap_control`, `GLX_SGI_swap_control` and `GLX_EXT_swap_control`.
//!
//! Zink takes every interval above 0 for 1, so the layer paces. Zink is told too, and afterwards:
//! it makes the new swapchain that a change to or from 0 needs, and the layer chooses its mode.

use crate::api::{self, ask, give};
use crate::system::{Display, Drawable, GLX_BAD_CONTEXT, GLX_BAD_VALUE, system};
use crate::windows;
use crate::x11::Connection;
use std::ffi::c_int;
use swaplock_gate::MAX_INTERVAL;
use swaplock_sys::*;

const GLX_SWAP_INTERVAL_EXT: c_int = 0x20f1;
const GLX_MAX_SWAP_INTERVAL_EXT: c_int = 0x20f2;

fn set(connection: Connection, drawable: Drawable, interval: u32) {
    windows::with(connection, |all| {
        if let Some(surface) = all.surface(drawable) {
            swaplock_set_swap_interval(surface, interval);
            all.note(drawable, |wishes| wishes.interval = Some(interval));
        }
    });
}

/// The layer's interval, if it is above 0. Otherwise Zink's holds.
fn get(connection: Connection, drawable: Drawable) -> Option<u32> {
    let surface = windows::with(connection, |all| all.existing(drawable))?;
    // SAFETY: `ask` gives a place for the answer.
    ask(|out| unsafe { swaplock_get_swap_interval(surface, out) }).filter(|it| *it > 0)
}

pub extern "C" fn set_mesa(interval: u32) -> c_int {
    let Some((connection, drawable)) = Connection::current() else {
        return GLX_BAD_CONTEXT;
    };
    set(connection, drawable, interval);
    // SAFETY: a context is current.
    unsafe { (system().glXSwapIntervalMESA)(interval.min(MAX_INTERVAL)) }
}

pub extern "C" fn get_mesa() -> c_int {
    let ours = Connection::current().and_then(|(connection, drawable)| get(connection, drawable));
    // SAFETY: the call has no arguments.
    ours.map_or_else(
        || unsafe { (system().glXGetSwapIntervalMESA)() },
        u32::cast_signed,
    )
}

pub extern "C" fn set_sgi(interval: c_int) -> c_int {
    match u32::try_from(interval) {
        Ok(interval @ 1..) => set_mesa(interval),
        _ if Connection::current().is_none() => GLX_BAD_CONTEXT,
        _ => GLX_BAD_VALUE,
    }
}

pub unsafe extern "C" fn set_ext(display: Display, drawable: Drawable, interval: c_int) {
    // SAFETY: the program's display.
    let connection = unsafe { Connection::new(display) };
    if interval >= 0 && connection.has_drawable(drawable) {
        set(connection, drawable, interval.cast_unsigned());
    }
    // SAFETY: the program's arguments. Mesa raises the errors.
    unsafe { (system().glXSwapIntervalEXT)(display, drawable, interval) };
}

pub unsafe extern "C" fn query_drawable(
    display: Display,
    drawable: Drawable,
    attribute: c_int,
    value: *mut u32,
) {
    // SAFETY: the program's arguments.
    unsafe {
        (system().glXQueryDrawable)(display, drawable, attribute, value);
        let ours = match attribute {
            GLX_SWAP_INTERVAL_EXT => get(Connection::new(display), drawable),
            GLX_MAX_SWAP_INTERVAL_EXT if api::maxima().0 > 0 => Some(MAX_INTERVAL),
            _ => None,
        };
        if let Some(answer) = ours {
            give(value, answer);
        }
    }
}
