//! One window: its presents, and whether it is ready. `outcomes` follows them from the driver on.

mod outcomes;

use crate::member::Member;
use crate::pacer::Pacer;
use crate::place::Place;
use crate::policy::{MOST_AHEAD, WORK_ALLOWANCE};
use crate::present::{Present, Stage};
use crate::timeline::LOOKAHEAD;
use crate::work::Work;
use crate::{
    BarrierState, Config, Doubt, GroupId, Notice, Release, Round, Span, State, Time, WindowId,
};
use outcomes::Outcomes;
use std::collections::VecDeque;

/// Room for a window's presents, from the program's call to their outcome.
pub(crate) const IN_FLIGHT: usize = 16;

/// Counts since the window was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub presents: u64,
    /// When the latest left, and the recent mean time between them.
    pub presented: Time,
    pub frame_time: Span,
    /// Presents that left in a whole round and made their refresh.
    pub in_step: u64,
    /// Presents that missed the refresh they were released for.
    pub missed: u64,
    /// Presents whose outcome feedback has told, with no [`Doubt`].
    pub confirmed: u64,
    /// How often this window was dropped.
    pub dropped: u64,
    /// How long its ready presents have waited for others.
    pub waited: Span,
    /// Its latest present that left in a round.
    pub round: Round,
    pub frame_count: u64,
    /// By how many presents it is ahead of the barrier's count; negative if behind.
    pub offset: i64,
}

/// What a window takes from the other members of its barrier.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Wall {
    /// The depth of the deepest display.
    pub depth: i64,
    /// Some member swaps at vblanks, so a member at interval 0 must too, or it would tear.
    pub is_paced: bool,
}

/// What decides the present mode of a window's swapchains.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pacing {
    pub is_member: bool,
    /// The swap interval in force; `None` leaves the program's present mode alone.
    pub interval: Option<u32>,
}

impl Pacing {
    /// Whether the gate holds the window's presents at all.
    pub fn is_held(self) -> bool {
        self.is_member || self.interval > Some(0)
    }

    /// The same window, once it is in a group.
    #[must_use]
    pub fn as_member(self) -> Self {
        Self {
            is_member: true,
            interval: self.interval.or(Some(1)),
        }
    }
}

#[derive(Debug)]
pub struct Window<P> {
    id: WindowId,
    pub(crate) member: Member,
    /// What the user set, if anything.
    pub(crate) interval: Option<u32>,
    /// Oldest first, and so in the reverse order of their stages.
    pub(crate) presents: VecDeque<Present<P>>,
    /// A present now would block in the driver, so it must stay with us.
    pub(crate) parked: bool,
    /// What the wall asks of it, from its group's latest round.
    pub(crate) wall: Wall,
    pub(crate) pacer: Pacer,
    outcomes: Outcomes,
    pub(crate) work: Work,
    pub(crate) place: Place,
    pub(crate) counts: Counts,
}

impl<P> Window<P> {
    pub(crate) fn new(id: WindowId, config: &Config) -> Self {
        let mut pacer = Pacer::default();
        (pacer.delay, pacer.experiments) = (config.delay.into(), config.low_latency);
        Self {
            id,
            member: Member::default(),
            interval: None,
            presents: VecDeque::with_capacity(IN_FLIGHT),
            parked: false,
            wall: Wall::default(),
            pacer,
            outcomes: Outcomes::new(config.realign),
            work: Work::default(),
            place: Place::default(),
            counts: Counts::default(),
        }
    }

    pub fn id(&self) -> WindowId {
        self.id
    }

    pub fn group(&self) -> Option<GroupId> {
        self.member.group()
    }

    pub fn state(&self) -> State {
        self.member.state()
    }

    pub fn interval(&self) -> Option<u32> {
        self.interval
    }

    pub fn pacing(&self) -> Pacing {
        let least = u32::from(self.group().is_some() && self.wall.is_paced);
        let own = Pacing {
            is_member: false,
            interval: self.interval.map(|it| it.max(least)),
        };
        self.group().map_or(own, |_| own.as_member())
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// How many frames its program has made.
    pub fn frames(&self) -> u64 {
        self.member.frames
    }

    pub fn is_live(&self) -> bool {
        self.member.live
    }

    pub fn is_hidden(&self) -> bool {
        self.member.hidden
    }

    pub fn draws_by_round(&self) -> bool {
        self.member.draws_by_round
    }

    /// Whether it has left out frames or rounds to bring its offset to zero.
    pub fn has_caught_up(&self) -> bool {
        self.member.has_caught_up
    }

    /// What confirms its frames; `None` if they are assumed.
    pub fn source(&self) -> Option<&'static str> {
        let source = self.outcomes.trust.source();
        source.filter(|_| !self.doubt().is_some())
    }

    /// Why its frames are assumed.
    pub fn doubt(&self) -> Doubt {
        let silence = match self.outcomes.trust.source() {
            Some(_) => Doubt::NONE,
            None => Doubt::NO_FEEDBACK,
        };
        self.pacer.timing.unwrap_or_default().doubt.or(silence)
    }

    /// The name of its clock; empty until that has a reading.
    pub fn clock(&self) -> &'static str {
        self.pacer.timing.unwrap_or_default().clock
    }

    /// Its display's deadline and depth, as far as they are known.
    pub fn latency(&self) -> (Span, i64) {
        (self.pacer.deadline(), self.pacer.depth())
    }

    /// For how many refreshes it holds each present back, for deeper displays.
    pub fn lag(&self) -> u32 {
        (self.depth() - self.pacer.depth()) as u32
    }

    /// How many images the program must do without because of its lag and its display's depth.
    pub fn images_in_transit(&self) -> u32 {
        match self.lag() {
            0 => 0,
            lag => lag + self.pacer.learnt.depth.max(0) as u32,
        }
    }

    /// The presents that have not gone to the driver, oldest first.
    pub fn payloads(&self) -> impl Iterator<Item = &P> {
        self.presents.iter().filter_map(|it| it.payload.as_ref())
    }

    /// The release time of its next present, if that is decided.
    pub fn scheduled(&self) -> Option<Time> {
        let next = self.presents.iter().find(|it| it.is_leaving())?;
        Some(next.outcome.release.at)
    }

    /// The soonest that its next present goes to the driver.
    pub fn next_release(&self) -> Time {
        let lag = self.pacer.grid().period * i64::from(self.lag());
        self.scheduled().unwrap_or(self.wake_at() + lag)
    }

    /// Before this, no round can release its next present.
    pub(crate) fn wake_at(&self) -> Time {
        self.not_before() - self.pacer.lead()
    }

    pub(crate) fn is_in(&self, group: GroupId) -> bool {
        self.group() == Some(group)
    }

    pub(crate) fn in_rounds(&self) -> bool {
        matches!(self.state(), State::Idle | State::Hidden | State::Locked)
    }

    /// Whether it *gates*: whether the others wait for it.
    pub(crate) fn gates(&self) -> bool {
        self.state() == State::Locked
    }

    /// The depth of its next round, as far as is known.
    pub(crate) fn depth(&self) -> i64 {
        let others = if self.in_rounds() { self.wall.depth } else { 0 };
        others.max(self.pacer.depth())
    }

    pub(crate) fn count(&self, wanted: impl Fn(&Present<P>) -> bool) -> usize {
        self.presents.iter().filter(|it| wanted(it)).count()
    }

    pub(crate) fn undecided(&self) -> usize {
        self.count(Present::is_undecided)
    }

    /// How many of the presents of a window that runs free will be shown after `vblank`.
    pub(crate) fn queued_after(&self, vblank: Time, now: Time) -> usize {
        let (grid, slot) = (self.pacer.grid(), self.slot());
        if slot <= Span::ZERO {
            return 0;
        }
        let latest = grid.last(now);
        let end = self.pacer.predicted.map_or(latest, |it| it.max(latest));
        let beyond = end + slot * self.undecided() as i64 - vblank.max(latest);
        ((beyond + slot / 2).0 / slot.0).clamp(0, MOST_AHEAD as i64) as usize
    }

    fn first_at(&self, stage: Stage) -> Option<usize> {
        self.presents.iter().position(|it| it.stage == stage)
    }

    fn front_index(&self) -> Option<usize> {
        self.presents.iter().position(Present::is_undecided)
    }

    /// Its oldest present whose round is not decided.
    pub(crate) fn front(&self) -> Option<&Present<P>> {
        self.presents.get(self.front_index()?)
    }

    /// The barrier has been told that its oldest present is ready.
    pub(crate) fn offer(&mut self) {
        let gates = self.gates();
        if let Some(index) = self.front_index() {
            self.presents[index].is_offered = gates;
        }
    }

    pub(crate) fn front_interval(&self) -> u32 {
        self.front().map_or(0, |front| front.outcome.interval)
    }

    /// Whether as many presents are under way as its display's depth takes. The next round must then
    /// wait for feedback on the oldest: if that present was late, the round has to skip a refresh.
    pub(crate) fn is_busy(&self) -> bool {
        let leaving = self.count(Present::is_leaving) as i64;
        let awaits_feedback = self.outcomes.realigns && self.outcomes.trust.source().is_some();
        let awaited = self.count(|it| awaits_feedback && it.is_queued()) as i64;
        leaving > self.lag().into() || leaving + awaited > 1 + self.depth() - self.pacer.delay
    }

    /// The one test of readiness: since when its oldest present could be given a release time.
    pub(crate) fn ready_at(&self) -> Option<Time> {
        let front = self.front().filter(|front| front.stage == Stage::Ready)?;
        let has_no_clock = front.outcome.interval > 0 && self.pacer.timing.is_none();
        let is_parked = self.parked && front.payload.is_some();
        // Another process may already have decided the round for which a present was offered.
        let must_wait = self.is_busy() && !front.is_offered;
        (!has_no_clock && !is_parked && !must_wait)
            .then(|| front.outcome.ready.max(self.outcomes.heard))
    }

    /// Whether the next round of `group` can take a present of it.
    pub(crate) fn is_ready_in(&self, group: GroupId) -> bool {
        self.is_in(group) && self.in_rounds() && self.ready_at().is_some()
    }

    /// The earliest release that its interval allows.
    pub(crate) fn not_before(&self) -> Time {
        self.pacer.not_before(self.front_interval(), self.depth())
    }

    /// Adds skipped rounds after its presents, until `undecided` are waiting.
    pub(crate) fn pad(&mut self, undecided: usize, now: Time) {
        while self.undecided() < undecided {
            self.presents.push_back(Present::skipped(now));
        }
    }

    /// Lets a round go by before its oldest present.
    pub(crate) fn skip_round(&mut self, now: Time) {
        let front = self.front_index();
        if let Some(index) = front.filter(|index| self.presents[*index].payload.is_some()) {
            self.presents.insert(index, Present::skipped(now));
            self.member.has_caught_up = true;
        }
    }

    /// Keeps its oldest present out of the rounds that it was not drawn for. They differ while the
    /// window comes into the rounds, since those go on until the others have heard of it.
    pub(crate) fn keep_to_round(&mut self, latest: Round, notices: &mut Vec<Notice>, now: Time) {
        let is_late = |it: &Present<P>| it.drawn_for.is_some_and(|own| own <= latest);
        while self.ready_at().is_some() && self.front().is_some_and(is_late) {
            self.release_alone(notices, now);
        }
        let own = self.front().and_then(|it| it.drawn_for);
        // One that is further ahead was drawn before the barrier took another's counters.
        let own = own.filter(|it| *it <= latest.plus(LOOKAHEAD as u64));
        if let Some((index, own)) = self.front_index().zip(own) {
            for _ in latest.0 + 1..own.0 {
                self.presents.insert(index, Present::skipped(now));
            }
        }
    }

    /// Gives its oldest present to the round in `state`.
    pub(crate) fn join_round(
        &mut self,
        state: &BarrierState,
        partial: bool,
        notices: &mut Vec<Notice>,
        now: Time,
    ) {
        let ready = self.ready_at().unwrap_or(now).max(self.not_before());
        self.counts.waited = self.counts.waited + (now - ready).max(Span::ZERO);
        // A skipped round takes no refresh of its own, so the next interval counts from the last swap.
        if (self.front()).is_some_and(|it| it.payload.is_none() && it.outcome.interval == 0) {
            return drop(self.remove_front());
        }
        // A window that is hidden, or has just come back, joins a round that was planned without it.
        let earliest = match self.front().is_some_and(|it| it.is_offered) {
            true => Time::LONG_AGO,
            false => self.not_before(),
        };
        let (common, interval) = (state.release.max(earliest), self.front_interval());
        let release = Release {
            round: Some(state.round),
            round_desired: state.desired,
            frame_count: state.frame_count_shown(),
            to_timeline: state.to_timeline(),
            partial,
            ..self
                .pacer
                .schedule(common, state.depth, state.margin, interval, now)
        };
        self.leave(release, notices, now);
    }

    /// Releases its presents by its own display alone, as they are ready.
    pub(crate) fn run_free(&mut self, notices: &mut Vec<Notice>, now: Time) {
        while self.ready_at().is_some() && !self.discards(now) {
            self.release_alone(notices, now);
        }
    }

    pub(crate) fn release_alone(&mut self, notices: &mut Vec<Notice>, now: Time) {
        let interval = self.front_interval();
        let plan = self.pacer.displays(interval).plan(self.not_before(), now);
        let release = match self.front().is_some_and(|it| it.payload.is_some()) {
            true => self
                .pacer
                .schedule(plan.release, self.depth(), Span::ZERO, interval, now),
            false => Release::default(),
        };
        self.leave(release, notices, now);
    }

    /// The least number of refreshes between its swaps, from its next present on.
    pub fn pace(&self) -> u32 {
        let pacing = self.pacing();
        // A driver that offers only FIFO waits for vblanks at interval 0 too.
        let waits = pacing.is_held() && self.work.waits;
        pacing.interval.unwrap_or(0).max(waits.into())
    }

    /// Whether its frames need so long a head start that several presents must be held at once.
    pub fn runs_ahead(&self) -> bool {
        self.work.head_start() > (self.slot() + self.pacer.grid().period) * WORK_ALLOWANCE
    }

    /// One render loop draws its windows in turn, so the times of their work add up.
    pub(crate) fn sum_over_loop(&self, windows: &[Self], span: fn(&Work) -> Span) -> Span {
        let in_loop = windows
            .iter()
            .filter(|it| it.place.shares_loop(&self.place));
        in_loop.fold(Span::ZERO, |sum, it| sum + span(&it.work))
    }

    /// The time that its pace gives a frame.
    pub(crate) fn slot(&self) -> Span {
        self.pacer.grid().period * i64::from(self.pace())
    }

    /// Whether its oldest present is ready, and is to go unshown so that the window catches up.
    pub(crate) fn discards(&self, now: Time) -> bool {
        let is_ready = |it: &Present<P>| it.stage == Stage::Ready && it.payload.is_some();
        let is_due = self.ready_at().is_some() && now >= self.not_before();
        self.state() == State::CatchingUp && self.front().is_some_and(is_ready) && !is_due
    }

    pub(crate) fn remove_front(&mut self) -> Option<P> {
        self.presents.remove(self.front_index()?)?.payload
    }

    fn leave(&mut self, release: Release, notices: &mut Vec<Notice>, now: Time) {
        let (id, offset) = (self.id, self.counts.offset);
        self.work.decided = now;
        match self.presents.iter_mut().find(|it| it.is_undecided()) {
            Some(front) if front.payload.is_some() => {
                (front.stage, front.outcome.release) =
                    (Stage::Scheduled, Release { offset, ..release });
                notices.push(Notice::Scheduled(id, front.outcome.release));
            }
            _ => drop(self.remove_front()),
        }
    }

    pub(crate) fn drop_out(&mut self, round: Round, notices: &mut Vec<Notice>) {
        self.member.drop_out(round);
        self.counts.dropped += 1;
        notices.push(Notice::Dropped(self.id));
    }

    /// The GPU has finished the work of the oldest present that was rendering. Returns for how long
    /// the window had made no progress.
    pub(crate) fn rendered(&mut self, config: &Config, now: Time) -> Option<Span> {
        let index = self.first_at(Stage::Rendering)?;
        let present = &mut self.presents[index];
        (present.stage, present.outcome.ready) = (Stage::Ready, now);
        // The first frames include loading.
        if self.counts.presents > 1 {
            let period = self.pacer.grid().period;
            self.work
                .note(&present.outcome, period, config.low_latency, now);
        }
        let before = std::mem::replace(&mut self.work.rendered, now);
        Some(now - before.max(self.counts.presented))
    }
}
