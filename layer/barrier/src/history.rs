//! A member's counts as they stood a minute ago.
//!
//! Counts only grow, so they do not say when something happened. With these, an observer that has
//! only just started can still judge the last minute, and no other process has to keep watch.

use crate::{Checkpoint, Status};
use swaplock_gate::{BarrierState, Span, Time};

/// The layer learns a display's deadline by missing it, so a member's first frames are not judged.
pub const SETTLE: Span = Span::millis(1500);
/// The oldest of so many checkpoints, so far apart, is from 60 to 70 s old.
const KEPT: usize = 7;
const APART: Span = Span::secs(10);

/// It has a fixed size, as it is written to on the way to a release.
#[derive(Default)]
pub(crate) struct History {
    /// The oldest first. Until there are enough, the first one stands in for those before it.
    checkpoints: [Checkpoint; KEPT],
    due: Option<Time>,
}

impl History {
    /// Takes a checkpoint if one is due, and gives the oldest.
    pub fn follow(&mut self, state: &BarrierState, status: &Status) -> Checkpoint {
        // The state of a barrier that was idle before this member's first present is old.
        let (now, has_begun) = (state.release, status.presents > 0 && state.round.0 > 0);
        if has_begun && now >= *self.due.get_or_insert(now.max(status.presented) + SETTLE) {
            let checkpoint = Checkpoint {
                at: now,
                round: state.round.0,
                mixed: state.tally.mixed,
                frames: status.frames,
                presents: status.presents,
                confirmed: status.confirmed,
                missed: status.missed,
                drops: status.drops,
                cost: status.cost,
            };
            if self.checkpoints[0].at == Time(0) {
                self.checkpoints.fill(checkpoint);
            }
            self.checkpoints.rotate_left(1);
            self.checkpoints[KEPT - 1] = checkpoint;
            self.due = Some(now + APART);
        }
        self.checkpoints[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use bytemuck::Zeroable;

    #[test]
    fn it_goes_back_to_the_settling_at_first_and_later_a_minute() {
        let mut history = History::default();
        let (mut state, mut status) = (BarrierState::zeroed(), Status::default());
        for second in 1..=200 {
            state.release = Time(0) + Span::secs(1000 + second as i64);
            (state.round.0, status.presents, status.presented) = (second, second, state.release);
            let earlier = history.follow(&state, &status).round;
            match second {
                1..=2 => assert_eq!(earlier, 0),
                3..=72 => assert_eq!(earlier, 3),
                _ => assert!(
                    (60..70).contains(&(second - earlier)),
                    "{second}: {earlier}"
                ),
            }
        }
    }
}
