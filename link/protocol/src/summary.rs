//! All the seats of one host at one barrier, in constant space.

use swaplock_gate::{Displays, Grid, Ledger, Report, Span, Standing, Tally, Time, Who};

/// What the ready seats ask of the next round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ready {
    pub not_before: Time,
    pub displays: Displays,
    /// The seat that was ready last, when, and how long after the host's other seats, if any.
    pub last: Who,
    pub at: Time,
    pub delay: Option<Span>,
    /// Whether later rounds wait for any of them.
    pub gates: bool,
    /// Zero is for ever.
    pub timeout: Span,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    /// The master's serial of the ledger that this follows.
    pub seen: u64,
    /// Whether the host has a seat at all, and how many count toward a quorum.
    pub bound: bool,
    pub groups: u32,
    pub ready: Option<Ready>,
    /// Whether some seat gates and is not ready.
    pub missing: bool,
    pub settling: bool,
    /// The lowest quorum for which a seat is being held.
    pub held_for: Option<u64>,
    /// The display of the longest-bound seat.
    pub display: Grid,
}

impl Summary {
    pub fn of(ledger: &Ledger, seats: &[Report], elsewhere: u64) -> Self {
        let tally = Tally::of(ledger, seats, elsewhere);
        let offer = tally.offer();
        let is_ready = |seat: &Report| seat.standing(ledger, tally.groups) == Standing::Ready;
        let quorums = seats.iter().map(|seat| seat.quorum);
        Self {
            seen: ledger.serial,
            bound: !seats.is_empty(),
            groups: seats
                .iter()
                .fold(0, |sum, seat| seat.groups.saturating_add(sum)),
            ready: (tally.ready > 0).then(|| Ready {
                not_before: offer.not_before,
                displays: offer.displays,
                last: offer.last,
                at: offer.ready_at,
                delay: (tally.ready > 1).then_some(offer.delay),
                gates: seats.iter().any(|seat| seat.gates.get() && is_ready(seat)),
                timeout: tally.timeout.unwrap_or_default(),
            }),
            missing: tally.missing > 0,
            settling: tally.settling,
            held_for: quorums.filter(|quorum| *quorum > tally.groups).min(),
            display: offer.master,
        }
    }

    /// Whether the host holds up the round after the one that this is about.
    pub fn gates(&self) -> bool {
        self.missing || self.ready.is_some_and(|ready| ready.gates)
    }

    /// The same host, while it has yet to learn the cluster's counters: waited for, and not ready.
    pub fn arriving(self, seen: u64) -> Self {
        Self {
            seen,
            missing: self.gates(),
            ready: None,
            ..self
        }
    }

    /// Seats that stand for the host in the master's tally: one for those of its seats that are
    /// ready, one for those that are missing, and one for those that a quorum holds.
    ///
    /// The last becomes missing the moment the quorum is met. So the first round waits until this
    /// host, too, has heard of that.
    pub fn stand_ins(&self, ledger: &Ledger, ticket: u64) -> impl Iterator<Item = Report> {
        let plain = Report {
            seen: self.seen,
            ticket,
            settling: self.settling.into(),
            ..Report::default()
        };
        let ready = self.ready.map(|ready| Report {
            who: ready.last,
            gates: ready.gates.into(),
            ready: true.into(),
            timeout: ready.timeout,
            ready_at: ready.at,
            not_before: ready.not_before,
            displays: ready.displays,
            ..plain
        });
        let missing = Report {
            gates: self.missing.into(),
            groups: self.groups,
            display: self.display,
            ..plain
        };
        let held = self.held_for.map(|quorum| Report {
            seen: ledger.serial,
            gates: true.into(),
            quorum,
            ..plain
        });
        [ready, Some(missing), held].into_iter().flatten()
    }

    /// Whether a master that knows `told` would decide wrongly, or late, without this.
    ///
    /// It need not hear that a round has begun, nor that some seats of several are ready. That is
    /// what keeps a host to one report a round.
    pub fn is_news_after(&self, told: &Self) -> bool {
        let standing = |each: &Self| (each.bound, each.groups, each.held_for);
        let request = |each: &Self| {
            each.ready
                .map(|ready| (each.seen, ready.not_before, ready.gates))
        };
        let is_awaited = told.missing || (told.gates() && told.seen != self.seen);
        standing(self) != standing(told)
            || match self.missing {
                true => !is_awaited || (self.settling && !told.settling),
                false => told.missing || request(self) != request(told),
            }
    }
}
