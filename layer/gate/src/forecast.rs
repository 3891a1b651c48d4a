//! What a program is told of a round before it draws it.

use crate::timeline::{LEAST_STEP, LOOKAHEAD};
use crate::{BarrierId, BarrierState, Round, Span, Time};

/// What is known of a round before it happens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Forecast {
    pub round: Round,
    /// The frame counter and the timeline when it should be shown; equal on every member.
    pub frame_count: u64,
    pub elapsed: Span,
    /// So is the time since 1970, which is `None` while the barrier has had no date.
    pub unix: Option<Span>,
    /// This host's latest estimate of when it will be shown.
    pub predicted: Time,
}

impl BarrierState {
    /// What to add to this host's time to get the timeline.
    pub fn to_timeline(&self) -> Span {
        self.timeline.latest.elapsed - (self.desired - Time(0))
    }

    /// The round that is `ahead` rounds after the latest; `ahead` is at least 1.
    pub fn forecast(&self, ahead: usize, now: Time) -> Forecast {
        let (timeline, master) = (&self.timeline, self.master);
        let fixed = timeline.coming()[ahead.clamp(1, LOOKAHEAD) - 1];
        let beyond = timeline.span_of(ahead.saturating_sub(LOOKAHEAD), master);
        let moment = fixed.moved_to(fixed.elapsed + beyond, master);
        let soonest = match master.is_known() {
            true => master.next(now),
            false => now,
        };
        Forecast {
            round: self.round.plus(ahead as u64),
            frame_count: moment.frame_count,
            elapsed: moment.elapsed,
            // An undated first round has the zero of 1970 in it.
            unix: (fixed.unix != fixed.elapsed).then_some(moment.unix),
            predicted: soonest.max(self.desired + timeline.span_of(ahead, master)),
        }
    }
}

/// The furthest that one window's program has been told of.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Told {
    barrier: Option<BarrierId>,
    frame: u64,
    round: Round,
    elapsed: Span,
}

impl Told {
    /// The round that the program was told for this `frame`, if it asked.
    pub fn round_of(&self, frame: u64) -> Option<Round> {
        (self.frame == frame && self.round > Round(0)).then_some(self.round)
    }

    /// The `forecast` for the window's `frame`. A window that runs free can make several frames in
    /// one round, and each must still be later than the one before.
    pub fn tell(&mut self, barrier: Option<BarrierId>, frame: u64, forecast: Forecast) -> Forecast {
        let Forecast { round, elapsed, .. } = forecast;
        // Further back than a forecast reaches, the barrier has taken another's counters.
        let is_covered = (round..round.plus(LOOKAHEAD as u64)).contains(&self.round);
        if barrier == self.barrier && is_covered && elapsed <= self.elapsed {
            self.elapsed = self.elapsed + LEAST_STEP * i64::from(frame != self.frame);
        } else {
            (self.barrier, self.round, self.elapsed) = (barrier, round, elapsed);
        }
        self.frame = frame;
        Forecast {
            elapsed: self.elapsed,
            ..forecast
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::timeline::FIRST_STEP;

    #[test]
    fn a_window_that_runs_free_is_told_a_later_time_for_each_frame() {
        let (state, mut told) = (BarrierState::default(), Told::default());
        let mut ask = |frame, ahead| {
            told.tell(None, frame, state.forecast(ahead, Time(0)))
                .elapsed
        };
        let times = [ask(0, 2), ask(1, 1), ask(2, 2), ask(3, 3)];
        assert!(times.is_sorted_by(|a, b| a < b), "{times:?}");
        assert_eq!([times[3], ask(3, 3)], [FIRST_STEP * 2; 2]);
    }
}
