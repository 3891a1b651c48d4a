//! The master's side of one barrier: it folds the hosts' summaries, and decides the rounds.
//!
//! A report costs constant work, because it only updates a count of the hosts that are waited for.
//! All the hosts are gone through when that count reaches zero, and once more after the round.

use crate::clock::Offset;
use crate::message::{Barrier, Body, Decision, HostReport, Reset};
use crate::outbox::{Event, Outbox};
use crate::replica::answer_time;
use crate::roster::{HostId, HostMap, pace};
use crate::summary::Summary;
use crate::table::{Table, adopt, succeeds};
use crate::wire::WireState;
use swaplock_barrier::Precedence;
use swaplock_gate::{
    BarrierId, BarrierState, Offer, Readiness, Report, Round, Span, Standing, Time, Verdict,
};

/// A decision goes out a second time after this long, unless every host that loses it will ask in time.
const SECOND_COPY: Span = Span::millis(1);
/// From a decision's arrival until the members are awake and know it.
const HAND_OVER: Span = Span::micros(300);
/// An idle barrier's barrier state is repeated this often, in all but a large wall.
const REPEAT: Span = Span::millis(100);
/// How long a change that cannot complete the round may go unexamined. Time-outs start from it.
const LEISURE: Span = Span::millis(20);

/// What the master knows of the host that a report is from.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sender {
    /// The order in which hosts came; the master's own is 0.
    pub ticket: u64,
    pub transit: Span,
}

#[derive(Debug, Default)]
struct Host {
    sender: Sender,
    summary: Summary,
    precedence: Precedence,
    sequence: u64,
    is_awaited: bool,
    /// Whether it repeats its report until a decision comes.
    will_ask: bool,
    /// The barrier state that it came with, until that has been weighed.
    history: Option<Box<BarrierState>>,
}

#[derive(Debug)]
pub struct Rounds {
    barrier: BarrierId,
    hosts: HostMap<Host>,
    /// The barrier state as the followers were told it.
    state: BarrierState,
    groups: u64,
    master_host: Option<HostId>,
    sender_host: Option<HostId>,
    awaited: usize,
    reset: Option<Reset>,
    /// When newcomers were last given the counters.
    met_at: Time,
    examine_at: Time,
    announce_at: Time,
    has_followers: bool,
    stand_ins: Vec<Report>,
}

impl Rounds {
    pub fn new(barrier: BarrierId, state: BarrierState, now: Time) -> Self {
        Self {
            barrier,
            hosts: HostMap::default(),
            state,
            groups: 0,
            master_host: None,
            sender_host: None,
            awaited: 0,
            reset: None,
            met_at: now,
            examine_at: now,
            announce_at: now,
            has_followers: false,
            stand_ins: Vec::new(),
        }
    }

    pub fn report(
        &mut self,
        (id, sender): (HostId, Sender),
        sequence: u64,
        report: &HostReport,
        now: Time,
        out: &mut Outbox,
    ) {
        let is_new = !self.hosts.contains_key(&id);
        let host = self.hosts.entry(id).or_default();
        if sequence <= host.sequence {
            return;
        }
        (host.sequence, host.sender) = (sequence, sender);
        let has_moved =
            std::mem::replace(&mut host.precedence, report.precedence) != report.precedence;
        let mut summary = report.summary.to_local(&Offset::NONE);
        host.will_ask = summary.ready.is_some() && !report.repeated && report.history.is_none();
        if let Some(history) = report.history {
            summary = summary.arriving(self.state.serial);
            if is_new {
                host.history = Some(Box::new(history.to_local(&Offset::NONE)));
            } else if host.history.is_none() {
                self.announce(Some(id), now, out);
            }
        } else if report.repeated && summary.seen < self.state.serial {
            self.announce(Some(id), now, out);
        } else if report.repeated {
            out.send(
                Some(id),
                Body::Heard {
                    barrier: Barrier(self.barrier),
                    sequence,
                },
            );
        }
        if report.reset.is_some() && self.master_host == Some(id) {
            self.reset = report.reset;
        }
        if is_new || has_moved || self.reset.is_some() {
            self.examine_at = now;
        }
        self.update(id, summary, now, out);
    }

    pub fn sender_host(&self) -> Option<HostId> {
        self.sender_host
    }

    pub fn remove(&mut self, id: HostId, now: Time) {
        if let Some(host) = self.hosts.remove(&id) {
            self.awaited -= usize::from(host.is_awaited);
            self.examine_at = now;
        }
    }

    /// No round is decided before `hold`, and no first round before `first_hold`. Returns when to
    /// call again.
    pub fn step(
        &mut self,
        (hold, first_hold): (Time, Time),
        has_followers: bool,
        table: &mut impl Table,
        now: Time,
        out: &mut Outbox,
    ) -> Time {
        self.has_followers = has_followers;
        let state = table.state(self.barrier);
        if state != self.state {
            // A member has reset the counter, or they all went on while this link was stalled.
            self.set(state, now, out);
        }
        let (host, precedence) = (
            self.hosts.entry(out.id).or_default(),
            table.precedence(self.barrier),
        );
        if std::mem::replace(&mut host.precedence, precedence) != precedence {
            self.examine_at = now;
        }
        let own = host.summary;
        let elsewhere = self.groups.saturating_sub(own.groups.into());
        let summary = Summary::of(&state, table.slots(self.barrier), elsewhere);
        if summary != own {
            self.update(out.id, summary, now, out);
        }
        if now >= self.examine_at.max(hold) {
            self.examine_at = self.examine(first_hold, table, now, out);
        }
        if now >= self.announce_at {
            self.announce(None, now, out);
            self.announce_at = now + self.repeat();
        }
        self.examine_at.max(hold).min(self.announce_at)
    }

    fn update(&mut self, id: HostId, summary: Summary, now: Time, out: &mut Outbox) {
        let host = self.hosts.entry(id).or_default();
        let has_regrouped =
            (summary.bound, summary.groups) != (host.summary.bound, host.summary.groups);
        let is_awaited = is_awaited(&summary, &self.state, self.groups);
        out.counts.folded += 1;
        self.awaited = self.awaited + usize::from(is_awaited) - usize::from(host.is_awaited);
        (host.summary, host.is_awaited) = (summary, is_awaited);
        let is_urgent = has_regrouped || (self.awaited == 0 && summary.bound);
        self.examine_at = self
            .examine_at
            .min(if is_urgent { now } else { now + LEISURE });
    }

    /// Goes through all the hosts. Returns when to do so again.
    fn examine(
        &mut self,
        first_hold: Time,
        table: &mut impl Table,
        now: Time,
        out: &mut Outbox,
    ) -> Time {
        out.counts.folded += self.hosts.len() as u64;
        let counters = self.counters(table.wall_clock(), now, out);
        if counters != self.state && !self.commit(counters, table, now, out) {
            return now;
        }
        self.welcome(now, out);
        if self.count_groups(table, out.id) {
            // While a large wall's programs start, telling every host of each would swamp them all.
            match pace(self.hosts.len()) {
                pace if pace > REPEAT => self.announce_at = self.announce_at.min(now + pace),
                _ => self.tell_all(now, out),
            }
            // This host's own summary depends on the count.
            self.recount();
            return now;
        }
        if self.state.round == Round(0) && now < first_hold {
            return first_hold;
        }
        self.stand_ins.clear();
        for host in self.hosts.values() {
            self.stand_ins
                .extend(host.summary.stand_ins(&self.state, host.sender.ticket));
        }
        // The time spent waiting for a dead master must not count against the hosts that outlive it.
        for slot in &mut self.stand_ins {
            slot.not_before = slot.not_before.max(self.met_at);
        }
        match Readiness::of(&self.state, &self.stand_ins, 0).verdict(now) {
            Verdict::Wait(until) => until,
            Verdict::Go(offer) => {
                let (mut offer, heard) = self.across_hosts(offer, now, out.id);
                offer.wall_clock = table.wall_clock();
                let next = self.state.advance(&offer, heard);
                let needs_copy = self.needs_copy(&next, now, out.id);
                if !self.commit(next, table, now, out) {
                    return now;
                } else if !needs_copy {
                    self.announce_at = now + self.repeat();
                }
                now + LEISURE
            }
        }
    }

    /// The barrier state with all that is due between rounds: newcomers' counters, a reset, a restart.
    fn counters(&mut self, wall_clock: Span, now: Time, out: &mut Outbox) -> BarrierState {
        let bound = || self.hosts.values().filter(|host| host.summary.bound);
        if bound().next().is_none() {
            return self.state.restarted();
        }
        // Hosts that have had no round, or are just one behind us, have nothing to defend.
        let is_rival =
            |theirs: &&BarrierState| theirs.round > Round(0) && !succeeds(&self.state, theirs);
        let rivals = || {
            bound()
                .filter_map(|host| host.history.as_deref())
                .filter(is_rival)
        };
        let incumbents = match self.state.round {
            Round(0) => 0,
            _ => bound().filter(|host| host.history.is_none()).count(),
        };
        let mut state = self.state;
        if let Some(best) = rivals().max_by_key(|theirs| theirs.round)
            && (rivals().count(), best.round) > (incumbents, state.round)
        {
            if best.round != state.round {
                out.events.push(Event::Adopted(self.barrier, best.round));
            }
            state = adopt(&state, best);
        }
        if let Some(reset) = self
            .reset
            .take()
            .filter(|reset| reset.resets > state.resets)
        {
            (state.resets, state.zero) = (reset.resets, reset.zero);
        }
        state.timeline = state.timeline.dated(now + wall_clock - Time(0));
        let sighted = bound().filter(|host| host.summary.display.is_known());
        match sighted.min_by_key(|host| host.sender.ticket) {
            Some(host) if !state.master.is_known() => state.with_master(host.summary.display, now),
            _ => state,
        }
    }

    /// Gives the newcomers the cluster's counters, and waits for those that gate.
    fn welcome(&mut self, now: Time, out: &mut Outbox) {
        let serial = self.state.serial;
        let mut newcomers = Vec::new();
        for (id, host) in &mut self.hosts {
            if host.history.take().is_some() {
                host.summary.seen = serial;
                newcomers.push(*id);
                self.met_at = now;
            }
        }
        for id in newcomers {
            self.announce(Some(id), now, out);
        }
    }

    /// Returns whether the count, or the host of the master group or of the sender, has changed.
    fn count_groups(&mut self, table: &mut impl Table, own: HostId) -> bool {
        let groups = self
            .hosts
            .values()
            .map(|host| u64::from(host.summary.groups))
            .sum();
        let bound = self.hosts.iter().filter(|(_, host)| host.summary.bound);
        let best = bound
            .clone()
            .min_by_key(|(_, host)| (host.precedence, host.sender.ticket));
        let sender_host = best.map(|(id, _)| *id);
        table.appoint(self.barrier, sender_host.is_none_or(|host| host == own));
        let master_host = bound
            .min_by_key(|(_, host)| host.sender.ticket)
            .map(|(id, _)| *id);
        let here = self.hosts.get(&own).map_or(0, |host| host.summary.groups);
        // A group that binds on the master's host becomes the master, so it may act as one at once.
        table.describe(self.barrier, groups - u64::from(here), true);
        let old = (self.groups, self.master_host, self.sender_host);
        (self.groups, self.master_host, self.sender_host) = (groups, master_host, sender_host);
        old != (groups, master_host, sender_host)
    }

    /// Allows for the network: every host must hear of the round before its release, and still
    /// make the vblank if it hears only the second copy. Gives the time by which all have heard, too.
    fn across_hosts(&self, mut offer: Offer, now: Time, own: HostId) -> (Offer, Time) {
        let mut heard = now;
        let remote = self
            .hosts
            .iter()
            .filter(|(id, host)| **id != own && host.summary.bound);
        if let Some(transit) = remote.map(|(_, host)| host.sender.transit).max() {
            heard = now + transit + HAND_OVER;
            offer.trip = transit * 2 + HAND_OVER + SECOND_COPY;
            // Members keep their margin under a refresh, since they are ready little earlier than that.
            // More would cost rounds all the time, to guard against a loss now and then.
            let displays = &mut offer.displays;
            let longest = match displays.period() {
                Span::ZERO => SECOND_COPY,
                period => period - displays.guard,
            };
            for span in [&mut displays.margin, &mut displays.last_call] {
                *span = (*span + SECOND_COPY).min(longest).max(*span);
            }
        }
        let current = self
            .hosts
            .values()
            .filter(|host| host.summary.seen == self.state.serial);
        let ready = || current.clone().filter_map(|host| host.summary.ready);
        if let Some(delay) = ready()
            .find(|ready| ready.last == offer.last)
            .and_then(|ready| ready.delay)
        {
            // The runner-up may be on the same host.
            offer.delay = if ready().count() > 1 {
                offer.delay.min(delay)
            } else {
                delay
            };
        }
        (offer, heard)
    }

    /// Whether some host that loses the decision of `next` would not ask for it before its deadline.
    fn needs_copy(&self, next: &BarrierState, now: Time, own: HostId) -> bool {
        let deadline = next.desired - next.master.period * next.depth - next.margin;
        self.hosts.iter().any(|(id, host)| {
            let round_trip = host.sender.transit * 2;
            let asks = host.will_ask && host.summary.seen == self.state.serial;
            let in_time = now + answer_time(host.sender.transit) + round_trip <= deadline;
            *id != own && host.summary.bound && !(asks && in_time)
        })
    }

    fn commit(
        &mut self,
        state: BarrierState,
        table: &mut impl Table,
        now: Time,
        out: &mut Outbox,
    ) -> bool {
        let is_done = table.replace(self.barrier, &self.state, &state);
        if is_done {
            self.set(state, now, out);
        }
        is_done
    }

    fn set(&mut self, state: BarrierState, now: Time, out: &mut Outbox) {
        self.state = state;
        self.tell_all(now, out);
        self.recount();
        out.counts.folded += self.hosts.len() as u64;
        self.examine_at = self.examine_at.min(now + LEISURE);
    }

    fn repeat(&self) -> Span {
        REPEAT.max(pace(self.hosts.len()))
    }

    fn recount(&mut self) {
        self.awaited = 0;
        for host in self.hosts.values_mut() {
            host.is_awaited = is_awaited(&host.summary, &self.state, self.groups);
            self.awaited += usize::from(host.is_awaited);
        }
    }

    fn tell_all(&mut self, now: Time, out: &mut Outbox) {
        self.announce(None, now, out);
        self.announce_at = now
            + if self.has_followers {
                SECOND_COPY
            } else {
                self.repeat()
            };
    }

    fn announce(&self, to: Option<HostId>, now: Time, out: &mut Outbox) {
        if self.has_followers || to.is_some() {
            let decision = Decision {
                barrier: Barrier(self.barrier),
                state: WireState::of(&self.state, &Offset::NONE),
                groups: self.groups,
                master_host: self.master_host,
                sender_host: self.sender_host,
                sent: Offset::NONE.to_cluster(now),
            };
            out.send(to, Body::Decision(Box::new(decision)));
        }
    }
}

fn is_awaited(summary: &Summary, state: &BarrierState, groups: u64) -> bool {
    summary
        .stand_ins(state, 0)
        .any(|slot| slot.standing(state, groups) == Standing::Missing)
}
