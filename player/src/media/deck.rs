//! One track of the whole playlist.

use super::clip::Clip;
use super::pipeline::Track;
use super::reader::{Found, Reader};
use std::sync::Arc;
use std::time::Instant;
use swaplock_transport::{Nanos, Place, Position, SECOND, Show};

/// How long before a clip starts its first frames are decoded, so that it follows with no gap.
const PREPARATION: Nanos = 3 * SECOND / 2;

pub struct Deck {
    clips: Arc<[Clip]>,
    track: Track,
    current: Option<Reader>,
    next: Option<Reader>,
}

impl Deck {
    pub fn new(clips: Arc<[Clip]>, track: Track) -> Self {
        Self {
            clips,
            track,
            current: None,
            next: None,
        }
    }

    /// The frame for a `position` of the show, waiting for it until `deadline`. A clip that this
    /// player cannot read has no frame, and that is then the right answer.
    pub fn find(&mut self, show: &Show, position: Position, deadline: Instant) -> Found {
        let Position { place, moves, .. } = position;
        let merit = |reader: &Option<Reader>| {
            let reader = reader.as_ref().filter(|it| it.clip == place.clip);
            reader.map(|it| it.is_near(place.time, moves))
        };
        if merit(&self.next) > merit(&self.current) {
            std::mem::swap(&mut self.current, &mut self.next);
        }
        let current = self.current.take();
        self.current = self.reader(current, place);
        let found = match &self.current {
            Some(reader) => reader.find(place.time, moves, deadline),
            None => Found {
                frame: None,
                is_right: true,
            },
        };

        let (next, coming) = (self.next.take(), show.coming(position, PREPARATION));
        self.next = coming.and_then(|clip| self.reader(next, Place { clip, time: 0 }));
        if let Some(next) = &self.next {
            next.find(0, false, Instant::now());
        }
        found
    }

    /// A reader for the clip of `place`: `old`, if that is one.
    fn reader(&self, old: Option<Reader>, place: Place) -> Option<Reader> {
        let has_track = |clip: &&Clip| match self.track {
            Track::Sound(_) => clip.channels > 0,
            _ => clip.length > 0,
        };
        let clip = self.clips.get(place.clip).filter(has_track)?;
        let old = old.filter(|it| it.clip == place.clip);
        Some(old.unwrap_or_else(|| Reader::open(place.clip, clip, &self.track, place.time)))
    }
}
