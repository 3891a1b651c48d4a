//! A transparent window of one pixel. A compositor tells of its refreshes only to a client that draws.

use crate::Target;
use crate::source::Failure;
use rustix::fs::{MemfdFlags, ftruncate, memfd_create};
use std::any::Any;
use std::os::fd::AsFd;
use wayland_client::globals::registry_queue_init;
use wayland_client::protocol::wl_shm::{Format, WlShm};
use wayland_client::protocol::{
    wl_buffer::WlBuffer, wl_compositor::WlCompositor, wl_surface::WlSurface,
};
use wayland_client::{Connection, Dispatch, EventQueue, Proxy, QueueHandle};
use wayland_protocols::xdg::shell::client::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::client::xdg_wm_base::{self, XdgWmBase};

pub(crate) struct Pane {
    connection: Connection,
    queue: EventQueue<Shell>,
    surface: WlSurface,
    buffer: WlBuffer,
}

struct Shell {
    configured: bool,
}

impl Pane {
    pub fn open() -> Result<Self, Failure> {
        let connection = Connection::connect_to_env()?;
        let (globals, mut queue) = registry_queue_init(&connection)?;
        let handle = &queue.handle();
        let compositor: WlCompositor = globals.bind(handle, 1..=1, ())?;
        let shell: XdgWmBase = globals.bind(handle, 1..=1, ())?;
        let shm: WlShm = globals.bind(handle, 1..=1, ())?;

        let pixel = memfd_create("swaplock-pixel", MemfdFlags::CLOEXEC)?;
        ftruncate(&pixel, 4)?;
        let pool = shm.create_pool(pixel.as_fd(), 4, handle, ());
        let buffer = pool.create_buffer(0, 1, 1, 4, Format::Argb8888, handle, ());
        let surface = compositor.create_surface(handle, ());
        let toplevel = shell
            .get_xdg_surface(&surface, handle, ())
            .get_toplevel(handle, ());
        toplevel.set_title("swaplock vblank".into());
        surface.commit();
        let mut state = Shell { configured: false };
        while !state.configured {
            queue.blocking_dispatch(&mut state)?;
        }
        Ok(Self {
            connection,
            queue,
            surface,
            buffer,
        })
    }

    /// Its pointers live as long as the pane.
    pub fn target(&self) -> Target {
        Target::Wayland {
            display: self.connection.backend().display_ptr() as usize,
            surface: self.surface.id().as_ptr() as usize,
        }
    }

    /// The clock's thread does the reading, and reports a connection that has failed.
    pub fn draw(&mut self) {
        _ = self.queue.dispatch_pending(&mut Shell { configured: true });
        self.surface.attach(Some(&self.buffer), 0, 0);
        self.surface.damage(0, 0, 1, 1);
        self.surface.commit();
        _ = self.queue.flush();
    }
}

/// Only two events need an answer.
impl<P: Proxy<Event: Any> + Any, Data> Dispatch<P, Data> for Shell {
    fn event(
        shell: &mut Self,
        to: &P,
        event: P::Event,
        _: &Data,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        let (to, event): (&dyn Any, &dyn Any) = (to, &event);
        if let Some(&xdg_wm_base::Event::Ping { serial }) = event.downcast_ref() {
            to.downcast_ref()
                .inspect(|base: &&XdgWmBase| base.pong(serial));
        } else if let Some(&xdg_surface::Event::Configure { serial }) = event.downcast_ref() {
            to.downcast_ref()
                .inspect(|it: &&XdgSurface| it.ack_configure(serial));
            shell.configured = true;
        }
    }
}
