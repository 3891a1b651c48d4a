//! A canvas that shows one tile of the test picture.

use crate::canvas::wait_for_image;
use crate::picture::{self, Painter, Patch, Place};
use crate::{Canvas, Drawing, Frame, Gpu, Surface, SwapchainWishes};
use ash::prelude::VkResult;
use ash::vk;
use std::ffi::CString;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

pub struct Tile {
    canvas: Canvas,
    pub painter: Painter,
    /// Drawn over the painter's picture.
    pub overlay: Vec<Patch>,
    place: Place,
}

impl Tile {
    pub fn new(
        gpu: &Arc<Gpu>,
        surface: Surface,
        place: Place,
        wishes: SwapchainWishes,
    ) -> VkResult<Self> {
        Ok(Self {
            canvas: Canvas::new(gpu, surface, wishes)?,
            painter: picture::paint,
            overlay: Vec::new(),
            place,
        })
    }

    /// Acquires an image, and records frame `number` for it.
    pub fn draw(&mut self, number: u64) -> VkResult<Frame> {
        self.draw_with(number, wait_for_image)
    }

    /// As [`Self::draw`], with the caller's own way to acquire.
    pub fn draw_with(
        &mut self,
        number: u64,
        acquire: impl FnOnce(&Gpu, vk::SwapchainKHR, vk::Semaphore) -> VkResult<(u32, bool)>,
    ) -> VkResult<Frame> {
        let (gpu, size) = (self.gpu().clone(), self.size());
        self.canvas.record(acquire, |drawing| {
            // Debuggers, and the tests' recorder, show which frame an image holds by this name.
            let name = CString::new(format!("frame {number}")).expect("digits are not NUL");
            let name = vk::DebugUtilsObjectNameInfoEXT::default()
                .object_handle(drawing.image)
                .object_name(&name);
            // SAFETY: the image is acquired, so nothing else uses it.
            unsafe { gpu.debug.set_debug_utils_object_name(&name)? };
            let mut patches = (self.painter)(number, self.place, size);
            patches.extend(picture::clipped(self.overlay.clone(), size));
            drawing.in_pass(|| patches.iter().for_each(|patch| fill(drawing, patch)));
            Ok(())
        })
    }
}

fn fill(drawing: &Drawing, patch: &Patch) {
    let [red, green, blue] = patch.colour.map(|level| f32::from(level) / 255.0);
    let float32 = [red, green, blue, 1.0];
    let color = vk::ClearColorValue { float32 };
    let fill = vk::ClearAttachment::default()
        .aspect_mask(vk::ImageAspectFlags::COLOR)
        .clear_value(vk::ClearValue { color });
    let (x, y, width, height) = (patch.x as i32, patch.y as i32, patch.width, patch.height);
    let rect = vk::Rect2D {
        offset: vk::Offset2D { x, y },
        extent: vk::Extent2D { width, height },
    };
    let area = vk::ClearRect::default().rect(rect).layer_count(1);
    // SAFETY: the render pass has begun, and the patch is inside the image.
    unsafe { (drawing.device).cmd_clear_attachments(drawing.commands, &[fill], &[area]) }
}

impl Deref for Tile {
    type Target = Canvas;

    fn deref(&self) -> &Canvas {
        &self.canvas
    }
}

impl DerefMut for Tile {
    fn deref_mut(&mut self) -> &mut Canvas {
        &mut self.canvas
    }
}
