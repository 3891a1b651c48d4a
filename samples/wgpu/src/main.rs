//! A video wall made with wgpu and winit. Each window shows its part of a bar that sweeps the wall,
//! drawn from Swaplock's swap counter, so the processes need no other contact.
//!
//! Swaplock's whole part is `swaplock::enable` below, and the lines that name it in `tile`.
#![forbid(unsafe_code)]

mod tile;
mod worker;

use lexopt::prelude::*;
use std::sync::Arc;
use swaplock_wgpu_wall::{Gpu, Result};
use tile::Tile;
use winit::application::ApplicationHandler;
use winit::dpi::{PhysicalPosition, PhysicalSize};
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::window::{Window, WindowId};

const USAGE: &str = "\
Usage: wgpu-wall [OPTION...]
  --windows N          how many columns of the wall this process shows [2]
  --first N            the first of them [0]
  --columns N          how many the whole wall has [first + windows]
  --size N             the side of a window, in pixels [300]
  --barrier N          the barrier to bind to; 0 is none [1]
  --present-mode MODE  fifo, auto-vsync, mailbox or immediate [auto-vsync]
  --count-frames       draw the count of a window's own frames, not the swap counter
  --strict             fail if an acquire times out, as some engines do
  --worker             copy and map buffers on a second thread, and print its progress";

struct Options {
    windows: u32,
    first: u32,
    columns: u32,
    size: u32,
    barrier: swaplock::Barrier,
    present_mode: wgpu::PresentMode,
    count_frames: bool,
    strict: bool,
    worker: bool,
}

fn present_mode(name: &str) -> std::result::Result<wgpu::PresentMode, &'static str> {
    match name {
        "fifo" => Ok(wgpu::PresentMode::Fifo),
        "auto-vsync" => Ok(wgpu::PresentMode::AutoVsync),
        "mailbox" => Ok(wgpu::PresentMode::Mailbox),
        "immediate" => Ok(wgpu::PresentMode::Immediate),
        _ => Err("the modes are fifo, auto-vsync, mailbox and immediate"),
    }
}

impl Options {
    fn parse() -> Result<Self> {
        let mut options = Self {
            windows: 2,
            first: 0,
            columns: 0,
            size: 300,
            barrier: swaplock::Barrier(1),
            present_mode: wgpu::PresentMode::AutoVsync,
            count_frames: false,
            strict: false,
            worker: false,
        };
        let mut parser = lexopt::Parser::from_env();
        while let Some(argument) = parser.next()? {
            match argument {
                Long("windows") => options.windows = parser.value()?.parse()?,
                Long("first") => options.first = parser.value()?.parse()?,
                Long("columns") => options.columns = parser.value()?.parse()?,
                Long("size") => options.size = parser.value()?.parse()?,
                Long("barrier") => options.barrier.0 = parser.value()?.parse()?,
                Long("present-mode") => {
                    options.present_mode = parser.value()?.parse_with(present_mode)?
                }
                Long("count-frames") => options.count_frames = true,
                Long("strict") => options.strict = true,
                Long("worker") => options.worker = true,
                Long("help") | Short('h') => {
                    println!("{USAGE}");
                    std::process::exit(0);
                }
                _ => return Err(argument.unexpected().into()),
            }
        }
        options.columns = options.columns.max(options.first + options.windows);
        Ok(options)
    }
}

struct Wall {
    options: Options,
    tiles: Vec<Tile>,
    outcome: Result<()>,
}

impl Wall {
    fn open(&mut self, events: &ActiveEventLoop) -> Result<()> {
        let options = &self.options;
        let instance = Gpu::instance();
        let mut shared: Option<Gpu> = None;
        for column in options.first..options.first + options.windows {
            let attributes = Window::default_attributes()
                .with_title(format!("wgpu-wall {column}"))
                .with_position(PhysicalPosition::new(column * options.size, 0))
                .with_inner_size(PhysicalSize::new(options.size, options.size));
            let window = Arc::new(events.create_window(attributes)?);
            let surface = instance.create_surface(window.clone())?;
            let gpu = match &shared {
                Some(gpu) => gpu,
                None => shared.insert(Gpu::new(&instance, &surface, include_str!("wall.wgsl"))?),
            };
            let tile = Tile::new(gpu, window, surface, column, options)?;
            self.tiles.push(tile);
        }
        // Last, because a window is waited for from the moment that it is configured.
        self.tiles.iter_mut().for_each(Tile::configure);
        if let Some(gpu) = shared.filter(|_| options.worker) {
            std::thread::spawn(move || worker::run(&gpu));
        }
        Ok(())
    }
}

impl ApplicationHandler for Wall {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        if self.tiles.is_empty() {
            self.outcome = self.open(events);
        }
    }

    fn window_event(&mut self, _: &ActiveEventLoop, id: WindowId, event: WindowEvent) {
        let Some(index) = self.tiles.iter().position(|tile| tile.id() == id) else {
            return;
        };
        match event {
            WindowEvent::CloseRequested => drop(self.tiles.remove(index)),
            WindowEvent::Resized(_) => self.tiles[index].configure(),
            _ => {}
        }
    }

    /// A round needs a present from every window, so all are drawn in each turn of the loop. The
    /// wait for the next image sets the pace.
    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        if self.outcome.is_ok() {
            self.outcome = self
                .tiles
                .iter_mut()
                .try_for_each(|tile| tile.draw(&self.options));
        }
        if self.outcome.is_err() || self.tiles.is_empty() {
            events.exit();
        }
    }

    fn exiting(&mut self, _: &ActiveEventLoop) {
        self.tiles.clear();
    }
}

fn main() -> Result<()> {
    let options = Options::parse()?;
    swaplock::enable()?;
    let events = EventLoop::new()?;
    events.set_control_flow(ControlFlow::Poll);
    let mut wall = Wall {
        options,
        tiles: Vec::new(),
        outcome: Ok(()),
    };
    events.run_app(&mut wall)?;
    wall.outcome
}
