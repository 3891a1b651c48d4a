//! Chooses the frame for each round, and decides whether the wall should wait for it.

use crate::media::{Clip, Deck, Found, Frame, Track};
use crate::say::say;
use crate::sound::Sound;
use crate::wall::Wall;
use anyhow::Result;
use std::sync::Arc;
use std::time::{Duration, Instant};
use swaplock_window::Gpu;

/// A player that had the right frame in the last round waits for this round's, and the wall waits
/// with it. That is how a cue lands on one round everywhere, however long each seek takes. One that
/// is behind waits for nothing, and so holds nobody up.
const PATIENCE: Duration = Duration::from_millis(400);
/// While the film stands still, as it does after a cue, waiting costs none of it.
const PATIENCE_WHEN_STILL: Duration = Duration::from_secs(3);
/// Nobody waits for a player that was dropped, so it can use the slack before its own refresh.
const PATIENCE_ALONE: Duration = Duration::from_millis(6);
/// To be behind for longer than this is worth telling.
const TOO_SLOW: Duration = Duration::from_secs(5);

pub struct Playback {
    /// For the latest round; `None` is black.
    pub frame: Option<Frame>,
    wall: Wall,
    clips: Arc<[Clip]>,
    deck: Deck,
    sound: Option<Sound>,
    behind_since: Option<Instant>,
}

impl Playback {
    /// Decodes the first frame, so that the players of a new wall all have it in their first round.
    pub fn new(wall: Wall, clips: Arc<[Clip]>, with_sound: bool, gpu: &Arc<Gpu>) -> Result<Self> {
        let sound = with_sound
            .then(|| Sound::start(clips.clone()))
            .transpose()?;
        let mut deck = Deck::new(
            clips.clone(),
            Track::Picture(crate::screen::caps(), gpu.clone()),
        );
        let Found { frame, .. } = deck.find(
            &wall.show,
            wall.show.picture(0),
            Instant::now() + PATIENCE_WHEN_STILL,
        );
        // It may be joining a wall that is elsewhere in the film.
        let behind_since = Some(Instant::now());
        Ok(Self {
            frame,
            wall,
            clips,
            deck,
            sound,
            behind_since,
        })
    }

    pub fn next_round(&mut self) -> Result<()> {
        let round = self.wall.next_round(&self.clips)?;
        let (show, now) = (&self.wall.show, Instant::now());
        if let Some(sound) = &self.sound {
            sound.follow(show, round.offset);
        }
        let position = show.picture(round.instant);
        let patience = match self.behind_since {
            _ if !round.is_locked => PATIENCE_ALONE,
            Some(_) => Duration::ZERO,
            None if position.moves => PATIENCE,
            None => PATIENCE_WHEN_STILL,
        };
        let found = self.deck.find(show, position, now + patience);
        if found.is_right || found.frame.is_some() {
            self.frame = found.frame;
        }
        self.behind_since = (!found.is_right).then(|| self.behind_since.unwrap_or(now));
        if self.behind_since.is_some_and(|it| now - it > TOO_SLOW)
            && let Some(Clip { path, .. }) = self.clips.get(position.place.clip)
        {
            say(format_args!(
                "{path:?} is not decoded fast enough, so this tile is behind"
            ));
        }
        Ok(())
    }
}
