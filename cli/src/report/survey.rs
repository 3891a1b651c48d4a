//! The one reading of a trace. It spools the frames, and notes which belong together.

use super::spool::{Block, Present, Spool};
use std::collections::BTreeMap;
use std::io;
use swaplock_gate::{Name, Span, Time};
use swaplock_trace::{Frame, Process};

/// Timelines that start this close together are the same.
pub const SAME_START: Span = Span::millis(50);

#[derive(Default)]
pub struct Survey {
    pub process: Process,
    /// In the order of the windows' handles.
    pub windows: Vec<Vec<Part>>,
}

/// Frames of one window on one barrier and timeline, whose rounds do not go back.
#[derive(Default)]
pub struct Part {
    pub barrier: u32,
    pub group: u32,
    pub blocks: Vec<Block>,
    pub frames: usize,
    /// The first and the latest of its rounds; 0 if all its frames ran free.
    pub rounds: (u64, u64),
    /// The first frame's start, in local time.
    pub started: Time,
    /// A frame that ran free has no timeline of its own, and takes that of the round before it.
    /// Those before any round take the first one's, which is this.
    pub first_timeline: Span,
    pub least_timeline: Span,
    pub most_timeline: Span,
    /// The last frame.
    pub last: Frame,
    /// How many frames were confirmed, and by what at last.
    pub confirmed: (usize, Name),
    latest_timeline: Span,
    pending: Vec<Present>,
}

impl Survey {
    pub fn of(
        process: Process,
        frames: impl Iterator<Item = io::Result<Frame>>,
        spool: &Spool,
    ) -> io::Result<Self> {
        let mut windows = BTreeMap::<_, Vec<Part>>::new();
        for frame in frames {
            let frame = frame?;
            let parts = windows.entry(frame.window).or_default();
            let mut present = Present::of(&frame);
            if let Some(part) = parts.last() {
                forget_unwatched_gpu_time(&mut present, part.last.returned);
            }
            let part = match parts.last_mut() {
                Some(part) if part.goes_on_with(&frame) => part,
                ended => {
                    ended.map_or(Ok(()), |it| it.flush(spool))?;
                    parts.push_mut(Part {
                        barrier: frame.barrier,
                        group: frame.group,
                        started: present.started,
                        ..Part::default()
                    })
                }
            };
            part.add(&frame, present);
            if part.pending.len() == Spool::BLOCK {
                part.flush(spool)?;
            }
        }
        for part in windows.values_mut().flatten() {
            part.flush(spool)?;
        }
        let windows = windows.into_values().collect();
        Ok(Self { process, windows })
    }

    pub fn frames(&self) -> usize {
        self.windows.iter().flatten().map(|it| it.frames).sum()
    }
}

/// The layer looks at a present's GPU work only once the present before it has `left`. If the work
/// was done by then, that time was spent held, as far as anyone knows.
fn forget_unwatched_gpu_time(present: &mut Present, left: Time) {
    if present.presented < left && present.ready - left < Span::millis(1) {
        present.ready = present.presented;
    }
}

impl Part {
    fn goes_on_with(&self, frame: &Frame) -> bool {
        let has_scope =
            frame.barrier == self.barrier && (frame.barrier != 0 || frame.group == self.group);
        let follows = frame.round >= self.rounds.1
            && (frame.to_timeline - self.latest_timeline).abs() < SAME_START;
        has_scope && (follows || frame.round == 0 || self.rounds.1 == 0)
    }

    fn add(&mut self, frame: &Frame, present: Present) {
        if frame.round != 0 {
            let timeline = frame.to_timeline;
            if self.rounds.0 == 0 {
                self.rounds.0 = frame.round;
                (self.first_timeline, self.least_timeline, self.most_timeline) =
                    (timeline, timeline, timeline);
            }
            self.rounds.1 = frame.round;
            self.latest_timeline = timeline;
            self.least_timeline = self.least_timeline.min(timeline);
            self.most_timeline = self.most_timeline.max(timeline);
        }
        if present.is_confirmed != 0 {
            self.confirmed = (self.confirmed.0 + 1, frame.feedback);
        }
        self.frames += 1;
        self.last = *frame;
        self.pending.push(present);
    }

    fn flush(&mut self, spool: &Spool) -> io::Result<()> {
        let pending = std::mem::take(&mut self.pending);
        if !pending.is_empty() {
            self.blocks.push(spool.write(&pending)?);
        }
        Ok(())
    }
}
