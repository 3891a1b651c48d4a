//! A window on X11 or Wayland, with a connection of its own. Each system's library is loaded only
//! when it is used.

use crate::wayland::Wayland;
use crate::x11::X11;
use crate::{Output, Readback, Result};
use raw_window_handle::{RawDisplayHandle, RawWindowHandle};
use std::ffi::CStr;

pub struct Window(System);

enum System {
    X11(Box<X11>),
    Wayland(Box<Wayland>),
}

impl Window {
    /// A borderless X11 window at an exact position, which no window manager touches.
    pub fn open(corner: (i16, i16), size: (u16, u16)) -> Result<Self> {
        Ok(Self(System::X11(X11::bare(corner, size)?.into())))
    }

    /// A window or a full screen, on Wayland if the session has it.
    pub fn on_desktop(title: &str, output: Output) -> Result<Self> {
        let is_set = |name| std::env::var_os(name).is_some_and(|it| !it.is_empty());
        if is_set("WAYLAND_DISPLAY") {
            Ok(Self(System::Wayland(Wayland::open(title, output)?.into())))
        } else if is_set("DISPLAY") {
            Ok(Self(System::X11(X11::open(title, output)?.into())))
        } else {
            Err(
                "there is no desktop; set DISPLAY or WAYLAND_DISPLAY, or take a display directly \
                 with --display 0"
                    .into(),
            )
        }
    }

    /// The instance extension for its surface.
    pub fn extension(&self) -> &'static CStr {
        match self.0 {
            System::X11(_) => ash::khr::xcb_surface::NAME,
            System::Wayland(_) => ash::khr::wayland_surface::NAME,
        }
    }

    pub fn raw_handles(&self) -> (RawDisplayHandle, RawWindowHandle) {
        match &self.0 {
            System::X11(it) => it.handles(),
            System::Wayland(it) => it.handles(),
        }
    }

    /// In pixels, as of the last [`Self::stays_open`].
    pub fn size(&self) -> (u32, u32) {
        match &self.0 {
            System::X11(it) => it.size(),
            System::Wayland(it) => it.size(),
        }
    }

    /// Handles the events that have come, without waiting. Returns false once the user has closed
    /// the window or pressed Escape.
    pub fn stays_open(&mut self) -> Result<bool> {
        match &mut self.0 {
            System::X11(it) => it.stays_open(),
            System::Wayland(it) => it.stays_open(),
        }
    }

    /// Names the window system, for a bug report.
    pub fn compositor(&self) -> String {
        match &self.0 {
            System::X11(it) => it.compositor(),
            System::Wayland(it) => it.compositor(),
        }
    }

    /// Starts to measure the compositor's delay. `None` unless this is X11 with a compositor.
    pub fn read_back(&self) -> Option<Readback> {
        self.x11().ok()?.read_back()
    }

    /// Maps or unmaps an X11 window.
    pub fn show(&self, shown: bool) -> Result<()> {
        self.x11()?.show(shown)
    }

    /// Resizes an X11 window. On Wayland the swapchain's size decides.
    pub fn resize(&self, width: u32, height: u32) -> Result<()> {
        match &self.0 {
            System::X11(it) => it.resize(width, height),
            System::Wayland(_) => Ok(()),
        }
    }

    fn x11(&self) -> Result<&X11> {
        match &self.0 {
            System::X11(it) => Ok(it),
            System::Wayland(_) => Err("only an X11 window can do this".into()),
        }
    }
}
