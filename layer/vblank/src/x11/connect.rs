//! A private connection to the program's X server.
//!
//! The program's own connection is read once, for its socket's address, and never used. So nothing
//! here can raise an X error in the program, take its events, or outlive its display.

use crate::shared::Shared;
use crate::source::Failure;
use rustix::event::PollFlags;
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use std::ffi::{CStr, c_int, c_void};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use swaplock_gate::Time;
use x11rb::reexports::x11rb_protocol::{parse_display::parse_display, xauth::get_auth};
use x11rb::rust_connection::{DefaultStream, PollMode, RustConnection, Stream};
use x11rb::utils::RawFdContainer;

pub(super) type Connection = RustConnection<Stoppable>;

/// A library, and its function that gives the socket of an `xcb_connection_t *` or a `Display *`.
type Api = (&'static CStr, &'static CStr);
pub(crate) const XCB: Api = (c"libxcb.so.1", c"xcb_get_file_descriptor");
pub(crate) const XLIB: Api = (c"libX11.so.6", c"XConnectionNumber");

/// Where an X server listens.
pub(crate) struct Server(SocketAddrUnix);

impl Server {
    /// # Safety
    /// `function` must map `handle` to a descriptor that stays open during this call, or to -1.
    pub unsafe fn of((library, function): Api, handle: usize) -> Result<Self, Failure> {
        if handle == 0 {
            return Err("the program gave no X connection".into());
        }
        // SAFETY: the caller's promise; a null address becomes `None`.
        let fd = unsafe {
            let function: Option<unsafe extern "C" fn(*mut c_void) -> c_int> =
                std::mem::transmute(crate::loaded::symbol(library, function));
            function.map(|function| function(handle as *mut c_void))
        };
        let fd = fd.filter(|fd| *fd >= 0);
        // SAFETY: the caller's promise.
        let fd = unsafe { BorrowedFd::borrow_raw(fd.ok_or("the X connection has no socket")?) };
        let address = net::getpeername(fd)?.and_then(|address| address.try_into().ok());
        Ok(Self(
            address.ok_or("the X server is reached over a network")?,
        ))
    }

    /// The server that `DISPLAY` names, if it is on this host.
    pub fn from_environment() -> Result<Self, Failure> {
        let display = parse_display(None)?;
        if !matches!(display.host.as_str(), "" | "unix") {
            return Err("the X server is reached over a network".into());
        }
        let path = format!("/tmp/.X11-unix/X{}", display.display);
        Ok(Self(if std::fs::exists(&path)? {
            SocketAddrUnix::new(path)?
        } else {
            SocketAddrUnix::new_abstract_name(path.as_bytes())?
        }))
    }

    /// The display number, with which the socket's name ends.
    pub(super) fn number(&self) -> Option<u16> {
        let name = self.0.path_bytes().or(self.0.abstract_name())?;
        str::from_utf8(name).ok()?.rsplit_once('X')?.1.parse().ok()
    }

    pub(super) fn connect(&self, shared: &Arc<Shared>) -> Result<Connection, Failure> {
        // A sandbox may show the socket under another name than the server gave it.
        self.connect_here(shared).or_else(|why| {
            let other = Self::from_environment().ok().filter(|_| !self.is_visible());
            let connection = other.and_then(|other| other.connect_here(shared).ok());
            connection.ok_or_else(|| format!("no second connection to the X server: {why}").into())
        })
    }

    fn is_visible(&self) -> bool {
        self.0
            .path()
            .is_none_or(|path| rustix::fs::stat(path).is_ok())
    }

    fn connect_here(&self, shared: &Arc<Shared>) -> Result<Connection, Failure> {
        let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
        let socket = net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None)?;
        net::connect(&socket, &self.0)?;
        let (stream, (family, host)) = DefaultStream::from_unix_stream(socket.into())?;
        let cookie = self
            .number()
            .and_then(|number| get_auth(family, &host, number).ok()?);
        let (name, data) = cookie.unwrap_or_default();
        let stream = Stoppable(stream, shared.clone());
        Ok(Connection::connect_to_stream_with_auth_info(
            stream, 0, name, data,
        )?)
    }
}

/// A socket whose waits end when the clock is stopped, even if the server is frozen.
pub(super) struct Stoppable(pub DefaultStream, Arc<Shared>);

impl Stoppable {
    /// True if the socket is ready.
    pub fn wait(&self, flags: PollFlags, until: Time) -> bool {
        self.1.wait(Some((self.0.as_fd(), flags)), until)
    }
}

impl Stream for Stoppable {
    fn poll(&self, mode: PollMode) -> io::Result<()> {
        let mut flags = PollFlags::empty();
        flags.set(PollFlags::IN, mode.readable());
        flags.set(PollFlags::OUT, mode.writable());
        while !self.wait(flags, Time::NEVER) {
            if self.1.is_stopped() {
                return Err(io::Error::other("the clock was stopped"));
            }
        }
        Ok(())
    }

    fn read(&self, buffer: &mut [u8], fds: &mut Vec<RawFdContainer>) -> io::Result<usize> {
        self.0.read(buffer, fds)
    }

    fn write(&self, buffer: &[u8], fds: &mut Vec<RawFdContainer>) -> io::Result<usize> {
        self.0.write(buffer, fds)
    }
}
