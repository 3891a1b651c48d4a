//! A follower's side of one barrier: it reports the host's slots, and commits the master's barrier states.

use crate::contact::Contact;
use crate::message::{Barrier, Body, Decision, HostReport, Reset};
use crate::outbox::Outbox;
use crate::summary::Summary;
use crate::table::{Table, adopt};
use crate::wire::{WireState, WireSummary};
use swaplock_barrier::Precedence;
use swaplock_gate::{BarrierId, BarrierState, Span, Time};

/// The longest between two reports, in all but a large wall. It bounds what even a run of lost packets can cost.
const REFRESH: Span = Span::millis(50);
/// What an answer may take beyond the round trip, before the report is taken for lost.
const SLACK: Span = Span::micros(1_500);

/// How long a report is left unanswered, where the master's messages take this `transit`. That grows
/// when the master is busy, so that repeats do not make it busier.
pub fn answer_time(transit: Span) -> Span {
    transit * 3 + SLACK
}

/// The last barrier state taken from the master.
#[derive(Clone, Copy, Debug)]
struct Shared {
    /// Its serial there, and here.
    theirs: u64,
    ours: u64,
    resets: u64,
}

#[derive(Debug)]
pub struct Replica {
    barrier: BarrierId,
    /// `None` until this host has the cluster's counters.
    shared: Option<Shared>,
    /// The sequence number of the latest decision.
    latest: u64,
    elsewhere: u64,
    /// The latest report, and the sequence number with which it was first sent.
    told: Summary,
    told_in: u64,
    told_reset: Option<Reset>,
    told_precedence: Precedence,
    /// Whether the master must be told even if nothing has changed.
    must_tell: bool,
    due: Time,
    refresh: Span,
    /// How long until the next repeat, while the report has had no answer.
    backoff: Option<Span>,
}

impl Replica {
    pub fn new(barrier: BarrierId) -> Self {
        Self {
            barrier,
            shared: None,
            latest: 0,
            elsewhere: 0,
            told: Summary::default(),
            told_in: 0,
            told_reset: None,
            told_precedence: Precedence::default(),
            must_tell: true,
            due: Time::NEVER,
            refresh: REFRESH,
            backoff: None,
        }
    }

    /// Reports if there is cause. Returns when to call again.
    pub fn step(
        &mut self,
        contact: &Contact,
        table: &mut impl Table,
        now: Time,
        out: &mut Outbox,
    ) -> Time {
        let state = table.state(self.barrier);
        // Members decide among themselves when their link stalls. Then we are a newcomer again.
        self.must_tell |= self
            .shared
            .take_if(|shared| shared.ours != state.serial)
            .is_some();
        let mut summary = Summary::of(&state, table.slots(self.barrier), self.elsewhere);
        if !summary.bound && self.shared.is_none() && state != state.restarted() {
            table.replace(self.barrier, &state, &state.restarted());
        }
        summary.seen = self.shared.map_or(0, |shared| shared.theirs);
        let reset = self.pending_reset(&state);
        let is_new_reset = reset.is_some() && reset != self.told_reset;
        let precedence = table.precedence(self.barrier);
        self.must_tell |= std::mem::replace(&mut self.told_precedence, precedence) != precedence;
        let is_news = self.must_tell || is_new_reset || summary.is_news_after(&self.told);
        if !is_news && now < self.due {
            return self.due;
        }
        let offset = contact.clock.offset();
        self.refresh = REFRESH.max(contact.pace);
        let repeated = !is_news && self.backoff.is_some();
        let report = HostReport {
            barrier: Barrier(self.barrier),
            summary: WireSummary::of(&summary, &offset),
            history: self
                .shared
                .is_none()
                .then(|| WireState::of(&state, &offset)),
            reset,
            precedence,
            repeated,
        };
        let sequence = out.send(Some(contact.master.id), Body::Report(Box::new(report)));
        if is_news {
            out.counts.reports += 1;
            self.told_in = sequence;
            self.backoff = Some(answer_time(contact.clock.transit()));
        } else {
            out.counts.repeats += 1;
            self.backoff = self.backoff.map(|wait| (wait * 2).min(self.refresh));
        }
        self.due = match (self.backoff, summary.ready) {
            // A lost report or decision costs nothing until the round could no longer make its vblank.
            (Some(wait), Some(ready)) => {
                let vblank = ready.displays.plan(ready.not_before, now).first;
                let deadline = vblank - state.spread - state.margin.max(ready.displays.margin);
                (now + wait).max((deadline - wait).min(now + self.refresh))
            }
            (Some(wait), None) => now + wait,
            (None, _) if summary.bound => now + self.refresh,
            (None, _) => Time::NEVER,
        };
        (self.told, self.told_reset, self.must_tell) = (summary, reset, false);
        self.due
    }

    /// The master has the report with this sequence number.
    pub fn heard(&mut self, sequence: u64, now: Time) {
        if sequence >= self.told_in && self.shared.is_some() {
            self.answered(now);
        }
    }

    /// A decision that is `addressed` to this host answers its history.
    pub fn decided(
        &mut self,
        (decision, sequence, addressed): (&Decision, u64, bool),
        contact: &mut Contact,
        table: &mut impl Table,
        now: Time,
        out: &Outbox,
    ) {
        // Members' counters are not given up before the master has weighed them.
        let is_premature =
            self.shared.is_none() && !addressed && !table.slots(self.barrier).is_empty();
        if sequence <= self.latest || is_premature {
            return;
        }
        contact.clock.note_arrival(decision.sent, now);
        let theirs = decision.state.to_local(&contact.clock.offset());
        let own = table.state(self.barrier);
        let mut next = match self.shared {
            None => adopt(&own, &theirs),
            Some(shared) if shared.ours != own.serial => return,
            Some(shared) => {
                let here = |serial: u64| {
                    own.serial
                        .wrapping_add(serial.saturating_sub(shared.theirs))
                };
                let cutoff = if theirs.cutoff > shared.theirs {
                    here(theirs.cutoff)
                } else {
                    own.cutoff
                };
                BarrierState {
                    serial: here(theirs.serial),
                    cutoff,
                    ..theirs
                }
            }
        };
        if let Some(reset) = self
            .pending_reset(&own)
            .filter(|reset| reset.resets > theirs.resets)
        {
            (next.resets, next.zero) = (reset.resets, reset.zero);
        }
        let is_round = next.serial != own.serial;
        // A copy differs only by the clock's estimate, and must not move a release that is set.
        let is_copy = self.shared.is_some()
            && BarrierState {
                release: own.release,
                desired: own.desired,
                tally: own.tally,
                master: own.master,
                ..next
            } == own
            && own.master.is_known() == next.master.is_known();
        if !is_copy && !table.replace(self.barrier, &own, &next) {
            return;
        }
        if self.shared.is_none() {
            self.must_tell = true;
        } else if is_round && self.told.ready.is_some() && self.told_reset.is_none() {
            self.answered(now);
            contact.hear_round(next.release, now);
        }
        self.shared = Some(Shared {
            theirs: theirs.serial,
            ours: next.serial,
            resets: theirs.resets,
        });
        self.latest = sequence;
        self.elsewhere = decision.groups.saturating_sub(self.told.groups.into());
        table.appoint(
            self.barrier,
            decision.sender_host.is_none_or(|host| host == out.id),
        );
        table.describe(
            self.barrier,
            self.elsewhere,
            decision.master_host.is_none_or(|host| host == out.id),
        );
    }

    fn answered(&mut self, now: Time) {
        self.backoff = None;
        self.due = if self.told.bound {
            now + self.refresh
        } else {
            Time::NEVER
        };
    }

    fn pending_reset(&self, own: &BarrierState) -> Option<Reset> {
        let reset = Reset {
            resets: own.resets,
            zero: own.zero,
        };
        self.shared
            .is_some_and(|shared| own.resets > shared.resets)
            .then_some(reset)
    }
}
