//! The pipeline that converts and scales a frame, and the image that keeps the result.
//!
//! A film has fewer frames than a display has refreshes, and a paused one has none. So each frame
//! is painted once, and then only copied.

use super::objects::{COPIED_TO, Image, LAYER, between, discarded};
use super::planes::{Constants, Planes};
use anyhow::Result;
use ash::vk;
use std::io::Cursor;
use std::sync::Arc;
use swaplock_window::{Drawing, Gpu};

const FRAGMENT: vk::ShaderStageFlags = vk::ShaderStageFlags::FRAGMENT;
const BOTH: vk::ShaderStageFlags = vk::ShaderStageFlags::ALL_GRAPHICS;
const PAINTED: vk::ImageLayout = vk::ImageLayout::TRANSFER_SRC_OPTIMAL;

/// For one size and format of swapchain. The GPU must have finished with it when it is dropped.
pub struct Painter {
    pub picture: Image,
    objects: Objects,
    gpu: Arc<Gpu>,
}

#[derive(Default)]
struct Objects {
    pass: vk::RenderPass,
    framebuffer: vk::Framebuffer,
    sampler: vk::Sampler,
    bindings: vk::DescriptorSetLayout,
    pool: vk::DescriptorPool,
    set: vk::DescriptorSet,
    layout: vk::PipelineLayout,
    shader: vk::ShaderModule,
    pipeline: vk::Pipeline,
}

impl Painter {
    pub fn new(gpu: &Arc<Gpu>, format: vk::Format, extent: vk::Extent2D) -> Result<Self> {
        let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::TRANSFER_SRC;
        let picture = Image::new(gpu, format, extent, usage)?;
        let mut painter = Self {
            picture,
            objects: Objects::default(),
            gpu: gpu.clone(),
        };
        painter.make_target(format)?;
        painter.make_bindings()?;
        painter.make_pipeline()?;
        Ok(painter)
    }

    fn make_target(&mut self, format: vk::Format) -> Result<()> {
        let attachments = [vk::AttachmentDescription::default()
            .format(format)
            .samples(vk::SampleCountFlags::TYPE_1)
            .load_op(vk::AttachmentLoadOp::DONT_CARE)
            .stencil_load_op(vk::AttachmentLoadOp::DONT_CARE)
            .final_layout(PAINTED)];
        let colour = [
            vk::AttachmentReference::default().layout(vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL)
        ];
        let subpasses = [vk::SubpassDescription::default().color_attachments(&colour)];
        let (output, copy) = (
            vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT,
            vk::PipelineStageFlags::TRANSFER,
        );
        // Painting waits for the copies of the last picture, and copies wait for the painting.
        let dependencies = [
            vk::SubpassDependency::default()
                .src_subpass(vk::SUBPASS_EXTERNAL)
                .src_stage_mask(copy)
                .dst_stage_mask(output)
                .dst_access_mask(vk::AccessFlags::COLOR_ATTACHMENT_WRITE),
            vk::SubpassDependency::default()
                .dst_subpass(vk::SUBPASS_EXTERNAL)
                .src_stage_mask(output)
                .src_access_mask(vk::AccessFlags::COLOR_ATTACHMENT_WRITE)
                .dst_stage_mask(copy)
                .dst_access_mask(vk::AccessFlags::TRANSFER_READ),
        ];
        let pass = vk::RenderPassCreateInfo::default()
            .attachments(&attachments)
            .subpasses(&subpasses)
            .dependencies(&dependencies);
        let views = [self.picture.view(vk::ComponentSwizzle::IDENTITY)?];
        let (device, made) = (&self.gpu.device, &mut self.objects);
        // SAFETY: the structures are valid, and `Drop` destroys what has been made.
        unsafe {
            made.pass = device.create_render_pass(&pass, None)?;
            let framebuffer = vk::FramebufferCreateInfo::default()
                .render_pass(made.pass)
                .attachments(&views)
                .width(self.picture.extent.width)
                .height(self.picture.extent.height)
                .layers(1);
            made.framebuffer = device.create_framebuffer(&framebuffer, None)?;
        }
        Ok(())
    }

    fn make_bindings(&mut self) -> Result<()> {
        let (device, made) = (&self.gpu.device, &mut self.objects);
        let sampler = vk::SamplerCreateInfo::default()
            .mag_filter(vk::Filter::LINEAR)
            .min_filter(vk::Filter::LINEAR)
            .address_mode_u(vk::SamplerAddressMode::CLAMP_TO_EDGE)
            .address_mode_v(vk::SamplerAddressMode::CLAMP_TO_EDGE);
        let sizes = [
            (vk::DescriptorType::SAMPLER, 1),
            (vk::DescriptorType::SAMPLED_IMAGE, 3),
        ];
        let sizes = sizes.map(|(ty, descriptor_count)| vk::DescriptorPoolSize {
            ty,
            descriptor_count,
        });
        // SAFETY: the structures are valid, and `Drop` destroys what has been made.
        unsafe {
            made.sampler = device.create_sampler(&sampler, None)?;
            let samplers = [made.sampler];
            let mut bindings = [0, 1, 2, 3].map(|binding| {
                vk::DescriptorSetLayoutBinding::default()
                    .binding(binding)
                    .descriptor_type(sizes[usize::from(binding > 0)].ty)
                    .descriptor_count(1)
                    .stage_flags(FRAGMENT)
            });
            bindings[0] = bindings[0].immutable_samplers(&samplers);
            let bindings = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            made.bindings = device.create_descriptor_set_layout(&bindings, None)?;
            let pool = vk::DescriptorPoolCreateInfo::default()
                .max_sets(1)
                .pool_sizes(&sizes);
            made.pool = device.create_descriptor_pool(&pool, None)?;
            let sets = [made.bindings];
            let set = vk::DescriptorSetAllocateInfo::default().descriptor_pool(made.pool);
            made.set = device.allocate_descriptor_sets(&set.set_layouts(&sets))?[0];
            let constants = [vk::PushConstantRange::default()
                .stage_flags(BOTH)
                .size(size_of::<Constants>() as u32)];
            let layout = vk::PipelineLayoutCreateInfo::default()
                .set_layouts(&sets)
                .push_constant_ranges(&constants);
            made.layout = device.create_pipeline_layout(&layout, None)?;
        }
        Ok(())
    }

    fn make_pipeline(&mut self) -> Result<()> {
        let (device, made) = (&self.gpu.device, &mut self.objects);
        let code = ash::util::read_spv(&mut Cursor::new(include_bytes!("film.spv")))?;
        let shader = vk::ShaderModuleCreateInfo::default().code(&code);
        // SAFETY: naga has validated the code.
        made.shader = unsafe { device.create_shader_module(&shader, None)? };
        let stages = [
            (vk::ShaderStageFlags::VERTEX, c"cover"),
            (FRAGMENT, c"convert"),
        ];
        let stages = stages.map(|(stage, name)| {
            vk::PipelineShaderStageCreateInfo::default()
                .stage(stage)
                .module(made.shader)
                .name(name)
        });
        let vertices = vk::PipelineVertexInputStateCreateInfo::default();
        let triangles = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let vk::Extent2D { width, height } = self.picture.extent;
        let whole = [vk::Viewport::default()
            .width(width as f32)
            .height(height as f32)];
        let viewport = vk::PipelineViewportStateCreateInfo::default()
            .viewports(&whole)
            .scissor_count(1);
        let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let samples = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let opaque = [vk::PipelineColorBlendAttachmentState::default()
            .color_write_mask(vk::ColorComponentFlags::RGBA)];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&opaque);
        let dynamic = vk::PipelineDynamicStateCreateInfo::default()
            .dynamic_states(&[vk::DynamicState::SCISSOR]);
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&vertices)
            .input_assembly_state(&triangles)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&samples)
            .color_blend_state(&blend)
            .dynamic_state(&dynamic)
            .layout(made.layout)
            .render_pass(made.pass);
        // SAFETY: the structure is valid, and `Drop` destroys the pipeline.
        let pipelines =
            unsafe { device.create_graphics_pipelines(Default::default(), &[info], None) };
        made.pipeline = pipelines.map_err(|(_, error)| error)?[0];
        Ok(())
    }

    /// Makes the shader read these planes.
    ///
    /// # Safety
    /// The GPU has finished all painting.
    pub unsafe fn bind(&self, planes: &Planes) {
        for (binding, view) in (1..).zip(&planes.views) {
            let image = [vk::DescriptorImageInfo::default()
                .image_view(*view)
                .image_layout(vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL)];
            let write = vk::WriteDescriptorSet::default()
                .dst_set(self.objects.set)
                .dst_binding(binding)
                .descriptor_type(vk::DescriptorType::SAMPLED_IMAGE)
                .image_info(&image);
            // SAFETY: the caller's promise.
            unsafe { self.gpu.device.update_descriptor_sets(&[write], &[]) };
        }
    }

    /// Records the painting of the planes that are bound, on black; or of black alone.
    pub fn paint(&self, drawing: &Drawing, planes: Option<&Planes>) {
        let (device, commands, made) = (drawing.device, drawing.commands, &self.objects);
        let whole = vk::Rect2D::from(self.picture.extent);
        let pass = vk::RenderPassBeginInfo::default()
            .render_pass(made.pass)
            .framebuffer(made.framebuffer)
            .render_area(whole);
        // SAFETY: the drawing is recording, and the planes have been uploaded in it.
        unsafe {
            device.cmd_begin_render_pass(commands, &pass, vk::SubpassContents::INLINE);
            if planes.is_none_or(|it| it.area != whole) {
                let mut black =
                    vk::ClearAttachment::default().aspect_mask(vk::ImageAspectFlags::COLOR);
                black.clear_value.color.float32 = [0.0, 0.0, 0.0, 1.0];
                let all = vk::ClearRect::default().rect(whole).layer_count(1);
                device.cmd_clear_attachments(commands, &[black], &[all]);
            }
            if let Some(planes) = planes {
                let graphics = vk::PipelineBindPoint::GRAPHICS;
                device.cmd_bind_pipeline(commands, graphics, made.pipeline);
                device.cmd_set_scissor(commands, 0, &[planes.area]);
                device.cmd_bind_descriptor_sets(
                    commands,
                    graphics,
                    made.layout,
                    0,
                    &[made.set],
                    &[],
                );
                let constants = bytemuck::bytes_of(&planes.constants);
                device.cmd_push_constants(commands, made.layout, BOTH, 0, constants);
                device.cmd_draw(commands, 3, 1, 0, 0);
            }
            device.cmd_end_render_pass(commands);
        }
    }

    /// Records the copy of the picture to the drawing's image, ready to present.
    pub fn copy(&self, drawing: &Drawing) {
        let Drawing {
            device,
            commands,
            image,
            extent,
            ..
        } = *drawing;
        let whole = vk::ImageCopy::default()
            .src_subresource(LAYER)
            .dst_subresource(LAYER)
            .extent(extent.into());
        let presented = (
            vk::PipelineStageFlags::BOTTOM_OF_PIPE,
            vk::AccessFlags::empty(),
            vk::ImageLayout::PRESENT_SRC_KHR,
        );
        // SAFETY: the drawing is recording, and its image has the picture's size and format.
        unsafe {
            between(
                &self.gpu,
                commands,
                image,
                discarded(COPIED_TO.0),
                COPIED_TO,
            );
            device.cmd_copy_image(
                commands,
                self.picture.handle,
                PAINTED,
                image,
                COPIED_TO.2,
                &[whole],
            );
            between(&self.gpu, commands, image, COPIED_TO, presented);
        }
    }
}

impl Drop for Painter {
    fn drop(&mut self) {
        let (device, made) = (&self.gpu.device, &self.objects);
        // SAFETY: the GPU has finished with them, and those that were never made are null.
        unsafe {
            device.destroy_pipeline(made.pipeline, None);
            device.destroy_shader_module(made.shader, None);
            device.destroy_pipeline_layout(made.layout, None);
            device.destroy_descriptor_pool(made.pool, None);
            device.destroy_descriptor_set_layout(made.bindings, None);
            device.destroy_sampler(made.sampler, None);
            device.destroy_framebuffer(made.framebuffer, None);
            device.destroy_render_pass(made.pass, None);
        }
    }
}
