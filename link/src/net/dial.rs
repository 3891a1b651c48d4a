//! One address, kept connected.
//!
//! Zenoh reconnects by itself, but QUIC repeats a lost first packet after 1, 2, 4... seconds, which
//! is too slow after a repair. Giving each attempt less time is worse: Zenoh's listener rests 100 ms
//! after every abandoned handshake, so a dozen impatient hosts keep it behind for ever.
//!
//! So attempts are patient, and while there is no connection we ask the other end for a QUIC version
//! that does not exist. Any QUIC endpoint answers that at once, with no handshake (RFC 9000,
//! section 6). When the answers resume, a new session makes a new attempt.
//!
//! Zenoh tries only the first address of a name. The probes go to all, and so choose among them.

use super::{Configs, Failure, Net, Side};
use crate::address::{Address, socket_to};
use crate::system::now;
use std::io::{self, ErrorKind};
use std::net::{SocketAddr, UdpSocket};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;
use swaplock_gate::{Span, Time};
use zenoh::{Session, Wait};

/// The time between probes; and between looks once connected, or silent for `LONG_SILENCE`.
const INTERVAL: Duration = Duration::from_millis(100);
const SLOW_INTERVAL: Duration = Duration::from_millis(500);
const LONG_SILENCE: Span = Span::secs(60);
/// A shorter silence is not worth a message.
const NOTABLE_SILENCE: Span = Span::millis(500);
/// An address that answers, and gives no connection for this long, makes way for another.
const TURN: Span = Span::secs(5);
/// The name is looked up again after this many probes.
const PROBES_A_SOCKET: u32 = 10;
/// A long header, a reserved version, and an 8-byte connection id.
const PROBE_HEADER: [u8; 6] = [0xc0, 0x1a, 0x2a, 0x3a, 0x4a, 8];
/// QUIC endpoints may ignore anything shorter.
const PROBE_BYTES: usize = 1_200;

/// The address of the name that is connected, if any is.
#[derive(Clone, Default)]
pub struct Reached(Arc<Mutex<Option<SocketAddr>>>);

impl Reached {
    pub fn get(&self) -> Option<SocketAddr> {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn set(&self, address: Option<SocketAddr>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = address;
    }
}

/// Dropping it closes the connection.
pub struct Dial {
    pub reached: Reached,
    _stop: Sender<()>,
}

impl Dial {
    pub fn start(name: Address, net: Arc<Net>, configs: Arc<Configs>) -> io::Result<Self> {
        let (_stop, stopped) = mpsc::channel();
        let reached = Reached::default();
        let caller = Caller {
            name,
            net,
            configs,
            reached: reached.clone(),
            attempt: None,
            probes: Probes::default(),
            silent_since: None,
        };
        let thread = thread::Builder::new().name("link-dial".to_owned());
        thread.spawn(move || caller.run(&stopped))?;
        Ok(Self { reached, _stop })
    }
}

struct Attempt {
    target: SocketAddr,
    session: Session,
    /// When it began, or was last connected.
    since: Time,
}

struct Caller {
    name: Address,
    net: Arc<Net>,
    configs: Arc<Configs>,
    reached: Reached,
    attempt: Option<Attempt>,
    probes: Probes,
    silent_since: Option<Time>,
}

impl Caller {
    fn run(mut self, stopped: &Receiver<()>) {
        if let Ok(&[only]) = self.name.resolve().as_deref() {
            self.open(only);
        }
        let mut pause = INTERVAL;
        while stopped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
            let is_connected =
                |it: &&mut Attempt| it.session.info().transports().wait().next().is_some();
            if let Some(attempt) = self.attempt.as_mut().filter(is_connected) {
                attempt.since = now();
                self.reached.set(Some(attempt.target));
                (self.probes, self.silent_since, pause) = (Probes::default(), None, SLOW_INTERVAL);
                continue;
            }
            self.reached.set(None);
            self.probe();
            let is_long = |since| now() - since > LONG_SILENCE;
            pause = match self.silent_since.is_some_and(is_long) {
                true => SLOW_INTERVAL,
                false => INTERVAL,
            };
        }
        if let Some(attempt) = self.attempt {
            self.net.close(&attempt.session);
        }
    }

    fn probe(&mut self) {
        match self.probes.ask(&self.name) {
            Ok(answers) if answers.is_empty() => {}
            Ok(answers) => {
                let has_resumed = self.silent_since.take().is_some();
                let current = self.attempt.as_ref().and_then(|attempt| {
                    let index = answers.iter().position(|it| *it == attempt.target)?;
                    Some((index, now() - attempt.since > TURN))
                });
                let index = match current {
                    None => 0,
                    Some((index, _)) if has_resumed => index,
                    Some((index, true)) if answers.len() > 1 => (index + 1) % answers.len(),
                    Some(_) => return,
                };
                self.open(answers[index]);
            }
            Err(_) if now() - *self.silent_since.get_or_insert(now()) < NOTABLE_SILENCE => {}
            Err(error) => {
                let reason = match error.kind() {
                    ErrorKind::WouldBlock => "no answer".to_owned(),
                    ErrorKind::ConnectionRefused => "nothing listens there".to_owned(),
                    _ => error.to_string(),
                };
                self.net.faults.connection_failed(Failure::Unreachable {
                    address: self.name.to_string(),
                    reason,
                });
            }
        }
    }

    fn open(&mut self, target: SocketAddr) {
        // An endpoint cannot hold the interface of a link-local address; its name stands for both.
        let is_scoped = matches!(target, SocketAddr::V6(it) if it.scope_id() != 0);
        let address = match is_scoped {
            true => self.name.clone(),
            false => target.into(),
        };
        self.net.faults.alias(&self.name, &address);
        let config = self.configs.dialling(&address);
        let session = config.and_then(|config| self.net.open(config, Some(Side::Calls(target))));
        let attempt = session.ok().map(|session| Attempt {
            target,
            session,
            since: now(),
        });
        if let Some(old) = std::mem::replace(&mut self.attempt, attempt) {
            // It waits for its attempt to end.
            self.net.close_later(old.session);
        }
    }
}

#[derive(Default)]
struct Probes {
    /// Those on which a probe has gone out.
    sockets: Vec<(SocketAddr, UdpSocket)>,
    sent: u32,
}

impl Probes {
    /// Probes each address. Returns those that answered the last probe, or why none did.
    /// With no probe before, there are none.
    fn ask(&mut self, name: &Address) -> io::Result<Vec<SocketAddr>> {
        let mut packet = [0; PROBE_BYTES];
        let (mut answers, mut failure) = (Vec::new(), None);
        for (target, socket) in &self.sockets {
            match socket.recv(&mut packet) {
                Ok(_) => answers.push(*target),
                Err(error) => failure = Some(error),
            }
            // A link that was frozen answers all that it missed.
            for _ in 0..PROBES_A_SOCKET {
                let _ = socket.recv(&mut packet);
            }
        }
        let mut unsent = None;
        if self.sockets.is_empty() || self.sent.is_multiple_of(PROBES_A_SOCKET) {
            self.sockets.clear();
            for target in name.resolve()? {
                match socket_to(target) {
                    Ok(socket) => self.sockets.push((target, socket)),
                    Err(error) => unsent = Some(error),
                }
            }
        }
        packet.fill(0);
        packet[..PROBE_HEADER.len()].copy_from_slice(&PROBE_HEADER);
        self.sockets.retain(|(_, socket)| {
            let sent = socket.send(&packet);
            sent.map_err(|error| unsent = Some(error)).is_ok()
        });
        self.sent = self.sent.wrapping_add(1);
        match failure.or(unsent.filter(|_| self.sockets.is_empty())) {
            Some(error) if answers.is_empty() => Err(error),
            _ => Ok(answers),
        }
    }
}
