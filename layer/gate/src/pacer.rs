//! One window's timing: which vblank showed its last present, and how late releases tend to be.
//!
//! A FIFO queue remembers: after one late present, every later one is shown a refresh late too. So
//! the pacer tracks the vblank that *really* shows each present, and offers the next release only
//! after it. Since a round waits for every member, they all skip that refresh together.

use crate::recent::{MEMORY, Recent};
use crate::{Displays, Grid, Span, Time};
use std::collections::VecDeque;

/// After this many alike in a row, lateness is taken for the way the driver works.
const HABIT: u32 = 3;
/// How many refreshes late a present may be before we stop asking after it.
const MAX_LAG: i64 = 4;

/// What a window's clock says of its display.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DisplayTiming {
    pub grid: Grid,
    /// How far a true vblank may be from the grid.
    pub error: Span,
    /// How long before a vblank the window system stops taking presents for it.
    pub latch: Span,
}

/// A question for the driver: has this present been shown?
#[derive(Clone, Copy, Debug)]
struct Probe {
    id: u64,
    target: Time,
    /// How long before `target` it was released.
    slack: Span,
    /// It is asked half a refresh after `target`, plus this many refreshes.
    lag: i64,
}

/// How one present went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Landing {
    /// The vblank it was released for, and the one that shows it as far as is known.
    pub target: Time,
    pub shown: Time,
    pub late: bool,
}

#[derive(Debug)]
pub(crate) struct Pacer {
    pub sight: Option<DisplayTiming>,
    realign: bool,
    /// The vblank that shows the latest present.
    pub shown: Time,
    lateness: Recent,
    /// How many presents in a row returned only at their vblank.
    blocked: u32,
    probes: VecDeque<Probe>,
    /// How many refreshes the window system always adds.
    pipeline: i64,
    /// The last lag beyond `pipeline`, and how many times in a row it was seen.
    streak: (i64, u32),
}

impl Pacer {
    pub fn new(realign: bool) -> Self {
        Self {
            sight: None,
            realign,
            shown: Time(i64::MIN / 2),
            lateness: Recent::default(),
            blocked: 0,
            probes: VecDeque::with_capacity(8),
            pipeline: 0,
            streak: (0, 0),
        }
    }

    pub fn grid(&self) -> Grid {
        self.sight.unwrap_or_default().grid
    }

    pub fn margin(&self) -> Span {
        let DisplayTiming { grid, error, latch } = self.sight.unwrap_or_default();
        let learnt = (self.lateness.peak * 5 / 4).max(grid.period / 6);
        (learnt + error + latch).min(grid.period * 2 / 3)
    }

    /// How long after a release the members' presents may still be under way.
    pub fn rush(&self) -> Span {
        let period = self.grid().period;
        self.lateness.peak.clamp(period / 8, period / 4)
    }

    /// Whether presents are slow as a rule, as they are when members outnumber the processors by far.
    pub fn is_crowded(&self) -> bool {
        self.lateness.usual > self.grid().period / 8
    }

    pub fn guard(&self) -> Span {
        let DisplayTiming { grid, error, .. } = self.sight.unwrap_or_default();
        (error + grid.period / 16).min(grid.period / 4)
    }

    /// What a release must keep clear of; nothing, for a present that is not paced.
    pub fn displays(&self, interval: u32) -> Displays {
        match interval {
            0 => Displays::default(),
            _ => Displays::one(self.grid(), self.margin(), self.guard()),
        }
    }

    /// The earliest release that leaves `interval` refreshes since the latest swap.
    pub fn not_before(&self, interval: u32) -> Time {
        let grid = self.grid();
        match interval {
            0 => Time(i64::MIN / 2),
            _ => grid.nearest(self.shown + grid.period * i64::from(interval - 1)) + self.guard(),
        }
    }

    /// A round went by with nothing of this window's to show.
    pub fn sat_out(&mut self, release: Time) {
        self.shown = self.shown.max(self.grid().next(release));
    }

    /// The driver was called at `called` for a present due at `release`, and returned at
    /// `returned`. With an `id`, the driver can be asked later whether it has been shown.
    pub fn landed(
        &mut self,
        release: Time,
        called: Time,
        returned: Time,
        id: Option<u64>,
    ) -> Landing {
        let DisplayTiming { grid, error, latch } = self.sight.unwrap_or_default();
        let target = grid.next(release);
        let at_vblank = (target - error..=target + grid.period / 4).contains(&returned);
        let waited = at_vblank && called + grid.period / 8 < target;
        self.blocked = if waited {
            self.blocked.saturating_add(1)
        } else {
            0
        };
        // Some drivers always return at the vblank that shows the image: that is not lateness.
        let arrived = if self.blocked >= HABIT {
            called
        } else {
            returned
        };
        if !waited {
            self.lateness
                .note((arrived - release).min(grid.period / 2), MEMORY);
        }
        let shown = grid.next(arrived + latch).max(target);
        self.shown = if self.realign { shown } else { target };
        if let Some(id) = id.filter(|_| self.realign && self.pipeline < MAX_LAG) {
            self.probes.push_back(Probe {
                id,
                target: shown,
                slack: shown - release,
                // Asking early shows when the pipeline has become shorter.
                lag: (self.pipeline - 1).max(0),
            });
        }
        Landing {
            target,
            shown,
            late: shown > target,
        }
    }

    /// The next present to ask the driver about, and when.
    pub fn probe(&self) -> Option<(u64, Time)> {
        let period = self.grid().period;
        let probe = self.probes.front()?;
        Some((probe.id, probe.target + period * probe.lag + period / 2))
    }

    /// Whether the next round must wait for an answer, since it may have to skip a refresh.
    pub fn awaits_probe(&self) -> bool {
        self.probes.len() as i64 > 1 + self.pipeline
    }

    /// The answer to [`Self::probe`]. Returns whether the present turned out late.
    pub fn probed(&mut self, shown: bool) -> bool {
        let Some(mut probe) = self.probes.pop_front() else {
            return false;
        };
        if !shown && probe.lag < MAX_LAG {
            probe.lag += 1;
            self.probes.push_front(probe);
            return false;
        }
        let late = probe.lag - self.pipeline;
        if late <= 0 {
            (self.pipeline, self.streak) = (probe.lag, (0, 0));
            return false;
        }
        let period = self.grid().period;
        let queued_behind = self.probes.len() as i64;
        self.shown = self
            .shown
            .max(probe.target + period * (late + queued_behind));
        self.probes.clear();
        if probe.slack < period / 2 {
            self.lateness.note(probe.slack, MEMORY);
        }
        let times = if self.streak.0 == late {
            self.streak.1 + 1
        } else {
            1
        };
        self.streak = (late, times);
        if times >= HABIT {
            (self.pipeline, self.streak) = (probe.lag, (0, 0));
        }
        true
    }

    /// The presents asked after belong to a swapchain that is gone.
    pub fn forget_probes(&mut self) {
        self.probes.clear();
    }
}
