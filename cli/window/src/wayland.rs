//! A top-level window on Wayland. The driver and the layer read the same connection, on queues of
//! their own.

use crate::{Result, TITLE, Window, Wish, choose};
use raw_window_handle::{
    RawDisplayHandle, RawWindowHandle, WaylandDisplayHandle, WaylandWindowHandle,
};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::ffi::CStr;
use std::ptr::NonNull;
use wayland_client::globals::{GlobalListContents, registry_queue_init};
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_keyboard::{self, KeyState, WlKeyboard};
use wayland_client::protocol::wl_output::{self, WlOutput};
use wayland_client::protocol::wl_registry::WlRegistry;
use wayland_client::protocol::wl_seat::{self, Capability, WlSeat};
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, Dispatch, EventQueue, Proxy, QueueHandle, WEnum, delegate_noop};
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
    /// With their top left corners.
    outputs: Vec<(WlOutput, (i32, i32))>,
    size: (u32, u32),
    /// The size of a configuration that is not complete yet.
    proposed: Option<(u32, u32)>,
    is_configured: bool,
    is_closed: bool,
}

impl Wayland {
    pub fn open(wish: Wish) -> Result<Self> {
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
        for global in globals.contents().clone_list() {
            if global.interface == WlOutput::interface().name {
                let _: WlOutput = globals.registry().bind(global.name, 1, &handle, ());
            }
        }
        let mut state = State {
            size: (wish.size.0.into(), wish.size.1.into()),
            ..State::default()
        };
        queue.roundtrip(&mut state)?;

        let surface = compositor.create_surface(&handle, ());
        let role = shell.get_xdg_surface(&surface, &handle, ());
        let window = role.get_toplevel(&handle, ());
        window.set_title(TITLE.into());
        window.set_app_id("swaplock".into());
        if let Some(index) = wish.screen {
            let (output, _) = choose(state.outputs.clone(), index, |it| it.1)?;
            window.set_fullscreen(Some(&output));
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
}

impl Window for Wayland {
    fn extension(&self) -> &'static CStr {
        ash::khr::wayland_surface::NAME
    }

    fn handles(&self) -> (RawDisplayHandle, RawWindowHandle) {
        let display = NonNull::new(self.connection.backend().display_ptr().cast());
        let surface = NonNull::new(self.surface.id().as_ptr().cast());
        (
            WaylandDisplayHandle::new(display.expect("it is connected")).into(),
            WaylandWindowHandle::new(surface.expect("it is never destroyed")).into(),
        )
    }

    fn size(&self) -> (u32, u32) {
        self.state.size
    }

    fn stays_open(&mut self) -> Result<bool> {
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

    fn compositor(&self) -> String {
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
        state.is_configured = true;
    }
});

on!(WlOutput, |state, output, event, _| {
    if let wl_output::Event::Geometry { x, y, .. } = event {
        state.outputs.retain(|it| it.0 != *output);
        state.outputs.push((output.clone(), (x, y)));
    }
});

on!(WlSeat, |_, seat, event, queue| {
    if let wl_seat::Event::Capabilities { capabilities } = event
        && matches!(capabilities, WEnum::Value(it) if it.contains(Capability::Keyboard))
    {
        seat.get_keyboard(queue, ());
    }
});

on!(WlKeyboard, |window, _, event, _| {
    if let wl_keyboard::Event::Key { key, state, .. } = event {
        window.is_closed |= key == ESCAPE && state == WEnum::Value(KeyState::Pressed);
    }
});

delegate_noop!(State: WlCompositor);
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
