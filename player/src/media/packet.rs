//! The packets that enter a video decoder, and how to have it leave some out.

use super::pipeline::{Frame, Pipeline};
use gst::prelude::*;
use swaplock_transport::Nanos;

/// gst-libav's property for the frames that it leaves out.
const SKIPPING: &str = "skip-frame";

pub struct Packet<'a> {
    pub frame: Frame,
    decoder: &'a gst::Element,
}

/// Calls `heed` with each packet, just before it is decoded. Its time is counted from `origin`.
pub fn watch(
    pipeline: &Pipeline,
    origin: Nanos,
    heed: impl Fn(Packet) + Clone + Send + Sync + 'static,
) {
    pipeline
        .bin
        .connect_deep_element_added(move |_, _, element| {
            let is_decoder = element.is::<gst_video::VideoDecoder>();
            let Some(pad) = element.static_pad("sink").filter(|_| is_decoder) else {
                return;
            };
            let heed = heed.clone();
            pad.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
                let read = || {
                    let segment = pad.sticky_event::<gst::event::Segment>(0)?;
                    let sample = gst::Sample::builder().buffer(info.buffer()?);
                    Frame::new(sample.segment(segment.segment()).build(), origin)
                };
                if let Some((frame, decoder)) = read().zip(pad.parent_element().as_ref()) {
                    heed(Packet { frame, decoder });
                }
                gst::PadProbeReturn::Ok
            });
        });
}

impl Packet<'_> {
    /// Tells the decoder that what follows this packet for so long would be late. It then decodes only
    /// the frames that later ones refer to. It forgets this when it gives out its first frame.
    pub fn skip_ahead(&self, length: Nanos) {
        let running = || {
            let segment = self
                .frame
                .sample
                .segment()?
                .downcast_ref::<gst::ClockTime>()?;
            segment.to_running_time(self.frame.sample.buffer()?.pts())
        };
        if let Some((time, pad)) = running().zip(self.decoder.static_pad("src")) {
            let until = time + gst::ClockTime::from_nseconds(length.unsigned_abs());
            pad.send_event(gst::event::Qos::new(gst::QOSType::Underflow, 1.0, 0, until));
        }
    }

    /// Has it decoded in any case. gst-libav would leave it out if the packet before it was late.
    pub fn keep(&self) {
        if self.decoder.find_property(SKIPPING).is_some() {
            self.decoder.set_property_from_str(SKIPPING, "0");
        }
    }
}
