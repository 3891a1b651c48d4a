//! One window of the wall.

use crate::gpu::Gpu;
use crate::{Options, Result};
use std::sync::Arc;
use wgpu::CurrentSurfaceTexture as Acquired;
use winit::window::{Window, WindowId};

pub struct Tile {
    surface: wgpu::Surface<'static>,
    config: wgpu::SurfaceConfiguration,
    window: Arc<Window>,
    member: swaplock::Window,
    /// Its column, and how many the wall has.
    place: [u32; 2],
    /// How many frames it has presented.
    frames: u64,
    scene: wgpu::Buffer,
    bindings: wgpu::BindGroup,
    gpu: Gpu,
}

impl Tile {
    pub fn new(
        gpu: &Gpu,
        window: Arc<Window>,
        surface: wgpu::Surface<'static>,
        column: u32,
        options: &Options,
    ) -> Result<Self> {
        let member = swaplock::Window::of(&window)?;
        member.join(swaplock::Group(1))?;
        swaplock::Group(1).bind(options.barrier)?;

        let present_mode = options.present_mode;
        let offered = surface.get_capabilities(&gpu.adapter).present_modes;
        if present_mode != wgpu::PresentMode::AutoVsync && !offered.contains(&present_mode) {
            return Err(
                format!("this window has no {present_mode:?} mode, only {offered:?}").into(),
            );
        }
        let config = surface.get_default_config(&gpu.adapter, 1, 1);
        let config = wgpu::SurfaceConfiguration {
            format: gpu.format,
            present_mode,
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
            member,
            place: [column, options.columns],
            frames: 0,
            scene,
            bindings,
            gpu: gpu.clone(),
        })
    }

    pub fn id(&self) -> WindowId {
        self.window.id()
    }

    /// The group and barrier belong to the surface, so a new swapchain keeps them.
    pub fn configure(&mut self) {
        let size = self.window.inner_size();
        (self.config.width, self.config.height) = (size.width.max(1), size.height.max(1));
        let _no_submits = crate::worker::SUBMITTING.lock();
        self.surface.configure(&self.gpu.device, &self.config);
    }

    pub fn draw(&mut self, options: &Options) -> Result<()> {
        let Some((frame, stale)) = self.acquire(options.strict)? else {
            return Ok(());
        };
        let number = match options.count_frames {
            true => self.frames,
            false => self.member.next_present()?.swap_count,
        };

        let [column, columns] = self.place;
        let scene = [number as u32, column, columns, self.config.width].map(u32::to_ne_bytes);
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
        self.frames += 1;
        if stale {
            self.configure();
        }
        Ok(())
    }

    /// The next image, and whether its swapchain should be replaced after this frame.
    fn acquire(&mut self, strict: bool) -> Result<Option<(wgpu::SurfaceTexture, bool)>> {
        loop {
            match self.surface.get_current_texture() {
                Acquired::Success(frame) => return Ok(Some((frame, false))),
                Acquired::Suboptimal(frame) => return Ok(Some((frame, true))),
                // Again at once: the round would wait for a window that skips its frame.
                Acquired::Outdated => self.configure(),
                Acquired::Timeout if strict => return Err("an acquire timed out".into()),
                // The last present is still held, say for a member that has yet to start.
                Acquired::Timeout | Acquired::Occluded => return Ok(None),
                failure => return Err(format!("cannot acquire an image: {failure:?}").into()),
            }
        }
    }
}
