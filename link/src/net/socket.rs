//! A UDP socket on a port that the system chooses, with a thread that reads it.

use rustix::net::{self, RecvFlags, SendFlags, Shutdown, sockopt};
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::thread;
use swaplock_protocol::MAX_HOSTS;

/// Longer than any datagram of ours.
const DATAGRAM_BYTES: usize = 2_048;

/// Dropping it ends the thread.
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
        // Room for a report from every host at once, as far as `net.core.rmem_max` allows.
        let _ = sockopt::set_socket_recv_buffer_size(&udp, MAX_HOSTS * DATAGRAM_BYTES);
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
