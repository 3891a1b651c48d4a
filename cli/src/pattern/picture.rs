//! Draws the wall sample's picture, with this member's state and a patch for a photodiode over it.

use ash::vk::{self, Handle};
use std::ffi::CStr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};
use swaplock::{State, Statistics};
use swaplock_wall::picture::{self, Colour, INK, Patch, Place};
use swaplock_wall::{Gpu, Old, Result, Surface, Tile, Vulkan};
use swaplock_window::{Window, Wish};

const GOOD: Colour = [110, 220, 130];
const BAD: Colour = [255, 110, 110];
/// The state is read this often.
const CAPTION_AGE: Duration = Duration::from_millis(250);

/// What the thread that draws shares with the one that judges.
#[derive(Default)]
pub struct Progress {
    pub frames: AtomicU64,
    pub mixed: AtomicU64,
    pub stop: AtomicBool,
    /// What is in use, for a bug report.
    facts: Mutex<Vec<(&'static str, String)>>,
}

impl Progress {
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let facts = self.facts.lock().unwrap_or_else(PoisonError::into_inner);
        facts.clone()
    }

    fn note(&self, name: &'static str, value: String) {
        let mut facts = self.facts.lock().unwrap_or_else(PoisonError::into_inner);
        facts.push((name, value));
    }
}

/// Draws until it is told to stop, or its window is closed.
pub fn draw(display: Option<usize>, wish: Wish, place: Place, progress: &Progress) -> Result<()> {
    // First, so that it outlives its surface.
    let mut window = match display {
        Some(_) => None,
        None => Some(swaplock_window::open(wish)?),
    };
    let compositor = window.as_ref().map(|it| it.compositor());
    let direct = || "none (VK_KHR_display)".into();
    progress.note("compositor", compositor.unwrap_or_else(direct));
    let extension = (window.as_ref()).map_or(ash::khr::display::NAME, |it| it.extension());
    let vulkan = Vulkan::named(c"swaplock", &[extension], &[]).map_err(|error| {
        let name = extension.to_string_lossy();
        format!("cannot start Vulkan with {name}: {error}; see `swaplock doctor`")
    })?;
    let surface = match &window {
        Some(window) => {
            // SAFETY: the window is dropped last.
            let mut surface = unsafe { Surface::on_handles(&vulkan, window.handles())? };
            surface.size = window.size();
            surface
        }
        None => Surface::on_display(&vulkan, display.unwrap_or(0))?,
    };
    let gpu = Gpu::new(&vulkan, Some(&surface), Default::default())?;
    describe(&gpu, progress);
    let member = swaplock::Window::of_surface(surface.handle.as_raw())
        .map_err(|error| format!("the layer is not at work: {error}; see `swaplock doctor`"))?;
    let mut tile = Tile::new(&gpu, surface, place, Default::default())?;
    progress.note("size", format!("{}x{}", tile.size().0, tile.size().1));
    animate(&gpu, &mut tile, &mut window, member, progress)
}

fn animate(
    gpu: &Gpu,
    tile: &mut Tile,
    window: &mut Option<Box<dyn Window>>,
    member: swaplock::Window,
    progress: &Progress,
) -> Result<()> {
    let kernel = rustix::system::uname();
    let host = kernel.nodename().to_string_lossy();
    let (mut statistics, mut read) = (member.statistics()?, Instant::now());
    while !progress.stop.load(Relaxed) {
        if let Some(window) = window {
            if !window.stays_open()? {
                break;
            }
            if window.size() != tile.surface.size {
                tile.surface.size = window.size();
                tile.recreate(Old::Named)?;
            }
        }
        if read.elapsed() > CAPTION_AGE {
            (statistics, read) = (member.statistics()?, Instant::now());
        }
        // By the round, so that members that start at different times draw the same.
        let own = progress.frames.load(Relaxed);
        let number = member.next_present().map_or(own, |it| it.swap_count);
        let lines = caption(&host, &statistics, progress.mixed.load(Relaxed));
        tile.overlay = overlay(number, &lines, tile.size());
        let shown = tile.draw(number).and_then(|frame| {
            gpu.submit(&frame)?;
            gpu.present(&frame)
        });
        match shown {
            Ok(false) => {}
            Ok(true) | Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => tile.recreate(Old::Named)?,
            Err(error) => return Err(format!("cannot show a frame: VK_{error:?}").into()),
        }
        progress.frames.fetch_add(1, Relaxed);
    }
    Ok(())
}

fn caption(host: &str, statistics: &Statistics, mixed: u64) -> [(String, Colour); 3] {
    let state = match statistics.state {
        State::Locked if statistics.groups < 2 => ("alone".into(), INK),
        State::Locked => (format!("{} locked", statistics.groups), GOOD),
        State::Starting | State::Idle => ("starting".into(), INK),
        State::Dropped => ("dropped".into(), BAD),
        State::Hidden => ("hidden".into(), BAD),
        State::CatchingUp => ("catching up".into(), BAD),
        _ => ("not locked".into(), BAD),
    };
    let count = match statistics.feedback {
        Some(_) => (format!("{mixed} mixed"), if mixed > 0 { BAD } else { GOOD }),
        None => ("unconfirmed".into(), BAD),
    };
    [(host.into(), INK), state, count]
}

fn overlay(frame: u64, lines: &[(String, Colour)], (width, height): (u32, u32)) -> Vec<Patch> {
    let cell = picture::cell((width, height));
    let dot = (cell / 3).max(1);
    let mut patches = Vec::new();
    for (row, (text, colour)) in (0..).zip(lines) {
        let corner = (2 * cell, 9 * cell + row * 7 * dot);
        patches.extend(picture::write(text, corner, dot, *colour));
    }
    // It flashes at half the refresh rate, so it is kept to a hundredth of the tile at most.
    let side = width.min(height) / 10;
    patches.push(Patch {
        x: width.saturating_sub(2 * side),
        y: height.saturating_sub(2 * side),
        width: side,
        height: side,
        colour: [if frame % 2 == 1 { 255 } else { 0 }; 3],
    });
    patches
}

fn describe(gpu: &Gpu, progress: &Progress) {
    let instance = &gpu.vulkan.instance;
    let mut driver = vk::PhysicalDeviceDriverProperties::default();
    let mut all = vk::PhysicalDeviceProperties2::default();
    // SAFETY: the device is the instance's, and the structure is chained only where it is known.
    let device = unsafe {
        let offered = instance.enumerate_device_extension_properties(gpu.physical);
        let wanted = Ok(ash::khr::driver_properties::NAME);
        if (offered.iter().flatten()).any(|it| it.extension_name_as_c_str() == wanted) {
            all = all.push_next(&mut driver);
        }
        instance.get_physical_device_properties2(gpu.physical, &mut all);
        all.properties
    };
    let text = |it: Option<&CStr>| it.unwrap_or_default().to_string_lossy().into_owned();
    let (vendor, model) = (device.vendor_id, device.device_id);
    let name = text(device.device_name_as_c_str().ok());
    progress.note("gpu", format!("{name} [{vendor:04x}:{model:04x}]"));
    let name = text(driver.driver_name_as_c_str().ok());
    let (info, version) = (driver.driver_info_as_c_str(), device.driver_version);
    progress.note(
        "driver",
        format!("{name} {} [{version:#x}]", text(info.ok())),
    );
}
