//! A top-level window on Wayland. The driver and the layer read the same connection, on queues of
//! their own.

use crate::screens::{Bounds, choose};
use crate::{Output, Result};
use raw_window_handle::{
    RawDisplayHandle, RawWindowHandle, WaylandDisplayHandle, WaylandWindowHandle,
};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::ptr::NonNull;
use wayland_client::globals::{GlobalListContents, registry_queue_init};
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_keyboard::{self, KeyState, WlKeyboard};
use wayland_client::protocol::wl_output::{self, Mode, WlOutput};
use wayland_client::protocol::wl_pointer::{self, WlPointer};
use wayland_client::protocol::wl_registry::WlRegistry;
use wayland_client::protocol::wl_seat::{self, Capability, WlSeat};
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, Dispatch, EventQueue, Proxy, QueueHandle, WEnum, delegate_noop};
use wayland_protocols::wp::viewporter::client::wp_viewport::WpViewport;
use wayland_protocols::wp::viewporter::client::wp_viewporter::WpViewporter;
use wayland_protocols::xdg::shell::client::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::client::xdg_toplevel::{self, XdgToplevel};
use wayland_protocols::xdg::shell::client::xdg_wm_base::{self, XdgWmBase};

/// The kernel's code for the key.
const ESCAPE: u32 = 1;

pub struct Wayland {
    surface: WlSurface,
    state: State,
    queue: EventQueue<State>,
    connection: Connection,
}

#[derive(Default)]
struct State {
    screens: Vec<Screen>,
    /// The screen that the window fills.
    filled: Option<WlOutput>,
    /// On a scaled desktop, this lets a full screen be drawn at the monitor's own resolution.
    viewport: Option<WpViewport>,
    /// In the desktop's units, which are pixels only at a scale of 1.
    size: (u32, u32),
    /// The size of a configuration that is not complete yet.
    proposed: Option<(u32, u32)>,
    is_configured: bool,
    is_closed: bool,
}

struct Screen {
    output: WlOutput,
    corner: (i32, i32),
    mode: (i32, i32),
    is_turned: bool,
    scale: i32,
}

impl Screen {
    fn pixels(&self) -> (i32, i32) {
        let (width, height) = self.mode;
        if self.is_turned {
            (height, width)
        } else {
            (width, height)
        }
    }

    fn bounds(&self) -> Bounds {
        let ((left, top), height) = (self.corner, self.pixels().1 / self.scale);
        Bounds { left, top, height }
    }
}

impl Wayland {
    pub fn open(title: &str, output: Output) -> Result<Self> {
        let connection = Connection::connect_to_env()
            .map_err(|error| format!("cannot use WAYLAND_DISPLAY: {error}; unset it to use X11"))?;
        let (globals, mut queue) = registry_queue_init::<State>(&connection)?;
        let handle = queue.handle();
        let lacks = |name| format!("the compositor has no {name}");
        let compositor = globals.bind::<WlCompositor, _, _>(&handle, 1..=4, ());
        let compositor = compositor.map_err(|_| lacks("wl_compositor"))?;
        let shell = globals.bind::<XdgWmBase, _, _>(&handle, 1..=1, ());
        let shell = shell.map_err(|_| lacks("xdg_wm_base"))?;
        // A kiosk may have no seat.
        let _ = globals.bind::<WlSeat, _, _>(&handle, 1..=1, ());
        let mut state = State::default();
        for global in globals.contents().clone_list() {
            if global.interface == WlOutput::interface().name {
                let version = global.version.min(2);
                state.screens.push(Screen {
                    output: globals.registry().bind(global.name, version, &handle, ()),
                    corner: (0, 0),
                    mode: (0, 0),
                    is_turned: false,
                    scale: 1,
                });
            }
        }
        queue.roundtrip(&mut state)?;

        let surface = compositor.create_surface(&handle, ());
        let role = shell.get_xdg_surface(&surface, &handle, ());
        let window = role.get_toplevel(&handle, ());
        window.set_title(title.into());
        window.set_app_id("swaplock".into());
        match output {
            Output::Screen(index) => {
                let screen = choose(state.screens.iter().collect(), index, |it| it.bounds())?;
                window.set_fullscreen(Some(&screen.output));
                let (width, height) = screen.pixels();
                state.size = (width.unsigned_abs(), height.unsigned_abs());
                state.filled = Some(screen.output.clone());
                let viewporter = globals.bind::<WpViewporter, _, _>(&handle, 1..=1, ()).ok();
                state.viewport = viewporter.map(|it| it.get_viewport(&surface, &handle, ()));
            }
            Output::Window { size, .. } => state.size = (size.0.into(), size.1.into()),
            Output::Display(_) => return Err("a direct display has no window".into()),
        }
        surface.commit();
        while !state.is_configured {
            queue.blocking_dispatch(&mut state)?;
        }
        Ok(Self {
            surface,
            state,
            queue,
            connection,
        })
    }

    pub fn handles(&self) -> (RawDisplayHandle, RawWindowHandle) {
        let display = NonNull::new(self.connection.backend().display_ptr().cast());
        let surface = NonNull::new(self.surface.id().as_ptr().cast());
        (
            WaylandDisplayHandle::new(display.expect("it is connected")).into(),
            WaylandWindowHandle::new(surface.expect("it is never destroyed")).into(),
        )
    }

    pub fn size(&self) -> (u32, u32) {
        let state = &self.state;
        let filled = (state.screens.iter()).find(|it| Some(&it.output) == state.filled.as_ref());
        // The compositor may have moved the window to a screen of another shape.
        let fits = |&(width, height): &(u32, u32)| {
            let (across, down) = state.size;
            width >= across && (width * down).abs_diff(height * across) <= width + height
        };
        let pixels = filled
            .filter(|_| state.viewport.is_some())
            .map(Screen::pixels);
        let pixels = pixels.map(|it| (it.0.unsigned_abs(), it.1.unsigned_abs()));
        pixels.filter(fits).unwrap_or(state.size)
    }

    pub fn stays_open(&mut self) -> Result<bool> {
        if let Some(reader) = self.queue.prepare_read() {
            // A read with nothing to read would wait for the threads that are polling.
            let socket = reader.connection_fd();
            let mut socket = [PollFd::new(&socket, PollFlags::IN)];
            if poll(&mut socket, Some(&Timespec::default())) == Ok(1) {
                // A lasting error comes again below.
                let _ = reader.read();
            }
        }
        let handled = self.queue.dispatch_pending(&mut self.state);
        handled.map_err(|error| format!("lost the compositor: {error}"))?;
        Ok(!self.state.is_closed)
    }

    pub fn compositor(&self) -> String {
        let peer = rustix::net::sockopt::socket_peercred(self.connection.backend().poll_fd()).ok();
        let path = peer.map(|it| format!("/proc/{}/comm", it.pid.as_raw_nonzero()));
        let name = path.and_then(|it| std::fs::read_to_string(it).ok());
        format!("Wayland ({})", name.as_deref().unwrap_or("unknown").trim())
    }
}

/// Handles one interface's events.
macro_rules! on {
    ($interface:ty, |$state:pat_param, $object:pat_param, $event:pat_param, $queue:pat_param| $body:block) => {
        impl Dispatch<$interface, ()> for State {
            fn event(
                $state: &mut Self,
                $object: &$interface,
                $event: <$interface as Proxy>::Event,
                _: &(),
                _: &Connection,
                $queue: &QueueHandle<Self>,
            ) $body
        }
    };
}

on!(XdgWmBase, |_, shell, event, _| {
    if let xdg_wm_base::Event::Ping { serial } = event {
        shell.pong(serial);
    }
});

on!(XdgToplevel, |state, _, event, _| {
    match event {
        // Zero leaves the size to us.
        xdg_toplevel::Event::Configure { width, height, .. } => {
            let size = (width.unsigned_abs(), height.unsigned_abs());
            state.proposed = (width > 0 && height > 0).then_some(size);
        }
        xdg_toplevel::Event::Close => state.is_closed = true,
        _ => {}
    }
});

on!(XdgSurface, |state, role, event, _| {
    if let xdg_surface::Event::Configure { serial } = event {
        role.ack_configure(serial);
        state.size = state.proposed.take().unwrap_or(state.size);
        if let (Some(viewport), (width @ 1.., height @ 1..)) = (&state.viewport, state.size) {
            viewport.set_destination(width as i32, height as i32);
        }
        state.is_configured = true;
    }
});

on!(WlOutput, |state, output, event, _| {
    let Some(screen) = state.screens.iter_mut().find(|it| it.output == *output) else {
        return;
    };
    match event {
        wl_output::Event::Geometry {
            x, y, transform, ..
        } => {
            screen.corner = (x, y);
            // The odd transforms turn by a quarter.
            screen.is_turned = u32::from(transform) % 2 == 1;
        }
        wl_output::Event::Mode {
            flags: WEnum::Value(flags),
            width,
            height,
            ..
        } if flags.contains(Mode::Current) => screen.mode = (width, height),
        wl_output::Event::Scale { factor } => screen.scale = factor.max(1),
        _ => {}
    }
});

on!(WlSeat, |_, seat, event, queue| {
    if let wl_seat::Event::Capabilities {
        capabilities: WEnum::Value(has),
    } = event
    {
        if has.contains(Capability::Keyboard) {
            seat.get_keyboard(queue, ());
        }
        if has.contains(Capability::Pointer) {
            seat.get_pointer(queue, ());
        }
    }
});

// A full screen hides the pointer.
on!(WlPointer, |state, pointer, event, _| {
    if let (wl_pointer::Event::Enter { serial, .. }, Some(_)) = (event, &state.filled) {
        pointer.set_cursor(serial, None, 0, 0);
    }
});

on!(WlKeyboard, |window, _, event, _| {
    if let wl_keyboard::Event::Key { key, state, .. } = event {
        window.is_closed |= key == ESCAPE && state == WEnum::Value(KeyState::Pressed);
    }
});

delegate_noop!(State: WlCompositor);
delegate_noop!(State: WpViewporter);
delegate_noop!(State: WpViewport);
delegate_noop!(State: ignore WlSurface);

impl Dispatch<WlRegistry, GlobalListContents> for State {
    fn event(
        _: &mut Self,
        _: &WlRegistry,
        _: <WlRegistry as Proxy>::Event,
        _: &GlobalListContents,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
    }
}
