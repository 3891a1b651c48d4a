//! What a node asks its owner to do.

use crate::message::{Body, Message, SMALL_BLOCK_BYTES};
use crate::roster::HostId;
use swaplock_gate::{BarrierId, Round};

/// How a message should travel. No lane may hold up an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// At once, and never again: the protocol repeats what matters.
    Round,
    /// The same, apart from the rounds, so that neither overtakes the other.
    Clock,
    /// May be long, and the transport repeats what is lost of it.
    Bulk,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Packet {
    /// `None` is everyone within reach.
    pub to: Option<HostId>,
    pub lane: Lane,
    pub bytes: Vec<u8>,
}

/// Something that an operator should hear of. Hosts are given by name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Following(String),
    MasterLost(String),
    MasterLeft(String),
    HostJoined(String),
    HostLost(String),
    HostLeft(String),
    /// The counters of hosts that came have replaced this cluster's.
    Adopted(BarrierId, Round),
    /// A message of this protocol version was refused.
    OtherVersion(u16),
}

/// Totals since the node started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub sent: u64,
    pub received: u64,
    /// Messages that were malformed, oversized or of another version.
    pub refused: u64,
    /// Reports that were sent for the first time, and those that were sent again.
    pub reports: u64,
    pub repeats: u64,
    /// How many times the master has gone through a host's summary.
    pub folded: u64,
}

#[derive(Debug)]
pub(crate) struct Outbox {
    pub id: HostId,
    pub packets: Vec<Packet>,
    pub events: Vec<Event>,
    pub counts: Counts,
}

impl Outbox {
    pub fn new(id: HostId) -> Self {
        Self {
            id,
            packets: Vec::new(),
            events: Vec::new(),
            counts: Counts::default(),
        }
    }

    /// Returns the message's sequence number.
    pub fn send(&mut self, to: Option<HostId>, body: Body) -> u64 {
        let lane = match &body {
            Body::Report(_)
            | Body::Heard { .. }
            | Body::Decision(_)
            | Body::WantBlock { .. }
            | Body::Taken { .. }
            | Body::Resign
            | Body::Leave => Lane::Round,
            Body::Claim(_) | Body::Ping(_) | Body::Pong(_) => Lane::Clock,
            Body::Offer { bytes, .. } | Body::Block { bytes, .. } | Body::Cue { bytes, .. } => {
                match bytes.len() {
                    ..=SMALL_BLOCK_BYTES => Lane::Round,
                    _ => Lane::Bulk,
                }
            }
            Body::Roster { .. } => Lane::Bulk,
        };
        self.counts.sent += 1;
        let message = Message {
            from: self.id,
            to,
            sequence: self.counts.sent,
            body,
        };
        self.packets.push(Packet {
            to,
            lane,
            bytes: message.encode(),
        });
        message.sequence
    }
}
