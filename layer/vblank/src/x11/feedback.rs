//! What became of the driver's presents. The server tells every client that listens on a window.

use super::connect::Connection;
use super::stamps::Stamps;
use crate::event::Presented;
use x11rb::connection::Connection as _;
use x11rb::errors::ReplyOrIdError;
use x11rb::protocol::present::{
    CompleteKind, CompleteMode, CompleteNotifyEvent, ConnectionExt as _, EventMask,
};

/// Returns once the server listens, so that no later present is missed.
pub(super) fn subscribe(connection: &Connection, window: u32) -> Result<(), ReplyOrIdError> {
    let (id, mask) = (connection.generate_id()?, EventMask::COMPLETE_NOTIFY);
    Ok(connection.present_select_input(id, window, mask)?.check()?)
}

/// `None` for an event about no picture, or with no time.
pub(super) fn read(done: &CompleteNotifyEvent, stamps: &Stamps) -> Option<Presented> {
    let shown = done.mode != CompleteMode::SKIP;
    (done.kind == CompleteKind::PIXMAP && (done.ust != 0 || !shown)).then(|| Presented {
        source: "x11",
        serial: done.serial,
        vblank: shown.then(|| stamps.tick(done.ust, done.msc).time),
    })
}
