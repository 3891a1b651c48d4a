//! A borderless X11 window at an exact position, with a connection of its own.

use crate::Result;
use raw_window_handle::{RawDisplayHandle, RawWindowHandle, XcbDisplayHandle, XcbWindowHandle};
use std::num::NonZeroU32;
use std::ptr::NonNull;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{ConfigureWindowAux, ConnectionExt, CreateWindowAux, WindowClass};
use x11rb::xcb_ffi::XCBConnection;

/// The server destroys the window when the connection closes.
pub struct Window {
    connection: XCBConnection,
    screen: usize,
    id: NonZeroU32,
}

impl Window {
    pub fn open((x, y): (i16, i16), (width, height): (u16, u16)) -> Result<Self> {
        let (connection, screen) = XCBConnection::connect(None)
            .map_err(|error| format!("cannot reach the X server named by DISPLAY: {error}"))?;
        let id = NonZeroU32::try_from(connection.generate_id()?)?;
        let root = connection.setup().roots[screen].root;
        let class = WindowClass::INPUT_OUTPUT;
        let unmanaged = CreateWindowAux::new().override_redirect(1);
        connection
            .create_window(
                0,
                id.get(),
                root,
                x,
                y,
                width,
                height,
                0,
                class,
                0,
                &unmanaged,
            )?
            .check()?;
        let window = Self {
            connection,
            screen,
            id,
        };
        window.show(true)?;
        Ok(window)
    }

    /// Maps or unmaps the window.
    pub fn show(&self, shown: bool) -> Result<()> {
        let request = match shown {
            true => self.connection.map_window(self.id.get()),
            false => self.connection.unmap_window(self.id.get()),
        };
        Ok(request?.check()?)
    }

    pub fn resize(&self, width: u32, height: u32) -> Result<()> {
        let size = ConfigureWindowAux::new().width(width).height(height);
        Ok(self
            .connection
            .configure_window(self.id.get(), &size)?
            .check()?)
    }

    pub fn raw_handles(&self) -> (RawDisplayHandle, RawWindowHandle) {
        let connection = NonNull::new(self.connection.get_raw_xcb_connection());
        let display = XcbDisplayHandle::new(connection, self.screen as i32);
        (display.into(), XcbWindowHandle::new(self.id).into())
    }
}
