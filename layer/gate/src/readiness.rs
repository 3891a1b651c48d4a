//! Whether a barrier is ready: a fold over its slots' reports, in constant work a slot.

use crate::{BarrierState, Offer, Report, Round, Span, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
#[expect(clippy::large_enum_variant, reason = "a round must not allocate")]
pub enum Verdict {
    /// Nothing happens before this time, unless a report changes.
    Wait(Time),
    Go(Offer),
}

/// How a slot stands toward the next round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// Neither ready nor waited for: idle, hidden, dropped, or short of its quorum.
    Absent,
    Missing,
    Ready,
}

impl Report {
    /// `groups` is how many groups are bound to the barrier.
    pub fn standing(&self, state: &BarrierState, groups: u64) -> Standing {
        // Only a slot's owner writes to it, so no one can mark a silent slot as dropped. Instead a
        // time-out moves the cutoff, and a report from before the cutoff is not waited for.
        let covers_until = self.seen.saturating_add(self.ready.get().into());
        if self.quorum > groups {
            Standing::Absent
        } else if self.ready.get() && self.seen == state.serial {
            Standing::Ready
        } else if self.gates.get() && covers_until >= state.cutoff {
            Standing::Missing
        } else {
            Standing::Absent
        }
    }
}

/// The count of one barrier's slots at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Readiness<'a> {
    state: &'a BarrierState,
    reports: &'a [Report],
    /// How many groups are bound.
    pub groups: u64,
    pub ready: usize,
    pub missing: usize,
    /// Whether a slot that takes part is settling.
    pub settling: bool,
    /// The shortest time-out among the ready slots.
    pub timeout: Option<Span>,
    /// From when the ready slots have all been waiting.
    pub waiting_since: Time,
}

impl<'a> Readiness<'a> {
    /// `elsewhere` counts the groups that are bound but not among `reports`.
    pub fn of(state: &'a BarrierState, reports: &'a [Report], elsewhere: u64) -> Self {
        let here: u64 = reports.iter().map(|slot| u64::from(slot.groups)).sum();
        let mut readiness = Self {
            state,
            reports,
            groups: here.saturating_add(elsewhere),
            ready: 0,
            missing: 0,
            settling: false,
            timeout: None,
            waiting_since: Time::LONG_AGO,
        };
        for slot in reports {
            match slot.standing(state, readiness.groups) {
                Standing::Absent => continue,
                Standing::Missing => readiness.missing += 1,
                Standing::Ready => {
                    readiness.ready += 1;
                    readiness.waiting_since = readiness
                        .waiting_since
                        .max(slot.ready_at.max(slot.not_before));
                    if slot.timeout > Span::ZERO {
                        let shortest = readiness.timeout.unwrap_or(slot.timeout).min(slot.timeout);
                        readiness.timeout = Some(shortest);
                    }
                }
            }
            // Settling counts for one round only, or a slot that froze just then would never time out.
            readiness.settling |= slot.settling.get() && slot.seen == state.serial;
        }
        readiness
    }

    /// The slots that stand so.
    pub fn slots(&self, standing: Standing) -> impl Iterator<Item = &Report> {
        let stands_so = move |slot: &&Report| slot.standing(self.state, self.groups) == standing;
        self.reports.iter().filter(stands_so)
    }

    pub fn verdict(&self, now: Time) -> Verdict {
        if self.ready == 0 {
            return Verdict::Wait(Time::NEVER);
        }
        let after = |wait: Option<Span>| wait.map_or(Time::NEVER, |it| self.waiting_since + it);
        let timed_out = after(self.timeout);
        // A program with a barrier of its own deadlocks with ours if one of its processes joins a
        // frame early or late. One round that leaves without dropping anyone puts that right.
        let gives_way = after(self.settling.then(|| self.state.patience()));
        if self.missing > 0 && now < timed_out.min(gives_way) {
            return Verdict::Wait(timed_out.min(gives_way));
        }
        Verdict::Go(Offer {
            timed_out: self.missing > 0 && now >= timed_out,
            ..self.offer()
        })
    }

    /// What the slots that are ready so far ask for.
    pub fn offer(&self) -> Offer {
        let master = self
            .reports
            .iter()
            .filter(|slot| slot.display.is_known())
            .min_by_key(|slot| slot.ticket);
        let mut offer = Offer {
            master: master.map(|slot| slot.display).unwrap_or_default(),
            groups: self.groups,
            partial: self.missing > 0,
            ready_at: Time::LONG_AGO,
            not_before: Time::LONG_AGO,
            ..Offer::default()
        };
        let mut runner_up = Time::LONG_AGO;
        for slot in self.slots(Standing::Ready) {
            offer.not_before = offer.not_before.max(slot.not_before);
            offer.displays.merge(&slot.displays);
            offer.showing = offer.showing.merge(slot.showing);
            runner_up = runner_up.max(slot.ready_at.min(offer.ready_at));
            if slot.ready_at >= offer.ready_at {
                (offer.last, offer.ready_at) = (slot.who, slot.ready_at);
            }
        }
        // `delay` is how long the round waited for the last slot alone. A sole member has no one to
        // keep waiting, but can still be late for its display.
        if self.ready > 1 || (offer.displays.period() > Span::ZERO && self.state.round > Round(0)) {
            let runner_up = runner_up.max(self.state.release.min(offer.ready_at));
            offer.delay = (offer.ready_at - runner_up.max(offer.not_before)).max(Span::ZERO);
        }
        offer
    }
}
