//! Whether a barrier is ready: a fold over its seats' reports, in constant work a seat.

use crate::{Displays, Grid, Ledger, Report, Span, Time, Who};

/// What the ready seats, together, ask of the next round.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Offer {
    pub not_before: Time,
    pub displays: Displays,
    /// The master's display.
    pub master: Grid,
    /// The seat that was ready last, and when.
    pub last: Who,
    pub ready_at: Time,
    /// How long the round waited for `last` alone.
    pub delay: Span,
    /// How long the network takes; zero on one host.
    pub trip: Span,
    /// How many groups are bound.
    pub groups: u64,
    /// Some seat gates and is not ready, and the round leaves without it.
    pub partial: bool,
    /// The seats left behind are dropped.
    pub timed_out: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
#[expect(clippy::large_enum_variant, reason = "a round must not allocate")]
pub enum Verdict {
    /// Nothing happens before this time, unless a report changes.
    Wait(Time),
    Go(Offer),
}

/// How a seat stands toward the next round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// Neither ready nor waited for: idle, hidden, dropped, or short of its quorum.
    Absent,
    Missing,
    Ready,
}

impl Report {
    /// `groups` is how many groups are bound to the barrier.
    pub fn standing(&self, ledger: &Ledger, groups: u64) -> Standing {
        // Nobody writes to a silent seat to drop it: a time-out leaves its report too old to count.
        let vouched = self.seen.saturating_add(self.ready.get().into());
        if self.quorum > groups {
            Standing::Absent
        } else if self.ready.get() && self.seen == ledger.serial {
            Standing::Ready
        } else if self.gates.get() && vouched >= ledger.cutoff {
            Standing::Missing
        } else {
            Standing::Absent
        }
    }
}

/// The count of one barrier's seats at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Tally<'a> {
    ledger: &'a Ledger,
    reports: &'a [Report],
    /// How many groups are bound.
    pub groups: u64,
    pub ready: usize,
    pub missing: usize,
    /// Whether a seat that takes part is settling.
    pub settling: bool,
    /// The shortest time-out among the ready seats.
    pub timeout: Option<Span>,
    /// From when the ready seats have all been waiting.
    pub waiting_since: Time,
}

impl<'a> Tally<'a> {
    /// `elsewhere` counts the groups that are bound but not among `reports`.
    pub fn of(ledger: &'a Ledger, reports: &'a [Report], elsewhere: u64) -> Self {
        let here: u64 = reports.iter().map(|seat| u64::from(seat.groups)).sum();
        let mut tally = Self {
            ledger,
            reports,
            groups: here.saturating_add(elsewhere),
            ready: 0,
            missing: 0,
            settling: false,
            timeout: None,
            waiting_since: Time(i64::MIN),
        };
        for seat in reports {
            match seat.standing(ledger, tally.groups) {
                Standing::Absent => continue,
                Standing::Missing => tally.missing += 1,
                Standing::Ready => {
                    tally.ready += 1;
                    tally.waiting_since =
                        tally.waiting_since.max(seat.ready_at.max(seat.not_before));
                    if seat.timeout > Span::ZERO {
                        let shortest = tally.timeout.unwrap_or(seat.timeout).min(seat.timeout);
                        tally.timeout = Some(shortest);
                    }
                }
            }
            tally.settling |= seat.settling.get();
        }
        tally
    }

    pub fn verdict(&self, now: Time) -> Verdict {
        if self.ready == 0 {
            return Verdict::Wait(Time::NEVER);
        }
        let timed_out = self
            .timeout
            .map_or(Time::NEVER, |limit| self.waiting_since + limit);
        // A program with a barrier of its own deadlocks with ours if one of its processes joins a
        // frame early or late. One round that leaves without dropping anyone puts that right.
        let gives_way = match self.settling {
            true => self.waiting_since + self.ledger.patience(),
            false => Time::NEVER,
        };
        if self.missing > 0 && now < timed_out.min(gives_way) {
            return Verdict::Wait(timed_out.min(gives_way));
        }
        Verdict::Go(Offer {
            timed_out: self.missing > 0 && now >= timed_out,
            ..self.offer()
        })
    }

    /// What the seats that are ready so far ask for.
    pub fn offer(&self) -> Offer {
        let master = self
            .reports
            .iter()
            .filter(|seat| seat.display.is_known())
            .min_by_key(|seat| seat.ticket);
        let long_ago = Time(i64::MIN);
        let mut offer = Offer {
            master: master.map(|seat| seat.display).unwrap_or_default(),
            groups: self.groups,
            partial: self.missing > 0,
            ready_at: long_ago,
            not_before: long_ago,
            ..Offer::default()
        };
        let mut runner_up = long_ago;
        let is_ready = |seat: &&Report| seat.standing(self.ledger, self.groups) == Standing::Ready;
        for seat in self.reports.iter().filter(is_ready) {
            offer.not_before = offer.not_before.max(seat.not_before);
            offer.displays.merge(&seat.displays);
            runner_up = runner_up.max(seat.ready_at.min(offer.ready_at));
            if seat.ready_at >= offer.ready_at {
                (offer.last, offer.ready_at) = (seat.who, seat.ready_at);
            }
        }
        if self.ready > 1 {
            offer.delay = (offer.ready_at - runner_up.max(offer.not_before)).max(Span::ZERO);
        }
        offer
    }
}
