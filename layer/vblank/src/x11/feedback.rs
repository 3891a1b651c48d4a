//! What became of the driver's presents. The server tells every client that listens on a window.
//!
//! That is an event a frame, and waking a thread for it costs far more than reading it. So it comes
//! on a connection of its own, which the presenting thread reads when it is awake anyway.

use super::connect::Connection;
use super::stamps::Stamps;
use crate::event::Presented;
use crate::source::Failure;
use crate::timer::now;
use parking_lot::Mutex;
use std::os::fd::{AsFd, OwnedFd};
use swaplock_gate::{Span, Time};
use x11rb::connection::Connection as _;
use x11rb::protocol::present::{
    COMPLETE_NOTIFY_EVENT, CompleteKind, CompleteMode, CompleteNotifyEvent, ConnectionExt as _,
    EventMask,
};
use x11rb::protocol::xproto::GE_GENERIC_EVENT;
use x11rb::x11_utils::TryParse;

/// Events that no one reads would pile up in the server, so after this long the clock's thread does.
const UNREAD: Span = Span::secs(1);
/// The size of every event. A generic one states how many words it has beyond that.
const EVENT: usize = 32;

/// Its lock is a leaf.
#[derive(Default)]
pub(crate) struct Inbox(Mutex<Option<Open>>);

struct Open {
    socket: OwnedFd,
    /// `None` while the server's times are not the display's.
    stamps: Option<Stamps>,
    read_at: Time,
    has_heard: bool,
    buffer: [u8; 512],
    filled: usize,
}

impl Inbox {
    /// Returns once the server listens, so that no later present is missed.
    pub(super) fn open(&self, connection: Connection, window: u32) -> Result<(), Failure> {
        let (id, mask) = (connection.generate_id()?, EventMask::COMPLETE_NOTIFY);
        connection.present_select_input(id, window, mask)?.check()?;
        *self.0.lock() = Some(Open {
            socket: connection.stream().0.as_fd().try_clone_to_owned()?,
            stamps: None,
            read_at: now(),
            has_heard: false,
            buffer: [0; _],
            filled: 0,
        });
        Ok(())
    }

    pub(super) fn set_stamps(&self, stamps: Option<Stamps>) {
        if let Some(open) = &mut *self.0.lock() {
            open.stamps = stamps;
        }
    }

    pub fn is_open(&self) -> bool {
        self.0.lock().as_ref().is_some_and(|it| it.stamps.is_some())
    }

    /// Whether the driver is known to present through the server.
    pub(super) fn has_heard(&self) -> bool {
        self.0.lock().as_ref().is_some_and(|it| it.has_heard)
    }

    /// When the clock's thread must read it, unless another does.
    pub(super) fn due(&self) -> Time {
        let open = self.0.lock();
        open.as_ref().map_or(Time::NEVER, |it| it.read_at + UNREAD)
    }

    /// Gives `take` all that has come. It does not wait.
    pub fn read(&self, mut take: impl FnMut(Presented)) {
        self.0.lock().take_if(|open| open.read(&mut take).is_none());
    }
}

impl Open {
    /// `None` if the connection has ended.
    fn read(&mut self, take: &mut impl FnMut(Presented)) -> Option<()> {
        self.read_at = now();
        loop {
            match rustix::io::read(&self.socket, &mut self.buffer[self.filled..]) {
                Ok(count @ 1..) => self.filled += count,
                Err(rustix::io::Errno::AGAIN | rustix::io::Errno::INTR) => return Some(()),
                _ => return None,
            }
            let (is_all, mut rest) = (self.filled < self.buffer.len(), &self.buffer[..self.filled]);
            while let Some((event, after)) = split_event(rest) {
                let presented = self.stamps.and_then(|stamps| parse(event, &stamps));
                presented.map(&mut *take);
                self.has_heard |= event[0] == GE_GENERIC_EVENT;
                rest = after;
            }
            let whole = self.filled - rest.len();
            self.buffer.copy_within(whole..self.filled, 0);
            self.filled -= whole;
            if is_all {
                return Some(());
            }
        }
    }
}

/// The first event and what follows it, if all of it has come.
fn split_event(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (words, _) = u32::try_parse(bytes.get(4..)?).ok()?;
    let more = (words as usize).saturating_mul(4 * usize::from(bytes[0] == GE_GENERIC_EVENT));
    bytes.split_at_checked(more.saturating_add(EVENT))
}

/// `None` for an event about no picture, or with no time. Only Present sends us generic ones.
fn parse(event: &[u8], stamps: &Stamps) -> Option<Presented> {
    let (done, _) = CompleteNotifyEvent::try_parse(event).ok()?;
    let shown = done.mode != CompleteMode::SKIP;
    let is_picture = (done.event_type, done.kind) == (COMPLETE_NOTIFY_EVENT, CompleteKind::PIXMAP);
    (is_picture && (done.ust != 0 || !shown)).then(|| Presented {
        source: "x11",
        serial: done.serial,
        vblank: shown.then(|| stamps.tick(done.ust, done.msc).time),
    })
}
