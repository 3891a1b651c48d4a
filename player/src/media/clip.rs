//! What is learnt of a file before it is played, without decoding any of it.

use super::pipeline::{Frame, Pipeline, Track, kind};
use crate::say::say;
use anyhow::{Context, Result, bail, ensure};
use gst::prelude::*;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use swaplock_transport::{MILLISECOND, Nanos, SECOND};

/// Packets are stored in the order of decoding, so the earliest is among the first few.
const REORDERED: usize = 16;
/// How long a file may give nothing before it counts as unreadable.
const SILENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, Default)]
pub struct Clip {
    pub path: PathBuf,
    /// The timestamp of its first picture.
    pub origin: Nanos,
    /// From the start of its first picture to the end of its last; 0 if it cannot be played. The
    /// container's own figure includes longer sound, and would leave a gap in a loop.
    pub length: Nanos,
    pub is_turned: bool,
    /// Of its sound; 0 if it has none that can be played.
    pub channels: usize,
}

impl Clip {
    /// Says what is wrong with a file that cannot be played, and gives it no length.
    pub fn read(path: &Path, with_sound: bool) -> Self {
        let path = path.to_owned();
        Self::probe(&path, with_sound).unwrap_or_else(|error| {
            say(format_args!("cannot play {path:?}: {error:#}"));
            Self {
                path,
                ..Self::default()
            }
        })
    }

    fn probe(path: &Path, with_sound: bool) -> Result<Self> {
        ensure!(path.metadata()?.is_file(), "it is not an ordinary file");
        ensure!(File::open(path)?.metadata()?.len() > 0, "it is empty");
        let pipeline = Pipeline::new(path, &Track::Packets, false)?;
        pipeline.sink.set_property("max-buffers", REORDERED as u32);
        // A failure is also posted on the bus, with its cause.
        _ = pipeline.bin.set_state(gst::State::Playing);

        let mut packets = Packets {
            pipeline: &pipeline,
            first: Nanos::MAX,
            end: 0,
        };
        packets.read(REORDERED)?;
        ensure!(
            packets.first < Nanos::MAX,
            "it has no video with timestamps"
        );
        let origin = packets.first.max(0);
        let pad = pipeline.sink.static_pad("sink").context("no sink pad")?;
        let caps = pad.current_caps().context("it has no video")?;
        ensure_decoder(&kind(&pad))?;
        let channels = match with_sound {
            true => channels(&pipeline).unwrap_or_else(|error| {
                say(format_args!("{path:?} will be silent: {error:#}"));
                0
            }),
            false => 0,
        };
        let is_turned = is_turned(&pad);

        let stated = pipeline.sink.query_duration::<gst::ClockTime>();
        let stated = stated.map_or(0, |it| it.nseconds() as Nanos);
        let mut end = 0;
        // The last pictures tell the length. If the end is missing, all that is there must be read.
        for from in [stated - MILLISECOND, 0] {
            packets.end *= Nanos::from(!pipeline.seek(from));
            let outcome = packets.read(usize::MAX);
            end = packets.end;
            if end > 0 {
                if let Err(error) = outcome {
                    say(format_args!("{path:?} ends early: {error:#}"));
                }
                break;
            }
        }
        let length = whole_frames(end - origin, &caps);
        ensure!(
            length > 0,
            "it has no length; a still picture must be made into a film"
        );
        Ok(Self {
            path: path.into(),
            origin,
            length,
            is_turned,
            channels,
        })
    }
}

struct Packets<'a> {
    pipeline: &'a Pipeline,
    first: Nanos,
    end: Nanos,
}

impl Packets<'_> {
    /// Notes the times of `count` more packets, or of as many as there are.
    fn read(&mut self, mut count: usize) -> Result<()> {
        let Pipeline { bin, sink, .. } = self.pipeline;
        let (bus, mut heard) = (bin.bus().context("no bus")?, Instant::now());
        let mut stopped = 0;
        while count > 0 {
            if let Some(sample) = sink.try_pull_sample(gst::ClockTime::from_mseconds(5)) {
                (count, heard) = (count - 1, Instant::now());
                if let Some(frame) = Frame::new(sample, 0) {
                    (self.first, self.end) =
                        (self.first.min(frame.start), self.end.max(frame.end()));
                }
            } else if let Some(message) = bus.pop_filtered(&[gst::MessageType::Error])
                && let gst::MessageView::Error(error) = message.view()
            {
                let streams = self.pipeline.streams.src_pads();
                let is_linked = streams.iter().any(|it| it.is_linked());
                ensure!(streams.is_empty() || is_linked, "it has no video");
                bail!(
                    "it is damaged, or not a film (GStreamer: {})",
                    error.error()
                );
            } else if sink.is_eos() {
                break;
            } else if !self.pipeline.is_running() {
                // parsebin swallows an error that comes while it is still starting the demuxer.
                stopped += 1;
                ensure!(stopped < 20, "it is damaged, or not a film");
            }
            ensure!(heard.elapsed() < SILENCE, "it gave no video in {SILENCE:?}");
        }
        Ok(())
    }
}

fn ensure_decoder(kind: &str) -> Result<()> {
    let caps = gst::Caps::new_empty_simple(kind);
    let decoders = gst::ElementFactory::factories_with_type(
        gst::ElementFactoryType::DECODER,
        gst::Rank::MARGINAL,
    );
    ensure!(
        kind.ends_with("/x-raw") || decoders.iter().any(|it| it.can_sink_any_caps(&caps)),
        "GStreamer has no decoder for {kind}; install gstreamer1.0-libav"
    );
    Ok(())
}

fn channels(pipeline: &Pipeline) -> Result<usize> {
    let pads = pipeline.streams.src_pads();
    let sound = pads.iter().find(|it| kind(it).starts_with("audio/"));
    let sound = sound.context("it has no sound")?;
    ensure_decoder(&kind(sound))?;
    let stated = (sound.current_caps()).and_then(|it| it.structure(0)?.get::<i32>("channels").ok());
    Ok(stated.map_or(2, |it| it.max(1) as usize))
}

/// Phones store every film lying down, with a tag that says how to turn it.
fn is_turned(pad: &gst::Pad) -> bool {
    let mut lists = (0..).map_while(|index| pad.sticky_event::<gst::event::Tag>(index));
    lists.any(|it| {
        let orientation = it.tag().get::<gst::tags::ImageOrientation>();
        orientation.is_some_and(|it| it.get() != "rotate-0")
    })
}

/// Undoes a container's rounding, which would add up over the laps of a loop.
fn whole_frames(length: Nanos, caps: &gst::Caps) -> Nanos {
    let rate = (caps.structure(0)).and_then(|it| it.get::<gst::Fraction>("framerate").ok());
    let Some(rate) = rate.filter(|it| it.numer() > 0) else {
        return length;
    };
    let period = SECOND as f64 * f64::from(rate.denom()) / f64::from(rate.numer());
    let whole = ((length as f64 / period).round() * period).round() as Nanos;
    if (whole - length).abs() <= 2 * MILLISECOND {
        whole
    } else {
        length
    }
}
