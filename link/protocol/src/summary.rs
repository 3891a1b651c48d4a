//! All the slots of one host at one barrier, in constant space.

use swaplock_gate::{
    BarrierState, Displays, Grid, Readiness, Report, Showing, Span, Standing, Time, Who,
};

/// What the ready slots ask of the next round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ready {
    pub not_before: Time,
    pub displays: Displays,
    pub showing: Showing,
    /// The slot that was ready last, when, and how long after the host's other slots, if any.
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
    /// The master's serial of the barrier state that this follows.
    pub seen: u64,
    /// Whether the host has a slot at all, and how many count toward a quorum.
    pub bound: bool,
    pub groups: u32,
    pub ready: Option<Ready>,
    /// Whether some slot gates and is not ready.
    pub missing: bool,
    pub settling: bool,
    /// The lowest quorum for which a slot is being held.
    pub held_for: Option<u64>,
    /// The display of the longest-bound slot.
    pub display: Grid,
}

impl Summary {
    pub fn of(state: &BarrierState, slots: &[Report], elsewhere: u64) -> Self {
        let readiness = Readiness::of(state, slots, elsewhere);
        let offer = readiness.offer();
        let is_ready = |slot: &Report| slot.standing(state, readiness.groups) == Standing::Ready;
        let quorums = slots.iter().map(|slot| slot.quorum);
        Self {
            seen: state.serial,
            bound: !slots.is_empty(),
            groups: slots
                .iter()
                .fold(0, |sum, slot| slot.groups.saturating_add(sum)),
            ready: (readiness.ready > 0).then(|| Ready {
                not_before: offer.not_before,
                displays: offer.displays,
                showing: offer.showing,
                last: offer.last,
                at: offer.ready_at,
                delay: (readiness.ready > 1).then_some(offer.delay),
                gates: slots.iter().any(|slot| slot.gates.get() && is_ready(slot)),
                timeout: readiness.timeout.unwrap_or_default(),
            }),
            missing: readiness.missing > 0,
            settling: readiness.settling,
            held_for: quorums.filter(|quorum| *quorum > readiness.groups).min(),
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

    /// Slots that stand for the host in the master's count: one for those of its slots that are
    /// ready, one for those that are missing, and one for those that a quorum holds.
    ///
    /// The last becomes missing the moment the quorum is met. So the first round waits until this
    /// host, too, has heard of that.
    pub fn stand_ins(&self, state: &BarrierState, ticket: u64) -> impl Iterator<Item = Report> {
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
            showing: ready.showing,
            ..plain
        });
        let missing = Report {
            gates: self.missing.into(),
            groups: self.groups,
            display: self.display,
            ..plain
        };
        let held = self.held_for.map(|quorum| Report {
            seen: state.serial,
            gates: true.into(),
            quorum,
            ..plain
        });
        [ready, Some(missing), held].into_iter().flatten()
    }

    /// Whether a master that knows `told` would decide wrongly, or late, without this.
    ///
    /// It need not hear that a round has begun, nor that some slots of several are ready. That is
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
