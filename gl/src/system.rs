//! The functions of Mesa, libglvnd, Xlib and XCB that this library calls. It links to none of them:
//! Mesa brings them all.

use std::ffi::{CStr, c_char, c_int, c_ulong, c_void};
use std::sync::OnceLock;

pub type Pointer = *mut c_void;
pub type Display = Pointer;
pub type Drawable = c_ulong;
pub type Bool = c_int;

/// What GLX calls return without a current, direct context.
pub const GLX_BAD_CONTEXT: c_int = 5;
pub const GLX_BAD_VALUE: c_int = 6;

pub static SYSTEM: OnceLock<System> = OnceLock::new();

/// `__glx_Main` sets it before libglvnd learns of any other entry point.
pub fn system() -> &'static System {
    SYSTEM.wait()
}

macro_rules! system {
    ($($source:ident { $($name:ident($($parameter:ty),*) $(-> $result:ty)?;)* })*) => {
        pub struct System {
            /// The address of the variable in which Xlib keeps the program's error handler.
            pub error_handler: usize,
            $($(pub $name: unsafe extern "C" fn($($parameter),*) $(-> $result)?,)*)*
        }

        impl System {
            /// # Safety
            ///
            /// Each source gives null, or the function of the name that it is asked for.
            pub unsafe fn load(error_handler: usize, $($source: impl Fn(&CStr) -> Pointer),*) -> Option<Self> {
                Some(Self {error_handler, $($($name: {
                    type Function = unsafe extern "C" fn($($parameter),*) $(-> $result)?;
                    let name = concat!(stringify!($name), "\0").as_bytes();
                    let found = $source(CStr::from_bytes_with_nul(name).ok()?);
                    // SAFETY: as required, and the list below has the headers' types.
                    unsafe { std::mem::transmute::<Pointer, Option<Function>>(found) }?
                },)*)*})
            }
        }
    };
}

system! {
    mesa {
        glFinish();
        glFlush();
        glXCreateWindow(Display, Pointer, Drawable, *const c_int) -> Drawable;
        glXDestroyGLXPixmap(Display, Drawable);
        glXDestroyPbuffer(Display, Drawable);
        glXDestroyPixmap(Display, Drawable);
        glXDestroyWindow(Display, Drawable);
        glXGetClientString(Display, c_int) -> *const c_char;
        glXGetSwapIntervalMESA() -> c_int;
        glXMakeContextCurrent(Display, Drawable, Drawable, Pointer) -> Bool;
        glXMakeCurrent(Display, Drawable, Pointer) -> Bool;
        glXQueryDrawable(Display, Drawable, c_int, *mut u32);
        glXQueryExtensionsString(Display, c_int) -> *const c_char;
        glXSwapBuffers(Display, Drawable);
        glXSwapIntervalEXT(Display, Drawable, c_int);
        glXSwapIntervalMESA(u32) -> c_int;
    }
    glvnd {
        glXGetCurrentContext() -> Pointer;
        glXGetCurrentDisplay() -> Display;
        glXGetCurrentDrawable() -> Drawable;
        glXIsDirect(Display, Pointer) -> Bool;
    }
    x11 {
        XAddExtension(Display) -> *const c_int;
        XDefaultRootWindow(Display) -> Drawable;
        XDefaultScreen(Display) -> c_int;
        XESetCloseDisplay(Display, c_int, unsafe extern "C" fn(Display, Pointer) -> c_int) -> Pointer;
        XGetXCBConnection(Display) -> Pointer;
        XLastKnownRequestProcessed(Display) -> c_ulong;
        XQueryExtension(Display, *const c_char, *mut c_int, *mut c_int, *mut c_int) -> Bool;
        XScreenCount(Display) -> c_int;
        xcb_get_window_attributes(Pointer, u32) -> u32;
        xcb_get_window_attributes_reply(Pointer, u32, *mut Pointer) -> Pointer;
        xcb_glx_get_drawable_attributes(Pointer, u32) -> u32;
        xcb_glx_get_drawable_attributes_reply(Pointer, u32, *mut Pointer) -> Pointer;
    }
}
