//! The life of one member: who waits for it, and how far it is from the others' frame.

use crate::policy::{CATCH_UP_TRIAL, PROBATION, PROBATION_BACKOFF, RELAPSE};
use crate::{GroupId, Round};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// It is in no group.
    #[default]
    Free,
    /// It has had no swapchain, or is on no display. No one waits for it.
    Idle,
    /// It is unmapped or minimised. It takes part in the rounds that it is ready for.
    Hidden,
    /// The others wait for it.
    Locked,
    /// It timed out, and runs free. It has made `prompt` presents in a row, from the round `since`.
    Dropped { prompt: u32, since: Round },
    /// It is behind, and runs free with most of its frames unshown. In its `trial` so far it has
    /// made that many presents and gained that many, and at the last it had this `offset`.
    CatchingUp { trial: (u32, i64), offset: i64 },
}

#[derive(Debug, Default)]
pub(crate) struct Member {
    pub group: Option<GroupId>,
    pub state: State,
    /// It shows on a display, and has had a swapchain.
    pub live: bool,
    pub hidden: bool,
    /// How many frames its program has made.
    pub frames: u64,
    /// Its program asks which round to draw, so that count does not tell what it shows.
    pub draws_by_round: bool,
    /// It has tried to catch up, and failed.
    pub cannot_gain: bool,
    /// How many prompt presents end a drop, and the round in which the last one ended.
    probation: u32,
    returned: Option<Round>,
}

impl Member {
    /// Follows a change of its group, or of what its surface is.
    pub fn review(&mut self) {
        self.state = match self.state {
            _ if self.group.is_none() => State::Free,
            State::Dropped { .. } => self.state,
            _ if !self.live => State::Idle,
            _ if self.hidden => State::Hidden,
            State::CatchingUp { .. } => self.state,
            _ => State::Locked,
        };
    }

    /// Ends a drop, or catching up.
    pub fn rejoin(&mut self) {
        self.state = State::Locked;
        self.review();
    }

    pub fn drop_out(&mut self, round: Round) {
        let relapsed = self.returned.is_some_and(|it| round <= it.plus(RELAPSE));
        self.probation = match relapsed {
            true => (self.probation * PROBATION_BACKOFF).min(PROBATION.1),
            false => PROBATION.0,
        };
        self.cannot_gain = false;
        self.state = State::Dropped {
            prompt: 0,
            since: round,
        };
    }

    /// It has a frame ready while dropped. It keeps up if it makes one for each round; one that is
    /// `brisk` is worth waiting for even if it does not. Returns whether it is back.
    pub fn serve_probation(&mut self, round: Round, brisk: bool) -> bool {
        let State::Dropped { prompt, since } = self.state else {
            return false;
        };
        let prompt = prompt + 1;
        self.state = match brisk || round <= since.plus(u64::from(prompt) + 1) {
            true if prompt >= self.probation => {
                self.returned = Some(round);
                self.rejoin();
                return true;
            }
            true => State::Dropped { prompt, since },
            false => State::Dropped {
                prompt: 0,
                since: round,
            },
        };
        false
    }

    /// It has a frame ready, at this `offset`. Returns whether it gives up catching up.
    pub fn try_to_gain(&mut self, offset: i64) -> bool {
        let State::CatchingUp {
            trial,
            offset: before,
        } = self.state
        else {
            return false;
        };
        // One stall is not slowness.
        let (presents, gained) = (trial.0 + 1, trial.1 + (offset - before).signum());
        let is_over = presents >= CATCH_UP_TRIAL;
        let trial = if is_over { (0, 0) } else { (presents, gained) };
        self.state = State::CatchingUp { trial, offset };
        self.cannot_gain = is_over && gained <= 0;
        if self.cannot_gain {
            self.rejoin();
        }
        self.cannot_gain
    }
}
