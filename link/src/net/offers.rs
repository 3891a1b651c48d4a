//! Makes and takes the offers of direct paths, on a thread that may wait for Zenoh.

use super::direct::{MEMORY, Offer};
use super::socket::Socket;
use super::{Net, Route, Side, Topic};
use crate::address::any_like;
use crate::system::now;
use std::net::SocketAddr;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Once};
use swaplock_protocol::{HostId, Lane, VERSION};
use zenoh::Wait;
use zenoh::session::ZenohId;

pub enum Errand {
    Offer(HostId),
    /// An encoded [`Offer`].
    Accept(Vec<u8>),
}

/// Each errand comes with the session that it is about. One that fails leaves its host on Zenoh.
pub fn run(net: &Arc<Net>, errands: &Receiver<(ZenohId, Errand)>) {
    loop {
        match errands.recv_timeout(MEMORY.to_duration()) {
            Ok((session, errand)) => {
                let routes = net.routes();
                let route = routes.iter().find(|it| it.end.zid == session);
                route.and_then(|route| match errand {
                    Errand::Offer(host) => offer(net, route, host),
                    Errand::Accept(bytes) => accept(net, route, &bytes),
                });
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        net.direct.forget_silent(now());
    }
}

fn offer(net: &Arc<Net>, route: &Route, host: HostId) -> Option<()> {
    let (session, port) = (route.end.zid.to_string(), socket(net, route)?.port);
    let offer = serde_json::to_vec(&net.direct.offer(host, session, port)?).ok()?;
    net.put([route], Topic::Offer, Some(host), Lane::Bulk, &offer);
    Some(())
}

fn accept(net: &Arc<Net>, route: &Route, bytes: &[u8]) -> Option<()> {
    let offer: Offer = serde_json::from_slice(bytes).ok()?;
    let socket = socket(net, route).filter(|_| offer.version == VERSION)?;
    // The IP address is never the sender's word, so no one can turn a link on a third party.
    let mut address: SocketAddr = match route.end.side? {
        Side::Calls(target) => target,
        Side::ListensOn(_) => {
            let mut links = route.session.info().links().wait();
            let link = links.find(|link| link.zid().to_string() == offer.session)?;
            link.dst().address().as_str().parse().ok()?
        }
    };
    address.set_port(offer.port);
    if net.direct.accept(&offer, address, socket, now()) {
        static TOLD: Once = Once::new();
        TOLD.call_once(|| {
            say!(
                "no datagram gets through to {address} or back, so rounds go through Zenoh, which takes more of the processor; let answers to outgoing UDP through the firewall"
            );
        });
    }
    Some(())
}

fn socket(net: &Arc<Net>, route: &Route) -> Option<Arc<Socket>> {
    if let Some(socket) = route.end.socket.get() {
        return Some(socket.clone());
    }
    let local = match route.end.side? {
        Side::ListensOn(own) => own,
        Side::Calls(target) => any_like(target),
    };
    let net = net.clone();
    let socket = Socket::open(local, move |datagram, source| {
        let arrived = now();
        if let Some(message) = net.direct.receive(datagram, source, arrived) {
            (net.deliver)(Topic::Protocol, message, arrived);
        }
    });
    let socket = socket.ok()?;
    Some(route.end.socket.get_or_init(|| socket).clone())
}
