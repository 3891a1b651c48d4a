//! One group's end of its barrier's broadcasts and cues. It makes system calls, so unlike the slot
//! it is used with no lock held. It keeps the slot taken, so it is not kept over a sleep.

use crate::Futex;
use crate::slot::{Claim, PROBE, Slot};
use crate::wake::wake_all;
use std::sync::Arc;
use swaplock_gate::{Report, Round, Span, Time};

/// A block that has not come in this time may have been lost, so the link is told to ask for it.
/// Most come sooner, and cost the link no wake-up.
const ASK_AFTER: Span = Span::millis(2);

pub struct Channel(Arc<Claim>);

#[derive(Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The caller's own bytes are the round's.
    Sent,
    Received(Vec<u8>),
    /// The round's bytes have not come in time, and these are the latest before them.
    Stale(Vec<u8>),
    /// They have not come in time, and there are no earlier ones.
    Nothing,
}

/// One call of a broadcast, from its first look to its last.
pub struct Attempt<'a> {
    bytes: &'a [u8],
    began: Time,
    timeout: Option<Span>,
    /// The round for which the link was offered the bytes.
    offered: Option<Round>,
    probe_at: Time,
}

impl<'a> Attempt<'a> {
    /// With no `timeout` of its own, it waits for the sender as long as a round would.
    pub fn new(bytes: &'a [u8], timeout: Option<Span>, now: Time) -> Self {
        Self {
            bytes,
            began: now,
            timeout,
            offered: None,
            // A caller that never waits must still get past a dead sender.
            probe_at: now + timeout.map_or(PROBE, |it| it.min(PROBE)),
        }
    }

    fn deadline(&self, own: &Report) -> Time {
        match self.timeout {
            Some(timeout) => self.began + timeout,
            None if own.timeout > Span::ZERO => self.began + own.timeout,
            // So it is while a quorum holds the first round. The gate ends that in time.
            None => Time::NEVER,
        }
    }
}

/// Who sends, as far as one group can tell.
#[derive(PartialEq)]
enum Sender {
    Own,
    /// The slot with this ticket.
    Peer(u64),
    /// It is on another host, or has yet to start.
    Elsewhere,
}

impl Slot {
    pub fn channel(&self) -> Channel {
        Channel(self.claim.clone())
    }
}

impl Channel {
    /// Woken for each block.
    pub fn futex(&self) -> Futex {
        Futex::of_blocks(&self.0.table.shared, self.0.barrier)
    }

    fn is_linked(&self, own: &Report, now: Time) -> bool {
        let timeout = Some(own.timeout).filter(|it| *it > Span::ZERO);
        self.0.view().link_beats(timeout, now)
    }

    fn sender(&self, own: &Report, is_linked: bool) -> Sender {
        let view = self.0.view();
        // Until all the groups are there, the master may be among the missing.
        let is_early = own.quorum > 0 && own.quorum > view.groups();
        if is_early || (is_linked && view.exchange().is_sender_elsewhere()) {
            return Sender::Elsewhere;
        }
        match view.sender(&view.state().1) {
            Some((_, ticket, index)) if index != view.own => Sender::Peer(ticket),
            _ => Sender::Own,
        }
    }

    /// Sends or receives the block of `round`, or else says when to look again at the latest.
    pub fn poll(&self, round: Round, attempt: &mut Attempt, now: Time) -> Result<Outcome, Time> {
        let (view, entry) = (self.0.view(), self.0.entry());
        let (exchange, link) = (view.exchange(), &view.table.shared.link_futex);
        let is_offered = attempt.offered == Some(round);
        entry.listener.asks_for(round);
        if exchange.has_block(round)
            && let Some(block) = exchange.block(round).filter(|it| it.last >= round)
        {
            entry.listener.has(round);
            return Ok(match is_offered && block.bytes == attempt.bytes {
                true => Outcome::Sent,
                false => Outcome::Received(block.bytes),
            });
        }
        let own = entry.report.read();
        let is_linked = self.is_linked(&own, now);
        match self.sender(&own, is_linked) {
            Sender::Own if !is_offered || !is_linked => {
                // Before the others can have it, or one of them would seem better placed for the next.
                entry.listener.has(round);
                if is_linked {
                    exchange.offer(round, attempt.bytes);
                    attempt.offered = Some(round);
                    wake_all(link);
                } else if exchange.send(round, attempt.bytes) {
                    return Ok(Outcome::Sent);
                }
            }
            Sender::Peer(ticket) if now >= attempt.probe_at => {
                if view.reap_ticket(ticket) {
                    wake_all(&exchange.futex);
                    wake_all(link);
                    return Err(now);
                }
                attempt.probe_at = now + PROBE;
            }
            _ => {}
        }
        let deadline = attempt.deadline(&own);
        let ask_at = deadline.min(attempt.began + ASK_AFTER);
        if is_linked && now >= ask_at && exchange.want(round) {
            wake_all(link);
        }
        if now < deadline {
            let is_yet_to_ask = is_linked && now < ask_at;
            return Err(deadline.min(if is_yet_to_ask { ask_at } else { now + PROBE }));
        } else if attempt.offered == Some(round) {
            // Only a second sender could still take the round from it.
            return Ok(Outcome::Sent);
        }
        Ok(match exchange.block(round) {
            Some(block) if block.last >= round => return Err(now),
            Some(block) => Outcome::Stale(block.bytes),
            None => Outcome::Nothing,
        })
    }

    /// The oldest cue, if this group is the sender.
    pub fn take_cue(&self, now: Time) -> Option<Vec<u8>> {
        let (cues, own) = (&self.0.view().exchange().cues, self.0.entry().report.read());
        let is_sender = self.sender(&own, self.is_linked(&own, now)) == Sender::Own;
        is_sender.then(|| cues.take(now))?
    }
}
