//! One link's state: master or follower, and the change from one to the other.

use crate::carrier::{Carrier, Place};
use crate::contact::Contact;
use crate::follower::Follower;
use crate::master::Master;
use crate::message::{Body, DecodeError, Message};
use crate::outbox::{Counts, Event, Outbox, Packet};
use crate::roster::{Card, HostId, Rank, Roster, SUCCESSORS};
use crate::table::{Table, patience};
use swaplock_gate::{Span, Time};

/// How long a new link holds back a barrier's first round, so that a cluster can be found first.
const FIRST_HOLD: Span = Span::secs(1);
/// How long a master waits for all its followers to reach a better one, before it goes anyway.
const HAND_OVER: Span = Span::millis(700);
/// How long a follower waits for its master to hand over, before it concludes that the master cannot
/// hear the better one.
const DESERT: Span = Span::secs(2);
/// How long a master that did not answer is ignored, so that it cannot hide one that would.
const SHUNNED: Span = Span::millis(200);
/// How long a new master waits for a better one to speak up, before it searches for lost hosts.
const SEARCH_AFTER: Span = Span::millis(100);
/// It calls one more lost host this often. If every host of a wall that has fallen apart called every
/// other at once, the handshakes would keep the wall apart.
const SEARCH_STEP: Span = Span::millis(250);
/// How long the roster must stay the same before a follower calls new successors. While a wall starts
/// they change again and again, and calling each would take handshakes from the hosts that are joining.
const SETTLING: Span = Span::millis(500);

#[derive(Debug)]
enum Role {
    Master(Master),
    Follower(Follower),
}

impl Role {
    /// The way to the master; `None` on the master itself.
    fn contact(&self) -> Option<&Contact> {
        match self {
            Self::Master(_) => None,
            Self::Follower(follower) => Some(&follower.contact),
        }
    }

    fn place(&self) -> Place<'_> {
        match self {
            Self::Master(master) => Place::Master(master),
            Self::Follower(follower) => Place::Follower(&follower.contact),
        }
    }

    fn vouches_for(&self, from: HostId, sequence: u64) -> bool {
        match self {
            Self::Master(master) => master.vouches_for(from, sequence),
            Self::Follower(follower) => follower.contact.vouches_for(from, sequence),
        }
    }
}

/// How things stand, for an operator.
#[derive(Clone, Debug, PartialEq)]
pub struct View {
    pub own: Card,
    pub master: Card,
    /// The other hosts of the cluster.
    pub hosts: Vec<Card>,
    pub round_trip: Span,
    /// How far the master's clock is ahead of this host's, and how much faster it runs.
    pub offset: Span,
    pub drift: f64,
    pub counts: Counts,
}

/// The protocol, for one host.
///
/// Call [`step`](Self::step) after messages have been [received](Self::receive), when a member
/// reports, and at the time that it last returned. Then send the [`packets`](Self::packets).
#[derive(Debug)]
pub struct Node {
    card: Card,
    role: Role,
    /// A better master than the present one, whose clock is being measured.
    candidate: Option<Contact>,
    shunned: Option<(HostId, Time)>,
    roster: Roster,
    /// The successors when the roster last settled, or when the master was lost.
    successors: Vec<String>,
    /// The roster's edition, and when it will have settled.
    settling: (u64, Time),
    first_hold: Time,
    carrier: Carrier,
    out: Outbox,
}

impl Node {
    pub fn new(card: Card, now: Time) -> Self {
        let first_hold = now + FIRST_HOLD;
        Self {
            role: Role::Master(Master::new(std::iter::empty(), first_hold, now)),
            candidate: None,
            shunned: None,
            roster: Roster::default(),
            successors: Vec::new(),
            settling: (0, Time::NEVER),
            first_hold,
            carrier: Carrier::default(),
            out: Outbox::new(card.id),
            card,
        }
    }

    /// This link replaces one that died, and has been silent `since` then. The other hosts are waiting
    /// for that one, so this host waits as long, unless it finds them sooner.
    pub fn take_over(&mut self, since: Time, table: &mut impl Table) {
        if let (Role::Master(master), Some(patience)) = (&mut self.role, patience(table)) {
            master.resume_at = since + patience;
        }
    }

    /// The host now accepts connections at `address`, so it can take over as master.
    pub fn stand_by(&mut self, address: String) {
        self.card.rank = self.card.rank.min(Rank::Standby);
        self.card.address = Some(address);
        self.candidate
            .take_if(|candidate| candidate.master.order() > self.card.order());
    }

    /// Takes any bytes at all. `arrived` is when they came off the network.
    pub fn receive(&mut self, bytes: &[u8], arrived: Time, table: &mut impl Table, now: Time) {
        self.out.counts.received += 1;
        match Message::decode(bytes) {
            Ok(message) if message.from == self.card.id => {}
            Ok(message) if message.to.is_some_and(|to| to != self.card.id) => {}
            Ok(message) => self.dispatch(message, arrived, table, now),
            Err(error) => {
                self.out.counts.refused += 1;
                if let DecodeError::Version(version) = error {
                    self.out.events.push(Event::OtherVersion(version));
                }
            }
        }
    }

    fn dispatch(&mut self, message: Message, arrived: Time, table: &mut impl Table, now: Time) {
        let (from, sequence) = (message.from, message.sequence);
        if matches!(message.body, Body::Resign | Body::Leave) {
            self.candidate
                .take_if(|candidate| candidate.master.id == from);
        }
        let Self {
            card, roster, out, ..
        } = self;
        match (message.body, &mut self.role) {
            (Body::Claim(claimant), role) => {
                if let Role::Master(master) = role {
                    master.notice_stranger(now);
                }
                self.consider(claimant, now);
            }
            (Body::Ping(ping), Role::Master(master)) => {
                master.ping((ping, sequence), card, roster, (arrived, now), out)
            }
            (Body::Ping(_) | Body::Report(_), Role::Follower(_)) => {
                out.send(Some(from), Body::Resign);
            }
            (Body::Pong(pong), Role::Follower(follower)) if follower.contact.master.id == from => {
                follower.contact.hear(sequence, pong, arrived);
            }
            (Body::Pong(pong), _) => {
                if let Some(candidate) = self
                    .candidate
                    .as_mut()
                    .filter(|each| each.master.id == from)
                {
                    candidate.hear(sequence, pong, arrived);
                }
            }
            (
                body @ (Body::Offer { .. }
                | Body::Block { .. }
                | Body::WantBlock { .. }
                | Body::Cue { .. }
                | Body::Taken { .. }),
                role,
            ) => {
                if role.vouches_for(from, sequence) {
                    self.carrier
                        .carry((from, body), role.place(), table, now, out);
                }
            }
            (body, Role::Master(master)) => {
                master.receive(Message { body, ..message }, roster, table, now, out)
            }
            (_, Role::Follower(follower)) if !follower.contact.vouches_for(from, sequence) => {}
            (Body::Resign, Role::Follower(_)) => self.lose_master(now),
            (Body::Leave, Role::Follower(follower)) => {
                out.events
                    .push(Event::MasterLeft(follower.contact.master.name.clone()));
                self.lose_master(now);
            }
            (body, Role::Follower(follower)) => {
                follower.receive(Message { body, ..message }, roster, table, now, out)
            }
        }
    }

    /// Does all that is due. Returns when to call again.
    #[must_use]
    pub fn step(&mut self, table: &mut impl Table, now: Time) -> Time {
        if let Some(silent) = self
            .candidate
            .take_if(|candidate| now >= candidate.lost_at())
        {
            self.shunned = Some((silent.master.id, now + SHUNNED));
        }
        match (&self.role, self.warm_candidate()) {
            (Role::Follower(follower), _) if now >= follower.contact.lost_at() => {
                self.out
                    .events
                    .push(Event::MasterLost(follower.contact.master.name.clone()));
                self.lose_master(now);
            }
            (Role::Follower(follower), Some(better)) if now >= better.since + DESERT => {
                self.out.send(Some(follower.contact.master.id), Body::Leave);
                self.follow_candidate();
            }
            (Role::Master(master), Some(better))
                if master.is_ready_for(better.master.id) || now >= better.since + HAND_OVER =>
            {
                self.out.send(None, Body::Resign);
                self.follow_candidate();
            }
            _ => {}
        }
        if self.settling.0 != self.roster.edition() {
            self.settling = (self.roster.edition(), now + SETTLING);
        } else if now >= self.settling.1 && self.role.contact().is_some() {
            (self.successors, self.settling.1) = (self.roster.successors(&self.card), Time::NEVER);
        }
        let ready_for = self.warm_candidate().map(|candidate| candidate.master.id);
        let Self {
            card, roster, out, ..
        } = self;
        let mut wake = match &mut self.role {
            Role::Master(master) => {
                master.step((card, self.candidate.is_some()), roster, table, now, out)
            }
            Role::Follower(follower) => follower.step(card, ready_for, table, now, out),
        };
        if let Some(candidate) = &mut self.candidate {
            if now >= candidate.ping_at() {
                candidate.ping(card, None, now, out);
            }
            wake = wake.min(candidate.ping_at());
        }
        wake.min(self.carrier.step(self.role.place(), table, now, out))
    }

    /// Tells the others not to wait for this host. The node must not be used after its last packets.
    pub fn leave(&mut self) {
        self.out.send(None, Body::Leave);
    }

    pub fn packets(&mut self) -> impl Iterator<Item = Packet> {
        self.out.packets.drain(..)
    }

    pub fn events(&mut self) -> impl Iterator<Item = Event> {
        self.out.events.drain(..)
    }

    /// The addresses to be connected to, beside the listener's.
    pub fn addresses(&self, now: Time) -> Vec<String> {
        let mut addresses = match &self.role {
            // Every host keeps calling the listener.
            _ if self.card.rank == Rank::Listener => Vec::new(),
            Role::Follower(_) => self.successors.clone(),
            Role::Master(master) if now < master.since + SEARCH_AFTER => self.successors.clone(),
            Role::Master(master) => {
                let steps = ((now - master.since).0 / SEARCH_STEP.0) as usize;
                let missing = self.roster.missing().into_iter();
                missing.take(SUCCESSORS + steps).collect()
            }
        };
        let masters = [
            Some(self.master()),
            self.candidate.as_ref().map(|each| &each.master),
        ];
        addresses.extend(masters.into_iter().filter_map(|card| card?.address.clone()));
        addresses.retain(|address| Some(address) != self.card.address.as_ref());
        addresses.sort_unstable();
        addresses.dedup();
        addresses
    }

    /// Where the master accepts connections, if it is another host and a standby.
    pub fn master_address(&self) -> Option<&str> {
        self.role.contact()?.master.address.as_deref()
    }

    pub fn view(&self, now: Time) -> View {
        let clock = match &self.role {
            Role::Master(_) => &Default::default(),
            Role::Follower(follower) => &follower.contact.clock,
        };
        View {
            own: self.card.clone(),
            master: self.master().clone(),
            hosts: self.roster.present().cloned().collect(),
            round_trip: clock.round_trip(),
            offset: clock.offset().ahead(now),
            drift: clock.offset().drift(),
            counts: self.out.counts,
        }
    }

    fn master(&self) -> &Card {
        self.role.contact().map_or(&self.card, |it| &it.master)
    }

    fn warm_candidate(&self) -> Option<&Contact> {
        self.candidate
            .as_ref()
            .filter(|candidate| candidate.clock.is_warm())
    }

    /// A follower only prepares for a better master. It goes over when its own does, so that a
    /// cluster changes master between two rounds, all at once.
    fn consider(&mut self, claimant: Card, now: Time) {
        let best = self
            .candidate
            .as_ref()
            .map_or(self.master(), |candidate| &candidate.master);
        let is_shunned = self
            .shunned
            .is_some_and(|(id, until)| id == claimant.id && now < until);
        if claimant.order() < best.order() && claimant.id != self.master().id && !is_shunned {
            self.candidate = Some(Contact::new(claimant, self.master().id, now));
        }
    }

    fn lose_master(&mut self, now: Time) {
        if self.warm_candidate().is_some() {
            return self.follow_candidate();
        }
        self.roster.lose(self.master().id, now);
        self.successors = self.roster.successors(&self.card);
        let expected = self.roster.present().map(|card| card.id);
        self.role = Role::Master(Master::new(expected, self.first_hold, now));
        self.roster.replace([], now);
        self.candidate
            .take_if(|candidate| candidate.master.order() > self.card.order());
    }

    fn follow_candidate(&mut self) {
        if let Some(contact) = self.candidate.take() {
            self.out
                .events
                .push(Event::Following(contact.master.name.clone()));
            self.role = Role::Follower(Follower::new(contact));
        }
    }
}
