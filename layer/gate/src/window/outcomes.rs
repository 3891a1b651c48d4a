//! A window's presents from the driver's return to the screen: feedback is matched to them, corrects
//! the pacer, and is counted.

use super::Window;
use crate::feedback::Trust;
use crate::policy::{
    AWAITED_POLL, BACKLOG, EARLIEST_POLL, FEEDBACK_LIMIT, FRAME_TIME_MEMORY, MAX_DEPTH, POLL_PHASE,
};
use crate::present::{Present, Stage};
use crate::{Answer, Doubt, Feedback, MAX_DELAY, Notice, Release, Round, Showing, Span, Time};

/// A group reports a round once it is sure to have been shown, which is at most this many later.
const HISTORY: usize = MAX_DEPTH as usize + MAX_DELAY as usize + BACKLOG as usize + 2;

#[derive(Debug)]
pub(super) struct Outcomes {
    pub realigns: bool,
    pub trust: Trust,
    /// What the user was last told: whether there is feedback, and the doubt.
    told: Option<(bool, Doubt)>,
    /// When feedback last came while the window's next round was waiting for it.
    pub heard: Time,
    /// How it showed the latest rounds, each at its number modulo the length.
    history: [Showing; HISTORY],
}

impl Outcomes {
    pub fn new(realigns: bool) -> Self {
        Self {
            realigns,
            trust: Trust::Trying(0),
            told: None,
            heard: Time::LONG_AGO,
            history: [Showing::default(); HISTORY],
        }
    }
}

/// How long after a vblank feedback is asked for. The next round waits for the answer, and must be
/// decided before the wall's first display retraces. So a display that retraces later asks sooner.
fn poll_phase(release: &Release, period: Span) -> Span {
    let behind = (release.round).map_or(Span::ZERO, |_| release.desired - release.round_desired);
    (period * POLL_PHASE - behind).clamp(period * EARLIEST_POLL, period * POLL_PHASE)
}

impl<P> Window<P> {
    /// The driver has returned from a present. If it accepted the present, that has a `serial`.
    pub(crate) fn returned(&mut self, called: Time, serial: Option<u32>, now: Time) {
        let Some(index) = self.first_at(Stage::Presenting) else {
            return;
        };
        let (outcome, period) = (&mut self.presents[index].outcome, self.pacer.grid().period);
        (outcome.called, outcome.returned, outcome.period) = (called, now, period);
        outcome.vblank = outcome
            .vblank
            .max(self.pacer.returned(&outcome.release, called, now));
        let (outcome, counts) = (*outcome, &mut self.counts);
        // A true mean at first, then one that forgets.
        if let weight @ 1.. = counts.presents.min(FRAME_TIME_MEMORY) as i64 {
            let error = now - counts.presented - counts.frame_time;
            counts.frame_time = counts.frame_time + error / weight;
        }
        (counts.presented, counts.presents) = (now, counts.presents + 1);
        if let Some(round) = outcome.release.round {
            (counts.round, counts.frame_count) = (round, outcome.release.frame_count);
        }

        let is_seen = outcome.interval > 0 && !self.is_hidden();
        let serial = serial.filter(|_| is_seen && self.outcomes.trust.follows_next());
        // Asking a refresh early shows when the display has become less deep, and when a present that
        // was released ahead found nothing in the queue to wait behind.
        let may_be_early = outcome.release.depth > 0 || outcome.release.is_ahead;
        let phase = match self.work.is_awaited {
            true => period * AWAITED_POLL.0,
            false => poll_phase(&outcome.release, period),
        };
        let poll = outcome.vblank + phase;
        let poll = poll - period * i64::from(may_be_early);
        self.presents[index].stage =
            serial.map_or(Stage::Done, |serial| Stage::Queued { serial, poll });
        if outcome.interval > 0 {
            self.queue_behind(index);
        }
    }

    /// All feedback comes in here.
    pub(crate) fn hear(&mut self, feedback: Feedback, notices: &mut Vec<Notice>, now: Time) {
        let grid = self.pacer.grid();
        let is_meant = |it: &Present<P>| match it.stage {
            Stage::Queued { serial, .. } => serial == feedback.serial,
            _ => false,
        };
        let Some(index) = self.presents.iter().position(is_meant) else {
            // A source has begun to answer, unasked.
            if let Trust::Silent(_) = self.outcomes.trust {
                self.outcomes.trust = Trust::Trying(0);
            }
            return;
        };
        let was_busy = self.is_busy();
        let is_doubted = self.pacer.timing.is_some_and(|it| it.doubt.is_some());
        let Present { stage, outcome, .. } = &mut self.presents[index];
        let Stage::Queued { poll, .. } = stage else {
            return;
        };
        let predicted = outcome.vblank;
        outcome.vblank = match feedback.answer {
            Answer::NotYet if self.work.is_awaited => {
                // The window system may tell late, so it is asked between vblanks too.
                let (soon, later) = (grid.period * AWAITED_POLL.0, grid.period * AWAITED_POLL.1);
                let wait = (now - grid.last(now)).clamp(soon, later);
                return *poll = (now + wait).min(grid.next(now) + soon);
            }
            Answer::NotYet => {
                let phase = poll_phase(&outcome.release, grid.period);
                return *poll = grid.next(now + grid.period / 4 - phase) + phase;
            }
            Answer::Unknown => return self.give_up_on(index),
            // Serials begin again with each swapchain, and the old swapchain's feedback may still come.
            // But if this is the answer to a poll, asking again would only repeat it.
            Answer::Shown(time) if time + grid.period * 2 < outcome.called => {
                if *poll <= now {
                    self.give_up_on(index);
                }
                return;
            }
            // No display knows the future. The frame was shown, but this does not say when, and the
            // next round and every time-out would be counted from it.
            Answer::Shown(time) if time > now + grid.period => {
                return self.assume(index + 1);
            }
            Answer::Shown(time) => grid.nearest(time),
            Answer::ShownByNow => grid.last(*poll),
            Answer::Never => outcome.release.desired + grid.period,
        };
        outcome.source = Some(feedback.source).filter(|_| !is_doubted);
        outcome.never_shown = feedback.answer == Answer::Never;
        *stage = Stage::Done;
        let (outcome, before) = (*outcome, self.latency());
        self.outcomes.trust = Trust::Source(feedback.source);
        // Sources answer in order, so no feedback will come for the presents before this one.
        self.assume(index);
        let late = outcome.shown().late();
        self.pacer.is_on_time = late == 0;
        // A present that waited behind a late one teaches nothing, unless it was later still.
        let is_explained = outcome.delayed && grid.refreshes_in(outcome.vblank - predicted) <= 0;
        // Nor does a present of an earlier swapchain that had another mode.
        if self.outcomes.realigns && !is_explained && outcome.mode == self.pacer.mode() {
            self.pacer.learn(&outcome, now);
        }
        if !outcome.never_shown {
            self.queue_behind(index);
        }
        if was_busy && now > self.not_before() {
            self.outcomes.heard = now;
        }
        let (window, (deadline, depth)) = (self.id, self.latency());
        if deadline > before.0 || depth != before.1 {
            notices.push(Notice::Learnt {
                window,
                deadline,
                depth,
            });
        }
    }

    /// The presents after the one at `index` are shown a refresh apart at the soonest.
    fn queue_behind(&mut self, index: usize) {
        let (grid, mut vblank) = (self.pacer.grid(), self.presents[index].outcome.vblank);
        let after = self.presents.range_mut(index + 1..);
        for later in after.filter(|it| !it.is_undecided()) {
            let outcome = &mut later.outcome;
            let late = grid
                .refreshes_in(vblank + grid.period - outcome.release.desired)
                .max(0);
            vblank = outcome
                .vblank
                .max(outcome.release.desired + grid.period * late);
            (outcome.vblank, outcome.delayed) = (vblank, late > 0);
            if let Stage::Queued { poll, .. } = &mut later.stage
                && late > 0
            {
                *poll = vblank + grid.period * POLL_PHASE;
            }
        }
        if self.outcomes.realigns {
            self.pacer.expect(vblank);
        }
    }

    /// No feedback will come for the present at `index`.
    fn give_up_on(&mut self, index: usize) {
        self.outcomes.trust.unanswered();
        self.assume(index + 1);
    }

    /// Stops waiting for feedback on its first `count` presents.
    pub(crate) fn assume(&mut self, count: usize) {
        let first = self.presents.iter_mut().take(count);
        for present in first.filter(|it| it.is_queued()) {
            (present.stage, self.pacer.is_on_time) = (Stage::Done, false);
        }
    }

    /// From when there may be feedback. A release thread that is awake by then need not wake to poll.
    pub fn feedback_at(&self) -> Time {
        let oldest = self.presents.iter().find(|it| it.is_queued());
        let poll = self.next_poll().map_or(Time::NEVER, |it| it.1);
        oldest.map_or(Time::NEVER, |it| it.outcome.vblank.min(poll))
    }

    /// Until its next present, it asks about each one just after the vblank.
    pub(crate) fn hasten_feedback(&mut self) {
        self.work.is_awaited = true;
        let phase = self.pacer.grid().period * AWAITED_POLL.0;
        for present in &mut self.presents {
            if let Stage::Queued { poll, .. } = &mut present.stage {
                *poll = (present.outcome.vblank + phase).min(*poll);
            }
        }
    }

    /// Until when the presents that the driver has may yet be waiting for the screen. A window that is
    /// catching up must not wait for them.
    pub(crate) fn shown_by(&self) -> Option<Time> {
        match self.next_poll() {
            _ if self.is_hidden() || self.state() == crate::State::CatchingUp => None,
            Some(_) => Some(self.feedback_limit()),
            None if self.outcomes.trust.source().is_some() => None,
            None => Some(self.pacer.predicted? + self.pacer.guard()),
        }
    }

    /// The serial of the next present to ask about, and when to ask.
    pub(crate) fn next_poll(&self) -> Option<(u32, Time)> {
        self.presents.iter().find_map(|it| match it.stage {
            Stage::Queued { serial, poll } => Some((serial, poll)),
            _ => None,
        })
    }

    /// When to stop waiting for feedback on its oldest present.
    pub(crate) fn feedback_limit(&self) -> Time {
        // Silence from a source that has worked means that the display has stalled, and is waited out.
        let limit = match self.outcomes.trust.source() {
            Some(_) => FEEDBACK_LIMIT,
            None => self.pacer.grid().period * (MAX_DEPTH + 1),
        };
        let oldest = self.presents.front().filter(|it| it.is_queued());
        oldest.map_or(Time::NEVER, |it| it.outcome.vblank + limit)
    }

    /// Counts and tells the presents whose outcome is settled.
    pub(crate) fn retire(&mut self, notices: &mut Vec<Notice>, now: Time) {
        loop {
            if now >= self.feedback_limit() {
                self.give_up_on(0);
            }
            let Some(Present { outcome, .. }) =
                self.presents.pop_front_if(|it| it.stage == Stage::Done)
            else {
                break;
            };
            let (release, is_confirmed) = (outcome.release, outcome.source.is_some());
            let is_whole = release.round.is_some() && !release.partial;
            self.counts.confirmed += u64::from(is_confirmed);
            self.counts.missed += u64::from(outcome.missed());
            self.counts.in_step += u64::from(is_whole && !outcome.missed());
            if let Some(Round(round)) = release
                .round
                .filter(|_| outcome.interval > 0 && self.gates())
            {
                // The viewer sees it later by the delay that no feedback shows.
                let (mut shown, delay) = (outcome.shown(), outcome.period * self.pacer.delay);
                (shown.desired, shown.actual) = (shown.desired + delay, shown.actual + delay);
                self.outcomes.history[round as usize % HISTORY] =
                    Showing::of(round, release.round_desired, shown, is_confirmed);
            }
            notices.push(Notice::Outcome(self.id, outcome));
        }
        let (source, doubt) = (self.outcomes.trust.source(), self.doubt());
        // Two sources may take turns to answer first, and the user need not hear of each turn.
        let news = Some((source.is_some(), doubt));
        if news != self.outcomes.told && !matches!(self.outcomes.trust, Trust::Trying(_)) {
            self.outcomes.told = news;
            notices.push(Notice::Source(self.id, source, doubt));
        }
    }

    /// How it showed `round`.
    pub(crate) fn showing(&self, Round(round): Round) -> Showing {
        match self.outcomes.history[round as usize % HISTORY] {
            entry if entry.round == round => entry,
            _ => Showing::unknown(),
        }
    }
}
