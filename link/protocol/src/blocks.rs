//! Blocks: the bytes that every member of a barrier reads before it draws a round.
//!
//! A block cannot travel with its round's decision, which is made only after the drawing. So the
//! sender's host offers it to the master at once, and the master sends it to everyone. The offer is
//! repeated until it comes back, and a host that waits for a block asks until it arrives. The blocks
//! are kept in each host's table, so a new master, or a link that has restarted, can answer too.

use crate::contact::Contact;
use crate::message::{Barrier, Body, SMALL_BLOCK_BYTES};
use crate::outbox::Outbox;
use crate::replica::answer_time;
use crate::roster::HostId;
use crate::table::Table;
use swaplock_barrier::{Block, Exchange, KEPT_BLOCKS};
use swaplock_gate::{BarrierId, Round, Span, Time, Timeline};

/// The longest between two tries. A large block is never sent again sooner, because the transport
/// repeats its lost parts, and a second copy would only queue behind the first.
const SLOWEST: Span = Span::millis(100);

/// The tries for one round.
#[derive(Clone, Copy, Debug)]
struct Retry {
    round: Round,
    since: Time,
    at: Time,
}

impl Retry {
    /// Goes on with `retry` if it is for this `round`, or else begins anew.
    fn of(retry: &mut Option<Self>, round: Option<Round>, now: Time) -> Option<&mut Self> {
        let (since, at) = (now, now);
        let same = retry.filter(|it| Some(it.round) == round);
        *retry = same.or(round.map(|round| Self { round, since, at }));
        retry.as_mut()
    }

    /// A loss adds at most a quarter to the wait, and a sender that stalls is asked ever less often.
    fn postpone(&mut self, least: Span, now: Time) {
        self.at = now + ((now - self.since) / 4).max(least).min(SLOWEST);
    }
}

/// Those of one barrier.
#[derive(Debug)]
pub struct Blocks {
    barrier: BarrierId,
    offer: Option<Retry>,
    question: Option<Retry>,
    /// When the master last sent each of the blocks that it keeps.
    sent_at: [Time; KEPT_BLOCKS],
    /// The barrier's round at the last step; `None` if no group was bound.
    round: Option<Round>,
}

impl Blocks {
    pub fn new(barrier: BarrierId) -> Self {
        Self {
            barrier,
            offer: None,
            question: None,
            sent_at: [Time::LONG_AGO; KEPT_BLOCKS],
            round: Some(Round(0)),
        }
    }

    /// On the master: a host has `bytes` for everyone. The first for a round are those that count.
    pub fn spread(
        &mut self,
        from: HostId,
        (round, bytes): (Round, Vec<u8>),
        table: &impl Table,
        now: Time,
        out: &mut Outbox,
    ) {
        let Some(exchange) = self.best(round, table) else {
            return;
        };
        if exchange.has_block(round) {
            return self.answer(from, (round, None), table, now, out);
        }
        let (first, last) = (exchange.first_without_block(round), round);
        let block = Block { first, last, bytes };
        self.hold(&block, table);
        self.send(None, block, now, out);
    }

    /// Gives this host's members a block that the master has chosen.
    pub fn hold(&self, block: &Block, table: &impl Table) {
        for exchange in table.exchanges(self.barrier) {
            exchange.put(block.first, block.last, &block.bytes);
        }
    }

    /// On the master: a host waits for the block of `round`, and has none later than that of `newest`.
    pub fn answer(
        &mut self,
        to: HostId,
        (round, newest): (Round, Option<Round>),
        table: &impl Table,
        now: Time,
        out: &mut Outbox,
    ) {
        let exchange = self
            .best(round, table)
            .filter(|it| it.sent_for(round) > newest);
        let Some(block) = exchange.and_then(|it| it.block(round)) else {
            return;
        };
        if to == out.id {
            self.hold(&block, table);
        } else if block.bytes.len() <= SMALL_BLOCK_BYTES || now >= *self.sent_at(&block) + SLOWEST {
            self.send(Some(to), block, now, out);
        }
    }

    /// `master` is `None` on the master. Returns when to call again.
    pub fn step(
        &mut self,
        master: Option<&Contact>,
        table: &mut impl Table,
        now: Time,
        out: &mut Outbox,
    ) -> Time {
        let (barrier, state) = (Barrier(self.barrier), table.state(self.barrier));
        let exchanges = || table.exchanges(barrier.0);
        // The counters go back when everyone has left, or when they are replaced by other hosts'.
        let round = (state.timeline != Timeline::default()).then_some(state.round);
        if round < std::mem::replace(&mut self.round, round) {
            exchanges().for_each(Exchange::forget_blocks);
        }
        let offered = || exchanges().filter_map(|it| it.offered(state.round)).min();
        let bytes_of = |round| exchanges().find_map(|it| it.offered_bytes(round));
        let wanted = exchanges().filter_map(|it| Some((it.wanted(state.round)?, it)));
        let wanted = wanted.min_by_key(|(round, _)| *round);
        let question = wanted.map(|(round, it)| (round, it.sent_for(round)));
        let Some(contact) = master else {
            // A sender that does not wait for its block may have made two offers.
            for _ in 0..2 {
                if let Some(offer) = offered().and_then(|it| Some((it, bytes_of(it)?))) {
                    self.spread(out.id, offer, table, now, out);
                }
            }
            if let Some(question) = question {
                self.answer(out.id, question, table, now, out);
            }
            return Time::NEVER;
        };
        let (to, least) = (
            Some(contact.master.id),
            answer_time(contact.clock.transit()),
        );
        if let Some(retry) = Retry::of(&mut self.offer, offered(), now).filter(|it| now >= it.at) {
            let (round, bytes) = (retry.round.0, bytes_of(retry.round));
            let is_large = bytes
                .as_ref()
                .is_some_and(|it| it.len() > SMALL_BLOCK_BYTES);
            retry.postpone(if is_large { SLOWEST } else { least }, now);
            if let Some(bytes) = bytes {
                out.send(
                    to,
                    Body::Offer {
                        barrier,
                        round,
                        bytes,
                    },
                );
            }
        }
        let retry = Retry::of(&mut self.question, question.map(|it| it.0), now);
        if let Some(retry) = retry.filter(|it| now >= it.at) {
            retry.postpone(least, now);
            let (round, newest) = (retry.round.0, question.and_then(|it| Some(it.1?.0)));
            out.send(
                to,
                Body::WantBlock {
                    barrier,
                    round,
                    newest,
                },
            );
        }
        let retries = self.offer.iter().chain(&self.question);
        retries.map(|it| it.at).min().unwrap_or(Time::NEVER)
    }

    /// The host's exchange that comes nearest to having the block of `round`.
    fn best<'a>(&self, round: Round, table: &'a impl Table) -> Option<&'a Exchange> {
        table
            .exchanges(self.barrier)
            .max_by_key(|it| it.sent_for(round))
    }

    fn sent_at(&mut self, block: &Block) -> &mut Time {
        &mut self.sent_at[(block.last.0 % KEPT_BLOCKS as u64) as usize]
    }

    fn send(&mut self, to: Option<HostId>, block: Block, now: Time, out: &mut Outbox) {
        *self.sent_at(&block) = now;
        let body = Body::Block {
            barrier: Barrier(self.barrier),
            first: block.first.0,
            last: block.last.0,
            bytes: block.bytes,
        };
        out.send(to, body);
    }
}
