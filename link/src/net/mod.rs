//! Sealed messages between hosts, over any number of Zenoh sessions.
//!
//! A Zenoh session's endpoints are fixed when it opens, and Zenoh keeps them connected from then
//! on. So there is one session for each address that is listened on or dialled. A message is
//! put on those where its host was just heard, or else on all, and Zenoh sends it only where its
//! key has a subscriber. Rounds and pings take the `direct` path instead, where it works.
//!
//! Keys are `swaplock/HOST/TOPIC`, where `HOST` is an id or `all`.

mod config;
mod dial;
mod dialler;
mod direct;
mod listen;
mod log;
mod offers;
mod path;
mod socket;

pub use config::Configs;
pub use dial::{Dial, Reached};
pub use dialler::Dialler;
pub use listen::Listener;
pub use log::{Failure, watch};

use crate::faults::Faults;
use crate::seal::{self, Seal};
use crate::system::now;
use direct::Direct;
use offers::Errand;
use socket::Socket;
use std::net::SocketAddr;
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock};
use std::{io, thread};
use swaplock_gate::{Span, Time};
use swaplock_protocol::{HostId, Lane, MAX_HOSTS, MAX_MESSAGE_BYTES, Message};
use zenoh::qos::{CongestionControl, Priority, Reliability};
use zenoh::sample::{Locality, Sample};
use zenoh::session::ZenohId;
use zenoh::{Config, Session, Wait};

/// The status of a whole cluster.
pub const MAX_STATUS_BYTES: usize = 4 << 20;
const MAX_OFFER_BYTES: usize = 1_024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Protocol,
    Status,
    /// Of a direct path. These never leave this module.
    Offer,
}

impl Topic {
    fn key(self, to: Option<HostId>) -> String {
        let topic = match self {
            Self::Protocol => "protocol",
            Self::Status => "status",
            Self::Offer => "offer",
        };
        match to {
            Some(host) => format!("swaplock/{host}/{topic}"),
            None => format!("swaplock/all/{topic}"),
        }
    }

    fn max_bytes(self) -> usize {
        seal::OVERHEAD
            + match self {
                Self::Protocol => MAX_MESSAGE_BYTES,
                Self::Status => MAX_STATUS_BYTES,
                Self::Offer => MAX_OFFER_BYTES,
            }
    }
}

/// Takes each message that a holder of the key sent, with the time that it came. It must not block.
type Deliver = dyn Fn(Topic, Vec<u8>, Time) + Send + Sync;

/// How long a session is taken to lead to the host that was last heard on it.
const ROUTE_MEMORY: Span = Span::millis(50);

#[derive(Clone)]
struct Route {
    session: Session,
    end: Arc<End>,
}

/// This host's end of a session.
struct End {
    zid: ZenohId,
    /// Who sent its latest message, and when.
    heard: Mutex<Option<(HostId, Time)>>,
    /// `None` if it has no direct paths. Their socket is opened when one is needed.
    side: Option<Side>,
    socket: OnceLock<Arc<Socket>>,
}

/// How a session came by its connections.
#[derive(Clone, Copy)]
pub enum Side {
    ListensOn(SocketAddr),
    Calls(SocketAddr),
}

impl Route {
    fn leads_to(&self, host: HostId, now: Time) -> bool {
        let heard = self.end.heard.lock().ok().and_then(|it| *it);
        heard.is_some_and(|(from, at)| from == host && now < at + ROUTE_MEMORY)
    }
}

pub struct Net {
    id: HostId,
    seal: Seal,
    faults: Arc<Faults>,
    deliver: Box<Deliver>,
    /// Replaced as a whole, so that nobody holds the lock while Zenoh works.
    routes: RwLock<Arc<[Route]>>,
    direct: Direct,
    errands: SyncSender<(ZenohId, Errand)>,
}

impl Net {
    pub fn new(
        id: HostId,
        seal: Seal,
        faults: Arc<Faults>,
        deliver: Box<Deliver>,
    ) -> io::Result<Arc<Self>> {
        let (errands, for_thread) = mpsc::sync_channel(2 * MAX_HOSTS);
        let net = Arc::new(Self {
            id,
            seal,
            faults,
            deliver,
            routes: RwLock::default(),
            direct: Direct::new(id),
            errands,
        });
        let (thread, own) = (thread::Builder::new(), net.clone());
        let thread = thread.name("link-offers".to_owned());
        thread.spawn(move || offers::run(&own, &for_thread))?;
        Ok(net)
    }

    /// With no `side`, all goes through the session.
    pub fn open(self: &Arc<Self>, config: Config, side: Option<Side>) -> zenoh::Result<Session> {
        let session = zenoh::open(config).wait()?;
        let end = Arc::new(End {
            zid: session.zid(),
            heard: Mutex::default(),
            side,
            socket: OnceLock::new(),
        });
        for topic in [Topic::Protocol, Topic::Status, Topic::Offer] {
            for to in [None, Some(self.id)] {
                let (net, end) = (self.clone(), end.clone());
                session
                    .declare_subscriber(topic.key(to))
                    .allowed_origin(Locality::Remote)
                    .callback(move |sample| net.arrive(topic, to.is_some(), &sample, &end))
                    .background()
                    .wait()?;
            }
        }
        let route = Route {
            session: session.clone(),
            end,
        };
        self.edit(|routes| routes.push(route));
        Ok(session)
    }

    /// This can take seconds if the other end is gone.
    pub fn close(&self, session: &Session) {
        self.edit(|routes| routes.retain(|each| each.session.zid() != session.zid()));
        let _ = session.close().wait();
    }

    pub fn close_later(self: &Arc<Self>, session: Session) {
        let net = self.clone();
        let thread = thread::Builder::new().name("link-close".to_owned());
        let _ = thread.spawn(move || net.close(&session));
    }

    pub fn close_all(&self) {
        self.routes().iter().for_each(|it| self.close(&it.session));
    }

    /// Never waits for the network. What cannot be sent is lost, which the protocol allows for.
    pub fn send(&self, topic: Topic, to: Option<HostId>, lane: Lane, message: &[u8]) {
        let is_short = topic == Topic::Protocol && lane != Lane::Bulk;
        if !to.is_some_and(|host| is_short && self.direct.send(host, message, now())) {
            self.publish(topic, to, lane, message);
        }
    }

    /// Sends a round's message to each of `hosts`, or to all within reach where that is cheaper.
    pub fn send_to_each(&self, hosts: impl Iterator<Item = HostId>, message: &[u8]) {
        let (now, mut has_path, mut rest) = (now(), false, Vec::new());
        for host in hosts {
            match self.direct.send(host, message, now) {
                true => has_path = true,
                false => rest.push(Some(host)),
            }
        }
        for to in if has_path { rest } else { vec![None] } {
            self.publish(Topic::Protocol, to, Lane::Round, message);
        }
    }

    fn publish(&self, topic: Topic, to: Option<HostId>, lane: Lane, message: &[u8]) {
        // Zenoh takes as long to find no subscriber as to send.
        let (routes, now) = (self.routes(), now());
        let leads = |route: &&Route| to.is_some_and(|host| route.leads_to(host, now));
        match routes.iter().filter(leads).collect::<Vec<_>>() {
            known if known.is_empty() => self.put(routes.iter(), topic, to, lane, message),
            known => self.put(known, topic, to, lane, message),
        }
    }

    fn put<'a>(
        &self,
        routes: impl IntoIterator<Item = &'a Route>,
        topic: Topic,
        to: Option<HostId>,
        lane: Lane,
        message: &[u8],
    ) {
        let (priority, reliability) = match (topic, lane) {
            (Topic::Status, _) => (Priority::Background, Reliability::Reliable),
            (_, Lane::Bulk) => (Priority::Data, Reliability::Reliable),
            (_, Lane::Clock) => (Priority::InteractiveHigh, Reliability::BestEffort),
            (_, Lane::Round) => (Priority::RealTime, Reliability::BestEffort),
        };
        let (key, sealed) = (
            topic.key(to),
            zenoh::bytes::ZBytes::from(self.seal.close(message)),
        );
        for Route { session, .. } in routes {
            let put = session
                .put(&key, sealed.clone())
                .priority(priority)
                .reliability(reliability);
            let put = put
                .express(true)
                .congestion_control(CongestionControl::Drop);
            let _ = put.allowed_destination(Locality::Remote).wait();
        }
    }

    fn arrive(&self, topic: Topic, is_addressed: bool, sample: &Sample, end: &End) {
        let arrived = now();
        if sample.payload().len() > topic.max_bytes() {
            return;
        }
        let Some(message) = self.seal.open(&sample.payload().to_bytes()) else {
            return self.faults.wrong_key();
        };
        let ask = |errand| drop(self.errands.try_send((end.zid, errand)));
        if topic == Topic::Offer {
            return ask(Errand::Accept(message));
        } else if topic == Topic::Protocol {
            let sender = Message::sender(&message);
            if let Ok(mut heard) = end.heard.lock() {
                *heard = sender.map(|host| (host, arrived));
            }
            let sender = sender.filter(|_| is_addressed && end.side.is_some());
            if let Some(host) = sender.filter(|host| self.direct.notice_detour(*host, arrived)) {
                ask(Errand::Offer(host));
            }
        }
        (self.deliver)(topic, message, arrived);
    }

    fn routes(&self) -> Arc<[Route]> {
        self.routes
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    fn edit(&self, change: impl FnOnce(&mut Vec<Route>)) {
        let mut shared = self.routes.write().unwrap_or_else(PoisonError::into_inner);
        let mut routes = shared.to_vec();
        change(&mut routes);
        *shared = routes.into();
    }
}

/// Zenoh's message, without the places in its source that it adds.
pub fn plain(error: &dyn std::fmt::Display) -> String {
    let text = error.to_string();
    let mut words: Vec<&str> = Vec::new();
    for word in text.split_whitespace() {
        if word.contains(".rs:") {
            words.pop_if(|last| *last == "at");
        } else {
            words.push(word);
        }
    }
    words.join(" ").trim_end_matches('.').to_owned()
}
