//! A swapchain, and what is needed to draw into its images.

use crate::{Gpu, Result, Surface};
use ash::prelude::VkResult;
use ash::vk;
use std::sync::Arc;

/// With these, which are not sRGB formats, the picture's colours reach the screen exactly.
const EXACT: [vk::Format; 2] = [vk::Format::B8G8R8A8_UNORM, vk::Format::R8G8B8A8_UNORM];

#[derive(Clone, Copy)]
pub struct SwapchainWishes {
    pub mode: vk::PresentModeKHR,
    /// How many images to ask for, within the surface's limits.
    pub images: u32,
    pub flags: vk::SwapchainCreateFlagsKHR,
    /// What the images are for, besides being colour attachments.
    pub usage: vk::ImageUsageFlags,
    /// Declare the mode as one that presents may name (`VK_EXT_swapchain_maintenance1`).
    pub switchable: bool,
    /// Create it with `vkCreateSharedSwapchainsKHR` (`VK_KHR_display_swapchain`).
    pub shared: bool,
    /// Whether to use the present barrier, if that is to be said (`VK_NV_present_barrier`).
    pub barrier: Option<bool>,
}

impl Default for SwapchainWishes {
    fn default() -> Self {
        Self {
            mode: vk::PresentModeKHR::FIFO,
            images: 3,
            flags: Default::default(),
            usage: Default::default(),
            switchable: false,
            shared: false,
            barrier: None,
        }
    }
}

pub fn present_mode(name: &str) -> Result<vk::PresentModeKHR> {
    match name {
        "fifo" => Ok(vk::PresentModeKHR::FIFO),
        "relaxed" => Ok(vk::PresentModeKHR::FIFO_RELAXED),
        "mailbox" => Ok(vk::PresentModeKHR::MAILBOX),
        "immediate" => Ok(vk::PresentModeKHR::IMMEDIATE),
        _ => Err(format!("the mode `{name}` is not fifo, relaxed, mailbox or immediate").into()),
    }
}

pub struct Target {
    pub image: vk::Image,
    view: vk::ImageView,
    pub framebuffer: vk::Framebuffer,
    /// One an image: only acquiring the image again proves that its present has used this up.
    pub drawn: vk::Semaphore,
}

pub struct Swapchain {
    pub handle: vk::SwapchainKHR,
    pub extent: vk::Extent2D,
    pub format: vk::Format,
    pub pass: vk::RenderPass,
    pub targets: Vec<Target>,
    gpu: Arc<Gpu>,
}

impl Swapchain {
    pub fn new(
        gpu: &Arc<Gpu>,
        surface: &Surface,
        wishes: SwapchainWishes,
        old: vk::SwapchainKHR,
    ) -> VkResult<Self> {
        let (device, vulkan) = (&gpu.device, &gpu.vulkan);
        let (surface, (width, height)) = (surface.handle, surface.size);
        // SAFETY: the surface is alive and suits the device; `Drop` destroys what is made here.
        unsafe {
            let limits = vulkan
                .surfaces
                .get_physical_device_surface_capabilities(gpu.physical, surface)?;
            if !limits.supported_usage_flags.contains(wishes.usage) {
                return Err(vk::Result::ERROR_IMAGE_USAGE_NOT_SUPPORTED_KHR);
            }
            let extent = match limits.current_extent.width {
                u32::MAX => vk::Extent2D { width, height },
                _ => limits.current_extent,
            };
            let formats = vulkan
                .surfaces
                .get_physical_device_surface_formats(gpu.physical, surface)?;
            let best = formats.iter().min_by_key(|it| !EXACT.contains(&it.format));
            let best = best.ok_or(vk::Result::ERROR_FORMAT_NOT_SUPPORTED)?;
            let most = if limits.max_image_count == 0 {
                u32::MAX
            } else {
                limits.max_image_count
            };
            let modes = [wishes.mode];
            let mut modes = vk::SwapchainPresentModesCreateInfoEXT::default().present_modes(&modes);
            let mut info = vk::SwapchainCreateInfoKHR::default()
                .flags(wishes.flags)
                .surface(surface)
                .min_image_count(wishes.images.clamp(limits.min_image_count, most))
                .image_format(best.format)
                .image_color_space(best.color_space)
                .image_extent(extent)
                .image_array_layers(1)
                .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT | wishes.usage)
                .pre_transform(limits.current_transform)
                .composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE)
                .present_mode(wishes.mode)
                .old_swapchain(old);
            if wishes.switchable {
                info = info.push_next(&mut modes);
            }
            let mut barrier = vk::SwapchainPresentBarrierCreateInfoNV::default()
                .present_barrier_enable(wishes.barrier == Some(true));
            if wishes.barrier.is_some() {
                info = info.push_next(&mut barrier);
            }
            let handle = if wishes.shared {
                let api = ash::khr::display_swapchain::Device::new(&vulkan.instance, device);
                api.create_shared_swapchains(&[info], None)?[0]
            } else {
                gpu.swapchains.create_swapchain(&info, None)?
            };
            let pass = render_pass(device, best.format)?;
            let mut swapchain = Self {
                handle,
                extent,
                format: best.format,
                pass,
                targets: vec![],
                gpu: gpu.clone(),
            };
            for image in gpu.swapchains.get_swapchain_images(handle)? {
                swapchain.targets.push(swapchain.target(image)?);
            }
            Ok(swapchain)
        }
    }

    fn target(&self, image: vk::Image) -> VkResult<Target> {
        let device = &self.gpu.device;
        let whole = vk::ImageSubresourceRange::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .level_count(1)
            .layer_count(1);
        let view = vk::ImageViewCreateInfo::default()
            .image(image)
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(self.format)
            .subresource_range(whole);
        // SAFETY: the image is this swapchain's, with this format and extent.
        unsafe {
            let views = [device.create_image_view(&view, None)?];
            let framebuffer = vk::FramebufferCreateInfo::default()
                .render_pass(self.pass)
                .attachments(&views)
                .width(self.extent.width)
                .height(self.extent.height)
                .layers(1);
            let framebuffer = device.create_framebuffer(&framebuffer, None)?;
            let drawn = device.create_semaphore(&Default::default(), None)?;
            Ok(Target {
                image,
                view: views[0],
                framebuffer,
                drawn,
            })
        }
    }
}

fn render_pass(device: &ash::Device, format: vk::Format) -> VkResult<vk::RenderPass> {
    let attachment = [vk::AttachmentDescription::default()
        .format(format)
        .samples(vk::SampleCountFlags::TYPE_1)
        .load_op(vk::AttachmentLoadOp::DONT_CARE)
        .stencil_load_op(vk::AttachmentLoadOp::DONT_CARE)
        .final_layout(vk::ImageLayout::PRESENT_SRC_KHR)];
    let colour =
        [vk::AttachmentReference::default().layout(vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL)];
    let subpass = [vk::SubpassDescription::default().color_attachments(&colour)];
    // The change of layout must wait for the acquire's semaphore.
    let after_acquire = [vk::SubpassDependency::default()
        .src_subpass(vk::SUBPASS_EXTERNAL)
        .src_stage_mask(vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT)
        .dst_stage_mask(vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT)
        .src_access_mask(vk::AccessFlags::COLOR_ATTACHMENT_WRITE)
        .dst_access_mask(vk::AccessFlags::COLOR_ATTACHMENT_WRITE)];
    let info = vk::RenderPassCreateInfo::default()
        .attachments(&attachment)
        .subpasses(&subpass)
        .dependencies(&after_acquire);
    // SAFETY: the structure is valid and borrows only what is above.
    unsafe { device.create_render_pass(&info, None) }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        let device = &self.gpu.device;
        // A lost device fails to wait, and its objects may be destroyed all the same.
        let _ = self.gpu.wait_idle();
        // SAFETY: the device is idle. The swapchain goes before the semaphores its presents used.
        unsafe {
            for target in &self.targets {
                device.destroy_framebuffer(target.framebuffer, None);
                device.destroy_image_view(target.view, None);
            }
            device.destroy_render_pass(self.pass, None);
            self.gpu.swapchains.destroy_swapchain(self.handle, None);
            self.targets
                .iter()
                .for_each(|target| device.destroy_semaphore(target.drawn, None));
        }
    }
}
