//! One address, kept connected.
//!
//! Zenoh reconnects by itself, but QUIC repeats a lost first packet after 1, 2, 4... seconds, which
//! is too slow after a repair. Giving each attempt less time is worse: Zenoh's listener rests 100 ms
//! after every abandoned handshake, so a dozen impatient hosts keep it behind for ever.
//!
//! So attempts are patient, and while there is no connection we ask the other end for a QUIC version
//! that does not exist. Any QUIC endpoint answers that at once, with no handshake (RFC 9000,
//! section 6). When the answers resume, a new session makes a new attempt.

use super::{Configs, Failure, Net};
use crate::address::Address;
use crate::system::now;
use std::io::{self, ErrorKind};
use std::net::UdpSocket;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;
use swaplock_gate::{Span, Time};
use zenoh::{Session, Wait};

/// The time between probes: at first, and once the silence has lasted `LONG_SILENCE`.
const INTERVAL: Duration = Duration::from_millis(100);
const SLOW_INTERVAL: Duration = Duration::from_millis(500);
const LONG_SILENCE: Span = Span::secs(60);
/// A shorter silence is not worth a message.
const NOTABLE_SILENCE: Span = Span::millis(500);
/// The name is looked up again after this many probes.
const PROBES_A_SOCKET: u32 = 20;
/// A long header, a reserved version, and an 8-byte connection id.
const PROBE_HEADER: [u8; 6] = [0xc0, 0x1a, 0x2a, 0x3a, 0x4a, 8];
/// QUIC endpoints may ignore anything shorter.
const PROBE_BYTES: usize = 1_200;

/// Dropping it closes the connection.
pub struct Dial {
    _stop: Sender<()>,
}

impl Dial {
    pub fn start(address: Address, net: Arc<Net>, configs: Arc<Configs>) -> io::Result<Self> {
        let (_stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new().name("link-dial".to_owned());
        thread.spawn(move || keep(&address, &net, &configs, &stopped))?;
        Ok(Self { _stop })
    }
}

fn keep(address: &Address, net: &Arc<Net>, configs: &Configs, stopped: &Receiver<()>) {
    let open = || {
        configs
            .dialling(address)
            .and_then(|config| net.open(config))
            .ok()
    };
    let is_connected = |session: &Session| session.info().transports().wait().next().is_some();
    let (mut session, mut probe) = (open(), Probe::default());
    let mut silent_since: Option<Time> = None;
    loop {
        let is_long = silent_since.is_some_and(|since| now() - since > LONG_SILENCE);
        if stopped.recv_timeout(if is_long { SLOW_INTERVAL } else { INTERVAL })
            != Err(RecvTimeoutError::Timeout)
        {
            return session.into_iter().for_each(|session| net.close(&session));
        }
        if session.as_ref().is_some_and(is_connected) {
            (probe, silent_since) = (Probe::default(), None);
            continue;
        }
        match probe.ask(address) {
            Ok(false) => {}
            Ok(true) if silent_since.take().is_none() && session.is_some() => {}
            Ok(true) => {
                if let Some(old) = std::mem::replace(&mut session, open()) {
                    // It waits for its attempt to end.
                    let net = net.clone();
                    let _ = thread::Builder::new()
                        .name("link-close".to_owned())
                        .spawn(move || net.close(&old));
                }
            }
            Err(_) if now() - *silent_since.get_or_insert(now()) < NOTABLE_SILENCE => {}
            Err(error) => {
                let reason = match error.kind() {
                    ErrorKind::WouldBlock => "no answer".to_owned(),
                    ErrorKind::ConnectionRefused => "nothing listens there".to_owned(),
                    _ => error.to_string(),
                };
                net.faults.connection_failed(Failure::Unreachable {
                    address: address.to_string(),
                    reason,
                });
            }
        }
    }
}

#[derive(Default)]
struct Probe {
    socket: Option<UdpSocket>,
    sent: u32,
}

impl Probe {
    /// Sends a probe. Returns whether one went before and was answered, or why it was not.
    fn ask(&mut self, address: &Address) -> io::Result<bool> {
        let mut packet = [0; PROBE_BYTES];
        let answer = self.socket.as_ref().map_or(Ok(false), |socket| {
            socket.recv(&mut packet)?;
            // A link that was frozen answers all that it missed.
            for _ in 0..PROBES_A_SOCKET {
                let _ = socket.recv(&mut packet);
            }
            Ok(true)
        });
        let socket = match self.socket.take() {
            Some(socket) if !self.sent.is_multiple_of(PROBES_A_SOCKET) => socket,
            _ => address.socket()?,
        };
        packet.fill(0);
        packet[..PROBE_HEADER.len()].copy_from_slice(&PROBE_HEADER);
        socket.send(&packet)?;
        (self.socket, self.sent) = (Some(socket), self.sent.wrapping_add(1));
        answer
    }
}
