//! A surface with its swapchain: acquires an image, and has the caller record what it shows.

use crate::swapchain::Swapchain;
use crate::{Frame, Gpu, Result, Surface, SwapchainWishes};
use ash::prelude::VkResult;
use ash::vk;
use std::sync::Arc;

pub const FRAMES_IN_FLIGHT: usize = 3;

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

/// The recording of one frame.
pub struct Drawing<'a> {
    pub device: &'a ash::Device,
    /// It has begun, and is outside the render pass.
    pub commands: vk::CommandBuffer,
    /// Below [`FRAMES_IN_FLIGHT`]. The GPU has finished the last frame that had this slot, so
    /// buffers that are kept for the slot may be written again.
    pub slot: usize,
    pub extent: vk::Extent2D,
    pub format: vk::Format,
    /// For a caller that wished for more usage, and writes the image without the render pass. Its
    /// layout is undefined, and must end as `PRESENT_SRC_KHR`. All stages wait for the acquire then.
    pub image: vk::Image,
    framebuffer: vk::Framebuffer,
    pass: vk::RenderPass,
}

impl Drawing<'_> {
    /// Records `draw` inside the render pass. Call this once a frame, and cover every pixel.
    pub fn in_pass(&self, draw: impl FnOnce()) {
        let pass = vk::RenderPassBeginInfo::default()
            .render_pass(self.pass)
            .framebuffer(self.framebuffer)
            .render_area(self.extent.into());
        // SAFETY: the image is acquired, and the command buffer is recording.
        unsafe {
            (self.device).cmd_begin_render_pass(self.commands, &pass, vk::SubpassContents::INLINE);
            draw();
            self.device.cmd_end_render_pass(self.commands);
        }
    }
}

pub struct Canvas {
    /// `None` only if recreating it failed.
    swapchain: Option<Swapchain>,
    retired: Option<Swapchain>,
    /// For the next swapchain.
    pub wishes: SwapchainWishes,
    pool: vk::CommandPool,
    /// The objects of the frames in flight.
    slots: Vec<Frame>,
    next_slot: usize,
    pub surface: Surface,
    gpu: Arc<Gpu>,
}

impl Canvas {
    pub fn new(gpu: &Arc<Gpu>, surface: Surface, wishes: SwapchainWishes) -> VkResult<Self> {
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
                .command_buffer_count(FRAMES_IN_FLIGHT as u32);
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
                next_slot: 0,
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

    pub fn gpu(&self) -> &Arc<Gpu> {
        &self.gpu
    }

    /// For making pipelines. They also suit the render passes of later swapchains, which have the
    /// same format, if their viewport and scissor are dynamic.
    pub fn pass(&self) -> vk::RenderPass {
        self.swapchain
            .as_ref()
            .map(|it| it.pass)
            .unwrap_or_default()
    }

    /// Handles the window's events, and follows its size. Returns false once the user has closed it.
    pub fn stays_open(&mut self) -> Result<bool> {
        let Some(window) = &mut self.surface.window else {
            return Ok(true);
        };
        if !window.stays_open()? {
            return Ok(false);
        }
        if window.size() != self.surface.size {
            self.surface.size = window.size();
            self.recreate(Old::Named)?;
        }
        Ok(true)
    }

    /// Acquires an image, calls `record`, submits and presents. If the swapchain is out of date it
    /// is made again, and the frame may be skipped.
    pub fn show(&mut self, record: impl FnOnce(&Drawing) -> VkResult<()>) -> Result<()> {
        let frame = self.record(wait_for_image, record);
        self.finish(frame)
    }

    /// The second half of [`Self::show`], for a frame that is already recorded.
    pub fn finish(&mut self, frame: VkResult<Frame>) -> Result<()> {
        let shown = frame.and_then(|frame| {
            self.gpu.submit(&frame)?;
            self.gpu.present(&frame)
        });
        match shown {
            Ok(false) => Ok(()),
            Ok(true) | Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => Ok(self.recreate(Old::Named)?),
            Err(error) => Err(format!("cannot show a frame: VK_{error:?}").into()),
        }
    }

    /// The first half of [`Self::show`], with the caller's own way to acquire.
    pub fn record(
        &mut self,
        acquire: impl FnOnce(&Gpu, vk::SwapchainKHR, vk::Semaphore) -> VkResult<(u32, bool)>,
        record: impl FnOnce(&Drawing) -> VkResult<()>,
    ) -> VkResult<Frame> {
        let swapchain = self.swapchain.as_ref();
        let swapchain = swapchain.ok_or(vk::Result::ERROR_OUT_OF_DATE_KHR)?;
        let (slot, device) = (self.next_slot, &self.gpu.device);
        let objects = self.slots[slot];
        // SAFETY: once its fence is signalled, the GPU has finished with the slot's objects.
        unsafe {
            device.wait_for_fences(&[objects.finished], true, u64::MAX)?;
            let (image, _suboptimal) = acquire(&self.gpu, swapchain.handle, objects.acquired)?;
            let target = &swapchain.targets[image as usize];
            device.begin_command_buffer(objects.commands, &Default::default())?;
            record(&Drawing {
                device,
                commands: objects.commands,
                slot,
                extent: swapchain.extent,
                format: swapchain.format,
                image: target.image,
                framebuffer: target.framebuffer,
                pass: swapchain.pass,
            })?;
            device.end_command_buffer(objects.commands)?;
            device.reset_fences(&[objects.finished])?;
            self.next_slot = (slot + 1) % FRAMES_IN_FLIGHT;
            Ok(Frame {
                swapchain: swapchain.handle,
                image,
                drawn: target.drawn,
                stages: match self.wishes.usage.is_empty() {
                    true => vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT,
                    false => vk::PipelineStageFlags::ALL_COMMANDS,
                },
                ..objects
            })
        }
    }
}

pub(crate) fn wait_for_image(
    gpu: &Gpu,
    swapchain: vk::SwapchainKHR,
    acquired: vk::Semaphore,
) -> VkResult<(u32, bool)> {
    // SAFETY: `Canvas::record` gives a live swapchain and an unused semaphore.
    unsafe { (gpu.swapchains).acquire_next_image(swapchain, u64::MAX, acquired, vk::Fence::null()) }
}

impl Drop for Canvas {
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
