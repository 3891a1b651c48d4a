//! One swap group: it reports its windows to its barrier, and hands each round back to them.

use crate::barrier::Solo;
use crate::policy::{BACKLOG, MAPPING_LIMIT, MAX_DEPTH, PROMPT, QUORUM_LIMIT, QUORUM_NOTICE};
use crate::window::Wall;
use crate::work::Work;
use crate::{Barrier, BarrierId, BarrierState, Config, GroupId, MAX_DELAY, Notice, Report};
use crate::{Round, Span, State, Time, Who, Window, catch_up};

/// The hold on a group's first swap.
#[derive(Clone, Copy, Debug)]
struct Quorum {
    wanted: u64,
    /// When the group was first ready.
    since: Option<Time>,
    told: bool,
    /// Its hidden windows may only be waiting to be mapped, and are still waited for.
    expects_hidden: bool,
}

/// Counts since the group was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GroupCounts {
    /// Rounds that left by time-out.
    pub timeouts: u64,
    /// Rounds that waited for this group alone, and for how long in all.
    pub times_last: u64,
    pub delayed: Span,
    /// The lost refreshes for which this group was not ready in time.
    pub cost: u64,
    /// Rounds that waited over a refresh for one slot; the latest such slot, and how long.
    pub stalls: u64,
    pub staller: Who,
    pub stall: Span,
}

#[derive(Debug)]
pub struct Group<B> {
    id: GroupId,
    bound: Option<(BarrierId, B)>,
    solo: Solo,
    /// The latest barrier state acted on, and the latest report published.
    state: BarrierState,
    report: Report,
    /// It has reported ready for the round after `state`, even if it took that back.
    offered: bool,
    /// A window began to gate in mid-run, and the group has had no round since.
    pub(crate) settling: bool,
    /// Its program waits in a broadcast, which a quorum holds as it does a swap.
    pub(crate) awaits_broadcast: bool,
    /// The coming round lacks a window that was dropped for it.
    short: bool,
    quorum: Option<Quorum>,
    /// It has had its first swap on a barrier.
    has_swapped: bool,
    /// When the barrier, and when the group itself, must be looked at again.
    barrier_wake: Time,
    own_wake: Time,
    counts: GroupCounts,
}

impl<B: Barrier> Group<B> {
    pub(crate) fn new(id: GroupId) -> Self {
        Self {
            id,
            bound: None,
            solo: Solo::default(),
            state: BarrierState::default(),
            report: Report::default(),
            offered: false,
            settling: false,
            awaits_broadcast: false,
            short: false,
            quorum: None,
            has_swapped: false,
            barrier_wake: Time::NEVER,
            own_wake: Time::NEVER,
            counts: GroupCounts::default(),
        }
    }

    pub fn id(&self) -> GroupId {
        self.id
    }

    pub fn barrier_id(&self) -> Option<BarrierId> {
        self.bound.as_ref().map(|(id, _)| *id)
    }

    pub fn slot(&self) -> Option<&B> {
        self.bound.as_ref().map(|(_, slot)| slot)
    }

    pub fn state(&self) -> &BarrierState {
        &self.state
    }

    pub fn counts(&self) -> GroupCounts {
        self.counts
    }

    /// Whether its first swap is held for other groups.
    pub fn awaits_quorum(&self) -> bool {
        self.quorum.is_some()
    }

    pub fn is_master(&self) -> bool {
        self.slot().is_none_or(B::is_master)
    }

    pub(crate) fn barrier(&mut self) -> &mut dyn Barrier {
        match &mut self.bound {
            Some((_, slot)) => slot,
            None => &mut self.solo,
        }
    }

    pub(crate) fn wake(&self) -> Time {
        self.barrier_wake.min(self.own_wake)
    }

    pub(crate) fn bind(&mut self, slot: Option<(BarrierId, B)>, members: u32) -> Option<B> {
        self.quorum = (slot.is_some() && members > 1 && !self.has_swapped).then_some(Quorum {
            wanted: members.into(),
            since: None,
            told: false,
            expects_hidden: true,
        });
        let old = std::mem::replace(&mut self.bound, slot);
        self.state = self.barrier().state();
        (self.report, self.offered) = (Report::default(), false);
        old.map(|(_, slot)| slot)
    }

    /// Acts on all that has happened. `windows` are all those of the process. Unless it is to
    /// `look_again`, the other slots are only read when this one has changed, or when that is due.
    pub(crate) fn step<P>(
        &mut self,
        windows: &mut [Window<P>],
        config: &Config,
        notices: &mut Vec<Notice>,
        look_again: bool,
        now: Time,
    ) {
        self.follow(windows, config, notices, now);
        // A skipped round leaves the group ready again at once.
        loop {
            self.own_wake = Time::NEVER;
            self.watch_quorum(notices, now);
            self.time_out(windows, config, notices, now);
            if !self.awaits_quorum() {
                self.settling |= catch_up::step(windows, self.id, self.state.round, config, now);
            }
            // A round that gave way has moved the pairing on purpose.
            if !self.awaits_quorum() && !self.state.partial.get() {
                let is_gating = |it: &&mut Window<P>| it.is_in(self.id) && it.gates();
                for window in windows.iter_mut().filter(is_gating) {
                    window.keep_to_round(self.state.round, notices, now);
                }
            }
            let report = self.report_of(windows, config);
            if !self.state.master.is_known() && report.display.is_known() {
                // The frame counter runs from the first sight of a display, not the first round.
                self.barrier()
                    .amend(&|state| state.with_master(report.display, now));
            }
            let changed = report != self.report;
            if changed {
                self.barrier().publish(&report);
                self.report = report;
            }
            if report.ready.get() {
                self.offered = true;
                let ready = windows.iter_mut().filter(|it| it.is_ready_in(self.id));
                ready.for_each(Window::offer);
            }
            if report.gates.get() && !report.ready.get() {
                self.barrier_wake = Time::NEVER;
            } else if changed || look_again || now >= self.barrier_wake {
                self.barrier_wake = self.barrier().decide(now);
            }
            if !self.follow(windows, config, notices, now) {
                return self.watch_quorum(notices, now);
            }
            // Alone, the rounds that a window skips take no time, so they are all counted at once.
            if let lead @ 1.. = catch_up::lead(windows, self.id, self.state.round, config)
                && self.barrier().groups() <= 1
            {
                self.barrier().amend(&|state| BarrierState {
                    round: state.round.plus(lead),
                    ..*state
                });
                self.state = self.barrier().state();
            }
        }
    }

    /// Whether the group waits for `window`. One that is about to be mapped belongs to the first round.
    fn waits_for<P>(&self, window: &Window<P>) -> bool {
        let is_expected = self.quorum.is_some_and(|it| it.expects_hidden);
        window.is_in(self.id)
            && (window.gates() || (is_expected && window.state() == State::Hidden))
    }

    /// Acts on a new round, if there is one.
    fn follow<P>(
        &mut self,
        windows: &mut [Window<P>],
        config: &Config,
        notices: &mut Vec<Notice>,
        now: Time,
    ) -> bool {
        let (seen, state) = (self.state.serial, self.barrier().state());
        self.state = state;
        let mine = |each: &&Window<P>| each.is_in(self.id) && each.gates();
        // A sibling's interval counts at once, so that the first round is already right.
        let is_paced = windows.iter().filter(mine).any(|it| it.interval != Some(0));
        let wall = Wall {
            depth: state.depth.clamp(0, MAX_DEPTH + i64::from(MAX_DELAY)),
            is_paced: is_paced || state.interval > 0,
        };
        for window in windows.iter_mut().filter(|each| each.is_in(self.id)) {
            window.wall = wall;
        }
        if state.serial == seen {
            return false;
        }
        let offered = std::mem::take(&mut self.offered);
        if self.quorum.is_some_and(|it| it.wanted > state.groups) {
            return true;
        }
        let left_out = state.cutoff > seen.saturating_add(offered.into());
        if left_out {
            // The barrier timed this group out. Its windows that were only waiting for a silent sibling
            // are not to blame, and still make this round.
            let current = state.serial == seen.wrapping_add(1) && now < state.desired;
            let long_ago = now - config.timeout.unwrap_or_default() * PROMPT;
            for window in windows.iter_mut().filter(|each| self.waits_for(each)) {
                if !(current && window.ready_at().is_some_and(|at| at <= long_ago)) {
                    window.drop_out(state.round, notices);
                }
            }
        }
        if offered || left_out {
            let partial = std::mem::take(&mut self.short) || state.partial.get();
            for window in windows.iter_mut().filter(|it| it.is_ready_in(self.id)) {
                window.join_round(&state, partial, notices, now);
            }
            self.quorum = None;
            self.has_swapped |= self.bound.is_some();
        }
        if offered && self.report.gates.get() {
            self.counts.cost += state.cost(self.report.ready_at);
        }
        self.settling = false;
        if state.cutoff > seen {
            self.counts.timeouts += 1;
            if !left_out {
                notices.push(Notice::TimedOut(self.id));
            }
        }
        if state.master.is_known() && state.delay > state.master.period {
            self.counts.stalls += 1;
            (self.counts.staller, self.counts.stall) = (state.last, state.delay);
        }
        if state.last == self.report.who && state.delay > Span::ZERO {
            self.counts.times_last += 1;
            self.counts.delayed = self.counts.delayed + state.delay;
        }
        true
    }

    /// Stops waiting for the windows that have kept their siblings waiting too long.
    fn time_out<P>(
        &mut self,
        windows: &mut [Window<P>],
        config: &Config,
        notices: &mut Vec<Notice>,
        now: Time,
    ) {
        let is_missing = |each: &Window<P>| self.waits_for(each) && each.ready_at().is_none();
        let waiting = windows.iter().filter(|each| each.is_ready_in(self.id));
        let since = waiting.filter_map(|each| Some(each.ready_at()?.max(each.not_before())));
        // Toolkits keep a window that is never mapped, only for its context.
        let only_hidden = windows.iter().all(|it| !is_missing(it) || it.is_hidden());
        let limit = match self.awaits_quorum() {
            true if only_hidden => Some(MAPPING_LIMIT),
            true => Some(QUORUM_LIMIT),
            false => config.timeout,
        };
        let (Some(since), Some(limit), true) = (since.max(), limit, windows.iter().any(is_missing))
        else {
            return;
        };
        if now < since + limit {
            self.own_wake = self.own_wake.min(since + limit);
            return;
        }
        if let Some(quorum) = self.quorum.filter(|_| only_hidden) {
            self.quorum = Some(Quorum {
                expects_hidden: false,
                ..quorum
            });
            return;
        }
        for window in windows.iter_mut().filter(|each| is_missing(each)) {
            window.drop_out(self.state.round, notices);
        }
        self.short = true;
        self.counts.timeouts += 1;
    }

    fn watch_quorum(&mut self, notices: &mut Vec<Notice>, now: Time) {
        let is_waiting = self.report.ready.get() || self.awaits_broadcast;
        let Some(mut quorum) = self.quorum.filter(|_| is_waiting) else {
            return;
        };
        let since = *quorum.since.get_or_insert(now);
        let due = |told| since + if told { QUORUM_LIMIT } else { QUORUM_NOTICE };
        if now >= due(quorum.told) {
            notices.push(Notice::Quorum {
                wanted: quorum.wanted,
                bound: self.barrier().groups(),
                given_up: quorum.told,
            });
            if quorum.told {
                (self.quorum, self.own_wake) = (None, now);
                return;
            }
            quorum.told = true;
        }
        self.own_wake = self.own_wake.min(due(quorum.told));
        self.quorum = Some(quorum);
    }

    fn report_of<P>(&self, windows: &[Window<P>], config: &Config) -> Report {
        let mine = || windows.iter().filter(|each| each.is_in(self.id));
        let whole = mine().all(|each| !self.waits_for(each) || each.ready_at().is_some());
        let ready = whole && mine().any(|each| each.is_ready_in(self.id));
        let mut displays = mine().map(|each| each.pacer.grid());
        let mut report = Report {
            who: Who {
                group: self.id.get(),
                ..config.who
            },
            seen: self.state.serial,
            gates: mine().any(|each| self.waits_for(each)).into(),
            ready: ready.into(),
            settling: (self.settling && !self.awaits_quorum()).into(),
            groups: mine().any(|each| each.member.live).into(),
            quorum: self.quorum.map_or(0, |quorum| quorum.wanted),
            // No one is timed out at the start, since a first frame can take long to draw.
            timeout: config
                .timeout
                .filter(|_| !self.awaits_quorum())
                .unwrap_or_default(),
            display: displays.find(|grid| grid.is_known()).unwrap_or_default(),
            ..Report::default()
        };
        if ready {
            (report.ready_at, report.not_before) = (Time::LONG_AGO, Time::LONG_AGO);
            // No window is ready with more rounds than this under way, so all have shown the one before.
            let backlog = if config.realign { 0 } else { BACKLOG };
            let under_way = 1 + self.state.depth.unsigned_abs() + backlog;
            let shown = Round(self.state.round.0.saturating_sub(under_way));
            for window in mine().filter(|each| each.is_ready_in(self.id)) {
                report.ready_at = report.ready_at.max(window.ready_at().unwrap_or_default());
                // A hidden window keeps its own interval, and imposes nothing on the rest.
                if !self.waits_for(window) {
                    continue;
                }
                report.not_before = report.not_before.max(window.not_before());
                report.showing = report.showing.merge(window.showing(shown));
                let mut displays = window.pacer.displays(window.front_interval());
                displays.interval = window.interval.unwrap_or(1).into();
                displays.head_start = window.sum_over_loop(windows, Work::head_start);
                report.displays.merge(&displays);
            }
        }
        report
    }
}
