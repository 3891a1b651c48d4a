//! Rounds and pings as plain UDP datagrams, between hosts that have met through Zenoh.
//!
//! A message through Zenoh and QUIC costs several times what the kernel takes for it. So a host
//! that is sent one [offers](Offer) the sender a port and a fresh key, and both use Zenoh only while
//! their [`Path`] does not work. Both send first, which opens stateful firewalls.
//!
//! A datagram is the sender's id, and then, sealed with the offered key, a [`Header`] and a message.
//! Numbers are eight bytes, little-endian.

use super::path::{Arrival, Header, Path};
use super::socket::Socket;
use crate::key::random;
use crate::seal::Seal;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use swaplock_gate::{Span, Time};
use swaplock_protocol::{HostId, MAX_HOSTS, VERSION};

/// How often an offer is repeated to a host that goes on using Zenoh.
const OFFER_AGAIN: Span = Span::secs(5);
/// How long a silent host is remembered.
pub const MEMORY: Span = Span::secs(30);

/// How to reach a host directly. It travels as JSON, within a session's TLS.
#[derive(Serialize, Deserialize)]
pub struct Offer {
    /// The protocol's.
    pub version: u16,
    pub from: HostId,
    /// The sender's Zenoh session. The port is on that session's IP address, as the receiver sees it.
    pub session: String,
    pub port: u16,
    key: [u8; 32],
    /// The highest number of a datagram that has come under that key.
    latest: u64,
}

/// What a host has offered.
struct Way {
    socket: Arc<Socket>,
    address: SocketAddr,
    seal: Seal,
}

struct Peer {
    /// What it was offered, and when.
    key: [u8; 32],
    seal: Seal,
    offered_at: Time,
    way: Option<Way>,
    path: Path,
    heard_at: Time,
}

pub struct Direct {
    id: HostId,
    peers: Mutex<BTreeMap<HostId, Peer>>,
}

impl Direct {
    pub fn new(id: HostId) -> Self {
        Self {
            id,
            peers: Mutex::default(),
        }
    }

    /// Returns whether the message has gone by a path that works.
    pub fn send(&self, to: HostId, message: &[u8], now: Time) -> bool {
        let mut peers = self.lock();
        let Some(Peer {
            way: Some(way),
            path,
            ..
        }) = peers.get_mut(&to)
        else {
            return false;
        };
        if let Some(Header { number, answers }) = path.send(now) {
            let plain = [&number.to_le_bytes(), &answers.to_le_bytes(), message].concat();
            let datagram = [&self.id.0.to_le_bytes(), &*way.seal.close(&plain)].concat();
            way.socket.send(&datagram, way.address);
        }
        path.works(now)
    }

    /// Takes any bytes at all. Gives the message, if it is new and from a host that had an offer.
    pub fn receive(&self, datagram: &[u8], source: SocketAddr, now: Time) -> Option<Vec<u8>> {
        let (from, sealed) = split_number(datagram)?;
        let mut peers = self.lock();
        let peer = peers.get_mut(&HostId(from))?;
        let plain = peer.seal.open(sealed)?;
        let (number, rest) = split_number(&plain)?;
        let (answers, message) = split_number(rest)?;
        match (
            peer.path.receive(Header { number, answers }, now),
            &mut peer.way,
        ) {
            (Arrival::Stale, _) => return None,
            // NAT may have given it another port than it offered.
            (Arrival::Newest, Some(way)) if way.address.is_ipv4() == source.is_ipv4() => {
                way.address = source;
            }
            _ => {}
        }
        peer.heard_at = now;
        Some(message.to_vec())
    }

    /// A host has sent this one a message through Zenoh. Returns whether it is due an offer.
    pub fn notice_detour(&self, from: HostId, now: Time) -> bool {
        let mut peers = self.lock();
        let Some(peer) = peer(&mut peers, from, now).filter(|it| !it.path.is_heard(now)) else {
            return false;
        };
        // The answer must not wait for us to find that out for ourselves.
        peer.path.doubt();
        let is_due = now >= peer.offered_at + OFFER_AGAIN;
        if is_due {
            peer.offered_at = now;
        }
        is_due
    }

    pub fn offer(&self, to: HostId, session: String, port: u16) -> Option<Offer> {
        self.lock().get(&to).map(|peer| Offer {
            version: VERSION,
            from: self.id,
            session,
            port,
            key: peer.key,
            latest: peer.path.latest(),
        })
    }

    /// Returns whether the host's last offer came to nothing, although Zenoh gets through.
    pub fn accept(
        &self,
        offer: &Offer,
        address: SocketAddr,
        socket: Arc<Socket>,
        now: Time,
    ) -> bool {
        let mut peers = self.lock();
        let Some(peer) = peer(&mut peers, offer.from, now) else {
            return false;
        };
        let was_barred = peer.path.is_barred();
        peer.path.resume(offer.latest);
        peer.way = Some(Way {
            socket,
            address,
            seal: Seal::with(offer.key),
        });
        was_barred
    }

    pub fn forget_silent(&self, now: Time) {
        self.lock().retain(|_, peer| now < peer.heard_at + MEMORY);
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<HostId, Peer>> {
        self.peers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The host that was just heard. `None` if it is new, and there is no room.
fn peer(peers: &mut BTreeMap<HostId, Peer>, id: HostId, now: Time) -> Option<&mut Peer> {
    if peers.len() >= 2 * MAX_HOSTS && !peers.contains_key(&id) {
        return None;
    }
    let peer = peers.entry(id).or_insert_with(|| {
        let key = random();
        Peer {
            key,
            seal: Seal::with(key),
            offered_at: Time::LONG_AGO,
            way: None,
            path: Path::new(),
            heard_at: now,
        }
    });
    peer.heard_at = now;
    Some(peer)
}

fn split_number(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let (number, rest) = bytes.split_first_chunk()?;
    Some((u64::from_le_bytes(*number), rest))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::net::UdpSocket;
    use std::time::Duration;

    const NOW: Time = Time(0);

    /// A place on the loopback that a host's datagrams can be sent to.
    fn place() -> (UdpSocket, SocketAddr) {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let (limit, address) = (Duration::from_secs(10), socket.local_addr().unwrap());
        socket.set_read_timeout(Some(limit)).unwrap();
        (socket, address)
    }

    fn read(place: &UdpSocket) -> Vec<u8> {
        let mut buffer = [0; 256];
        let length = place.recv(&mut buffer).unwrap();
        buffer[..length].to_vec()
    }

    fn introduce(host: &Direct, to: &Direct, address: SocketAddr) {
        assert!(host.notice_detour(to.id, NOW));
        let offer = host.offer(to.id, String::new(), address.port()).unwrap();
        to.accept(
            &offer,
            address,
            Socket::open(address, |_, _| {}).unwrap(),
            NOW,
        );
    }

    #[test]
    fn only_an_untouched_datagram_counts_once_and_only_under_the_present_offer() {
        let [host, other, third] = [1, 2, 3].map(|id| Direct::new(HostId(id)));
        let (place, address) = place();
        introduce(&host, &other, address);
        assert!(
            !other.send(host.id, b"round 7", NOW),
            "it has had no answer"
        );
        let datagram = read(&place);
        assert!(!datagram.windows(5).any(|part| part == b"round"));
        for index in 0..datagram.len() {
            let mut changed = datagram.clone();
            changed[index] ^= 1;
            assert_eq!(host.receive(&changed, address, NOW), None);
            assert_eq!(host.receive(&datagram[..index], address, NOW), None);
        }
        third.notice_detour(other.id, NOW);
        assert_eq!(third.receive(&datagram, address, NOW), None);
        assert_eq!(host.receive(&datagram, address, NOW).unwrap(), b"round 7");
        assert_eq!(host.receive(&datagram, address, NOW), None);
        host.forget_silent(NOW + MEMORY);
        assert!(host.notice_detour(other.id, NOW));
        assert_eq!(host.receive(&datagram, address, NOW), None);
    }

    #[test]
    fn answers_go_where_a_new_datagram_came_from_and_a_copy_does_not_turn_them() {
        let [host, other] = [1, 2].map(|id| Direct::new(HostId(id)));
        let [(own, own_address), (_, offered), (real, real_address)] = [(); 3].map(|()| place());
        introduce(&host, &other, own_address);
        introduce(&other, &host, offered);
        other.send(host.id, b"report", NOW);
        let datagram = read(&own);
        host.receive(&datagram, real_address, NOW).unwrap();
        host.receive(&datagram, offered, NOW);
        host.send(other.id, b"decision", NOW);
        let answer = other.receive(&read(&real), own_address, NOW);
        assert_eq!(answer.unwrap(), b"decision");
        // A host that has turned to Zenoh is answered there at once.
        for (millis, is_direct) in [(40, true), (60, false)] {
            let now = NOW + Span::millis(millis);
            other.notice_detour(host.id, now);
            assert_eq!(other.send(host.id, b"report", now), is_direct);
        }
    }
}
