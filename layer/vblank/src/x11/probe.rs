//! The windows on which we ask for vblanks.
//!
//! Present sends a window's completions to every client that listens on it, the driver included, so
//! we ask on windows of our own: unmapped, input-only, and at the same place as the program's.
//!
//! The server picks a window's CRTC by its place at the first question, and keeps it until a pixmap
//! is presented, even if the window moves or the CRTC goes. So each question has a new window. They
//! are children of one that stays, which keeps their coming and going from the window manager.

use super::connect::Connection;
use crate::source::Failure;
use x11rb::connection::Connection as _;
use x11rb::protocol::present::{CompleteNotifyEvent, ConnectionExt as _, EventMask};
use x11rb::protocol::xproto::{
    ConfigureWindowAux, ConnectionExt as _, CreateWindowAux, Rectangle, WindowClass,
};

/// The serial numbers of our two questions.
pub(super) const NOW: u32 = 1;
pub(super) const NEXT_VBLANK: u32 = 2;

#[derive(Clone, Copy)]
pub(super) struct Probe {
    parent: u32,
    child: u32,
    events: u32,
}

impl Probe {
    pub fn new(connection: &Connection, root: u32) -> Result<Self, Failure> {
        connection.present_query_version(1, 0)?.reply()?;
        let probe = Self {
            parent: connection.generate_id()?,
            child: connection.generate_id()?,
            events: connection.generate_id()?,
        };
        create(connection, probe.parent, root)?;
        Ok(probe)
    }

    /// Whether that answers our question with this serial, and not one of the program's.
    pub fn is_answer(self, done: &CompleteNotifyEvent, serial: u32) -> bool {
        (done.event, done.serial) == (self.events, serial)
    }

    /// Asks for the count and time of the next vblank, or else for the latest at once.
    pub fn ask(
        self,
        connection: &Connection,
        place: Rectangle,
        serial: u32,
    ) -> Result<(), Failure> {
        // This frees both ids, and cancels a question that is still open.
        connection.destroy_subwindows(self.parent)?;
        create(connection, self.child, self.parent)?;
        // The parent is at the root's corner, and a CRTC is picked with no regard to clipping.
        let moved = ConfigureWindowAux::new()
            .x(i32::from(place.x))
            .y(i32::from(place.y));
        let sized = moved
            .width(u32::from(place.width))
            .height(u32::from(place.height));
        connection.configure_window(self.child, &sized)?;
        connection.present_select_input(self.events, self.child, EventMask::COMPLETE_NOTIFY)?;
        connection.present_notify_msc(self.child, serial, 0, (serial == NEXT_VBLANK).into(), 0)?;
        Ok(())
    }
}

fn create(connection: &Connection, id: u32, parent: u32) -> Result<(), Failure> {
    let unmanaged = CreateWindowAux::new().override_redirect(1);
    let class = WindowClass::INPUT_ONLY;
    connection.create_window(0, id, parent, 0, 0, 1, 1, 0, class, 0, &unmanaged)?;
    Ok(())
}
