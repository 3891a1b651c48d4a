//! A node that decides the rounds, for itself and for any hosts that follow it.

use crate::clock::Offset;
use crate::message::{Body, Following, Message, Ping, Pong};
use crate::outbox::{Event, Outbox};
use crate::roster::{Card, HostId, HostMap, HostSet, MAX_HOSTS, Roster, pace};
use crate::rounds::{Rounds, Sender};
use crate::table::{Barriers, Table, patience};
use std::collections::BTreeMap;
use swaplock_barrier::Link;
use swaplock_gate::{BarrierId, Span, Time};

/// How long rounds are held for hosts that are known to be on their way. They notice a lost master
/// up to a ping apart.
const GATHERING: Span = Span::millis(200);
/// How often a master announces itself and looks for silent hosts; and how often while it gathers.
const TICK: Span = Span::millis(50);
const HASTY_TICK: Span = Span::millis(10);
/// A master with followers announces itself this seldom, once it has heard of no other host for
/// `LIVELY`. Whoever needs a master is one, or has one, and is heard announcing that.
const CALM_CLAIM: Span = Span::millis(400);
const LIVELY: Span = Span::secs(1);
/// The least patience while no host has a member.
const IDLE_PATIENCE: Span = Span::millis(500);
/// How old the pong may be that a ping answers.
const FRESH: Span = Span::secs(1);
/// A slower host is late by itself rather than delay everyone's release.
const MAX_TRANSIT: Span = Span::millis(50);
/// A host that still lacks the roster after this long is sent it again.
const ROSTER_RETRY: Span = Span::millis(250);

#[derive(Debug)]
struct Peer {
    card: Card,
    ticket: u64,
    following: Following,
    heard_at: Time,
    /// The sequence numbers of the ping that enrolled it, and of its latest.
    first: u64,
    latest: u64,
    /// That of its latest report.
    reported: u64,
    /// The barriers on which it has yet to report for the first time.
    owed: Barriers,
    roster_at: Time,
}

#[derive(Debug)]
pub struct Master {
    pub since: Time,
    peers: HostMap<Peer>,
    /// Hosts that measure our clock: whose follower each is, and when it last did.
    visitors: HostMap<(HostId, Time)>,
    /// Hosts that are on their way, and until when rounds wait for them.
    expected: HostSet,
    hold: Time,
    first_hold: Time,
    /// No round at all is decided before this.
    pub resume_at: Time,
    barriers: BTreeMap<BarrierId, Rounds>,
    patience: Span,
    tick_at: Time,
    claimed_at: Time,
    lively_until: Time,
}

impl Master {
    /// No barrier has its first round before `first_hold`.
    pub fn new(expected: impl Iterator<Item = HostId>, first_hold: Time, now: Time) -> Self {
        Self {
            since: now,
            peers: HostMap::default(),
            visitors: HostMap::default(),
            expected: expected.collect(),
            hold: now + GATHERING,
            first_hold,
            resume_at: now,
            barriers: BTreeMap::new(),
            patience: IDLE_PATIENCE,
            tick_at: now,
            claimed_at: now,
            lively_until: now + LIVELY,
        }
    }

    /// A host that does not follow this master is within reach.
    pub fn notice_stranger(&mut self, now: Time) {
        self.lively_until = now + LIVELY;
    }

    /// Whether a message is from a follower, and was sent since it was enrolled.
    pub fn vouches_for(&self, from: HostId, sequence: u64) -> bool {
        let peer = self.peers.get(&from);
        peer.is_some_and(|peer| sequence > peer.first)
    }

    /// The host of the group that sends the barrier's blocks.
    pub fn sender_host(&self, barrier: BarrierId) -> Option<HostId> {
        self.barriers.get(&barrier)?.sender_host()
    }

    /// Four pings must fit in the patience, or a few lost packets would split the cluster.
    fn pace(&self) -> Span {
        pace(self.peers.len()).min(self.patience / 4)
    }

    /// Whether all the followers could go over to `master` at once.
    pub fn is_ready_for(&self, master: HostId) -> bool {
        self.peers
            .values()
            .all(|peer| peer.following.ready_for == Some(master))
    }

    pub fn ping(
        &mut self,
        (ping, sequence): (Ping, u64),
        own: &Card,
        roster: &mut Roster,
        (arrived, now): (Time, Time),
        out: &mut Outbox,
    ) {
        let id = ping.card.id;
        let age = |following: &Following| now - Offset::NONE.to_local(following.echo);
        match ping
            .following
            .filter(|following| (Span::ZERO..FRESH).contains(&age(following)))
        {
            Some(following) => self.enrol((ping, sequence), following, roster, now, out),
            None if self.visitors.len() < MAX_HOSTS => {
                self.visitors.insert(id, (ping.comes_from, now));
                self.notice_stranger(now);
            }
            None => {}
        }
        let pong = Pong {
            ping: sequence,
            received: Offset::NONE.to_cluster(arrived),
            answered: Offset::NONE.to_cluster(now),
            enrolled: self
                .peers
                .get(&id)
                .is_some_and(|peer| peer.latest == sequence),
            patience: self.patience.into(),
            pace: self.pace().into(),
        };
        out.send(Some(id), Body::Pong(pong));
        let is_behind =
            |peer: &&mut Peer| peer.following.edition < roster.edition() && now >= peer.roster_at;
        if let Some(peer) = self.peers.get_mut(&id).filter(is_behind) {
            peer.roster_at = now + ROSTER_RETRY;
            let cards = roster.present().chain([own]).cloned().collect();
            out.send(
                Some(id),
                Body::Roster {
                    edition: roster.edition(),
                    cards,
                },
            );
        }
    }

    fn enrol(
        &mut self,
        (ping, sequence): (Ping, u64),
        following: Following,
        roster: &mut Roster,
        now: Time,
        out: &mut Outbox,
    ) {
        let Ping {
            card, comes_from, ..
        } = ping;
        if let Some(peer) = self.peers.get_mut(&card.id) {
            if sequence > peer.latest {
                (peer.latest, peer.heard_at, peer.following) = (sequence, now, following);
                if peer.card != card {
                    peer.card = card.clone();
                    roster.add(card);
                }
            }
            return;
        }
        if self.peers.len() + 1 >= MAX_HOSTS {
            return;
        }
        // The hosts that had the same master come over together, and are counted together.
        if self.expected.is_empty() {
            self.hold = now + GATHERING;
        }
        self.visitors.remove(&card.id);
        let company = self
            .visitors
            .extract_if(|_, (master, _)| *master == comes_from);
        self.expected.extend(
            company
                .map(|(id, _)| id)
                .filter(|id| !self.peers.contains_key(id)),
        );
        if following.barriers.is_empty() {
            self.expected.remove(&card.id);
        } else {
            self.expected.insert(card.id);
        }
        out.events.push(Event::HostJoined(card.name.clone()));
        roster.add(card.clone());
        let peer = Peer {
            card,
            ticket: roster.edition(),
            following,
            heard_at: now,
            first: sequence,
            latest: sequence,
            reported: sequence,
            owed: following.barriers,
            roster_at: now,
        };
        self.peers.insert(peer.card.id, peer);
    }

    pub fn receive(
        &mut self,
        message: Message,
        roster: &mut Roster,
        table: &mut impl Table,
        now: Time,
        out: &mut Outbox,
    ) {
        let id = message.from;
        let Some(peer) = self
            .peers
            .get_mut(&id)
            .filter(|peer| message.sequence > peer.first)
        else {
            return;
        };
        match message.body {
            Body::Report(report) => {
                // A host puts off its pings while its reports are answered.
                if message.sequence > peer.reported {
                    (peer.reported, peer.heard_at) = (message.sequence, now);
                }
                let barrier = report.barrier.0;
                peer.owed.remove(barrier);
                if peer.owed.is_empty() {
                    self.expected.remove(&id);
                }
                let transit = Span::from(peer.following.transit).clamp(Span::ZERO, MAX_TRANSIT);
                let sender = Sender {
                    ticket: peer.ticket,
                    transit,
                };
                self.rounds(barrier, table, now).report(
                    (id, sender),
                    message.sequence,
                    &report,
                    now,
                    out,
                );
            }
            Body::Leave => self.remove(id, Event::HostLeft, roster, now, out),
            _ => {}
        }
    }

    /// `is_yielding` if a better master has been heard. Returns when to call again.
    pub fn step(
        &mut self,
        (own, is_yielding): (&Card, bool),
        roster: &mut Roster,
        table: &mut impl Table,
        now: Time,
        out: &mut Outbox,
    ) -> Time {
        if now >= self.hold {
            self.expected.clear();
        }
        if now >= self.tick_at {
            self.tick(roster, table, now, out);
            // Through routers every host hears every claim, so hosts that start together would swamp
            // each other if those with a better master in sight went on claiming.
            let is_due = match self.peers.is_empty() {
                true => !is_yielding,
                false if now < self.lively_until => {
                    now >= self.claimed_at + self.pace().min(CALM_CLAIM) - TICK
                }
                false => now >= self.claimed_at + CALM_CLAIM,
            };
            if is_due {
                self.claim(own, now, out);
            }
            self.tick_at = now
                + if self.expected.is_empty() {
                    TICK
                } else {
                    HASTY_TICK
                };
        }
        for barrier in table.in_use().iter() {
            self.rounds(barrier, table, now);
        }
        let hold = if self.expected.is_empty() {
            now
        } else {
            self.hold
        };
        let holds = (hold.max(self.resume_at), self.first_hold);
        let has_followers = !self.peers.is_empty();
        let wakes = self
            .barriers
            .values_mut()
            .map(|rounds| rounds.step(holds, has_followers, table, now, out));
        let wake = wakes.fold(self.tick_at, Time::min);
        // Going with a decision, it wakes no one.
        let has_company = out.packets.iter().any(|packet| packet.to.is_none());
        if has_company && now >= self.claimed_at + CALM_CLAIM - TICK {
            self.claim(own, now, out);
        }
        wake
    }

    fn claim(&mut self, own: &Card, now: Time, out: &mut Outbox) {
        out.send(None, Body::Claim(own.clone()));
        self.claimed_at = now;
    }

    fn tick(&mut self, roster: &mut Roster, table: &mut impl Table, now: Time, out: &mut Outbox) {
        let is_silent = |peer: &&Peer| now - peer.heard_at > self.patience;
        let silent: Vec<HostId> = self
            .peers
            .values()
            .filter(is_silent)
            .map(|peer| peer.card.id)
            .collect();
        for id in silent {
            self.remove(id, Event::HostLost, roster, now, out);
        }
        self.visitors
            .retain(|_, (_, at)| now - *at < Link::LEAST_PATIENCE);
        let timeouts = self
            .peers
            .values()
            .filter_map(|peer| peer.following.timeout)
            .map(Span::from);
        let shortest = timeouts.chain(patience(table)).min();
        let idle = IDLE_PATIENCE.max(pace(self.peers.len()) * 8);
        self.patience = shortest.unwrap_or(idle).max(Link::LEAST_PATIENCE);
    }

    fn rounds(&mut self, barrier: BarrierId, table: &mut impl Table, now: Time) -> &mut Rounds {
        self.barriers
            .entry(barrier)
            .or_insert_with(|| Rounds::new(barrier, table.state(barrier), now))
    }

    fn remove(
        &mut self,
        id: HostId,
        event: fn(String) -> Event,
        roster: &mut Roster,
        now: Time,
        out: &mut Outbox,
    ) {
        out.events
            .extend(self.peers.remove(&id).map(|peer| event(peer.card.name)));
        self.expected.remove(&id);
        self.notice_stranger(now);
        roster.lose(id, now);
        for rounds in self.barriers.values_mut() {
            rounds.remove(id, now);
        }
    }
}
