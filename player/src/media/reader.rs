//! Decodes one track of one clip, a few frames ahead of the time that was last asked for.
//!
//! Its caller never enters GStreamer, whose calls can block for as long as a disk does. GStreamer's
//! own thread fills a queue, and a thread of the reader's opens, seeks and closes.
//!
//! The frame for a time is the last that starts at or before it. That is only certain once the frame
//! after it has come. Frames' stated lengths are not used, since at a variable rate they are wrong.

use super::clip::Clip;
use super::packet::{self, Packet};
use super::pipeline::{Frame, Pipeline, Track};
use crate::say::say;
use anyhow::{Context, Result, ensure};
use gst::prelude::*;
use parking_lot::{Condvar, Mutex};
use std::collections::VecDeque;
use std::sync::Arc;
use std::thread;
use std::time::Instant;
use swaplock_transport::{MILLISECOND, Nanos, SECOND};

/// A gap of less than this is decoded through, as a seek goes back to a key frame.
const NEAR: Nanos = SECOND / 2;
/// A player outside the rounds may be told an instant a little before the last. That is no seek.
const WOBBLE: Nanos = 100 * MILLISECOND;
/// Containers round their timestamps by up to this much.
const ROUNDING: Nanos = MILLISECOND / 2;
/// No film has frames closer than this, so one that starts so near is certain without the next.
const SHORTEST_FRAME: Nanos = 2 * MILLISECOND;

pub struct Reader {
    pub clip: usize,
    shared: Arc<Shared>,
}

/// What a reader has for a time.
#[derive(Default)]
pub struct Found {
    pub frame: Option<Frame>,
    /// If not, the decoder has yet to get there.
    pub is_right: bool,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// From the frame for `wanted` on.
    frames: VecDeque<Frame>,
    wanted: Nanos,
    /// The earliest time that the queue can answer for, once it has a frame.
    floor: Option<Nanos>,
    /// Where the last seek was to, and how far before that its key frame lay, until it has caught up.
    target: Nanos,
    run_up: Nanos,
    is_seeking: bool,
    /// Whether the decoder may leave out frames on its way to the target, and up to when it does.
    /// That is settled by the first packet after a seek, which is the key frame's.
    may_skip: bool,
    skips_until: Option<Nanos>,
    has_key_frame: bool,
    is_flushing: bool,
    /// No more frames will come without a seek.
    has_ended: bool,
    has_failed: bool,
    is_closed: bool,
}

impl State {
    fn trim(&mut self) {
        while let Some(next) = self.frames.get(1).filter(|it| it.start <= self.wanted) {
            self.floor = Some(next.start);
            self.frames.pop_front();
        }
    }

    fn needs_seek(&self, time: Nanos, moves: bool) -> bool {
        let (wobble, run_up) = if moves { (WOBBLE, self.run_up) } else { (0, 0) };
        let decoded = self.frames.back().map_or(0, |it| it.start).max(self.target);
        // The wall moves on during a long run-up. Seeking again for that would never end.
        let is_far = !self.has_ended && time > decoded + NEAR + run_up;
        is_far || time + wobble < self.floor.unwrap_or(self.target)
    }

    fn has_answer(&self) -> bool {
        let is_near = |it: &Frame| (0..SHORTEST_FRAME).contains(&(self.wanted - it.start));
        let is_certain = self.frames.len() >= 2 || self.frames.front().is_some_and(is_near);
        !self.is_seeking && (is_certain || self.has_ended)
    }
}

impl Reader {
    pub fn open(index: usize, clip: &Clip, track: &Track, time: Nanos) -> Self {
        let shared = Arc::new(Shared::default());
        shared.change(|it| (it.wanted, it.target, it.is_seeking) = (time, time, true));
        let (own, clip, track) = (shared.clone(), clip.clone(), track.clone());
        let started = thread::Builder::new().name("reader".into()).spawn(move || {
            if let Err(error) = own.steer(&clip, &track) {
                say(format_args!("cannot play {:?}: {error:#}", clip.path));
                own.change(|it| it.has_failed = true);
            }
        });
        if let Err(error) = started {
            say(format_args!("cannot start a decoder: {error}"));
            shared.change(|it| it.has_failed = true);
        }
        Self {
            clip: index,
            shared,
        }
    }

    /// Whether it gets to `time` without a seek.
    pub fn is_near(&self, time: Nanos, moves: bool) -> bool {
        !self.shared.state.lock().needs_seek(time, moves)
    }

    /// Heads for `time`, and waits for its frame until `deadline`.
    pub fn find(&self, time: Nanos, moves: bool, deadline: Instant) -> Found {
        let Shared { state, changed } = &*self.shared;
        let mut state = state.lock();
        loop {
            let queued = state.frames.len();
            state.wanted = time;
            if !state.is_seeking && state.needs_seek(time, moves) {
                (state.target, state.is_seeking) = (time, true);
                changed.notify_all();
            }
            state.trim();
            if state.frames.len() < queued {
                changed.notify_all();
            }
            let is_right = state.has_answer() || state.has_failed;
            if is_right {
                state.run_up = 0;
            }
            if is_right || changed.wait_until(&mut state, deadline).timed_out() {
                let frame = state.frames.front().filter(|_| !state.is_seeking).cloned();
                return Found { frame, is_right };
            }
        }
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.shared.change(|it| it.is_closed = true);
    }
}

impl Shared {
    fn change(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state.lock());
        self.changed.notify_all();
    }

    /// Returns false if the reader was closed first.
    fn wait(&self, is_over: impl Fn(&State) -> bool) -> bool {
        let mut state = self.state.lock();
        (self.changed).wait_while(&mut state, |it| !is_over(it) && !it.is_closed);
        !state.is_closed
    }

    fn steer(self: &Arc<Self>, clip: &Clip, track: &Track) -> Result<()> {
        let pipeline = Pipeline::new(&clip.path, track, clip.is_turned)?;
        self.listen(&pipeline, clip, track)?;
        let outcome = self.follow(&pipeline, clip);
        // GStreamer's thread may be waiting for room, and the pipeline cannot stop until it returns.
        self.change(|it| it.is_flushing = true);
        outcome
    }

    fn follow(&self, pipeline: &Pipeline, clip: &Clip) -> Result<()> {
        let has_begun = |it: &State| it.floor.is_some() || it.has_ended;
        let started = pipeline.bin.set_state(gst::State::Playing);
        started.context("it can no longer be opened")?;
        // Only a running pipeline can seek, and this one has started at the clip's start.
        let mut is_placed = self.state.lock().target <= NEAR;
        while self.wait(|it| it.is_seeking && has_begun(it)) {
            let target = self.state.lock().target;
            let mut from = if is_placed { 0 } else { target };
            // The first frame may come after the target: an index may name a late key frame, and at
            // a variable rate the right frame may have been skipped. Then try from further back.
            for attempt in 0.. {
                let may_skip = attempt == 0 && from > 0;
                if !std::mem::take(&mut is_placed) {
                    self.state.lock().may_skip = may_skip;
                    let time = if from > 0 { clip.origin + from } else { 0 };
                    ensure!(
                        pipeline.seek(time),
                        "it has no index to seek by, or is damaged"
                    );
                }
                if !self.wait(has_begun) {
                    return Ok(());
                }
                let mut state = self.state.lock();
                let is_late = state.floor.is_none_or(|it| it > state.wanted.max(target));
                if !is_late || from <= 0 {
                    // The first frame also stands for any time before it.
                    state.floor = if is_late { Some(0) } else { state.floor };
                    state.is_seeking = false;
                    break;
                }
                from -= SECOND << attempt;
            }
            self.changed.notify_all();
        }
        Ok(())
    }

    fn listen(self: &Arc<Self>, pipeline: &Pipeline, clip: &Clip, track: &Track) -> Result<()> {
        // The frame on the screen, and enough to bridge a slow one. Runs of sound are short.
        let depth = if matches!(track, Track::Sound(_)) {
            32
        } else {
            3
        };
        let (on_sample, on_end, own) = (self.clone(), self.clone(), clip.clone());
        let callbacks = gst_app::AppSinkCallbacks::builder()
            .new_sample(move |sink| {
                let sample = sink.pull_sample().map_err(|_| gst::FlowError::Flushing)?;
                let flags = sample.buffer().map(|it| it.flags());
                if flags.is_some_and(|it| it.contains(gst::BufferFlags::CORRUPTED)) {
                    say(format_args!("{:?} has damaged frames", own.path));
                }
                if let Some(frame) = Frame::new(sample, own.origin) {
                    on_sample.queue(frame, depth);
                }
                Ok(gst::FlowSuccess::Ok)
            })
            .eos(move |_| on_end.change(|it| it.has_ended = true));
        pipeline.sink.set_callbacks(callbacks.build());

        let shared = self.clone();
        packet::watch(pipeline, clip.origin, move |it| shared.skip(&it));

        let (shared, pad) = (self.clone(), pipeline.sink.static_pad("sink"));
        (pad.context("no sink pad")?).add_probe(gst::PadProbeType::EVENT_FLUSH, move |_, info| {
            let starts = info
                .event()
                .is_some_and(|it| it.type_() == gst::EventType::FlushStart);
            shared.change(|it| {
                it.frames.clear();
                (it.skips_until, it.has_key_frame) = (None, false);
                (it.floor, it.is_flushing, it.has_ended) = (None, starts, false);
            });
            gst::PadProbeReturn::Ok
        });

        let (shared, path) = (self.clone(), clip.path.clone());
        (pipeline.bin.bus().context("no bus")?).set_sync_handler(move |_, message| {
            if let gst::MessageView::Error(error) = message.view() {
                say(format_args!(
                    "{path:?} is damaged (GStreamer: {})",
                    error.error()
                ));
                shared.change(|it| it.has_ended = true);
            }
            gst::BusSyncReply::Drop
        });
        Ok(())
    }

    /// Spares the decoder the frames between a key frame and the target, as far as it can do without them.
    fn skip(&self, packet: &Packet) {
        let (frame, mut state) = (&packet.frame, self.state.lock());
        if !std::mem::replace(&mut state.has_key_frame, true) {
            state.run_up = (state.target - frame.start).max(0);
            let unseen = state.run_up - (frame.end() - frame.start) - ROUNDING;
            let skips = state.may_skip && unseen > 0 && frame.end() > frame.start;
            state.skips_until = skips.then_some(frame.start + unseen);
        }
        let Some(until) = state.skips_until else {
            return;
        };
        drop(state);
        if frame.start >= until {
            packet.keep();
        } else {
            packet.skip_ahead(until - frame.start);
        }
    }

    /// On GStreamer's thread, which this holds up while the queue is full.
    fn queue(&self, frame: Frame, depth: usize) {
        let mut state = self.state.lock();
        // A frame from the skipped stretch is no answer, since the frame after it may be missing.
        if state.is_flushing || Some(frame.start) < state.skips_until {
            return;
        }
        let is_first = state.floor.is_none();
        state.floor.get_or_insert(frame.start);
        state.frames.push_back(frame);
        state.trim();
        if is_first || state.has_answer() {
            self.changed.notify_all();
        }
        let is_full = |it: &mut State| it.frames.len() >= depth && !it.is_flushing;
        self.changed.wait_while(&mut state, is_full);
    }
}
