//! Vblanks from the X11 Present extension, for the output that a window is on.

mod connect;
mod feedback;
mod probe;
mod stamps;
mod visibility;

pub(crate) use connect::Server;

use crate::now;
use crate::shared::Shared;
use crate::source::{Failure, News, Window};
use connect::Connection;
use probe::Probe;
use rustix::event::PollFlags;
use stamps::{Answer, Stamps};
use std::sync::Arc;
use swaplock_gate::{Span, Time};
use visibility::Place;
use visibility::Visibility;
use x11rb::connection::{Connection as _, RequestConnection};
use x11rb::errors::ReplyError;
use x11rb::protocol::Event;
use x11rb::protocol::present;
use x11rb::protocol::randr::{self, ConnectionExt as _};
use x11rb::protocol::xproto::ConnectionExt as _;

/// The serial numbers of our two requests.
const NOW: u32 = 1;
const NEXT_VBLANK: u32 = 2;
/// A question can be lost with its CRTC, or be left on the slow timer of a display that has woken.
const ASK_AGAIN: Span = Span::millis(800);

pub(crate) struct X11 {
    connection: Connection,
    shared: Arc<Shared>,
    number: Option<u16>,
    visibility: Visibility,
    /// The probe, or why this server has no vblanks to give.
    probe: Result<Probe, &'static str>,
    place: Place,
    stamps: Stamps,
    /// When the unanswered request for a tick was made.
    asked: Option<Time>,
    hidden: bool,
    /// Whether `hidden`, and `place`, may be out of date.
    restacked: bool,
    reconfigured: bool,
}

impl X11 {
    /// Window 0 stands for the first screen.
    pub fn open(server: &Server, window: u32, shared: Arc<Shared>) -> Result<Self, Failure> {
        let connection = server.connect(&shared)?;
        let is_member = window != 0;
        let window = match window {
            0 => connection.setup().roots[0].root,
            window => window,
        };
        let geometry = connection.get_geometry(window)?.reply();
        let root = geometry
            .map_err(|_| format!("the X server has no window {window:#x}"))?
            .root;
        let probe = if !has(&connection, present::X11_EXTENSION_NAME)? {
            Err("the X server has no Present extension")
        } else if is_xwayland(&connection, root)? {
            Err(
                "Xwayland does not pass on the display's vblanks (run the program on Wayland itself)",
            )
        } else {
            Ok(Probe::new(&connection, root)?)
        };
        let mut this = Self {
            visibility: Visibility::new(&connection, window)?,
            connection,
            shared,
            number: server.number(),
            probe,
            place: Place::default(),
            stamps: Stamps::default(),
            asked: None,
            hidden: false,
            restacked: true,
            reconfigured: true,
        };
        this.look_again()?;
        if is_member && this.probe.is_ok() {
            // It fails only if the window or the server has gone, which the next wait finds.
            _ = feedback::subscribe(&this.connection, window);
        }
        this.shared.set_hidden(this.hidden);
        Ok(this)
    }

    /// Brings `hidden` and the probe up to date. True if the window has moved.
    fn look_again(&mut self) -> Result<bool, Failure> {
        if std::mem::take(&mut self.restacked) {
            self.hidden = unless_gone(self.visibility.is_hidden(&self.connection))?.unwrap_or(true);
        }
        let (true, Ok(probe)) = (std::mem::take(&mut self.reconfigured), self.probe) else {
            return Ok(false);
        };
        let place = unless_gone(self.visibility.place(&self.connection))?;
        let Some(place) = place.filter(|place| *place != self.place) else {
            return Ok(false);
        };
        self.place = place;

        self.asked = None;
        let answers = [self.ask(probe)?, self.ask(probe)?, self.ask(probe)?];
        self.stamps = Stamps::learn(&answers);
        Ok(true)
    }

    fn ask(&mut self, probe: Probe) -> Result<Answer, Failure> {
        let asked = now();
        probe.ask(&self.connection, self.place, NOW, false)?;
        self.connection.flush()?;
        loop {
            match self.connection.wait_for_event()? {
                Event::PresentCompleteNotify(done) if probe.is_answer(&done, NOW) => {
                    let (arrived, ust, msc) = (now(), done.ust, done.msc);
                    return Ok(Answer {
                        asked,
                        arrived,
                        ust,
                        msc,
                    });
                }
                Event::Error(error) if error.extension_name.is_some() => {
                    return Err(format!("Present answered {:?}", error.error_kind).into());
                }
                other => self.note(&other),
            }
        }
    }

    fn note(&mut self, event: &Event) {
        if let Event::PresentCompleteNotify(done) = event
            && let Some(presented) = feedback::read(done, &self.stamps)
        {
            self.shared.tell(crate::Event::Presented(presented));
        }
        self.restacked |= self.visibility.may_change_with(event);
        self.reconfigured |= matches!(event, Event::ConfigureNotify(_) | Event::ReparentNotify(_));
    }
}

impl Window for X11 {
    fn describe(&self) -> Result<String, Failure> {
        self.probe?;
        let display = self
            .number
            .map(|number| format!(" on :{number}"))
            .unwrap_or_default();
        Ok(if self.stamps.are_imitated() {
            format!("Present{display}, whose vblanks the server imitates with a timer")
        } else {
            format!("Present{display}")
        })
    }

    fn request_tick(&mut self) -> Result<(), Failure> {
        if self.asked.is_none_or(|asked| now() - asked > ASK_AGAIN) {
            self.asked = Some(now());
            self.probe?
                .ask(&self.connection, self.place, NEXT_VBLANK, true)?;
        }
        Ok(())
    }

    fn wait(&mut self, until: Time) -> Result<News, Failure> {
        self.connection.flush()?;
        let mut news = News::default();
        // Waiting for a reply may have queued events, which the socket no longer shows.
        let mut event = self.connection.poll_for_event()?;
        let idle = event.is_none() && !self.restacked && !self.reconfigured;
        if idle && self.connection.stream().wait(PollFlags::IN, until) {
            event = self.connection.poll_for_event()?;
        }
        while let Some(current) = event {
            match current {
                Event::PresentCompleteNotify(done)
                    if self
                        .probe
                        .is_ok_and(|probe| probe.is_answer(&done, NEXT_VBLANK)) =>
                {
                    self.asked = None;
                    // A CRTC that cannot be asked answers at once, with no time.
                    news.tick = (done.ust != 0).then(|| self.stamps.tick(done.ust, done.msc));
                }
                other => self.note(&other),
            }
            event = self.connection.poll_for_event()?;
        }
        news.moved = self.look_again()?;
        news.hidden = self.hidden;
        Ok(news)
    }
}

fn has(connection: &Connection, extension: &'static str) -> Result<bool, Failure> {
    Ok(connection.extension_information(extension)?.is_some())
}

/// Before version 23.1 it has no extension of its own, and only its outputs' names tell.
fn is_xwayland(connection: &Connection, root: u32) -> Result<bool, Failure> {
    if has(connection, "XWAYLAND")? {
        return Ok(true);
    }
    if !has(connection, randr::X11_EXTENSION_NAME)? {
        return Ok(false);
    }
    connection.randr_query_version(1, 3)?.reply()?;
    let resources = connection.randr_get_screen_resources_current(root)?;
    let resources = unless_gone(resources.reply())?.unwrap_or_default();
    let Some(&output) = resources.outputs.first() else {
        return Ok(false);
    };
    let output = connection.randr_get_output_info(output, resources.config_timestamp)?;
    Ok(unless_gone(output.reply())?.is_some_and(|output| output.name.starts_with(b"XWAYLAND")))
}

/// An X error here means that the window or an ancestor has been destroyed.
fn unless_gone<T>(result: Result<T, ReplyError>) -> Result<Option<T>, Failure> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(ReplyError::X11Error(_)) => Ok(None),
        Err(ReplyError::ConnectionError(error)) => Err(error.into()),
    }
}
