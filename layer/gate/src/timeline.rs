//! The barrier's own time, which is the same on every host, and the forecast of its coming rounds.
//!
//! A program draws a round before that round is decided, so it needs the round's time in advance.
//! Each round therefore fixes the time of the one that is [`LOOKAHEAD`] later, and that time is never
//! revised: members that ask at different moments get the same answer. A stall shows as one long
//! step, [`LOOKAHEAD`] rounds after it happened.

use crate::policy::{SPACING_WEIGHT, UNPACED};
use crate::{Grid, Span};
use bytemuck::{Pod, Zeroable};

/// How many rounds ahead the forecast is fixed. A program that works four frames ahead may ask
/// about the fifth before its acquire makes it wait.
pub const LOOKAHEAD: usize = 5;
/// The step between the first rounds, which are drawn before the members know each other's displays.
pub(crate) const FIRST_STEP: Span = Span(16_666_667);
/// The least step of all. It still shows in a program that counts microseconds.
pub(crate) const LEAST_STEP: Span = Span::micros(1);

/// A moment on the timeline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Moment {
    /// Since the first round was shown.
    pub elapsed: Span,
    /// The frame counter, as it was reckoned when the moment was fixed.
    pub frame_count: u64,
    /// Since 1970, on the wall clock of the host that fixed it.
    pub unix: Span,
}

/// It holds no instant of any host's monotonic clock, so it goes between hosts as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Timeline {
    /// When the latest round is to be shown.
    pub latest: Moment,
    /// The usual time from one round to the next; zero until the first round.
    pub spacing: Span,
    /// The times between the latest rounds, oldest first.
    gaps: [Span; 5],
    fixed: [Moment; LOOKAHEAD],
}

impl Timeline {
    fn has_begun(&self) -> bool {
        self.spacing > Span::ZERO
    }

    /// Gives the first rounds a time of day, unless they have one.
    #[must_use]
    pub fn dated(mut self, unix: Span) -> Self {
        if self == Self::default() {
            self.latest.unix = unix;
        }
        self
    }

    /// Whether it is the timeline of the round straight after that of `earlier`.
    pub fn follows(&self, earlier: &Self) -> bool {
        let elapsed = |it: &Self| it.coming().map(|moment| moment.elapsed);
        elapsed(earlier)[1..] == elapsed(self)[..LOOKAHEAD - 1]
    }

    pub(crate) fn coming(&self) -> [Moment; LOOKAHEAD] {
        if self.has_begun() {
            return self.fixed;
        }
        std::array::from_fn(|index| Moment {
            elapsed: FIRST_STEP * index as i64,
            frame_count: 0,
            unix: self.latest.unix + FIRST_STEP * index as i64,
        })
    }

    /// The timeline after a round that is shown `gap` after the last, at this `frame_count` and
    /// `unix` time. `master` is the display whose refreshes are counted.
    #[must_use]
    pub(crate) fn advance(&self, gap: Span, frame_count: u64, unix: Span, master: Grid) -> Self {
        let mut next = *self;
        if self.has_begun() {
            next.latest.elapsed = self.latest.elapsed + gap;
            next.gaps.rotate_left(1);
            next.gaps[self.gaps.len() - 1] = gap;
            // The median leaves out a stall. Were that taken for the pace, the forecast would overshoot.
            let mut sorted = next.gaps;
            sorted.sort_unstable();
            next.spacing =
                self.spacing + (sorted[sorted.len() / 2] - self.spacing) * SPACING_WEIGHT;
        } else {
            next.spacing = Some(master)
                .filter(Grid::is_known)
                .map_or(FIRST_STEP, |it| it.period);
            next.gaps.fill(next.spacing);
        }
        next.spacing = next.spacing.max(LEAST_STEP);
        (next.latest.frame_count, next.latest.unix) = (frame_count, unix);

        // When the pace quickens, the rounds that are already fixed lie too far ahead. Half steps
        // let the true time catch up with them, and the timeline never stands still.
        next.fixed = self.coming();
        let half_step = (next.span_of(1, master).min(gap.max(master.period)) / 2).max(LEAST_STEP);
        let soonest = next.fixed[LOOKAHEAD - 1].elapsed + half_step;
        let expected = next.latest.elapsed + next.span_of(LOOKAHEAD, master);
        next.fixed.rotate_left(1);
        next.fixed[LOOKAHEAD - 1] = next.latest.moved_to(expected.max(soonest), master);
        next
    }

    /// How long so many rounds should take.
    pub(crate) fn span_of(&self, rounds: usize, master: Grid) -> Span {
        let span = self.spacing * rounds as i64;
        match master.is_known() && self.spacing >= master.period * UNPACED {
            true => master.period * master.refreshes_in(span),
            false => span,
        }
    }
}

impl Moment {
    pub(crate) fn moved_to(&self, elapsed: Span, master: Grid) -> Self {
        let span = elapsed - self.elapsed;
        Self {
            elapsed,
            frame_count: (self.frame_count).saturating_add_signed(master.refreshes_in(span)),
            unix: self.unix + span,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Time;
    use proptest::prelude::*;

    /// The forecast of each round, and its true time, for rounds that are these `gaps` apart.
    fn run(period: Span, gaps: impl IntoIterator<Item = Span>) -> Vec<(Span, Span)> {
        let master = Grid {
            vblank: Time(0),
            period,
        };
        let mut timeline = Timeline::default();
        let round = |gap| {
            let before = timeline;
            timeline = before.advance(gap, 0, Span::ZERO, master);
            assert!(timeline.follows(&before) && !before.follows(&timeline));
            (before.coming()[0].elapsed, timeline.latest.elapsed)
        };
        gaps.into_iter().map(round).collect()
    }

    #[test]
    fn a_stall_is_one_long_step_and_the_forecast_never_overshoots() {
        for (refreshes, stall) in [(1, 2), (1, 5), (1, 72), (2, 3), (2, 600)] {
            let gaps = (0..80).map(|round| match round {
                50 | 53 => FIRST_STEP * stall,
                _ => FIRST_STEP * refreshes,
            });
            let rounds = run(FIRST_STEP, gaps);
            for round in 45..70 {
                let step = rounds[round + LOOKAHEAD].0 - rounds[round + LOOKAHEAD - 1].0;
                assert_eq!(step, rounds[round].1 - rounds[round - 1].1, "{round}");
                assert!(rounds[round].0 <= rounds[round].1);
            }
        }
    }

    proptest! {
        #[test]
        fn it_rises_at_any_pace_and_is_true_once_that_is_steady(
            hz in 10..500_i64,
            paces in prop::collection::vec((0..30_i64, 1..20_usize), 0..10),
        ) {
            let period = Span::secs(1) / hz;
            let paces = paces.into_iter().chain([(1, 400)]);
            let rounds = run(period, paces.flat_map(|(pace, count)| vec![period * pace; count]));
            prop_assert!(rounds.is_sorted_by(|a, b| a.0 < b.0));
            let (forecast, truth) = rounds[rounds.len() - 1];
            prop_assert_eq!(forecast, truth);
        }
    }
}
