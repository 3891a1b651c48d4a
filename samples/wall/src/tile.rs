//! One tile of the wall: acquires an image and records the picture into it.

use crate::picture::{self, Painter, Patch, Place};
use crate::swapchain::Swapchain;
use crate::{Frame, Gpu, Surface, SwapchainWishes};
use ash::prelude::VkResult;
use ash::vk;
use std::ffi::CString;
use std::sync::Arc;

const FRAMES_IN_FLIGHT: u32 = 3;

/// What becomes of the old swapchain when a new one is made.
#[derive(Clone, Copy, PartialEq)]
pub enum Old {
    /// It is destroyed first.
    Destroyed,
    /// It is named as `oldSwapchain`, and then destroyed.
    Named,
    /// It is named, and lives until the next is retired.
    Kept,
}

pub struct Tile {
    /// `None` only if recreating it failed.
    swapchain: Option<Swapchain>,
    retired: Option<Swapchain>,
    /// For the next swapchain.
    pub wishes: SwapchainWishes,
    pub painter: Painter,
    /// Drawn over the painter's picture.
    pub overlay: Vec<Patch>,
    place: Place,
    pool: vk::CommandPool,
    /// The objects of the frames in flight, oldest first.
    slots: Vec<Frame>,
    pub surface: Surface,
    gpu: Arc<Gpu>,
}

impl Tile {
    pub fn new(
        gpu: &Arc<Gpu>,
        surface: Surface,
        place: Place,
        wishes: SwapchainWishes,
    ) -> VkResult<Self> {
        let device = &gpu.device;
        let swapchain = Some(Swapchain::new(gpu, &surface, wishes, Default::default())?);
        let pool = vk::CommandPoolCreateInfo::default()
            .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER)
            .queue_family_index(gpu.family);
        let signalled = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
        // SAFETY: the structures are valid; `Drop` destroys what is made here.
        unsafe {
            let pool = device.create_command_pool(&pool, None)?;
            let buffers = vk::CommandBufferAllocateInfo::default()
                .command_pool(pool)
                .command_buffer_count(FRAMES_IN_FLIGHT);
            let mut slots = Vec::new();
            for commands in device.allocate_command_buffers(&buffers)? {
                let acquired = device.create_semaphore(&Default::default(), None)?;
                let finished = device.create_fence(&signalled, None)?;
                slots.push(Frame {
                    acquired,
                    commands,
                    finished,
                    ..Default::default()
                });
            }
            Ok(Self {
                swapchain,
                retired: None,
                wishes,
                painter: picture::paint,
                overlay: Vec::new(),
                place,
                pool,
                slots,
                surface,
                gpu: gpu.clone(),
            })
        }
    }

    /// Makes a swapchain of the surface's present size.
    pub fn recreate(&mut self, fate: Old) -> VkResult<()> {
        let old = self.swapchain.take().filter(|_| fate != Old::Destroyed);
        let handle = old.as_ref().map(|old| old.handle).unwrap_or_default();
        self.swapchain = Some(Swapchain::new(
            &self.gpu,
            &self.surface,
            self.wishes,
            handle,
        )?);
        self.retired = old.filter(|_| fate == Old::Kept);
        Ok(())
    }

    pub fn swapchain(&self) -> Option<vk::SwapchainKHR> {
        self.swapchain.as_ref().map(|swapchain| swapchain.handle)
    }

    /// Of its images.
    pub fn size(&self) -> (u32, u32) {
        let extent = self.swapchain.as_ref().map(|swapchain| swapchain.extent);
        extent.map_or((0, 0), |it| (it.width, it.height))
    }

    /// Acquires an image, and records frame `number` for it.
    pub fn draw(&mut self, number: u64) -> VkResult<Frame> {
        self.draw_with(number, |gpu, swapchain, acquired| {
            let no_fence = vk::Fence::null();
            // SAFETY: `draw_with` gives a live swapchain and an unused semaphore.
            unsafe {
                gpu.swapchains
                    .acquire_next_image(swapchain, u64::MAX, acquired, no_fence)
            }
        })
    }

    /// As [`Self::draw`], with the caller's own way to acquire.
    pub fn draw_with(
        &mut self,
        number: u64,
        acquire: impl FnOnce(&Gpu, vk::SwapchainKHR, vk::Semaphore) -> VkResult<(u32, bool)>,
    ) -> VkResult<Frame> {
        let swapchain = self
            .swapchain
            .as_ref()
            .ok_or(vk::Result::ERROR_OUT_OF_DATE_KHR)?;
        let (slot, device) = (self.slots[0], &self.gpu.device);
        // SAFETY: once its fence is signalled, the GPU has finished with the slot's objects.
        let frame = unsafe {
            device.wait_for_fences(&[slot.finished], true, u64::MAX)?;
            let (image, _suboptimal) = acquire(&self.gpu, swapchain.handle, slot.acquired)?;
            device.reset_fences(&[slot.finished])?;
            let drawn = swapchain.targets[image as usize].drawn;
            Frame {
                swapchain: swapchain.handle,
                image,
                drawn,
                ..slot
            }
        };
        self.slots.rotate_left(1);
        self.record(swapchain, &frame, number)?;
        Ok(frame)
    }

    fn record(&self, swapchain: &Swapchain, frame: &Frame, number: u64) -> VkResult<()> {
        let (device, extent) = (&self.gpu.device, swapchain.extent);
        let target = &swapchain.targets[frame.image as usize];
        // Debuggers, and the tests' recorder, show which frame an image holds by this name.
        let name = CString::new(format!("frame {number}")).expect("digits are not NUL");
        let name = vk::DebugUtilsObjectNameInfoEXT::default()
            .object_handle(target.image)
            .object_name(&name);
        let pass = vk::RenderPassBeginInfo::default()
            .render_pass(swapchain.pass)
            .framebuffer(target.framebuffer)
            .render_area(extent.into());
        // SAFETY: the image is acquired, the command buffer idle, and each patch inside the image.
        unsafe {
            self.gpu.debug.set_debug_utils_object_name(&name)?;
            device.begin_command_buffer(frame.commands, &Default::default())?;
            device.cmd_begin_render_pass(frame.commands, &pass, vk::SubpassContents::INLINE);
            let picture = (self.painter)(number, self.place, self.size());
            let overlay = picture::clipped(self.overlay.clone(), self.size());
            for patch in picture.into_iter().chain(overlay) {
                let [red, green, blue] = patch.colour.map(|level| f32::from(level) / 255.0);
                let color = vk::ClearColorValue {
                    float32: [red, green, blue, 1.0],
                };
                let fill = vk::ClearAttachment::default()
                    .aspect_mask(vk::ImageAspectFlags::COLOR)
                    .clear_value(vk::ClearValue { color });
                let rect = vk::Rect2D {
                    offset: vk::Offset2D {
                        x: patch.x as i32,
                        y: patch.y as i32,
                    },
                    extent: vk::Extent2D {
                        width: patch.width,
                        height: patch.height,
                    },
                };
                let area = vk::ClearRect::default().rect(rect).layer_count(1);
                device.cmd_clear_attachments(frame.commands, &[fill], &[area]);
            }
            device.cmd_end_render_pass(frame.commands);
            device.end_command_buffer(frame.commands)
        }
    }
}

impl Drop for Tile {
    fn drop(&mut self) {
        (self.retired, self.swapchain) = (None, None);
        // SAFETY: dropping the last swapchain left the device idle.
        unsafe {
            for slot in &self.slots {
                self.gpu.device.destroy_semaphore(slot.acquired, None);
                self.gpu.device.destroy_fence(slot.finished, None);
            }
            self.gpu.device.destroy_command_pool(self.pool, None);
        }
    }
}
