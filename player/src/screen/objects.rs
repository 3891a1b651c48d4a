//! Images that own their memory. The GPU must have finished with one that is dropped.

use ash::prelude::VkResult;
use ash::vk;
use std::sync::Arc;
use swaplock_window::Gpu;

pub const COLOUR: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};

pub const LAYER: vk::ImageSubresourceLayers = vk::ImageSubresourceLayers {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    mip_level: 0,
    base_array_layer: 0,
    layer_count: 1,
};

/// One way in which an image is used.
pub type Use = (vk::PipelineStageFlags, vk::AccessFlags, vk::ImageLayout);

pub const COPIED_TO: Use = (
    vk::PipelineStageFlags::TRANSFER,
    vk::AccessFlags::TRANSFER_WRITE,
    vk::ImageLayout::TRANSFER_DST_OPTIMAL,
);

/// A use in this stage, whose contents are no longer wanted.
pub const fn discarded(stage: vk::PipelineStageFlags) -> Use {
    (stage, vk::AccessFlags::empty(), vk::ImageLayout::UNDEFINED)
}

/// Records the barrier between two uses of an image.
///
/// # Safety
/// `commands` is recording, outside a render pass, and `image` outlives its execution.
pub unsafe fn between(
    gpu: &Gpu,
    commands: vk::CommandBuffer,
    image: vk::Image,
    from: Use,
    to: Use,
) {
    let barrier = vk::ImageMemoryBarrier::default()
        .image(image)
        .subresource_range(COLOUR)
        .src_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
        .dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED)
        .src_access_mask(from.1)
        .dst_access_mask(to.1)
        .old_layout(from.2)
        .new_layout(to.2);
    let plain = vk::DependencyFlags::empty();
    // SAFETY: the caller's promise.
    unsafe {
        (gpu.device).cmd_pipeline_barrier(commands, from.0, to.0, plain, &[], &[], &[barrier])
    }
}

pub struct Image {
    pub handle: vk::Image,
    pub extent: vk::Extent2D,
    format: vk::Format,
    memory: vk::DeviceMemory,
    views: Vec<vk::ImageView>,
    gpu: Arc<Gpu>,
}

impl Image {
    pub fn new(
        gpu: &Arc<Gpu>,
        format: vk::Format,
        extent: vk::Extent2D,
        usage: vk::ImageUsageFlags,
    ) -> VkResult<Self> {
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(format)
            .extent(extent.into())
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage);
        // SAFETY: the structure is valid, and `Drop` destroys what has been made.
        unsafe {
            let handle = gpu.device.create_image(&info, None)?;
            let (memory, views) = Default::default();
            let mut image = Self {
                handle,
                extent,
                format,
                memory,
                views,
                gpu: gpu.clone(),
            };
            let needs = gpu.device.get_image_memory_requirements(handle);
            image.memory = gpu.allocate(needs, vk::MemoryPropertyFlags::DEVICE_LOCAL)?;
            gpu.device.bind_image_memory(handle, image.memory, 0)?;
            Ok(image)
        }
    }

    /// A view that has the channel `red` as its red. It lasts as long as the image.
    pub fn view(&mut self, red: vk::ComponentSwizzle) -> VkResult<vk::ImageView> {
        let info = vk::ImageViewCreateInfo::default()
            .image(self.handle)
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(self.format)
            .components(vk::ComponentMapping::default().r(red))
            .subresource_range(COLOUR);
        // SAFETY: the view has the image's own format.
        let view = unsafe { self.gpu.device.create_image_view(&info, None)? };
        self.views.push(view);
        Ok(view)
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        let device = &self.gpu.device;
        // SAFETY: the GPU has finished with it.
        unsafe {
            (self.views.iter()).for_each(|it| device.destroy_image_view(*it, None));
            device.destroy_image(self.handle, None);
            device.free_memory(self.memory, None);
        }
    }
}
