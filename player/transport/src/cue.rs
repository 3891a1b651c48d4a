//! What the operator, or another player, asks of the player that sends the show.

use crate::Nanos;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Cue {
    Play,
    /// Pause, and play at this time since the Unix epoch.
    PlayAt(Nanos),
    Pause,
    /// Go to this time in the current clip.
    Seek(Nanos),
    Next,
    Previous,
    /// From a player: its file for this clip is this long.
    Length {
        clip: usize,
        length: Nanos,
    },
    /// From a player: it has queued its sound this far ahead, so no change may come sooner.
    Notice(Nanos),
}

impl Cue {
    pub fn encode(&self) -> Vec<u8> {
        crate::encode(self)
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        crate::decode(bytes)
    }
}
