//! The windows, and the loop that draws them.

use crate::Options;
use crate::calls::{Api, Names};
use crate::meeting::Meeting;
use ash::vk::Handle;
use ash::{khr, vk};
use raw_window_handle::{RawDisplayHandle, RawWindowHandle};
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::Duration;
use swaplock_wall::picture::Place;
use swaplock_wall::{
    DeviceWishes, Gpu, Old, Result, Surface, SwapchainWishes, Tile, Vulkan, Window,
};

struct Pane {
    tile: Tile,
    paused: bool,
    frames: u64,
}

/// The fields are in the order in which they may be destroyed.
pub struct Stage {
    panes: Vec<Option<Pane>>,
    bare: Vec<Surface>,
    gpu: Option<Arc<Gpu>>,
    vulkan: Option<Arc<Vulkan>>,
    meeting: Option<Meeting>,
}

fn names(surface: &Surface) -> Names {
    let mut names = Names {
        surface: surface.handle.as_raw(),
        ..Names::default()
    };
    let handles = surface.window.as_ref().map(Window::raw_handles);
    if let Some((RawDisplayHandle::Xcb(display), RawWindowHandle::Xcb(window))) = handles {
        names.connection = display.connection.map_or(0, |it| it.addr().get());
        names.x11 = window.window.get().into();
    }
    // SAFETY: the pointer is a reference.
    unsafe { swaplock_sys::swaplock_window_from_vulkan(names.surface, &mut names.window) };
    names
}

impl Stage {
    pub fn open(options: &Options) -> Result<(Self, Arc<Api>)> {
        let vulkan = Vulkan::new(&[if options.display {
            khr::display::NAME
        } else {
            khr::xcb_surface::NAME
        }])?;
        let surface = |index| {
            if options.display {
                return Surface::on_display(&vulkan, index);
            }
            let cell = (options.cell + index) as i16;
            let window = Window::open((cell % 16 * 64, cell / 16 * 64), (32, 32))?;
            Surface::on_window(&vulkan, window)
        };
        let surfaces = (0..options.windows + options.bare).map(surface);
        let mut surfaces = surfaces.collect::<Result<Vec<_>>>()?;
        if options.twin {
            let twin = vk::XcbSurfaceCreateInfoKHR::default()
                .connection(names(&surfaces[1]).connection as *mut _)
                .window(names(&surfaces[0]).x11 as u32);
            let xcb = khr::xcb_surface::Instance::new(&vulkan.entry, &vulkan.instance);
            // SAFETY: the connection and the window last until the program is killed.
            unsafe { xcb.create_xcb_surface(&twin, None) }?;
        }
        let mut wishes = DeviceWishes::default();
        let extension = options.extension.then_some(c"VK_SWAPLOCK_swap_group");
        wishes.extensions.extend(extension);
        let gpu = Gpu::new(&vulkan, surfaces.first(), wishes)?;
        let api = Api::new(
            &gpu,
            options.extension,
            surfaces.iter().map(names).collect(),
        );
        for order in &options.first {
            let answer = api.call(order).ok_or("--first takes calls")?;
            if !answer.starts_with("code=0 ") {
                return Err(format!("`{order}` gave {answer}").into());
            }
        }

        let bare = surfaces.split_off(options.windows);
        let mut panes = Vec::new();
        for (surface, names) in surfaces.into_iter().zip(&api.windows) {
            let wishes = SwapchainWishes {
                mode: options.mode,
                ..Default::default()
            };
            let tile = Tile::new(
                &gpu,
                surface,
                Place {
                    column: 0,
                    columns: 1,
                },
                wishes,
            )?;
            names
                .swapchain
                .get_or_init(|| tile.swapchain().unwrap_or_default().as_raw());
            panes.push(Some(Pane {
                tile,
                paused: false,
                frames: 0,
            }));
        }
        let stage = Self {
            panes,
            bare,
            gpu: Some(gpu),
            vulkan: Some(vulkan),
            meeting: options.meet.as_deref().map(Meeting::open).transpose()?,
        };
        Ok((stage, Arc::new(api)))
    }

    /// Until the program is killed.
    pub fn run(mut self, api: &Api, orders: &Receiver<(String, String)>) -> Result<()> {
        loop {
            for (id, order) in orders.try_iter() {
                let answer = self.obey(api, &order)?;
                println!("answer id={id} {answer}");
            }
            let mut paced = false;
            for index in 0..self.panes.len() {
                paced |= self.show(api, index)?;
            }
            // Lavapipe's FIFO does not wait on Xvfb, and a window that runs free would take a core.
            if !paced {
                std::thread::sleep(Duration::from_millis(5));
            }
        }
    }

    fn obey(&mut self, api: &Api, order: &str) -> Result<String> {
        match order.split_once(' ').unwrap_or((order, "")) {
            ("loop", call) => return Ok(api.call(call).ok_or("no such call")?),
            ("stall", millis) => std::thread::sleep(Duration::from_millis(millis.parse()?)),
            ("close", index) => self.panes[index.parse::<usize>()?] = None,
            ("destroy-device", _) => (self.panes, self.gpu) = Default::default(),
            ("destroy-instance", _) => {
                (self.panes, self.bare, self.gpu, self.vulkan) = Default::default();
            }
            (verb, index) => {
                let pane = self.panes[index.parse::<usize>()?].as_mut();
                let pane = pane.ok_or("that window is closed")?;
                match (verb, &pane.tile.surface.window) {
                    ("pause" | "resume", _) => pane.paused = verb == "pause",
                    ("map" | "unmap", Some(window)) => window.show(verb == "map")?,
                    ("recreate", _) => pane.tile.recreate(Old::Destroyed)?,
                    _ => return Err(format!("no order `{order}`; see --help").into()),
                }
            }
        }
        Ok("code=0".into())
    }

    /// Returns whether the window is in a group.
    fn show(&mut self, api: &Api, index: usize) -> Result<bool> {
        let pane = self.panes[index].as_mut().filter(|pane| !pane.paused);
        let (Some(pane), Some(gpu)) = (pane, &self.gpu) else {
            return Ok(false);
        };
        let ask = |call| {
            let answer = api.call(&format!("{call} {index}"));
            answer.filter(|answer| answer.starts_with("code=0 "))
        };
        let next = ask("next");
        let mut fields = next.iter().flat_map(|answer| answer.split(' '));
        let round = fields.find_map(|field| field.strip_prefix("round=")?.parse().ok());
        let frame = pane.tile.draw(round.unwrap_or(pane.frames))?;
        if let (Some(next), Some(shown)) = (&next, ask("stats")) {
            println!("next window={index} {next}\nshown window={index} {shown}");
        }
        gpu.submit(&frame)?;
        self.meeting.iter_mut().for_each(Meeting::wait);
        if gpu.present(&frame)? {
            println!("suboptimal window={index}");
        }
        pane.frames += 1;
        Ok(next.is_some())
    }
}
