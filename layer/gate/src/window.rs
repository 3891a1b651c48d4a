//! One member: its held presents, and whether it is ready.

use crate::pacer::Pacer;
use crate::recent::{MEMORY, Recent};
use crate::{BarrierState, Config, GroupId, Round, Span, Time};
use std::collections::VecDeque;

/// How many prompt presents in a row bring a dropped window back.
const PROBATION: u32 = 4;

/// Names a window within its process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct WindowId(pub u64);

/// Names one of the program's threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ThreadId(pub u64);

/// A present that the layer holds. `P` is what the driver needs to carry it out.
#[derive(Debug)]
pub struct Held<P> {
    /// `None` is a blank: it counts for its round and shows nothing.
    pub payload: Option<P>,
    /// The least number of refreshes since the swap before; 0 is not paced.
    pub interval: u32,
    /// When its image was acquired, when it was presented, and when its GPU work finished.
    pub started: Time,
    pub issued: Time,
    pub done: Option<Time>,
    /// Until when the program, not the release thread, is to wait for that work.
    pub(crate) lent_until: Option<Time>,
}

impl<P> Held<P> {
    pub(crate) fn blank(now: Time) -> Self {
        Self {
            payload: None,
            interval: 0,
            started: now,
            issued: now,
            done: Some(now),
            lent_until: None,
        }
    }
}

/// The decision to release a present.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Release {
    pub at: Time,
    /// `None` for a present that runs free.
    pub round: Option<Round>,
    pub frame_count: u64,
    pub to_timeline: Span,
    /// The round left without a window that gates.
    pub partial: bool,
}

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
    /// How often this window was dropped.
    pub dropped: u64,
    /// How long its ready presents have waited for others.
    pub waited: Span,
    /// Its latest present that left in a round.
    pub round: Round,
    pub frame_count: u64,
}

#[derive(Debug)]
pub struct Window<P> {
    pub(crate) id: WindowId,
    pub(crate) group: Option<GroupId>,
    /// What the user set, if anything.
    pub(crate) interval: Option<u32>,
    /// It shows on a display, and has had a swapchain.
    pub(crate) live: bool,
    pub(crate) hidden: bool,
    /// A present now would block in the driver, so it must stay with us.
    pub(crate) parked: bool,
    /// While it is dropped, how many prompt presents it has made in a row.
    pub(crate) probation: Option<u32>,
    /// Presents whose round is not decided, oldest first.
    pub(crate) queue: VecDeque<Held<P>>,
    /// The present whose release is decided, until the driver has it.
    pub(crate) leaving: Option<(Held<P>, Release)>,
    /// When it last had a present returned by the driver, or ready.
    pub(crate) active_at: Time,
    /// When its latest present was due to leave.
    pub(crate) released_at: Time,
    pub(crate) pacer: Pacer,
    /// The interval of the latest present.
    pub(crate) pace: u32,
    /// When its frame in progress began.
    pub(crate) started: Option<Time>,
    /// When the program last presented, until its next acquire; and whether that came at once.
    pub(crate) issued: Option<Time>,
    pub(crate) acquires_at_once: bool,
    /// From acquire, and from present, to the end of the GPU work.
    pub(crate) work: Recent,
    pub(crate) gpu: Recent,
    pub(crate) place: crate::order::Place,
    pub(crate) counts: Counts,
}

impl<P> Window<P> {
    pub(crate) fn new(id: WindowId, realign: bool) -> Self {
        Self {
            id,
            group: None,
            interval: None,
            live: false,
            hidden: false,
            parked: false,
            probation: None,
            queue: VecDeque::with_capacity(4),
            leaving: None,
            active_at: Time(0),
            released_at: Time(0),
            pacer: Pacer::new(realign),
            pace: 0,
            started: None,
            issued: None,
            acquires_at_once: false,
            work: Recent::default(),
            gpu: Recent::default(),
            place: crate::order::Place::default(),
            counts: Counts::default(),
        }
    }

    pub fn id(&self) -> WindowId {
        self.id
    }

    pub fn group(&self) -> Option<GroupId> {
        self.group
    }

    pub fn interval(&self) -> Option<u32> {
        self.interval
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// Whether it is on a display, and has had a swapchain that the gate can hold.
    pub fn is_live(&self) -> bool {
        self.live
    }

    pub fn is_hidden(&self) -> bool {
        self.hidden
    }

    pub fn is_dropped(&self) -> bool {
        self.probation.is_some()
    }

    /// Whether its presents must go through the gate.
    pub fn is_active(&self) -> bool {
        self.group.is_some() || self.interval.unwrap_or(0) > 0
    }

    /// Whether a round that is decided now could release its present at once.
    pub fn awaits_round(&self, now: Time) -> bool {
        let waiting = self.in_rounds() && self.leaving.is_none() && !self.queue.is_empty();
        waiting && (self.ready_at().is_none() || now >= self.not_before())
    }

    /// Whether the release of its next present is decided.
    pub fn is_leaving(&self) -> bool {
        self.leaving.is_some()
    }

    /// The soonest that its next present goes to the driver.
    pub fn next_release(&self) -> Time {
        self.leaving
            .as_ref()
            .map_or_else(|| self.not_before(), |(_, release)| release.at)
    }

    /// How many presents the driver has yet to be done with.
    pub fn held(&self) -> usize {
        let waiting = self.queue.iter().filter(|held| held.payload.is_some());
        waiting.count() + usize::from(self.leaving.is_some())
    }

    /// The presents that have not gone to the driver, oldest first.
    pub fn payloads(&self) -> impl Iterator<Item = &P> {
        let leaving = self.leaving.iter().map(|(held, _)| held);
        leaving
            .chain(&self.queue)
            .filter_map(|held| held.payload.as_ref())
    }

    /// Whether its presents leave in rounds.
    pub(crate) fn in_rounds(&self) -> bool {
        self.group.is_some() && !self.is_dropped()
    }

    /// Whether others wait for it.
    pub(crate) fn gates(&self) -> bool {
        self.in_rounds() && self.live && !self.hidden
    }

    /// Since when its oldest present could leave, intervals aside.
    pub(crate) fn ready_at(&self) -> Option<Time> {
        let front = self.queue.front()?;
        let busy = self.leaving.is_some() || self.pacer.awaits_probe();
        let blind = front.interval > 0 && self.pacer.sight.is_none();
        let parked = self.parked && front.payload.is_some();
        front.done.filter(|_| !busy && !blind && !parked)
    }

    pub(crate) fn not_before(&self) -> Time {
        self.pacer.not_before(self.front_interval())
    }

    /// How much work to allow for in its next frame.
    pub(crate) fn expected_work(&self) -> Span {
        let Recent { peak, usual } = self.work;
        // In a crowd the peak is time spent waiting for a processor. Beginning early because of it
        // would put every member's drawing among the presents, and those would miss their refresh.
        match self.pacer.is_crowded() {
            true => peak.min(usual * 3 / 2),
            false => peak,
        }
    }

    pub(crate) fn front_interval(&self) -> u32 {
        self.queue.front().map_or(0, |front| front.interval)
    }

    /// Gives its oldest present to the round in `barrier state`.
    pub(crate) fn take(&mut self, state: &BarrierState, partial: bool, now: Time) {
        let ready = self.ready_at().unwrap_or(now).max(self.not_before());
        self.counts.waited = self.counts.waited + (now - ready).max(Span::ZERO);
        // A hidden window may slots a round that was planned without it.
        let at = if self.hidden {
            state.release.max(self.not_before())
        } else {
            state.release
        };
        self.leave(Release {
            at,
            round: Some(state.round),
            frame_count: state.frame_count_shown(),
            to_timeline: state.to_timeline(),
            partial,
        });
    }

    /// Releases its oldest present by its own display alone, if that is ready.
    pub(crate) fn run_free(&mut self, now: Time) {
        while self.ready_at().is_some() {
            let displays = self.pacer.displays(self.front_interval());
            self.leave(Release {
                at: displays.plan(now.max(self.not_before())).release,
                ..Release::default()
            });
        }
    }

    fn leave(&mut self, release: Release) {
        match self.queue.pop_front() {
            Some(held) if held.payload.is_some() => self.leaving = Some((held, release)),
            _ if release.round.is_some() => self.pacer.sat_out(release.at),
            _ => {}
        }
    }

    pub(crate) fn drop_out(&mut self) {
        self.probation = Some(0);
        self.counts.dropped += 1;
    }

    /// The GPU has finished the oldest present that it had not. Returns whether that ends a drop.
    pub(crate) fn finish(&mut self, config: &Config, now: Time) -> bool {
        let Some(held) = self.queue.iter_mut().find(|held| held.done.is_none()) else {
            return false;
        };
        held.done = Some(now);
        // The first frames include loading, and one long stall says nothing of the next frame.
        let believable = self.pacer.grid().period * i64::from(held.interval + 1);
        // Work that no one watched may have ended long ago.
        if self.counts.presents > 1 && held.lent_until.is_none() {
            // Remembering long frames for longer keeps releases far from the vblank, for some latency.
            let memory = if config.low_latency {
                MEMORY
            } else {
                MEMORY * 4
            };
            self.work.note((now - held.started).min(believable), memory);
            self.gpu
                .note((now - held.issued).min(Span::millis(100)), MEMORY);
        }
        let prompt = config
            .timeout
            .is_none_or(|limit| now - self.active_at < limit / 2);
        self.active_at = now;
        let Some(streak) = self.probation else {
            return false;
        };
        let streak = if prompt { streak + 1 } else { 0 };
        self.probation = (streak < PROBATION).then_some(streak);
        self.probation.is_none()
    }
}
