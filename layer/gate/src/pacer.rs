//! One display's timing: predict, release, learn what was shown, correct.
//!
//! # Model
//!
//! A present that reaches the driver at `t` is taken for the first vblank after `t + deadline`, and
//! is on screen `depth` refreshes after that. A display that tears has a depth of -1: it shows the
//! present within the refresh that has begun. `delay` is further depth that the user has stated,
//! because no feedback shows it.
//!
//! A round is planned for the deepest display. The others release that many refreshes later.
//!
//! With a long deadline there is little time between one vblank and the deadline for the next. But a
//! FIFO queue shows a present one refresh after the present ahead of it, however early it comes. So
//! while presents follow without a gap, such a display's presents are released before that vblank.
//!
//! # Correction
//!
//! After one late present, a FIFO queue shows every later one a refresh late too. So the pacer
//! tracks the vblank that *really* shows each present, and asks for the next release only after it.
//! Since a round waits for every member, they all skip that refresh together, and are level again.
//!
//! A present that misses its vblank shows that the deadline is longer than the time that it had.
//! If presents miss again and again though they had a whole refresh, the display is deeper than was
//! thought. A present that is shown early proves that it is less deep.

use crate::deadline::{Deadline, Trial};
use crate::policy::*;
use crate::recent::Recent;
use crate::{Displays, Doubt, Grid, Mode, PresentOutcome, Release, Span, Time};

/// What a window's clock says of its display.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DisplayTiming {
    pub grid: Grid,
    /// How far a true vblank may be from the grid.
    pub error: Span,
    /// Whether a Wayland compositor takes its presents.
    pub composited: bool,
    /// The clock's name, and why feedback on this display would confirm nothing.
    pub clock: &'static str,
    pub doubt: Doubt,
}

/// What feedback has taught.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Learnt {
    deadline: Deadline,
    pub depth: i64,
    /// How many presents in a row have missed though they met the deadline, and the fewest
    /// refreshes by which one did.
    misses: (u32, i64),
}

#[derive(Debug, Default)]
pub(crate) struct Pacer {
    pub timing: Option<DisplayTiming>,
    pub learnt: Learnt,
    /// A present that left before this was planned for other vblanks, and teaches nothing.
    timed_since: Time,
    pub delay: i64,
    /// Whether a learnt deadline is shortened now and then, to see if it still holds. That risks a
    /// mixed refresh, so only those who chose latency over all else do it.
    pub experiments: bool,
    /// The vblank that will show the latest present whose release is decided.
    pub predicted: Option<Time>,
    /// The time from a present's release time to the driver's return.
    lateness: Recent,
    /// How many presents in a row returned only at their vblank, and whether that has ever been a habit.
    blocked: u32,
    blocks: bool,
    /// The present mode that all this was learnt in.
    mode: Mode,
    /// Whether the latest feedback was as predicted, so that the queue is known.
    pub is_on_time: bool,
}

impl Pacer {
    pub fn grid(&self) -> Grid {
        self.timing.unwrap_or_default().grid
    }

    pub fn set_timing(&mut self, timing: Option<DisplayTiming>, now: Time) {
        let (old, old_clock) = (self.grid(), self.timing.map(|it| it.clock));
        self.timing = timing.filter(|timing| timing.grid.is_known());
        if let Some(DisplayTiming { grid, clock, .. }) = &mut self.timing {
            // Displays drift apart, so their phases only compare at one time.
            grid.vblank = grid.last(now);
            let is_same = old_clock == Some(*clock)
                && grid.has_rate_of(&old)
                && grid.phase(&old, now).abs() <= grid.period * SAME_VBLANK;
            if !is_same {
                (self.learnt, self.timed_since) = (Learnt::default(), now);
            }
        }
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    pub fn set_mode(&mut self, mode: Mode) {
        if std::mem::replace(&mut self.mode, mode) != mode {
            self.learnt = Learnt::default();
        }
    }

    /// Whole refreshes from the vblank that takes a present to the viewer's eye.
    pub fn depth(&self) -> i64 {
        self.learnt.depth + self.delay
    }

    /// The deadline that holds before anything is learnt.
    fn known_deadline(&self) -> Span {
        let (usual, most) = COMPOSITOR_DEADLINE;
        let composited = self.timing.filter(|timing| timing.composited);
        composited.map_or(Span::ZERO, |timing| usual.min(timing.grid.period * most))
    }

    pub fn deadline(&self) -> Span {
        self.learnt.deadline.span.max(self.known_deadline())
    }

    /// How long before a vblank a release should be. Frames are begun in time for that.
    pub fn margin(&self) -> Span {
        self.allowing_for(self.lateness.peak * LATENESS_ALLOWANCE)
    }

    /// How long before a vblank a late round must be decided, to be given it still. The margin allows
    /// for a hiccup, and one seldom falls in such a round; but to wait is sure to lose a frame. Only
    /// feedback would tell that this is too short, so it needs that.
    fn last_call(&self) -> Span {
        let usual = self.allowing_for(self.lateness.usual * LAST_CALL);
        match self.is_on_time {
            true => usual.min(self.margin()),
            false => self.margin(),
        }
    }

    fn allowing_for(&self, lateness: Span) -> Span {
        let DisplayTiming { grid, error, .. } = self.timing.unwrap_or_default();
        let lateness = lateness.max(grid.period * MARGIN);
        (lateness + error + self.deadline()).min(grid.period - self.guard())
    }

    pub fn guard(&self) -> Span {
        let DisplayTiming { grid, error, .. } = self.timing.unwrap_or_default();
        (error + grid.period * GUARD).min(grid.period * LONGEST_GUARD)
    }

    /// What a round must allow for; nothing, for a present that is not paced.
    pub fn displays(&self, interval: u32) -> Displays {
        match interval {
            0 => Displays::default(),
            _ => Displays {
                last_call: self.last_call(),
                ..Displays::one(self.grid(), self.margin(), self.guard(), self.depth())
            },
        }
    }

    /// The earliest release, of a round of this `depth`, that leaves `interval` refreshes since the
    /// latest swap.
    pub fn not_before(&self, interval: u32, depth: i64) -> Time {
        let (grid, refreshes) = (self.grid(), i64::from(interval) - 1 - (depth - self.delay));
        let predicted = self.predicted.filter(|_| interval > 0);
        predicted.map_or(Time::LONG_AGO, |vblank| {
            grid.nearest(vblank + grid.period * refreshes) + self.guard()
        })
    }

    /// How much sooner a present may be released, if it follows the last without a gap.
    pub fn lead(&self) -> Span {
        let period = self.grid().period;
        let is_safe = self.mode == Mode::Fifo && self.is_on_time;
        match is_safe && self.learnt.deadline.span > period * LONG_DEADLINE {
            true => period * EARLY_RELEASE,
            false => Span::ZERO,
        }
    }

    /// This display's release, in a round of this `depth` that the deepest releases at `common`.
    /// It keeps the round's `margin` as well as its own. A wall's displays are usually alike, so what
    /// one has learnt by missing a refresh saves the others from missing too.
    pub fn schedule(
        &mut self,
        common: Time,
        depth: i64,
        margin: Span,
        interval: u32,
        now: Time,
    ) -> Release {
        let (grid, lag) = (self.grid(), depth - self.depth());
        let vblank = grid.next(common);
        let desired = vblank + grid.period * (depth - self.delay);
        let follows = self
            .predicted
            .is_some_and(|it| grid.refreshes_in(desired - it) == 1);
        let ahead = if follows { self.lead() } else { Span::ZERO };
        self.expect(desired);
        let at = match interval == 0
            || (lag == 0 && ahead == Span::ZERO && common + margin.max(self.margin()) <= vblank)
        {
            true => common,
            false => vblank + grid.period * (lag - 1) + self.guard() - ahead,
        };
        // The round may have been decided only after that.
        let at = at.max(common.min(now));
        Release {
            at,
            desired,
            depth: self.learnt.depth,
            lag: at - common,
            is_ahead: ahead > Span::ZERO,
            ..Release::default()
        }
    }

    /// No present can be shown before the refresh after `vblank`.
    pub fn expect(&mut self, vblank: Time) {
        self.predicted = self.predicted.max(Some(vblank));
    }

    /// The driver was `called` for a present, and returned `now`. Gives its predicted vblank.
    pub fn returned(&mut self, release: &Release, called: Time, now: Time) -> Time {
        let DisplayTiming { grid, error, .. } = self.timing.unwrap_or_default();
        let vblank = release.desired - grid.period * release.depth;
        let at_vblank = (vblank - error..=vblank + grid.period * SAME_VBLANK).contains(&now);
        let waited = at_vblank && called + grid.period * BLOCKED_FOR < vblank;
        self.blocked = if waited {
            self.blocked.saturating_add(1)
        } else {
            0
        };
        // Some drivers always return at the vblank that shows the image: that is not lateness.
        let arrived = if self.blocked >= HABIT { called } else { now };
        self.blocks |= self.blocked >= HABIT;
        if !waited && !release.is_ahead {
            let lateness = (arrived - release.at).min(grid.period * LONGEST_LATENESS);
            self.lateness.note(lateness, SHORT_MEMORY, now);
        }
        let late = grid.refreshes_in(grid.next(arrived + self.known_deadline()) - vblank);
        release.desired + grid.period * late.max(0)
    }

    /// A present that the queue did not hold back was shown `late` refreshes after it was meant to.
    pub fn learn(&mut self, outcome: &PresentOutcome, now: Time) {
        let (release, called, late) = (&outcome.release, outcome.called, outcome.shown().late());
        let (period, guard, margin) = (self.grid().period, self.guard(), self.margin());
        let slack = (release.desired - period * release.depth - called).min(period);
        let trial = Trial {
            slack,
            margin,
            period,
            experiments: self.experiments,
            now,
        };
        // One that was scheduled before the display's phase moved may have left after that.
        let astray = (self.grid().nearest(release.desired) - release.desired).abs();
        let is_for_other_vblanks = called < self.timed_since || astray > period * SAME_VBLANK;
        let learnt = &mut self.learnt;
        let is_stale = release.depth != learnt.depth || is_for_other_vblanks;
        if is_stale || (release.is_ahead && late < 0) {
            return;
        }
        if late < 0 {
            (learnt.depth, learnt.misses) = ((learnt.depth + late).max(-1), (0, 0));
        } else if late == 0 {
            learnt.misses = (0, 0);
            learnt.deadline.was_met(trial);
        } else if late == 1 && slack < period - guard * 2 && margin < period - guard {
            // If the driver was held up, the display may have had no more time than was left after that.
            let held_up = if self.blocks {
                Span::ZERO
            } else {
                outcome.returned - called
            };
            learnt.deadline.was_missed(Trial {
                slack: slack - held_up,
                ..trial
            });
        } else if slack > Span::ZERO {
            learnt.missed_by(late);
        }
    }
}

impl Learnt {
    fn missed_by(&mut self, late: i64) {
        let (count, least) = self.misses;
        self.misses = (count + 1, if count == 0 { late } else { least.min(late) });
        if self.misses.0 >= HABIT {
            *self = Self {
                depth: (self.depth + self.misses.1).min(MAX_DEPTH),
                ..Self::default()
            };
        }
    }
}
