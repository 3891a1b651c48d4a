//! The X connection: what is valid on it, its errors, and what is current.

use crate::system::{Display, Drawable, Pointer, system};
use std::ffi::{c_int, c_ulong};
use std::ptr::null_mut;

type Request = unsafe extern "C" fn(Pointer, u32) -> u32;
type Reply = unsafe extern "C" fn(Pointer, u32, *mut Pointer) -> Pointer;
type ErrorHandler = unsafe extern "C" fn(Display, *mut ErrorEvent) -> c_int;

/// Xlib's `XErrorEvent`.
#[repr(C)]
struct ErrorEvent {
    kind: c_int,
    display: Display,
    resource: c_ulong,
    serial: c_ulong,
    code: u8,
    request: u8,
    minor: u8,
}

/// A display that is open.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Connection(Display);

// SAFETY: it is only used in calls that the program makes for that display, or else compared.
unsafe impl Send for Connection {}

impl Connection {
    /// # Safety
    ///
    /// `display` is open, and stays so while this is used.
    pub unsafe fn new(display: Display) -> Self {
        Self(display)
    }

    /// The display and drawable of this thread's context, if it has a direct one.
    pub fn current() -> Option<(Self, Drawable)> {
        let system = system();
        // SAFETY: a current context's display is open.
        unsafe {
            let (display, context) = (
                (system.glXGetCurrentDisplay)(),
                (system.glXGetCurrentContext)(),
            );
            let is_direct = !display.is_null()
                && !context.is_null()
                && (system.glXIsDirect)(display, context) != 0;
            is_direct.then(|| (Self(display), (system.glXGetCurrentDrawable)()))
        }
    }

    pub fn xcb(self) -> Pointer {
        // SAFETY: it is open.
        unsafe { (system().XGetXCBConnection)(self.0) }
    }

    /// Mesa starts Zink, and so loads the layer, at its first call for a display.
    pub fn start_driver(self) {
        // SAFETY: it is open.
        unsafe { (system().glXQueryExtensionsString)(self.0, (system().XDefaultScreen)(self.0)) };
    }

    pub fn has_screen(self, screen: c_int) -> bool {
        // SAFETY: it is open.
        (0..unsafe { (system().XScreenCount)(self.0) }).contains(&screen)
    }

    pub fn root(self) -> Drawable {
        // SAFETY: it is open.
        unsafe { (system().XDefaultRootWindow)(self.0) }
    }

    /// Whether the server answers a request about `id`. The program hears of no error.
    fn answers(self, request: Request, reply: Reply, id: Drawable) -> bool {
        let (xcb, mut error) = (self.xcb(), null_mut());
        // SAFETY: it is open, the two are a pair, and a reply or an error is ours to free.
        unsafe {
            libc::free(reply(xcb, request(xcb, id as u32), &raw mut error));
            libc::free(error);
        }
        error.is_null()
    }

    pub fn has_window(self, id: Drawable) -> bool {
        let system = system();
        self.answers(
            system.xcb_get_window_attributes,
            system.xcb_get_window_attributes_reply,
            id,
        )
    }

    pub fn has_drawable(self, id: Drawable) -> bool {
        let system = system();
        self.answers(
            system.xcb_glx_get_drawable_attributes,
            system.xcb_glx_get_drawable_attributes_reply,
            id,
        )
    }

    /// As [`Self::has_drawable`], raising `GLXBadDrawable` if it has not.
    pub fn check_drawable(self, drawable: Drawable) -> bool {
        const GLX_BAD_DRAWABLE: c_int = 2;
        let is_valid = self.has_drawable(drawable);
        if !is_valid {
            self.raise(|first| first + GLX_BAD_DRAWABLE, drawable);
        }
        is_valid
    }

    pub fn raise_bad_value(self, value: c_int) {
        const BAD_VALUE: c_int = 2;
        self.raise(|_| BAD_VALUE, value.cast_unsigned().into());
    }

    /// The server knows nothing of these calls, so the program's handler is called as Xlib would.
    /// `code` is given GLX's first error code.
    fn raise(self, code: impl FnOnce(c_int) -> c_int, resource: c_ulong) {
        const X_GLX_VENDOR_PRIVATE: u8 = 16;
        let (system, [mut opcode, mut events, mut errors]) = (system(), [0; 3]);
        // SAFETY: it is open, the places are writable, and Xlib's variable has this type.
        unsafe {
            // This round trip also delivers earlier errors, and gives ours a serial number.
            (system.XQueryExtension)(
                self.0,
                c"GLX".as_ptr(),
                &raw mut opcode,
                &raw mut events,
                &raw mut errors,
            );
            let mut error = ErrorEvent {
                kind: 0,
                display: self.0,
                resource,
                serial: (system.XLastKnownRequestProcessed)(self.0),
                code: code(errors) as u8,
                request: opcode as u8,
                minor: X_GLX_VENDOR_PRIVATE,
            };
            if let Some(handler) = *(system.error_handler as *const Option<ErrorHandler>) {
                handler(self.0, &raw mut error);
            }
        }
    }

    pub fn on_close(self, call: unsafe extern "C" fn(Display, Pointer) -> c_int) {
        // SAFETY: it is open, and an `XExtCodes` begins with the extension's number.
        unsafe {
            if let Some(extension) = (system().XAddExtension)(self.0).as_ref() {
                (system().XESetCloseDisplay)(self.0, *extension, call);
            }
        }
    }
}
