//! This player's share in the show, round by round.
//!
//! Every player moves its own copy of the show on, and offers it to the broadcast. The layer sends
//! one player's, and gives that player the cues. So whichever player takes over has the show already.

use crate::media::Clip;
use crate::median::Median;
use crate::say::say;
use anyhow::Result;
use std::sync::mpsc::{self, SyncSender};
use std::thread;
use std::time::{Duration, UNIX_EPOCH};
use swaplock::{Broadcast, NextPresent, State, Window};
use swaplock_settings::Settings;
use swaplock_transport::{Cue, FilmArgs, MILLISECOND, Nanos, SECOND, Show};

/// Lengths that differ by less than a frame are the same film.
const SAME_LENGTH: Nanos = 4 * MILLISECOND;
/// The timeline's offset is the median of this many rounds, which leaves out those after a stall.
const ROUNDS_JUDGED: usize = 31;
/// A round that is to be shown this far from its forecast has moved. Less is the clock's noise.
const MOVED: Nanos = 4 * MILLISECOND;

pub struct Round {
    pub instant: Nanos,
    /// What to add to `CLOCK_MONOTONIC` to get the timeline.
    pub offset: Nanos,
    /// Whether the other players wait for this one.
    pub is_locked: bool,
}

pub struct Wall {
    pub show: Show,
    window: Window,
    offsets: Median<ROUNDS_JUDGED>,
    /// What the show must know of this player.
    facts: Vec<Cue>,
    courier: SyncSender<Vec<Cue>>,
    /// The lengths that its files were last compared with.
    compared: Vec<Nanos>,
}

impl Wall {
    pub fn new(
        window: Window,
        clips: &[Clip],
        args: &FilmArgs,
        settings: &Settings,
    ) -> Result<Self> {
        let lengths: Vec<_> = clips.iter().map(|it| it.length).collect();
        let facts =
            (lengths.iter().enumerate()).map(|(clip, &length)| Cue::Length { clip, length });
        let notice = args.audio.then_some(Cue::Notice(crate::sound::NOTICE));

        // Sending a cue waits for a round, so the thread that draws cannot do it.
        let (courier, parcels) = mpsc::sync_channel::<Vec<Cue>>(0);
        let folder = swaplock_barrier::runtime_folder(settings.runtime_dir.as_deref());
        if let Some(barrier) = settings.barrier {
            thread::Builder::new()
                .name("courier".into())
                .spawn(move || {
                    for cue in parcels.iter().flatten() {
                        // One that is lost is sent again, for as long as the show lacks it.
                        _ = swaplock_barrier::send_cue(
                            &folder,
                            barrier,
                            &cue.encode(),
                            Duration::from_secs(1),
                        );
                        thread::sleep(Duration::from_millis(10));
                    }
                })?;
        }
        Ok(Self {
            show: Show::new(&lengths, args.repeat, args.paused),
            window,
            offsets: Median::default(),
            facts: notice.into_iter().chain(facts).collect(),
            courier,
            compared: Vec::new(),
        })
    }

    /// Brings the show to the round of the next present.
    pub fn next_round(&mut self, clips: &[Clip]) -> Result<Round> {
        let next = self.window.next_present()?;
        let (offset, late) = self.lateness(&next);
        let mut instant = next.timeline.as_nanos() as Nanos + late;
        while let Some(bytes) = self.window.take_cue()? {
            match Cue::decode(&bytes) {
                Some(cue) => self.show.obey(&cue, instant),
                None => say("ignored a cue that is not from this version of `swaplock cue`"),
            }
        }
        self.facts.iter().for_each(|it| self.show.obey(it, instant));
        let unix_time = next
            .unix_time
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        self.show
            .advance(instant, unix_time.as_nanos() as Nanos + late);

        let mut bytes = self.show.encode();
        let is_locked = matches!(next.state, State::Locked | State::Starting);
        // Outside the rounds, a wait would only make the frame late. An older show is nearly always right.
        let timeout = (!is_locked).then_some(Duration::ZERO);
        match self.window.broadcast(&mut bytes, timeout) {
            Ok(outcome) => match Show::decode(&bytes) {
                Some(show) => {
                    if outcome != Broadcast::Stale {
                        instant = show.latest();
                    }
                    self.show = show;
                }
                None => say(
                    "the wall's master is not a player of this version, so this one plays by itself",
                ),
            },
            // Nobody has sent a show yet, and every player's own starts alike.
            Err(swaplock::Error::TIMEOUT) => {}
            Err(error) => return Err(error.into()),
        }
        let unknown = self.facts.iter().filter(|it| !self.show.knows(it));
        if let unknown @ [_, ..] = &Vec::from_iter(unknown.cloned())[..] {
            _ = self.courier.try_send(unknown.to_vec());
        }
        self.compare(clips);
        Ok(Round {
            instant,
            offset,
            is_locked,
        })
    }

    /// The timeline's offset, and how much later than its forecast the round will be shown.
    ///
    /// The forecast was fixed some rounds ago. So it would keep the picture behind the sound after a
    /// stall, and ahead of it when a slow wall speeds up. Players may differ on the lateness, but all take the sender's.
    fn lateness(&mut self, next: &NextPresent) -> (Nanos, Nanos) {
        let own = next.timeline.as_nanos() as Nanos - next.display_time.as_nanos() as Nanos;
        let usual = match next.state {
            State::Starting => own,
            _ => self.offsets.with(own),
        };
        let late = usual - own;
        (usual, if late.abs() > MOVED { late } else { 0 })
    }

    /// Says where this player has less than the wall plays.
    fn compare(&mut self, clips: &[Clip]) {
        let lengths = self.show.lengths();
        if lengths == self.compared {
            return;
        }
        self.compared = lengths.to_vec();
        if clips.len() < lengths.len() {
            say(format_args!(
                "this player has {} of the {} files in another's playlist, and is black for the rest",
                clips.len(),
                lengths.len()
            ));
        }
        let seconds = |length: Nanos| length as f64 / SECOND as f64;
        for (clip, length) in clips.iter().zip(lengths) {
            if clip.length > 0 && length - clip.length > SAME_LENGTH {
                say(format_args!(
                    "{:?} lasts {:.3} s, but another player's lasts {:.3} s; its last frame stays until then",
                    clip.path,
                    seconds(clip.length),
                    seconds(*length)
                ));
            }
        }
    }
}
