//! One window of the wall.

use crate::Options;
use std::sync::Arc;
use swaplock_wgpu_wall::{Canvas, Gpu, Result};
use winit::window::{Window, WindowId};

pub struct Tile {
    canvas: Canvas,
    member: swaplock::Window,
    column: u32,
    /// How many frames it has presented.
    frames: u64,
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
        let mut canvas = Canvas::new(gpu, window, surface)?;
        canvas.config.present_mode = present_mode;
        Ok(Self {
            canvas,
            member,
            column,
            frames: 0,
        })
    }

    pub fn id(&self) -> WindowId {
        self.canvas.window.id()
    }

    pub fn configure(&mut self) {
        self.canvas.configure();
    }

    pub fn draw(&mut self, options: &Options) -> Result<()> {
        let Some(frame) = self.canvas.acquire(options.strict)? else {
            return Ok(());
        };
        let number = match options.count_frames {
            true => self.frames,
            false => self.member.next_present()?.swap_count,
        };
        let scene = [
            number as u32,
            self.column,
            options.columns,
            self.canvas.config.width,
        ];
        self.canvas.show(frame, scene.map(u32::to_ne_bytes));
        self.frames += 1;
        Ok(())
    }
}
