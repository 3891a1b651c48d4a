//! Sealed messages between hosts, over any number of Zenoh sessions.
//!
//! A Zenoh session's endpoints are fixed when it opens, and Zenoh keeps them connected from then
//! on. So there is one session for each address that is listened on or dialled. A message is
//! put on those where its host was just heard, or else on all, and Zenoh sends it only where its
//! key has a subscriber.
//!
//! Keys are `swaplock/HOST/TOPIC`, where `HOST` is an id or `all`.

mod config;
mod dial;
mod dialler;
mod listen;
mod log;

pub use config::Configs;
pub use dial::{Dial, Reached};
pub use dialler::Dialler;
pub use listen::Listener;
pub use log::{Failure, watch};

use crate::faults::Faults;
use crate::seal::{self, Seal};
use crate::system::now;
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use swaplock_gate::{Span, Time};
use swaplock_protocol::{HostId, Lane, MAX_MESSAGE_BYTES, Message};
use zenoh::qos::{CongestionControl, Priority, Reliability};
use zenoh::sample::{Locality, Sample};
use zenoh::{Config, Session, Wait};

/// The status of a whole cluster.
pub const MAX_STATUS_BYTES: usize = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Protocol,
    Status,
}

impl Topic {
    fn key(self, to: Option<HostId>) -> String {
        let topic = if self == Self::Protocol {
            "protocol"
        } else {
            "status"
        };
        match to {
            Some(host) => format!("swaplock/{host}/{topic}"),
            None => format!("swaplock/all/{topic}"),
        }
    }

    fn max_bytes(self) -> usize {
        seal::OVERHEAD
            + if self == Self::Protocol {
                MAX_MESSAGE_BYTES
            } else {
                MAX_STATUS_BYTES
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
    heard: Arc<Heard>,
}

/// Who sent a session's latest message, and when.
type Heard = Mutex<Option<(HostId, Time)>>;

impl Route {
    fn leads_to(&self, host: HostId, now: Time) -> bool {
        let heard = self.heard.lock().ok().and_then(|it| *it);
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
}

impl Net {
    pub fn new(id: HostId, seal: Seal, faults: Arc<Faults>, deliver: Box<Deliver>) -> Arc<Self> {
        Arc::new(Self {
            id,
            seal,
            faults,
            deliver,
            routes: RwLock::default(),
        })
    }

    pub fn open(self: &Arc<Self>, config: Config) -> zenoh::Result<Session> {
        let session = zenoh::open(config).wait()?;
        let heard = Arc::<Heard>::default();
        for topic in [Topic::Protocol, Topic::Status] {
            for to in [None, Some(self.id)] {
                let (net, heard) = (self.clone(), heard.clone());
                session
                    .declare_subscriber(topic.key(to))
                    .allowed_origin(Locality::Remote)
                    .callback(move |sample| net.arrive(topic, &sample, &heard))
                    .background()
                    .wait()?;
            }
        }
        let route = Route {
            session: session.clone(),
            heard,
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
        let thread = std::thread::Builder::new().name("link-close".to_owned());
        let _ = thread.spawn(move || net.close(&session));
    }

    pub fn close_all(&self) {
        self.routes().iter().for_each(|it| self.close(&it.session));
    }

    /// Never waits for the network. What cannot be sent is lost, which the protocol allows for.
    pub fn send(&self, topic: Topic, to: Option<HostId>, lane: Lane, message: &[u8]) {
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
        // Zenoh takes as long to find no subscriber as to send.
        let (routes, now) = (self.routes(), now());
        let leads = |route: &Route| to.is_some_and(|host| route.leads_to(host, now));
        let known: Vec<_> = routes.iter().map(leads).collect();
        let is_unknown = !known.contains(&true);
        let chosen = routes.iter().zip(known).filter(|it| it.1 || is_unknown);
        for (Route { session, .. }, _) in chosen {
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

    fn arrive(&self, topic: Topic, sample: &Sample, heard: &Heard) {
        let arrived = now();
        if sample.payload().len() > topic.max_bytes() {
            return;
        }
        let Some(message) = self.seal.open(&sample.payload().to_bytes()) else {
            return self.faults.wrong_key();
        };
        if let (Topic::Protocol, Ok(mut heard)) = (topic, heard.lock()) {
            *heard = Message::sender(&message).map(|host| (host, arrived));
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
