//! The core GLX calls that make, use, swap and destroy a drawable.

use crate::system::{Bool, Display, Drawable, Pointer, system};
use crate::windows::{self, Windows};
use crate::{api, x11::Connection};
use std::ffi::c_int;
use std::sync::Once;
use swaplock_sys::{swaplock_announce_swap, swaplock_wait_shown};

pub unsafe extern "C" fn create_window(
    display: Display,
    config: Pointer,
    parent: Drawable,
    attributes: *const c_int,
) -> Drawable {
    // SAFETY: the program's arguments.
    let (connection, window) = unsafe {
        (
            Connection::new(display),
            (system().glXCreateWindow)(display, config, parent, attributes),
        )
    };
    if window != 0 {
        windows::with(connection, |all| all.parents.insert(window, parent));
    }
    window
}

macro_rules! destroyers {
    ($($name:ident: $next:ident),*) => {$(
        pub unsafe extern "C" fn $name(display: Display, drawable: Drawable) {
            // SAFETY: the program's arguments.
            unsafe {
                windows::with(Connection::new(display), |all| all.forget(drawable));
                (system().$next)(display, drawable);
            }
        }
    )*};
}

destroyers! {
    destroy_window: glXDestroyWindow,
    destroy_pbuffer: glXDestroyPbuffer,
    destroy_pixmap: glXDestroyPixmap,
    destroy_glx_pixmap: glXDestroyGLXPixmap
}

/// Zink may have made the window's surface, which the others must wait for from now on.
unsafe fn made_current(display: Display, drawable: Drawable, result: Bool) -> Bool {
    if result != 0 && drawable != 0 {
        // SAFETY: Mesa has just used it.
        windows::with(unsafe { Connection::new(display) }, Windows::settle);
    }
    result
}

pub unsafe extern "C" fn make_current(
    display: Display,
    drawable: Drawable,
    context: Pointer,
) -> Bool {
    // SAFETY: the program's arguments.
    unsafe {
        made_current(
            display,
            drawable,
            (system().glXMakeCurrent)(display, drawable, context),
        )
    }
}

pub unsafe extern "C" fn make_context_current(
    display: Display,
    draw: Drawable,
    read: Drawable,
    context: Pointer,
) -> Bool {
    // SAFETY: the program's arguments.
    unsafe {
        made_current(
            display,
            draw,
            (system().glXMakeContextCurrent)(display, draw, read, context),
        )
    }
}

pub unsafe extern "C" fn swap_buffers(display: Display, drawable: Drawable) {
    static WARNED: Once = Once::new();
    // SAFETY: the program's display.
    let connection = unsafe { Connection::new(display) };
    let is_current = Connection::current() == Some((connection, drawable));
    if is_current {
        // Mesa's swap begins with this, which presents the front buffer if that was drawn to.
        // SAFETY: a context is current.
        unsafe { (system().glFlush)() };
    }
    let (surface, id) = windows::with(connection, |all| {
        (all.presenting(drawable), all.id(drawable))
    });
    if let Some(surface) = surface {
        swaplock_announce_swap(surface);
    } else if is_current && !WARNED.is_completed() && connection.has_window(id) {
        WARNED.call_once(|| {
            api::warn(
                "this OpenGL program is not locked: it is not on Zink, or the layer is off; \
             start it by `swaplock run --gl`, with Mesa 25 or later (libgl1-mesa-dri)",
            )
        });
    }
    // SAFETY: the program's arguments.
    unsafe { (system().glXSwapBuffers)(display, drawable) };
}

/// Programs time a flip by swapping, drawing and finishing, since on a double-buffered driver that
/// drawing must wait for the flip. Zink has more images, and would not wait.
pub unsafe extern "C" fn finish() {
    // SAFETY: libglvnd calls it only for a current context.
    unsafe { (system().glFinish)() };
    let surface = Connection::current()
        .and_then(|(connection, drawable)| windows::with(connection, |all| all.existing(drawable)));
    if let Some(surface) = surface {
        swaplock_wait_shown(surface);
    }
}
