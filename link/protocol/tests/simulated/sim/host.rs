//! One simulated host: its clock, its table, and members that draw and present.

use swaplock_barrier::{Exchange, Precedence};
use swaplock_gate::{
    BarrierId, BarrierState, Displays, Grid, Name, Readiness, Report, Span, Time, Verdict, Who,
};
use swaplock_protocol::{Barriers, Table};

pub const PERIOD: Span = Span(16_666_667);
pub const TIMEOUT: Span = Span::millis(500);
const MARGIN: Span = Span::millis(2);
pub const GUARD: Span = Span::micros(500);

/// A monotonic clock, against true time.
#[derive(Clone, Copy)]
pub struct Clock {
    pub ahead: Span,
    pub drift: f64,
}

impl Clock {
    pub fn local(self, time: Time) -> Time {
        time + self.ahead + Span((time.0 as f64 * self.drift) as i64)
    }

    /// Rounds up, so that a sleeper does not wake early.
    pub fn truly(self, local: Time) -> Time {
        Time(((local - self.ahead).0 as f64 / (1.0 + self.drift)) as i64) + Span(2)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Present {
    /// The program's own count.
    pub frame: u64,
    pub round: u64,
    pub frame_count: u64,
    /// In true time.
    pub at: Time,
    pub partial: bool,
}

pub struct Member {
    /// The range of its work a frame, in microseconds.
    pub work: std::ops::Range<i64>,
    pub is_frozen: bool,
    pub presents: Vec<Present>,
    done_at: Time,
    not_before: Time,
}

/// Barrier 1 of one host.
pub struct Host {
    pub clock: Clock,
    /// When its display's vblanks are, in true time.
    pub phase: Span,
    /// How long before a vblank its members must release.
    pub margin: Span,
    pub state: BarrierState,
    pub members: Vec<Member>,
    pub reports: Vec<Report>,
    pub elsewhere: u64,
    pub has_master: bool,
    pub exchange: Box<Exchange>,
    pub precedence: Precedence,
    name: Name,
}

impl Host {
    pub fn new(name: &str, clock: Clock) -> Self {
        Self {
            clock,
            phase: Span::ZERO,
            margin: MARGIN,
            state: BarrierState::default(),
            members: Vec::new(),
            reports: Vec::new(),
            elsewhere: 0,
            has_master: true,
            exchange: Exchange::private(),
            precedence: Precedence::Gating,
            name: Name::new(name),
        }
    }

    pub fn bind(&mut self, quorum: u64, now: Time) {
        let ticket = self.members.len() as u64 + 1;
        self.reports.push(Report {
            who: Who {
                host: self.name,
                pid: ticket as u32,
                group: 1,
            },
            seen: self.state.serial,
            ticket,
            gates: true.into(),
            groups: 1,
            quorum,
            timeout: if quorum > 0 { Span::ZERO } else { TIMEOUT },
            ..Report::default()
        });
        let done_at = now + Span::millis(5);
        let member = Member {
            work: 1_000..4_000,
            is_frozen: false,
            presents: Vec::new(),
            done_at,
            not_before: now,
        };
        self.members.push(member);
    }

    pub fn unbind_all(&mut self) {
        self.members.clear();
        self.reports.clear();
    }

    /// What the members do while they have no link. Returns when to call again, in true time.
    pub fn decide(&mut self, now: Time) -> Time {
        let local = self.clock.local(now);
        match Readiness::of(&self.state, &self.reports, 0).verdict(local) {
            Verdict::Wait(until) => self.clock.truly(until),
            Verdict::Go(offer) => {
                self.state = self.state.advance(&offer, local);
                now
            }
        }
    }

    /// Moves the members on. Returns when to call again, in true time.
    pub fn step(&mut self, random: &mut fastrand::Rng, now: Time) -> Time {
        let (clock, state) = (self.clock, self.state);
        let vblanks = Grid {
            vblank: Time(0) + self.phase,
            period: PERIOD,
        };
        let display = Grid {
            vblank: clock.local(vblanks.last(now)),
            period: Span((PERIOD.0 as f64 * (1.0 + clock.drift)) as i64),
        };
        let mut wake = Time::NEVER;
        let members = self.members.iter_mut().zip(&mut self.reports);
        for (member, report) in members.filter(|(member, _)| !member.is_frozen) {
            if report.seen != state.serial && report.ready.get() && report.quorum <= state.groups {
                let at = clock.truly(state.release).max(now);
                member.presents.push(Present {
                    frame: member.presents.len() as u64,
                    round: state.round.0,
                    frame_count: state.frame_count_shown(),
                    at,
                    partial: state.partial.get(),
                });
                member.done_at = at + Span::micros(random.i64(member.work.clone()));
                member.not_before = vblanks.next(at);
                (report.ready, report.quorum, report.timeout) = (false.into(), 0, TIMEOUT);
            }
            (report.seen, report.display) = (state.serial, display);
            if now < member.done_at {
                wake = wake.min(member.done_at);
            } else if !report.ready.get() {
                (report.ready, report.ready_at) = (true.into(), clock.local(now));
                report.not_before = clock.local(member.not_before);
                report.displays = Displays::one(display, self.margin, GUARD, 0);
            }
        }
        wake
    }
}

impl Table for Host {
    fn in_use(&mut self) -> Barriers {
        [BarrierId::FIRST].into_iter().collect()
    }

    fn slots(&mut self, barrier: BarrierId) -> &[Report] {
        if barrier == BarrierId::FIRST {
            &self.reports
        } else {
            &[]
        }
    }

    fn state(&mut self, barrier: BarrierId) -> BarrierState {
        if barrier == BarrierId::FIRST {
            self.state
        } else {
            BarrierState::default()
        }
    }

    fn replace(&mut self, barrier: BarrierId, old: &BarrierState, new: &BarrierState) -> bool {
        if barrier == BarrierId::FIRST {
            assert_eq!(*old, self.state);
            self.state = *new;
        }
        true
    }

    fn exchanges(&self, barrier: BarrierId) -> impl Iterator<Item = &Exchange> {
        (barrier == BarrierId::FIRST)
            .then_some(&*self.exchange)
            .into_iter()
    }

    fn precedence(&mut self, _: BarrierId) -> Precedence {
        self.precedence
    }

    fn appoint(&mut self, _: BarrierId, has_sender: bool) {
        self.exchange.set_sender_elsewhere(!has_sender);
    }

    fn wall_clock(&self) -> Span {
        Span::secs(1_800_000_000) - self.clock.ahead
    }

    fn describe(&mut self, _: BarrierId, elsewhere: u64, has_master: bool) {
        (self.elsewhere, self.has_master) = (elsewhere, has_master);
    }
}
