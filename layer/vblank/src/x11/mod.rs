//! Vblanks from the X11 Present extension, for the output that a window is on.

mod compositor;
mod connect;
mod feedback;
mod outputs;
mod probe;
mod stamps;
mod visibility;

pub(crate) use connect::{Server, XCB, XLIB};
pub(crate) use feedback::Inbox;

use crate::drm::Identity;
use crate::estimator::Tick;
use crate::event::Event::Presented;
use crate::shared::Shared;
use crate::source::{Failure, Window};
use crate::timer::now;
use compositor::Compositor;
use connect::Connection;
use outputs::{Output, Outputs};
use probe::{NEXT_VBLANK, NOW, Probe};
use rustix::event::PollFlags;
use stamps::{Answer, Stamps};
use std::mem::take;
use std::sync::Arc;
use swaplock_gate::{Span, Time};
use visibility::Visibility;
use x11rb::connection::{Connection as _, RequestConnection};
use x11rb::errors::ReplyError;
use x11rb::protocol::xproto::{ConnectionExt as _, Rectangle};
use x11rb::protocol::{Event, present};

/// A question can be lost with its CRTC, or be left on the slow timer of a display that has woken.
const ASK_AGAIN: Span = Span::millis(800);
/// Imitated vblanks have a mode's rate if within one part in this many. 59.94 Hz is not 60.
const SAME_RATE: i64 = 2000;

pub(crate) struct X11 {
    connection: Connection,
    shared: Arc<Shared>,
    number: Option<u16>,
    visibility: Visibility,
    outputs: Outputs,
    output: Output,
    /// The server runs NVIDIA's driver, which shows frames by a way of its own and not by Present.
    is_nvidia: bool,
    compositor: Option<Compositor>,
    /// `None` if this server never has vblanks to give.
    probe: Option<Probe>,
    fault: Option<String>,
    place: Rectangle,
    stamps: Stamps,
    /// Until when the latest request for a tick may still be answered.
    ask_at: Time,
    /// Whether the window's visibility, and its place or the mode there, may have changed.
    restacked: bool,
    reconfigured: bool,
}

impl X11 {
    /// Window 0 stands for the first screen.
    pub fn open(server: &Server, window: u32, shared: Arc<Shared>) -> Result<Self, Failure> {
        let connection = server.connect(&shared)?;
        let watched = match window {
            0 => connection.setup().roots[0].root,
            window => window,
        };
        let geometry = connection.get_geometry(watched)?.reply();
        let geometry = geometry.map_err(|_| format!("the X server has no window {watched:#x}"))?;
        let outputs = Outputs::watch(&connection, geometry.root)?;
        let fault = match connection.extension_information(present::X11_EXTENSION_NAME)? {
            None => Some("the X server has no Present extension"),
            Some(_) if outputs.is_xwayland => Some(
                "Xwayland does not pass on the display's vblanks (run the program on Wayland itself)",
            ),
            Some(_) => None,
        };
        let mut state = shared.state.lock();
        (state.is_xwayland, state.is_imitated) = (outputs.is_xwayland, fault.is_some());
        drop(state);
        let probe = fault
            .is_none()
            .then(|| Probe::new(&connection, geometry.root));
        let mut compositor = None;
        if window != 0 && probe.is_some() {
            compositor = Compositor::watch(&connection, geometry.root, connection.generate_id()?)?;
            let opened = server
                .connect(&shared)
                .and_then(|it| shared.inbox.open(it, window));
            _ = opened.inspect_err(|why| log::info!("no feedback from the X server: {why}"));
        }
        let mut this = Self {
            visibility: Visibility::new(&connection, watched)?,
            is_nvidia: connection.extension_information("NV-GLX")?.is_some(),
            output: Output::default(),
            connection,
            shared,
            number: server.number(),
            outputs,
            compositor,
            probe: probe.transpose()?,
            fault: fault.map(Into::into),
            place: Rectangle::default(),
            stamps: Stamps::default(),
            ask_at: now(),
            restacked: true,
            reconfigured: true,
        };
        this.look_again()?;
        Ok(this)
    }

    fn look_again(&mut self) -> Result<(), Failure> {
        if take(&mut self.restacked) {
            let hidden = unless_gone(self.visibility.is_hidden(&self.connection))?;
            self.shared.set_hidden(hidden.unwrap_or(true));
            if let Some(compositor) = &mut self.compositor {
                unless_gone(compositor.ask_bypass(&self.connection, self.visibility.full_screen))?;
            }
        }
        if let Some(compositor) = self.compositor.as_mut().filter(|it| now() >= it.look_at) {
            let name = compositor.look(&self.connection, self.visibility.top)?;
            self.shared.state.lock().compositor = name;
        }
        if !take(&mut self.reconfigured) {
            return Ok(());
        }
        let Some(place) = unless_gone(self.visibility.place(&self.connection))? else {
            return Ok(());
        };
        self.output = unless_gone(self.outputs.at(&self.connection, place))?.unwrap_or_default();
        let mode = self.output.period;
        self.shared.set_mode_period(mode);
        let Some(probe) = self.probe else {
            return Ok(());
        };
        (self.place, self.ask_at) = (place, now());
        self.stamps = Stamps::learn(&[self.ask(probe)?, self.ask(probe)?, self.ask(probe)?]);
        self.fault = self
            .stamps
            .imitated()
            .and_then(|it| self.imitation_fault(it));
        let mut state = self.shared.state.lock();
        state.is_imitated = self.stamps.imitated().is_some();
        // That driver keeps time with just one monitor of an X screen, and does not say which.
        state.driver_follows_monitor =
            self.is_nvidia && self.output.is_alone && self.output.monitor.is_known();
        drop(state);
        let believed = self.fault.is_none().then_some(self.stamps);
        self.shared.inbox.set_stamps(believed);
        Ok(())
    }

    /// Imitated vblanks serve a server that has no monitor, unless its mode states another rate.
    fn imitation_fault(&self, ticks: Span) -> Option<String> {
        let hz = |period: Span| 1e3 / period.as_millis_f64();
        let is_other = |mode: &Span| (ticks - *mode).abs() > *mode / SAME_RATE;
        let fault = match self.output.period.filter(is_other) {
            Some(mode) => format!(
                "at {:.2} Hz, but the display runs at {:.2}",
                hz(ticks),
                hz(mode)
            ),
            None => self.monitor().map(|_| "with a timer".into())?,
        };
        Some(format!(
            "the X server imitates vblanks {fault} (for the real ones, run the program on Wayland \
             or direct to the display)"
        ))
    }

    fn ask(&mut self, probe: Probe) -> Result<Answer, Failure> {
        let asked = now();
        probe.ask(&self.connection, self.place, NOW)?;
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
                other => _ = self.note(&other),
            }
        }
    }

    fn note(&mut self, event: &Event) -> Option<Tick> {
        self.restacked |= self.visibility.may_change_with(event);
        match event {
            Event::ConfigureNotify(_) | Event::ReparentNotify(_) | Event::RandrNotify(_) => {
                self.reconfigured = true;
            }
            Event::XfixesSelectionNotify(_) => self.compositor.as_mut()?.has_changed(),
            // Such times are not the display's.
            _ if self.fault.is_some() => {}
            // A CRTC that cannot be asked answers at once, with no time.
            Event::PresentCompleteNotify(done) if self.probe?.is_answer(done, NEXT_VBLANK) => {
                self.ask_at = now() + ASK_AGAIN / 4 * i64::from(done.ust == 0);
                return (done.ust != 0).then(|| self.stamps.tick(done.ust, done.msc));
            }
            _ => {}
        }
        None
    }
}

impl Window for X11 {
    fn describe(&self) -> String {
        let display = self.number.map_or(String::new(), |it| format!(" on :{it}"));
        let imitated = self.stamps.imitated();
        let imitated = imitated.map_or("", |_| ", whose vblanks the server imitates with a timer");
        format!("Present{display}{imitated}")
    }

    fn fault(&self) -> Option<&str> {
        self.fault.as_deref()
    }

    fn monitor(&self) -> Option<&Identity> {
        Some(&self.output.monitor).filter(|it| it.is_known())
    }

    fn wait(&mut self, mut until: Time, wants_tick: bool) -> Result<Option<Tick>, Failure> {
        if now() >= self.shared.inbox.due() {
            let mut unread = Vec::new();
            self.shared.inbox.read(|it| unread.push(Presented(it)));
            unread.into_iter().for_each(|it| self.shared.tell(it));
            // Another driver draws this window, and its frames wait for the server's vblanks.
            if self.is_nvidia && self.shared.inbox.has_heard() {
                self.is_nvidia = false;
                self.shared.state.lock().driver_follows_monitor = false;
            }
        }
        until = until.min(self.shared.inbox.due());
        until = self
            .compositor
            .as_ref()
            .map_or(until, |it| until.min(it.look_at));
        if let Some(probe) = self.probe.filter(|_| wants_tick) {
            if now() >= self.ask_at {
                self.ask_at = now() + ASK_AGAIN;
                probe.ask(&self.connection, self.place, NEXT_VBLANK)?;
            }
            until = until.min(self.ask_at);
        }
        self.connection.flush()?;
        // Waiting for a reply may have queued events, which the socket no longer shows.
        let mut event = self.connection.poll_for_event()?;
        let idle = event.is_none() && !self.restacked && !self.reconfigured;
        if idle && self.connection.stream().wait(PollFlags::IN, until) {
            event = self.connection.poll_for_event()?;
        }
        let mut tick = None;
        while let Some(current) = event {
            tick = self.note(&current).or(tick);
            event = self.connection.poll_for_event()?;
        }
        self.look_again()?;
        Ok(tick)
    }
}

/// An X error here means that the window, an ancestor or a CRTC has been destroyed.
fn unless_gone<T>(result: Result<T, ReplyError>) -> Result<Option<T>, Failure> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(ReplyError::X11Error(_)) => Ok(None),
        Err(ReplyError::ConnectionError(error)) => Err(error.into()),
    }
}
