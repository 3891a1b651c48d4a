//! The device and the pipeline, which all windows share.

use crate::Result;

#[derive(Clone)]
pub struct Gpu {
    pub adapter: wgpu::Adapter,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub format: wgpu::TextureFormat,
    pub pipeline: wgpu::RenderPipeline,
}

impl Gpu {
    /// Swaplock is a Vulkan layer, so no other backend will do.
    pub fn instance() -> wgpu::Instance {
        wgpu::Instance::new(wgpu::InstanceDescriptor {
            backends: wgpu::Backends::VULKAN,
            ..wgpu::InstanceDescriptor::new_without_display_handle()
        })
    }

    /// `picture` is a fragment shader in WGSL.
    pub fn new(instance: &wgpu::Instance, surface: &wgpu::Surface, picture: &str) -> Result<Self> {
        let adapter = pollster::block_on(instance.request_adapter(&wgpu::RequestAdapterOptions {
            compatible_surface: Some(surface),
            ..Default::default()
        }))?;
        let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;
        // Not sRGB if there is a choice: then the shader's colours reach the screen with no rounding.
        let formats = surface.get_capabilities(&adapter).formats;
        let format = formats.iter().find(|format| !format.has_srgb_suffix());
        let format = *format
            .or(formats.first())
            .ok_or("the surface has no format")?;
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: None,
            source: wgpu::ShaderSource::Wgsl([include_str!("cover.wgsl"), picture].concat().into()),
        });
        let pipeline = device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: None,
            layout: None,
            vertex: wgpu::VertexState {
                module: &module,
                entry_point: None,
                compilation_options: Default::default(),
                buffers: &[],
            },
            fragment: Some(wgpu::FragmentState {
                module: &module,
                entry_point: None,
                compilation_options: wgpu::PipelineCompilationOptions {
                    constants: &[("SRGB", f64::from(u8::from(format.has_srgb_suffix())))],
                    ..Default::default()
                },
                targets: &[Some(format.into())],
            }),
            primitive: Default::default(),
            depth_stencil: None,
            multisample: Default::default(),
            multiview_mask: None,
            cache: None,
        });
        Ok(Self {
            adapter,
            device,
            queue,
            format,
            pipeline,
        })
    }
}
