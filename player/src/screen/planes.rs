//! Takes to the GPU the part of a decoded frame that one screen shows.

use super::colour;
use super::objects::{COPIED_TO, Image, LAYER, Use, between, discarded};
use crate::staging::{Loan, Staging, locate};
use anyhow::{Context, Result, ensure};
use ash::vk;
use gst_video::{VideoFrameExt, VideoFrameRef, VideoInfo};
use std::sync::Arc;
use swaplock_transport::{Placement, Rect};
use swaplock_window::{Drawing, FRAMES_IN_FLIGHT, Gpu};

/// Filtering reads this many pixels beyond what is shown, so that tiles meet without a seam.
const MARGIN: f64 = 2.0;

const SAMPLED: Use = (
    vk::PipelineStageFlags::FRAGMENT_SHADER,
    vk::AccessFlags::SHADER_READ,
    vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL,
);

/// As `film.wgsl` has them.
pub type Constants = [[f32; 4]; 5];

struct Plane {
    /// Among the frame's planes.
    index: u32,
    image: Image,
    /// Where the image starts in the frame's plane, and the bytes of a texel.
    corner: (usize, usize),
    texel: usize,
    /// Where it lies in a copy of the part that is shown.
    offset: usize,
}

pub struct Planes {
    /// The part of the screen that the film covers.
    pub area: vk::Rect2D,
    /// Of Y, Cb and Cr.
    pub views: Vec<vk::ImageView>,
    pub constants: Constants,
    planes: Vec<Plane>,
    /// For frames that the decoder has not put where the GPU can read them. With most decoders those
    /// are only the first few.
    staging: Option<Arc<Staging>>,
    /// What the GPU may still be reading, for each frame in flight.
    in_use: [(Option<gst::Buffer>, Option<Loan>); FRAMES_IN_FLIGHT],
    gpu: Arc<Gpu>,
}

impl Plane {
    fn row(&self) -> usize {
        self.image.extent.width as usize * self.texel
    }

    /// From its first texel to its last, in the `bytes` of a frame's plane.
    fn within<'a>(&self, bytes: &'a [u8], stride: usize) -> Option<&'a [u8]> {
        let start = self.corner.1 * stride + self.corner.0 * self.texel;
        let length = (self.image.extent.height as usize - 1) * stride + self.row();
        bytes
            .get(start..start + length)
            .filter(|_| self.row() <= stride)
    }

    /// Vulkan wants each plane to start at a multiple of 4.
    fn end(&self) -> usize {
        (self.offset + self.row() * self.image.extent.height as usize).next_multiple_of(4)
    }
}

/// The pixels to upload, from the first to just past the last. They start on a fourth chroma sample,
/// as Vulkan wants.
fn span(start: f64, length: f64, limit: u32) -> (u32, u32) {
    let end = ((start + length + MARGIN).ceil() as u32).min(limit);
    ((start - MARGIN) as u32 & !7, end)
}

impl Planes {
    pub fn new(
        gpu: &Arc<Gpu>,
        info: &VideoInfo,
        placement: Placement,
        size: vk::Extent2D,
    ) -> Result<Self> {
        let Placement { film, screen } = placement;
        let (left, right) = span(film.x, film.width, info.width());
        let (top, bottom) = span(film.y, film.height, info.height());
        // SAFETY: the device is this instance's.
        let device = unsafe {
            gpu.vulkan
                .instance
                .get_physical_device_properties(gpu.physical)
        };
        let (most, width, height) = (
            device.limits.max_image_dimension2_d,
            right - left,
            bottom - top,
        );
        ensure!(
            width.max(height) <= most,
            "this tile has {width}x{height} of its pixels, and the GPU takes {most} a side"
        );

        let (format, grid) = (info.format_info(), colour::chroma_grid(info));
        let (mut planes, mut views, mut mappings) = (Vec::<Plane>::new(), vec![], vec![]);
        for component in 0..3 {
            let [(across, early), (down, high)] = if component == 0 { [(1, 0.0); 2] } else { grid };
            let index = format.plane()[component];
            if planes.last().is_none_or(|it| it.index != index) {
                let texel = format.pixel_stride()[component] as usize;
                let texels = match (format.depth()[component] > 8, texel) {
                    (false, 1) => vk::Format::R8_UNORM,
                    (false, _) => vk::Format::R8G8_UNORM,
                    (true, 2) => vk::Format::R16_UNORM,
                    (true, _) => vk::Format::R16G16_UNORM,
                };
                let extent = vk::Extent2D {
                    width: width.div_ceil(across),
                    height: height.div_ceil(down),
                };
                let usage = vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST;
                planes.push(Plane {
                    index,
                    image: Image::new(gpu, texels, extent, usage)?,
                    corner: ((left / across) as usize, (top / down) as usize),
                    texel,
                    offset: planes.last().map_or(0, Plane::end),
                });
            }
            let image = &mut planes.last_mut().context("no plane")?.image;
            // Where Cb and Cr share a plane, the second is in green.
            views.push(image.view(match format.poffset()[component] {
                0 => vk::ComponentSwizzle::IDENTITY,
                _ => vk::ComponentSwizzle::G,
            })?);
            let covered = Rect {
                x: f64::from(left) - early,
                y: f64::from(top) - high,
                width: (image.extent.width * across).into(),
                height: (image.extent.height * down).into(),
            };
            let whole = covered.carried(film, screen);
            let mapping = [
                f64::from(size.width) / whole.width,
                f64::from(size.height) / whole.height,
                -whole.x / whole.width,
                -whole.y / whole.height,
            ];
            mappings.push(mapping.map(|it| it as f32));
        }
        let [red, green, blue] = colour::matrix(info);
        let edges = [
            screen.x,
            screen.y,
            screen.x + screen.width,
            screen.y + screen.height,
        ];
        let [x, y, right, bottom] = edges.map(|it| it.round() as i32);
        let extent = vk::Extent2D {
            width: right.abs_diff(x),
            height: bottom.abs_diff(y),
        };
        Ok(Self {
            area: vk::Rect2D::from(extent).offset(vk::Offset2D { x, y }),
            views,
            constants: [red, green, blue, mappings[0], mappings[1]],
            staging: None,
            planes,
            in_use: Default::default(),
            gpu: gpu.clone(),
        })
    }

    /// Call it before a drawing's upload: the GPU has finished the last one that had its slot.
    pub fn reclaim(&mut self, drawing: &Drawing) {
        self.in_use[drawing.slot] = (None, None);
    }

    /// Records the upload of a frame that has the format and size that these were made for.
    pub fn upload(
        &mut self,
        drawing: &Drawing,
        frame: gst::Buffer,
        info: &VideoInfo,
    ) -> Result<()> {
        let (kept, copy) = &mut self.in_use[drawing.slot];
        let mapped = VideoFrameRef::from_buffer_ref_readable(&frame, info)?;
        for plane in &self.planes {
            let stride = mapped.plane_stride()[plane.index as usize] as usize;
            let source = plane.within(mapped.plane_data(plane.index)?, stride);
            let source = source.context("a frame is too short")?;
            let is_aligned =
                |it: &(_, u64)| it.1.is_multiple_of(4) && stride.is_multiple_of(plane.texel);
            let ((buffer, offset), stride) = match locate(source).filter(is_aligned) {
                Some(place) => {
                    (*kept, self.staging) = (Some(frame.clone()), None);
                    (place, stride)
                }
                None => {
                    let length = self.planes.last().map_or(0, Plane::end);
                    let make = || Staging::new(&self.gpu, length, Default::default());
                    let staging = self.staging.get_or_insert_with(make);
                    let loan = copy.take().map_or_else(|| staging.lend(), Ok)?;
                    let target = &mut copy.insert(loan).as_mut()[plane.offset..plane.end()];
                    let rows = target
                        .chunks_exact_mut(plane.row())
                        .zip(source.chunks(stride));
                    rows.for_each(|(target, source)| {
                        target.copy_from_slice(&source[..target.len()])
                    });
                    (locate(target).context("no staging buffer")?, plane.row())
                }
            };
            let copy = vk::BufferImageCopy::default()
                .buffer_offset(offset)
                .buffer_row_length((stride / plane.texel) as u32)
                .image_subresource(LAYER)
                .image_extent(plane.image.extent.into());
            let (commands, image) = (drawing.commands, plane.image.handle);
            // SAFETY: the drawing is recording, and the copy lies within both buffer and image.
            unsafe {
                between(&self.gpu, commands, image, discarded(SAMPLED.0), COPIED_TO);
                (drawing.device).cmd_copy_buffer_to_image(
                    commands,
                    buffer,
                    image,
                    COPIED_TO.2,
                    &[copy],
                );
                between(&self.gpu, commands, image, COPIED_TO, SAMPLED);
            }
        }
        Ok(())
    }
}
