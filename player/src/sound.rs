//! Sound that follows the wall's timeline.
//!
//! The sound card has a clock of its own, and asks for a block at a time. For each block we work out
//! the instant of the timeline at which it will be heard, and fill it with what the show has there.
//! The card's drift is taken up by repeating or leaving out a single sample, at most one in a block:
//! at the usual 50 parts in a million that is two or three a second, and cannot be heard.

use crate::media::{Clip, Deck, Frame, Track, element};
use crate::median::Median;
use crate::say::say;
use anyhow::{Context, Result, bail};
use gst::prelude::*;
use parking_lot::Mutex;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};
use swaplock_transport::{MILLISECOND, Nanos, SECOND, Show};

const RATE: i64 = 48_000;
const BLOCK: i64 = RATE / 100;
/// How much sound the card is given ahead. A thread that is held up for longer leaves a gap.
const BUFFER: Nanos = 80 * MILLISECOND;
/// A cue must land later than all the sound that is on its way.
pub const NOTICE: Nanos = BUFFER + 40 * MILLISECOND;
/// An error of less than this is left alone, and one of more than that is mended by a jump.
const SLACK: i64 = RATE / 2000;
const JUMP: i64 = RATE / 125;
/// The card's clock is read with some noise, so the error is the median of this many blocks.
const BLOCKS_JUDGED: usize = 9;
const RETRY: Duration = Duration::from_secs(2);

/// The latest show, and the timeline's offset.
type Latest = Arc<Mutex<Option<(Show, Nanos)>>>;

pub struct Sound {
    latest: Latest,
}

impl Sound {
    pub fn start(clips: Arc<[Clip]>) -> Result<Self> {
        let latest = Latest::default();
        let shared = latest.clone();
        // A sound server may start after the player, or be restarted. The picture goes on meanwhile.
        thread::Builder::new().name("sound".into()).spawn(move || {
            loop {
                let Err(error) = play(&clips, &shared);
                say(format_args!(
                    "there is no sound, until this is mended: {error:#}"
                ));
                thread::sleep(RETRY);
            }
        })?;
        Ok(Self { latest })
    }

    /// `offset` is what to add to `CLOCK_MONOTONIC` to get the timeline.
    pub fn follow(&self, show: &Show, offset: Nanos) {
        *self.latest.lock() = Some((show.clone(), offset));
    }
}

fn play(clips: &Arc<[Clip]>, latest: &Latest) -> Result<std::convert::Infallible> {
    let (channels, mask) = match clips.iter().map(|it| it.channels).max() {
        Some(8..) => (8, 0xc3f),
        Some(3..) => (6, 0x3f),
        _ => (2, 0x3),
    };
    let caps = gst::Caps::builder("audio/x-raw")
        .field(
            "format",
            if cfg!(target_endian = "big") {
                "F32BE"
            } else {
                "F32LE"
            },
        )
        .field("layout", "interleaved")
        .field("rate", RATE as i32)
        .field("channels", channels as i32)
        .field("channel-mask", gst::Bitmask::new(mask))
        .build();
    let mut mixer = Mixer {
        deck: Deck::new(clips.clone(), Track::Sound(caps.clone())),
        latest: latest.clone(),
        width: channels * size_of::<f32>(),
        card: 0,
        cursor: 0,
        errors: Median::default(),
    };
    let callbacks = gst_app::AppSrcCallbacks::builder()
        .need_data(move |source, _| _ = source.push_buffer(mixer.block(source.upcast_ref())));
    let source = gst_app::AppSrc::builder()
        .caps(&caps)
        .format(gst::Format::Time);
    let chain = [
        source.callbacks(callbacks.build()).build().upcast(),
        element("audioconvert")?,
        element("audioresample")?,
        element("autoaudiosink")?,
    ];
    let bin = gst::Pipeline::new();
    bin.connect_deep_element_added(|_, _, sink| {
        if sink.find_property("alignment-threshold").is_some() {
            sink.set_property("buffer-time", BUFFER / 1000);
            // By default it would close a gap of up to 40 ms, and so play the rest early.
            sink.set_property("alignment-threshold", 2 * MILLISECOND as u64);
            sink.set_property("discont-wait", 0u64);
        }
    });
    bin.add_many(&chain)?;
    gst::Element::link_many(&chain)?;
    let bus = bin.bus().context("no bus")?;
    // A failure is also posted on the bus, with its cause.
    _ = bin.set_state(gst::State::Playing);
    let fault = bus
        .iter_timed(gst::ClockTime::NONE)
        .find_map(|it| match it.view() {
            gst::MessageView::Error(error) => Some(error.error()),
            // It has found no device, and would play into nothing.
            gst::MessageView::Warning(warning) if warning.error().is::<gst::ResourceError>() => {
                Some(warning.error())
            }
            _ => None,
        });
    _ = bin.set_state(gst::State::Null);
    bail!(
        "the sound device failed (GStreamer: {})",
        fault.context("no cause")?
    )
}

/// Its times are counts of samples.
struct Mixer {
    deck: Deck,
    latest: Latest,
    /// The bytes of one sample of all channels.
    width: usize,
    /// When the next block is heard: on the card's clock, and on the timeline.
    card: i64,
    cursor: i64,
    errors: Median<BLOCKS_JUDGED>,
}

/// The time on `CLOCK_MONOTONIC`.
fn monotonic() -> Nanos {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::Monotonic);
    time.tv_sec * SECOND + time.tv_nsec
}

fn samples(time: Nanos) -> i64 {
    (i128::from(time) * i128::from(RATE) + i128::from(SECOND / 2)).div_euclid(SECOND.into()) as i64
}

fn nanos(samples: i64) -> Nanos {
    (i128::from(samples) * i128::from(SECOND) / i128::from(RATE)) as Nanos
}

impl Mixer {
    fn block(&mut self, source: &gst::Element) -> gst::Buffer {
        let mut bytes = vec![0; BLOCK as usize * self.width];
        // The pipeline's clock is the card's. It has none until the first block has arrived.
        if let Some(played) = source.current_running_time() {
            let (played, now) = (samples(played.nseconds() as Nanos), monotonic());
            if self.card - played > RATE {
                gst::element_error!(source, gst::CoreError::Clock, ("its clock has stopped"));
            }
            let latest = self.latest.lock().clone();
            // After a stall, the blocks that the card has passed are still sent, empty. Were they left
            // out, PulseAudio would take that much more ahead, and the sound would miss every cue.
            if let Some((show, offset)) = latest.filter(|_| self.card >= played) {
                self.steer(samples(now + offset) + self.card - played);
                self.fill(&show, &mut bytes);
            }
        }
        let mut block = gst::Buffer::from_mut_slice(bytes);
        let time = |count| gst::ClockTime::from_nseconds(nanos(count) as u64);
        block.make_mut().set_pts(time(self.card));
        block.make_mut().set_duration(time(BLOCK));
        self.card += BLOCK;
        block
    }

    /// Brings the cursor towards the instant at which the next block will be `heard`.
    fn steer(&mut self, heard: i64) {
        let error = heard - self.cursor;
        let usual = self.errors.with(error);
        if error.abs() > 5 * JUMP || usual.abs() > JUMP {
            (self.cursor, self.errors) = (heard, Median::default());
        } else if usual.abs() > SLACK {
            self.cursor += usual.signum();
        }
    }

    /// Writes what the show has from the cursor on. Where it has nothing, `block` stays silent.
    fn fill(&mut self, show: &Show, mut block: &mut [u8]) {
        while !block.is_empty() {
            let position = show.at(nanos(self.cursor));
            let found = self.deck.find(show, position, Instant::now());
            let room = (block.len() / self.width) as i64;
            let mut count = samples(position.lasts.min(SECOND)).clamp(1, room);
            if let Some(frame) = found.frame.filter(|_| found.is_right && position.moves) {
                count = self.copy(&frame, position.place.time, count, block);
            }
            block = &mut block[count as usize * self.width..];
            self.cursor += count;
        }
    }

    /// Writes up to `count` samples from `time` on, and returns how many it has dealt with.
    fn copy(&self, frame: &Frame, time: Nanos, count: i64, block: &mut [u8]) -> i64 {
        let Some(run) = frame.sample.buffer().and_then(|it| it.map_readable().ok()) else {
            return count;
        };
        let (first, length) = (samples(time - frame.start), (run.len() / self.width) as i64);
        let (first, count) = match first {
            _ if length == 0 || first > length => return count,
            ..-1 => return count.min(-first),
            // Rounding, or a repeated sample, has put the cursor just outside this run.
            -1 => (0, 1),
            _ if first == length => (first - 1, 1),
            _ => (first, count.min(length - first)),
        };
        let (first, bytes) = (first as usize * self.width, count as usize * self.width);
        block[..bytes].copy_from_slice(&run[first..first + bytes]);
        count
    }
}
