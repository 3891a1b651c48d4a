//! `HOST:PORT`, as given on the command line and as links tell each other.

use std::fmt;
use std::io;
use std::net::{Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::str::FromStr;

/// A host name or IP address, and a UDP port. Names are looked up again at each connection.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    host: String,
    port: u16,
}

impl Address {
    /// The Zenoh endpoint: QUIC with streams for Zenoh's own traffic and datagrams for ours.
    pub(crate) fn endpoint(&self) -> String {
        format!("quic/{self}?mixed_rel=1")
    }

    /// The endpoint to connect to. Zenoh gives TLS the host as it is written, and an IPv6 address
    /// in brackets is no server name.
    pub(crate) fn remote_endpoint(&self) -> String {
        self.endpoint().replace(['[', ']'], "")
    }

    /// A socket for this address that never blocks. Making it sends nothing to the address.
    pub(crate) fn socket(&self) -> io::Result<UdpSocket> {
        let target = self
            .to_string()
            .to_socket_addrs()?
            .next()
            .ok_or(io::ErrorKind::NotFound)?;
        let socket = UdpSocket::bind(if target.is_ipv4() {
            "0.0.0.0:0"
        } else {
            "[::]:0"
        })?;
        socket.connect(target)?;
        socket.set_nonblocking(true)?;
        Ok(socket)
    }

    /// Where a link that connects to this address should stand by, best first: on the interface
    /// that leads there, and on the same port, so that one firewall rule serves every host.
    pub(crate) fn standby_choices(&self) -> io::Result<Vec<Self>> {
        let socket = self.socket()?;
        let (own, target) = (socket.local_addr()?.ip(), socket.peer_addr()?);
        // On the listener's own machine its port must stay free, as it may start after us.
        let is_same_machine = own == target.ip() || own.is_loopback();
        let ports = if is_same_machine {
            vec![0]
        } else {
            vec![self.port, 0]
        };
        Ok(ports
            .into_iter()
            .map(|port| SocketAddr::new(own, port).into())
            .collect())
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        let host = match address {
            SocketAddr::V4(address) => address.ip().to_string(),
            SocketAddr::V6(address) => format!("[{}]", address.ip()),
        };
        Self {
            host,
            port: address.port(),
        }
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORM: &str = "write HOST:PORT, as in wall1:7450, 10.0.0.1:7450 or [fd00::1]:7450";
        let (host, port) = text
            .trim()
            .rsplit_once(':')
            .ok_or(format!("the port is missing; {FORM}"))?;
        let bracketed = host
            .strip_prefix('[')
            .and_then(|host| host.strip_suffix(']'));
        let is_host = match bracketed {
            Some(address) => address.parse::<Ipv6Addr>().is_ok(),
            None => {
                let is_allowed =
                    |letter: char| letter.is_ascii_alphanumeric() || "-._".contains(letter);
                !host.is_empty() && host.chars().all(is_allowed)
            }
        };
        if !is_host {
            return Err(format!("{host:?} is no host name or IP address; {FORM}"));
        }
        match port.parse() {
            Ok(port @ 1..) => Ok(Self {
                host: host.to_owned(),
                port,
            }),
            _ => Err(format!("{port:?} is no port from 1 to 65535; {FORM}")),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}", self.host, self.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_both_kinds_of_address_are_accepted() {
        for text in ["wall-1.example:7450", "127.0.0.1:1", "[::1]:65535"] {
            assert_eq!(text.parse::<Address>().unwrap().to_string(), text);
        }
    }

    #[test]
    fn anything_else_is_refused_before_zenoh_reads_options_into_it() {
        for text in [
            "wall",
            ":7450",
            "wall:0",
            "wall:65536",
            "::1:7450",
            "tcp/wall:7450",
            "a#b=c:1",
        ] {
            assert!(
                text.parse::<Address>().unwrap_err().contains("HOST:PORT"),
                "{text}"
            );
        }
    }

    #[test]
    fn a_standby_leaves_the_port_of_a_listener_on_its_own_machine_free() {
        let listener: Address = "127.0.0.1:7450".parse().unwrap();
        let ports: Vec<u16> = listener
            .standby_choices()
            .unwrap()
            .iter()
            .map(|choice| choice.port)
            .collect();
        assert_eq!(ports, [0]);
    }
}
