//! The UDP sockets of direct paths, and the buffers of any that all hosts send to.

use rustix::net::{self, RecvFlags, SendFlags, Shutdown, sockopt};
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::{fs, io, thread};
use swaplock_protocol::MAX_HOSTS;

/// Longer than any datagram of ours.
const DATAGRAM_BYTES: usize = 2_048;

/// One on a port that the system chooses, with a thread that reads it. Dropping it ends the thread.
pub struct Socket {
    udp: UdpSocket,
    pub port: u16,
}

impl Socket {
    /// `take` is given each datagram, and where it came from.
    pub fn open(
        mut address: SocketAddr,
        take: impl Fn(&[u8], SocketAddr) + Send + 'static,
    ) -> io::Result<Arc<Self>> {
        address.set_port(0);
        let udp = UdpSocket::bind(address)?;
        make_room(&udp);
        let (reader, port) = (udp.try_clone()?, udp.local_addr()?.port());
        let socket = Arc::new(Self { udp, port });
        let owner = Arc::downgrade(&socket);
        let thread = thread::Builder::new().name("link-direct".to_owned());
        thread.spawn(move || {
            let mut buffer = [0; DATAGRAM_BYTES];
            while owner.strong_count() > 0 {
                if let Ok((length, _, Some(source))) =
                    net::recvfrom(&reader, &mut buffer, RecvFlags::empty())
                    && let Ok(source) = source.try_into()
                {
                    take(&buffer[..length], source);
                }
            }
        })?;
        Ok(socket)
    }

    /// Never waits. What cannot be sent is lost.
    pub fn send(&self, datagram: &[u8], to: SocketAddr) {
        let _ = net::sendto(&self.udp, datagram, SendFlags::DONTWAIT, &to);
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        // It fails for a socket that is not connected, but Linux wakes the reader all the same.
        let _ = net::shutdown(&self.udp, Shutdown::Read);
    }
}

/// Room for a datagram from and to every host at once, as far as `net.core.rmem_max` and `wmem_max` allow.
fn make_room(socket: impl AsFd) {
    let _ = sockopt::set_socket_recv_buffer_size(&socket, MAX_HOSTS * DATAGRAM_BYTES);
    let _ = sockopt::set_socket_send_buffer_size(&socket, MAX_HOSTS * DATAGRAM_BYTES);
}

/// The same, for the socket that Zenoh listens with, which it has no setting for. All hosts call
/// a new master at once, and one lost packet of a handshake holds up those behind it for seconds.
pub fn make_room_at(port: u16) {
    for entry in fs::read_dir("/proc/self/fd")
        .into_iter()
        .flatten()
        .flatten()
    {
        let Ok(number) = entry.file_name().to_string_lossy().parse() else {
            continue;
        };
        // SAFETY: it is not -1. If it has been closed or reused since, these calls fail or do no harm.
        let socket = unsafe { BorrowedFd::borrow_raw(number) };
        let address = net::getsockname(socket).and_then(SocketAddr::try_from);
        if address.is_ok_and(|it| it.port() == port) {
            make_room(socket);
        }
    }
}
