//! A GStreamer pool of frames that lie in staging memory.

use super::Staging;
use ash::vk;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst_video::ffi::GstVideoMeta;
use gst_video::prelude::*;
use gst_video::{VideoFrameFlags, VideoInfo, VideoMeta};
use parking_lot::Mutex;
use std::sync::{Arc, OnceLock};
use swaplock_window::Gpu;

/// Decoders' vector instructions need their rows aligned so, and Vulkan maps memory no worse.
const ALIGNMENT: usize = 64;

pub fn pool(gpu: &Arc<Gpu>) -> gst::BufferPool {
    let pool: Pool = glib::Object::new();
    pool.imp().gpu.get_or_init(|| gpu.clone());
    pool.upcast()
}

glib::wrapper! {
    pub struct Pool(ObjectSubclass<Frames>) @extends gst::BufferPool, gst::Object;
}

#[derive(Default)]
pub struct Frames {
    gpu: OnceLock<Arc<Gpu>>,
    layout: Mutex<Option<(VideoInfo, Arc<Staging>)>>,
}

#[glib::object_subclass]
impl ObjectSubclass for Frames {
    const NAME: &str = "SwaplockFrames";
    type Type = Pool;
    type ParentType = gst::BufferPool;
}

impl ObjectImpl for Frames {}
impl GstObjectImpl for Frames {}

impl BufferPoolImpl for Frames {
    fn options() -> &'static [&'static str] {
        &[
            "GstBufferPoolOptionVideoMeta",
            "GstBufferPoolOptionVideoAlignment",
        ]
    }

    fn set_config(&self, config: &mut gst::BufferPoolConfigRef) -> bool {
        self.lay_out(config).is_some() && self.parent_set_config(config)
    }

    fn alloc_buffer(
        &self,
        _: Option<&gst::BufferPoolAcquireParams>,
    ) -> Result<gst::Buffer, gst::FlowError> {
        self.frame().ok_or(gst::FlowError::Error)
    }
}

impl Frames {
    fn lay_out(&self, config: &mut gst::BufferPoolConfigRef) -> Option<()> {
        let (caps, size, least, most) = config.params()?;
        let mut info = VideoInfo::from_caps(caps.as_ref()?).ok()?;
        if let Some(mut padding) = config.video_alignment() {
            info.align(&mut padding).ok()?;
        }
        let size = u32::try_from(info.size()).ok()?.max(size);
        config.set_params(caps.as_ref(), size, least, most);
        // A decoder reads its earlier frames, which would be very slow without the cache.
        let cached = vk::MemoryPropertyFlags::HOST_CACHED;
        let staging = Staging::new(self.gpu.get()?, size as usize, cached);
        *self.layout.lock() = Some((info, staging));
        Some(())
    }

    fn frame(&self) -> Option<gst::Buffer> {
        let (info, staging) = self.layout.lock().clone()?;
        let mut frame = match staging.lend() {
            Ok(loan) => gst::Buffer::from_mut_slice(loan),
            // The GPU has no such memory, or none left. The frame will be copied instead.
            Err(_) => {
                let aligned =
                    gst::AllocationParams::new(gst::MemoryFlags::empty(), ALIGNMENT - 1, 0, 0);
                let memory =
                    gst::Allocator::find(None::<&str>)?.alloc(staging.length, Some(&aligned));
                gst::Buffer::from_iter([memory.ok()?])
            }
        };
        let (format, width, height) = (info.format(), info.width(), info.height());
        let (flags, offsets, strides) = (VideoFrameFlags::empty(), info.offset(), info.stride());
        let meta = VideoMeta::add_full(
            frame.get_mut()?,
            flags,
            format,
            width,
            height,
            offsets,
            strides,
        );
        // SAFETY: the meta is this function's alone, and `map_shared` has the contract of its `map`.
        unsafe {
            let meta = &mut *meta.ok()?.as_mut_ptr();
            USUAL_MAP.get_or_init(|| meta.map);
            meta.map = Some(map_shared);
        }
        Some(frame)
    }
}

type Map = unsafe extern "C" fn(
    *mut GstVideoMeta,
    u32,
    *mut gst::ffi::GstMapInfo,
    *mut glib::ffi::gpointer,
    *mut i32,
    gst::ffi::GstMapFlags,
) -> glib::ffi::gboolean;

static USUAL_MAP: OnceLock<Option<Map>> = OnceLock::new();

/// Maps a plane without GStreamer's lock for writing.
///
/// gst-libav 1.22 keeps a finished frame mapped for writing for as long as later frames refer to it.
/// GStreamer will not share memory that is so locked, and would copy every frame on its way out.
/// The lock guards nothing here: a frame is written once, before anything else has it.
unsafe extern "C" fn map_shared(
    meta: *mut GstVideoMeta,
    plane: u32,
    info: *mut gst::ffi::GstMapInfo,
    data: *mut glib::ffi::gpointer,
    stride: *mut i32,
    flags: gst::ffi::GstMapFlags,
) -> glib::ffi::gboolean {
    let Some(Some(map)) = USUAL_MAP.get() else {
        return glib::ffi::GFALSE;
    };
    let flags = flags & !gst::ffi::GST_MAP_WRITE | gst::ffi::GST_MAP_READ;
    // SAFETY: the arguments are the caller's own, and the pool's memory is always writable.
    unsafe { map(meta, plane, info, data, stride, flags) }
}
