//! Where in the playlist the wall is, at any instant of its timeline.

use crate::{Cue, MILLISECOND, MOST_CLIPS, Nanos, SECOND};
use serde::{Deserialize, Serialize};

/// After a jump the picture is held for this many rounds. The wall waits for the slowest decoder in
/// the first of them, and the timeline shows such a wait five rounds later. Playing on at once
/// would skip as much film as the wait took.
const LANDING_ROUNDS: u32 = 6;
/// The first frame is held for longer, while the layer learns the displays' deadlines.
const OPENING_ROUNDS: u32 = 15;
/// Frames often start exactly on a refresh, where the least jitter would choose between two. So the
/// picture is looked up a little later: by about a quarter of a 60 Hz refresh, which is clear of the
/// frames' starts at 24, 25, 30, 50 and 60 fps.
const BIAS: Nanos = 4_500_000;
/// Matroska rounds its timestamps to milliseconds, and a seek to a frame's start must find it.
const BIAS_WHEN_STILL: Nanos = MILLISECOND;
/// Bounds every time and length, so that sums cannot overflow. It is about three months.
const LONGEST: Nanos = 8_000_000 * SECOND;

/// A time in one clip of the playlist, from that clip's first frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub clip: usize,
    pub time: Nanos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub place: Place,
    pub moves: bool,
    /// For how long it goes on like this, in this clip.
    pub lasts: Nanos,
}

/// From `since` on the timeline, the wall stands at `place` or plays on from there.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Leg {
    since: Nanos,
    place: Place,
    moves: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Show {
    /// Of each clip, the longest that any player has. One that no player can read has 0.
    lengths: Vec<Nanos>,
    repeat: bool,
    /// The leg that is in force, and those that are to come. Never empty.
    legs: Vec<Leg>,
    /// Whether the operator wants it to play.
    playing: bool,
    /// When it is to start playing, since the Unix epoch.
    start: Option<Nanos>,
    /// The rounds for which the last leg has yet to be held.
    landing: u32,
    /// How long after a cue it lands.
    notice: Nanos,
    /// The instant of the latest round.
    latest: Nanos,
}

impl Show {
    pub fn new(lengths: &[Nanos], repeat: bool, paused: bool) -> Self {
        let (since, place, moves) = (0, Place::default(), false);
        Self {
            lengths: lengths.iter().map(|it| (*it).clamp(0, LONGEST)).collect(),
            repeat,
            legs: vec![Leg {
                since,
                place,
                moves,
            }],
            playing: !paused,
            start: None,
            landing: OPENING_ROUNDS,
            notice: 0,
            latest: 0,
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        crate::encode(self)
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let is_sound = |show: &Self| {
            let mut times = show.lengths.iter().chain([&show.notice]);
            let is_placed = |leg: &Leg| {
                leg.place.clip < show.lengths.len() && (0..=LONGEST).contains(&leg.place.time)
            };
            times.all(|it| (0..=LONGEST).contains(it))
                && show.lengths.len() <= MOST_CLIPS
                && !show.legs.is_empty()
                && show.legs.iter().all(is_placed)
        };
        crate::decode(bytes).filter(is_sound)
    }

    /// The instant that it was last advanced to.
    pub fn latest(&self) -> Nanos {
        self.latest
    }

    pub fn lengths(&self) -> &[Nanos] {
        &self.lengths
    }

    /// Where the sound is at an instant of the timeline.
    pub fn at(&self, instant: Nanos) -> Position {
        self.biased(instant, 0, 0)
    }

    /// Where the picture is for the round of this instant.
    pub fn picture(&self, instant: Nanos) -> Position {
        self.biased(instant, BIAS, BIAS_WHEN_STILL)
    }

    /// The clip that will start by itself `within` this long of `position`.
    pub fn coming(&self, position: Position, within: Nanos) -> Option<usize> {
        let Place { clip, time } = position.place;
        let left = self.lengths[clip] - time;
        let (next, goes_on) = self.later(position.place, left);
        (goes_on && left <= within).then_some(next.clip)
    }

    /// Whether a player's `cue` would tell the show nothing new.
    pub fn knows(&self, cue: &Cue) -> bool {
        match *cue {
            Cue::Length { clip, length } => {
                (self.lengths.get(clip)).is_some_and(|known| *known >= length.min(LONGEST))
            }
            Cue::Notice(notice) => self.notice >= notice,
            _ => false,
        }
    }

    /// Takes a cue in the round of the instant `now`.
    pub fn obey(&mut self, cue: &Cue, now: Nanos) {
        if self.knows(cue) {
            return;
        }
        let when = self.soonest(now);
        let Position { place, moves, .. } = self.at(when);
        match *cue {
            Cue::Play => {
                (self.playing, self.start) = (true, None);
                self.rewind_if_ended(when);
            }
            Cue::Pause | Cue::PlayAt(_) => {
                (self.playing, self.start) = (false, None);
                if moves {
                    self.change(when, place, false);
                }
                if let Cue::PlayAt(start) = *cue {
                    self.start = Some(start);
                    self.rewind_if_ended(when);
                }
            }
            Cue::Seek(time) => {
                let last = (self.lengths[place.clip] - 1).max(0);
                self.jump(when, place.clip, time.clamp(0, last));
            }
            Cue::Next | Cue::Previous => {
                let count = self.lengths.len();
                let step = if *cue == Cue::Next { 1 } else { count - 1 };
                let mut others = (1..=count).map(|steps| (place.clip + steps * step) % count);
                let clip = others.find(|it| self.lengths[*it] > 0);
                self.jump(when, clip.unwrap_or(0), 0);
            }
            Cue::Length { clip, length } if clip < MOST_CLIPS => {
                // Laps that were played at the old length must not be counted again at the new.
                if moves {
                    self.change(when, place, true);
                    let place = self.at(now).place;
                    self.legs[0].place = place;
                    self.legs[0].since = now;
                }
                self.lengths.resize(self.lengths.len().max(clip + 1), 0);
                self.lengths[clip] = length.clamp(0, LONGEST);
            }
            Cue::Length { .. } => {}
            Cue::Notice(notice) => self.notice = notice.clamp(0, SECOND),
        }
    }

    /// Moves on to the round of the instant `now`, which is `unix_time` since the Unix epoch.
    pub fn advance(&mut self, now: Nanos, unix_time: Nanos) {
        // When two parts of a wall meet, one takes the other's timeline, which may be earlier.
        if self.latest.saturating_sub(now) > SECOND {
            let back = self.latest.saturating_sub(now);
            (self.legs.iter_mut()).for_each(|it| it.since = it.since.saturating_sub(back));
        }
        self.latest = now;
        self.legs.drain(..self.leg(now));

        let (last, mut when) = (self.legs[self.legs.len() - 1], self.soonest(now));
        if self.landing > 0 {
            self.landing -= u32::from(last.since <= now);
            return;
        }
        if let Some(start) = self.start {
            // The wall clock may be set meanwhile, so this goes onto the timeline at the last moment.
            let wait = start.saturating_sub(unix_time);
            if wait <= self.notice + SECOND / 4 {
                (self.playing, self.start) = (true, None);
                when = when.max(now.saturating_add(wait.max(0)));
            }
        }
        if self.playing && !last.moves {
            self.change(when, last.place, true);
        }
    }

    /// When a cue that is taken at `now` lands.
    fn soonest(&self, now: Nanos) -> Nanos {
        now.saturating_add(self.notice)
    }

    /// Replaces all that was to come from `since` on.
    fn change(&mut self, since: Nanos, place: Place, moves: bool) {
        self.legs.retain(|it| it.since < since);
        self.legs.push(Leg {
            since,
            place,
            moves,
        });
    }

    fn jump(&mut self, when: Nanos, clip: usize, time: Nanos) {
        self.change(when, Place { clip, time }, false);
        self.landing = LANDING_ROUNDS;
    }

    fn rewind_if_ended(&mut self, when: Nanos) {
        if !self.later(self.at(when).place, 1).1 {
            self.jump(when, 0, 0);
        }
    }

    /// The index of the leg that is in force.
    fn leg(&self, instant: Nanos) -> usize {
        (self.legs.iter().rposition(|it| it.since <= instant)).unwrap_or(0)
    }

    fn biased(&self, instant: Nanos, moving: Nanos, still: Nanos) -> Position {
        let index = self.leg(instant);
        let leg = self.legs[index];
        let (place, moves) = if leg.moves {
            let played = instant.saturating_sub(leg.since).max(0);
            self.later(leg.place, played.saturating_add(moving))
        } else {
            let mut place = self.later(leg.place, 0).0;
            place.time = (place.time + still)
                .min(self.lengths[place.clip] - 1)
                .max(0);
            (place, false)
        };
        let next = self.legs.get(index + 1);
        let mut lasts = next.map_or(Nanos::MAX, |it| it.since.saturating_sub(instant));
        if moves {
            lasts = lasts.min(self.lengths[place.clip] - place.time);
        }
        Position {
            place,
            moves,
            lasts,
        }
    }

    /// The place that is `by` after `from`, and whether the playlist gets that far. If not, the place
    /// is its last instant.
    fn later(&self, from: Place, by: Nanos) -> (Place, bool) {
        let total: Nanos = self.lengths.iter().sum();
        let before: Nanos = self.lengths[..from.clip].iter().sum();
        let offset = (before + from.time).saturating_add(by);
        let mut time = match self.repeat {
            true if total > 0 => offset % total,
            _ => offset.min(total - 1),
        };
        for (clip, length) in self.lengths.iter().enumerate() {
            if (0..*length).contains(&time) {
                return (Place { clip, time }, self.repeat || offset < total);
            }
            time -= length;
        }
        (Place::default(), false)
    }
}
