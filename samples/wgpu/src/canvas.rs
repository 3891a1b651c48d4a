//! A window that one shader paints, from 16 bytes that describe the scene.

use crate::{Gpu, Result};
use std::sync::Arc;
use wgpu::CurrentSurfaceTexture as Acquired;
use winit::window::Window;

pub struct Canvas {
    surface: wgpu::Surface<'static>,
    pub config: wgpu::SurfaceConfiguration,
    pub window: Arc<Window>,
    /// Its swapchain should be replaced after this frame.
    is_stale: bool,
    scene: wgpu::Buffer,
    bindings: wgpu::BindGroup,
    gpu: Gpu,
}

impl Canvas {
    /// It has no swapchain until it is configured.
    pub fn new(gpu: &Gpu, window: Arc<Window>, surface: wgpu::Surface<'static>) -> Result<Self> {
        let config = surface.get_default_config(&gpu.adapter, 1, 1);
        let config = wgpu::SurfaceConfiguration {
            format: gpu.format,
            present_mode: wgpu::PresentMode::AutoVsync,
            ..config.ok_or("the adapter cannot present to this window")?
        };
        let scene = gpu.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: 16,
            usage: wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST,
            mapped_at_creation: false,
        });
        let bindings = gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &gpu.pipeline.get_bind_group_layout(0),
            entries: &[wgpu::BindGroupEntry {
                binding: 0,
                resource: scene.as_entire_binding(),
            }],
        });
        Ok(Self {
            surface,
            config,
            window,
            is_stale: false,
            scene,
            bindings,
            gpu: gpu.clone(),
        })
    }

    /// The group and barrier belong to the surface, so a new swapchain keeps them.
    pub fn configure(&mut self) {
        let size = self.window.inner_size();
        (self.config.width, self.config.height) = (size.width.max(1), size.height.max(1));
        let _no_submits = crate::SUBMITTING.lock();
        self.surface.configure(&self.gpu.device, &self.config);
    }

    /// The next image, if there is one yet. If `strict`, a time-out is an error.
    pub fn acquire(&mut self, strict: bool) -> Result<Option<wgpu::SurfaceTexture>> {
        loop {
            match self.surface.get_current_texture() {
                Acquired::Success(frame) => return Ok(Some(frame)),
                Acquired::Suboptimal(frame) => {
                    self.is_stale = true;
                    return Ok(Some(frame));
                }
                // Again at once: the round would wait for a window that skips its frame.
                Acquired::Outdated => self.configure(),
                Acquired::Timeout if strict => return Err("an acquire timed out".into()),
                // The last present is still held, say for a member that has yet to start.
                Acquired::Timeout | Acquired::Occluded => return Ok(None),
                failure => return Err(format!("cannot acquire an image: {failure:?}").into()),
            }
        }
    }

    /// Paints `frame`, and presents it.
    pub fn show(&mut self, frame: wgpu::SurfaceTexture, scene: [[u8; 4]; 4]) {
        let Gpu { device, queue, .. } = &self.gpu;
        queue.write_buffer(&self.scene, 0, scene.as_flattened());
        let view = frame.texture.create_view(&Default::default());
        let mut encoder = device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view: &view,
                depth_slice: None,
                resolve_target: None,
                ops: Default::default(),
            })],
            ..Default::default()
        });
        pass.set_pipeline(&self.gpu.pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.draw(0..3, 0..1);
        drop(pass);
        queue.submit([encoder.finish()]);
        queue.present(frame);
        if std::mem::take(&mut self.is_stale) {
            self.configure();
        }
    }
}
