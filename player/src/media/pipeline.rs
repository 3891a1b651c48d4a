//! The GStreamer pipeline that reads one track of a file.

use anyhow::{Context, Result, anyhow};
use gst::prelude::*;
use gst_app::AppSink;
use std::path::Path;
use std::sync::Arc;
use swaplock_transport::Nanos;
use swaplock_window::Gpu;

/// FFmpeg advises no more.
const MOST_THREADS: usize = 16;

#[derive(Clone)]
pub enum Track {
    /// The video as it is stored, for its timestamps.
    Packets,
    /// In one of these formats, for this GPU.
    Picture(gst::Caps, Arc<Gpu>),
    Sound(gst::Caps),
}

/// A picture, a packet, or a run of sound.
#[derive(Clone)]
pub struct Frame {
    pub start: Nanos,
    pub sample: gst::Sample,
}

impl Frame {
    /// With its time counted from `origin`. Edit lists have been applied, so it may be negative.
    pub fn new(sample: gst::Sample, origin: Nanos) -> Option<Self> {
        let segment = sample.segment()?.downcast_ref::<gst::ClockTime>()?;
        let buffer = sample.buffer()?;
        let time = segment.to_stream_time_full(buffer.pts().or(buffer.dts())?)?;
        let start = Nanos::try_from(time).ok()?.saturating_sub(origin);
        Some(Self { start, sample })
    }

    pub fn end(&self) -> Nanos {
        let length = self.sample.buffer().and_then(|it| it.duration());
        (self.start).saturating_add_unsigned(length.map_or(0, gst::ClockTime::nseconds))
    }

    pub fn is(&self, other: &Self) -> bool {
        self.sample.buffer().map(|it| it.as_ptr()) == other.sample.buffer().map(|it| it.as_ptr())
            && self.start == other.start
    }
}

/// It stops when it is dropped, which waits for its threads.
pub struct Pipeline {
    pub bin: gst::Pipeline,
    pub sink: AppSink,
    /// It has a pad for each of the file's streams that it gives out.
    pub streams: gst::Element,
}

pub fn element(name: &str) -> Result<gst::Element> {
    gst::ElementFactory::make(name).build().map_err(|_| {
        anyhow!(
            "GStreamer has no {name}; install gstreamer1.0-plugins-base and gstreamer1.0-plugins-good"
        )
    })
}

pub fn is_video(kind: &str) -> bool {
    kind.starts_with("video/") || kind.starts_with("image/")
}

/// The media type of a stream, such as `video/x-h264`.
pub fn kind(pad: &gst::Pad) -> String {
    let caps = pad.current_caps().unwrap_or_else(|| pad.query_caps(None));
    (caps.structure(0)).map_or_else(String::new, |it| it.name().to_string())
}

impl Pipeline {
    /// `is_turned` says that the file asks for its picture to be turned or mirrored.
    pub fn new(path: &Path, track: &Track, is_turned: bool) -> Result<Self> {
        let source = element("filesrc")?;
        source.set_property("location", path.to_str().context("its name is not UTF-8")?);
        let sink = AppSink::builder()
            .sync(false)
            .async_(false)
            .enable_last_sample(false)
            .build();
        let decoder = |caps: &str| {
            let decoder = element("decodebin")?;
            // So the other tracks are not decoded.
            decoder.set_property("caps", caps.parse::<gst::Caps>()?);
            decoder.set_property("expose-all-streams", false);
            anyhow::Ok(decoder)
        };
        let (streams, mut chain) = match track {
            Track::Packets => (element("parsebin")?, vec![]),
            Track::Picture(caps, gpu) => {
                sink.set_caps(Some(caps));
                offer_pool(&sink, gpu.clone());
                // It passes the usual formats through untouched.
                let mut chain = vec![element("videoconvert")?];
                if is_turned {
                    let turn = element("videoflip")?;
                    turn.set_property_from_str("video-direction", "auto");
                    chain.extend([turn, element("videoconvert")?]);
                }
                (decoder("video/x-raw(ANY)")?, chain)
            }
            Track::Sound(caps) => {
                sink.set_caps(Some(caps));
                // Containers round their timestamps. This makes each run start where the last ended.
                let even = element("audiorate")?;
                even.set_property("tolerance", 5_000_000u64);
                even.set_property("skip-to-first", true);
                let chain = vec![element("audioconvert")?, element("audioresample")?, even];
                (decoder("audio/x-raw")?, chain)
            }
        };
        chain.push(sink.clone().upcast());
        let bin = gst::Pipeline::new();
        bin.connect_deep_element_added(|_, _, element| use_every_core(element));
        bin.add_many([&source, &streams].into_iter().chain(&chain))?;
        source.link(&streams)?;
        gst::Element::link_many(&chain)?;

        let entrance = chain[0].static_pad("sink").context("no sink pad")?;
        let wants_video = !matches!(track, Track::Sound(_));
        streams.connect_pad_added(move |_, pad| {
            if is_video(&kind(pad)) == wants_video {
                // This fails for all but the first such stream.
                _ = pad.link(&entrance);
            }
        });
        Ok(Self { bin, sink, streams })
    }

    /// Whether any of its threads is still reading.
    pub fn is_running(&self) -> bool {
        let elements = self.bin.iterate_recurse().into_iter().flatten();
        (elements.flat_map(|it| it.pads())).any(|it| it.task_state() == gst::TaskState::Started)
    }

    /// Goes to the last key frame at or before `time`.
    pub fn seek(&self, time: Nanos) -> bool {
        let flags = gst::SeekFlags::FLUSH | gst::SeekFlags::KEY_UNIT | gst::SeekFlags::SNAP_BEFORE;
        let time = gst::ClockTime::from_nseconds(time.max(0).unsigned_abs());
        self.sink.seek_simple(flags, time).is_ok()
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        _ = self.bin.set_state(gst::State::Null);
    }
}

/// Offers the decoder memory that the GPU reads, with any padding. It would otherwise copy each frame.
fn offer_pool(sink: &AppSink, gpu: Arc<Gpu>) {
    let pad = sink.static_pad("sink").expect("a sink has a pad");
    pad.add_probe(
        gst::PadProbeType::QUERY_DOWNSTREAM,
        move |_, info| match info.query_mut().map(|it| it.view_mut()) {
            Some(gst::QueryViewMut::Allocation(query)) => {
                let info = query
                    .get()
                    .0
                    .and_then(|it| gst_video::VideoInfo::from_caps(it).ok());
                let size = info.map_or(0, |it| it.size() as u32);
                query.add_allocation_pool(Some(&crate::staging::pool(&gpu)), size, 0, 0);
                query.add_allocation_meta::<gst_video::VideoMeta>(None);
                gst::PadProbeReturn::Handled
            }
            _ => gst::PadProbeReturn::Ok,
        },
    );
}

/// gst-libav starts a thread for each core. But they wait for each other's frames, which leaves the
/// cores idle for a third of a seek.
fn use_every_core(element: &gst::Element) {
    let is_libav = (element.factory()).is_some_and(|it| it.name().starts_with("avdec_"));
    if is_libav && element.is::<gst_video::VideoDecoder>() {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        element.set_property("max-threads", (cores + 1).min(MOST_THREADS) as i32);
    }
}
