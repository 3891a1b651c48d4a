//! The life of one member: whether the others wait for it, and why not.

use crate::forecast::Told;
use crate::policy::{CATCH_UP_TRIAL, PROBATION, PROBATION_BACKOFF, RELAPSE};
use crate::{GroupId, Round};

/// It is never stored: [`Member::state`] works it out from the facts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// It is in no group.
    Free,
    /// It has had no swapchain, or is on no display. No one waits for it.
    Idle,
    /// It is unmapped or minimised. It takes part in the rounds that it is ready for.
    Hidden,
    /// The others wait for it.
    Locked,
    /// It timed out, and runs free until it proves that it can keep up.
    Dropped,
    /// It is behind, and runs free with most of its frames unshown.
    CatchingUp,
}

/// Why a window that is on screen stays out of the rounds.
#[derive(Clone, Copy, Debug)]
enum Absence {
    /// It has made `prompt` presents on time in a row, from the round `since` on.
    Dropped { prompt: u32, since: Round },
    /// In this trial of its speed it has made `presents`, and gained `gained` frames on the wall.
    /// At the last of them it had this `offset`.
    CatchingUp {
        presents: u32,
        gained: i64,
        offset: i64,
    },
}

#[derive(Debug, Default)]
pub(crate) struct Member {
    group: Option<GroupId>,
    absence: Option<Absence>,
    /// It shows on a display, and has had a swapchain.
    pub live: bool,
    pub hidden: bool,
    /// How many frames its program has made.
    pub frames: u64,
    /// How many of those it has skipped since its last present.
    pub skipped: u64,
    /// Its program asks which round to draw, so `frames` does not tell what it shows.
    pub draws_by_round: bool,
    pub told: Told,
    /// It sent the latest broadcast, so no other member can draw before it has begun its frame.
    pub broadcasts: bool,
    /// The frames that it gained in its last trial of [`CATCH_UP_TRIAL`] presents.
    pub gain: Option<i64>,
    /// It has left out frames or rounds to bring its offset to zero.
    pub has_caught_up: bool,
    /// How many prompt presents end a drop, and the round in which the last drop ended.
    probation: u32,
    returned: Option<Round>,
}

impl Member {
    pub fn group(&self) -> Option<GroupId> {
        self.group
    }

    /// A new group holds nothing against it.
    pub fn set_group(&mut self, group: Option<GroupId>) {
        (self.group, self.absence) = (group, None);
    }

    pub fn state(&self) -> State {
        match self.absence {
            _ if self.group.is_none() => State::Free,
            Some(Absence::Dropped { .. }) => State::Dropped,
            _ if !self.live => State::Idle,
            _ if self.hidden => State::Hidden,
            Some(Absence::CatchingUp { .. }) => State::CatchingUp,
            None => State::Locked,
        }
    }

    /// Ends a drop, or catching up.
    pub fn rejoin(&mut self) {
        self.absence = None;
    }

    /// A window that is soon dropped again must keep up for longer, so that a flaky one cannot
    /// stall the wall over and over.
    pub fn drop_out(&mut self, round: Round) {
        let relapsed = self.returned.is_some_and(|it| round <= it.plus(RELAPSE));
        self.probation = match relapsed {
            true => (self.probation * PROBATION_BACKOFF).min(PROBATION.1),
            false => PROBATION.0,
        };
        self.gain = None;
        self.absence = Some(Absence::Dropped {
            prompt: 0,
            since: round,
        });
    }

    /// A dropped window has a frame ready. The frame is prompt if the window has made one for each
    /// round, or if it is `brisk`: slower than the wall, but well within the time-out. Returns
    /// whether the window is back.
    pub fn serve_probation(&mut self, round: Round, brisk: bool) -> bool {
        let Some(Absence::Dropped { prompt, since }) = &mut self.absence else {
            return false;
        };
        *prompt += 1;
        if !brisk && round > since.plus(u64::from(*prompt) + 1) {
            (*prompt, *since) = (0, round);
        } else if *prompt >= self.probation {
            (self.returned, self.absence) = (Some(round), None);
        }
        self.absence.is_none()
    }

    /// Leaves the rounds at this `offset`, to draw as fast as it can.
    pub fn start_catching_up(&mut self, offset: i64) {
        self.has_caught_up = true;
        self.absence = Some(Absence::CatchingUp {
            presents: 0,
            gained: 0,
            offset,
        });
    }

    /// Whether a trial has shown that it draws no faster than the wall.
    pub fn cannot_gain(&self) -> bool {
        self.gain.is_some_and(|gain| gain <= 0)
    }

    /// A window that is catching up has a frame ready, at this `offset`. Returns whether it gives up.
    pub fn try_to_gain(&mut self, now_at: i64) -> bool {
        let (State::CatchingUp, Some(absence)) = (self.state(), &mut self.absence) else {
            return false;
        };
        if let Absence::CatchingUp {
            presents,
            gained,
            offset,
        } = absence
        {
            // Each present counts for one frame at most, since one stall is not slowness.
            *gained += now_at.saturating_sub(*offset).signum();
            (*presents, *offset) = (*presents + 1, now_at);
            if *presents >= CATCH_UP_TRIAL {
                self.gain = Some(*gained);
                self.start_catching_up(now_at);
            }
        }
        if self.cannot_gain() {
            self.rejoin();
        }
        self.cannot_gain()
    }
}
