//! What links say to each other.
//!
//! A message is the protocol's version (two bytes, little-endian), then a [`Message`] in Postcard.

use crate::clock::ClusterTime;
use crate::roster::{Card, HostId, MAX_HOSTS};
use crate::table::Barriers;
use crate::wire::{Nanos, WireState, WireSummary};
use serde::{Deserialize, Serialize};
use swaplock_barrier::{MAX_BLOCK_BYTES, MAX_CUE_BYTES};
use swaplock_gate::BarrierId;

/// Changes with any change to a message's layout or meaning.
pub const VERSION: u16 = 3;
/// The longest block that fits one datagram, with the headers of Zenoh and QUIC.
pub const SMALL_BLOCK_BYTES: usize = 1 << 10;
/// Room for the longest roster.
pub const MAX_MESSAGE_BYTES: usize = MAX_HOSTS * 400;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Message {
    pub(crate) from: HostId,
    /// `None` is everyone.
    pub(crate) to: Option<HostId>,
    /// Grows with every message of the sender.
    pub(crate) sequence: u64,
    pub(crate) body: Body,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Body {
    /// The sender is a master.
    Claim(Card),
    Ping(Ping),
    Pong(Pong),
    /// All the hosts of the sender's cluster.
    Roster {
        edition: u64,
        cards: Vec<Card>,
    },
    /// The sender is not a master, or no longer.
    Resign,
    /// The sender is shutting down, or going over to another master; nobody need wait for it.
    Leave,
    Report(Box<HostReport>),
    /// A repeated report has arrived, and the round waits for someone else.
    Heard {
        barrier: Barrier,
        sequence: u64,
    },
    Decision(Box<Decision>),
    /// The bytes that a member would send for `round`.
    Offer {
        barrier: Barrier,
        round: u64,
        #[serde(with = "serde_bytes")]
        bytes: Vec<u8>,
    },
    /// The bytes that every member reads before it draws a round from `first` to `last`.
    Block {
        barrier: Barrier,
        first: u64,
        last: u64,
        #[serde(with = "serde_bytes")]
        bytes: Vec<u8>,
    },
    /// A member waits for the block of `round`. The sender has none later than that of `newest`.
    WantBlock {
        barrier: Barrier,
        round: u64,
        newest: Option<u64>,
    },
    /// Bytes from the host `origin`, for the member that sends the barrier's blocks.
    Cue {
        barrier: Barrier,
        origin: HostId,
        id: u64,
        #[serde(with = "serde_bytes")]
        bytes: Vec<u8>,
    },
    /// That member has taken this cue.
    Taken {
        barrier: Barrier,
        origin: HostId,
        id: u64,
    },
}

/// Measures the clock, and shows that the sender lives.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ping {
    pub card: Card,
    /// The master whose rounds the sender has had so far; itself, if it had none.
    pub comes_from: HostId,
    /// `None` only measures.
    pub following: Option<Following>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Following {
    /// The time in the latest pong, which a recorded ping cannot know.
    pub echo: ClusterTime,
    /// The barriers at which the host has slots.
    pub barriers: Barriers,
    /// How long the master's messages take to arrive.
    pub transit: Nanos,
    /// The shortest time-out of the host's members.
    pub timeout: Option<Nanos>,
    /// The edition of the roster that it has.
    pub edition: u64,
    /// A better master, that it is ready to follow.
    pub ready_for: Option<HostId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pong {
    /// The sequence number of the ping.
    pub ping: u64,
    pub received: ClusterTime,
    pub answered: ClusterTime,
    /// Whether the master counts the host among its followers.
    pub enrolled: bool,
    /// How long a silence lasts before either gives up on the other.
    pub patience: Nanos,
    /// The least time between routine pings, and between reports that repeat an answered one.
    pub pace: Nanos,
}

/// One host's state at one barrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HostReport {
    pub barrier: Barrier,
    pub summary: WireSummary,
    /// Its own barrier state, for as long as it has not been given the cluster's.
    pub history: Option<WireState>,
    pub reset: Option<Reset>,
    /// How well its best-placed group could send the blocks.
    #[serde(with = "Precedence")]
    pub precedence: swaplock_barrier::Precedence,
    /// It was sent before, and not answered.
    pub repeated: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "swaplock_barrier::Precedence")]
enum Precedence {
    Current,
    Asking,
    Gating,
    Absent,
}

/// A reset of the frame counter, by a master group that is not on the master's host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reset {
    pub resets: u64,
    pub zero: i64,
}

/// The cluster's state at one barrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Decision {
    pub barrier: Barrier,
    pub state: WireState,
    /// How many groups are bound now, on all hosts.
    pub groups: u64,
    /// The host of the master group.
    pub master_host: Option<HostId>,
    /// The host of the group that sends the blocks.
    pub sender_host: Option<HostId>,
    pub sent: ClusterTime,
}

/// A barrier's number, checked as it is decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub struct Barrier(pub BarrierId);

impl TryFrom<u32> for Barrier {
    type Error = DecodeError;

    fn try_from(number: u32) -> Result<Self, DecodeError> {
        BarrierId::new(number)
            .map(Self)
            .ok_or(DecodeError::Malformed)
    }
}

impl From<Barrier> for u32 {
    fn from(barrier: Barrier) -> Self {
        barrier.0.get()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    #[error("the message is too long")]
    Oversized,
    #[error("the message is of protocol version {0}, not {VERSION}")]
    Version(u16),
    #[error("the message is malformed")]
    Malformed,
}

impl Message {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(256);
        bytes.extend(VERSION.to_le_bytes());
        postcard::to_extend(self, bytes).expect("a vector has room for any message")
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        if bytes.len() > MAX_MESSAGE_BYTES {
            return Err(DecodeError::Oversized);
        }
        let (version, rest) = bytes.split_first_chunk().ok_or(DecodeError::Malformed)?;
        let version = u16::from_le_bytes(*version);
        if version != VERSION {
            return Err(DecodeError::Version(version));
        }
        match postcard::take_from_bytes::<Self>(rest) {
            Ok((message, [])) if message.is_sound() => Ok(message),
            _ => Err(DecodeError::Malformed),
        }
    }

    /// Who sent an encoded message, without the cost of decoding it.
    pub fn sender(bytes: &[u8]) -> Option<HostId> {
        let rest = bytes.strip_prefix(&VERSION.to_le_bytes())?;
        Some(postcard::take_from_bytes(rest).ok()?.0)
    }

    fn is_sound(&self) -> bool {
        match &self.body {
            Body::Claim(card) | Body::Ping(Ping { card, .. }) => {
                card.id == self.from && card.is_sound()
            }
            Body::Roster { cards, .. } => {
                cards.len() <= MAX_HOSTS && cards.iter().all(Card::is_sound)
            }
            Body::Offer { bytes, .. } | Body::Block { bytes, .. } => bytes.len() <= MAX_BLOCK_BYTES,
            Body::Cue { bytes, .. } => bytes.len() <= MAX_CUE_BYTES,
            _ => true,
        }
    }
}
