//! Draws the test picture, with this member's state and a patch for a photodiode over it.

use ash::vk::{self, Handle};
use std::ffi::CStr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};
use swaplock::{State, Statistics};
use swaplock_window::picture::{self, Colour, INK, Patch, Place};
use swaplock_window::{Gpu, Output, Readback, Result, Surface, Tile, Window};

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
    readbacks: Mutex<Vec<Readback>>,
}

impl Progress {
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let facts = self.facts.lock().unwrap_or_else(PoisonError::into_inner);
        facts.clone()
    }

    /// What the screens' readback says of `--delay`, which is now `allowed`.
    pub fn advice(&self, allowed: u32) -> Vec<String> {
        let readbacks = self
            .readbacks
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let delays = readbacks.iter().filter_map(Readback::delay);
        let lines: Vec<_> = delays.map(|it| super::delay::advice(it, allowed)).collect();
        lines
            .iter()
            .for_each(|it| self.note("readback", it.clone()));
        lines
    }

    fn note(&self, name: &'static str, value: String) {
        let mut facts = self.facts.lock().unwrap_or_else(PoisonError::into_inner);
        let fact = (name, value);
        if !facts.contains(&fact) {
            facts.push(fact);
        }
    }
}

/// One tile, with a device of its own, since displays may be on different GPUs.
struct Screen {
    tile: Tile,
    member: swaplock::Window,
    statistics: (Statistics, Instant),
}

/// Draws until it is told to stop, or a window is closed.
pub fn draw(tiles: &[(Output, Place)], progress: &Progress) -> Result<()> {
    let outputs: Vec<_> = tiles.iter().map(|it| it.0).collect();
    let mut screens = Vec::new();
    for (surface, (_, place)) in Surface::open_all("Swaplock pattern", &outputs)?
        .into_iter()
        .zip(tiles)
    {
        screens.push(Screen::open(surface, *place, progress)?);
    }

    let host = swaplock_trace::host_name();
    while !progress.stop.load(Relaxed) {
        for screen in &mut screens {
            if !screen.tile.stays_open()? {
                return Ok(());
            }
        }
        for screen in &mut screens {
            screen.show(&host, progress)?;
        }
        progress.frames.fetch_add(1, Relaxed);
    }
    Ok(())
}

impl Screen {
    fn open(surface: Surface, place: Place, progress: &Progress) -> Result<Self> {
        let compositor = surface.window.as_ref().map(Window::compositor);
        progress.note(
            "compositor",
            compositor.unwrap_or("none (VK_KHR_display)".into()),
        );
        let readback = surface.window.as_ref().and_then(Window::read_back);
        (progress
            .readbacks
            .lock()
            .unwrap_or_else(PoisonError::into_inner))
        .extend(readback);
        let gpu = Gpu::new(surface.vulkan(), Some(&surface), Default::default())?;
        describe(&gpu, progress);
        let member = swaplock::Window::of_surface(surface.handle.as_raw())
            .map_err(|error| format!("the layer is not at work: {error}; see `swaplock doctor`"))?;
        let tile = Tile::new(&gpu, surface, place, Default::default())?;
        progress.note("size", format!("{}x{}", tile.size().0, tile.size().1));
        Ok(Self {
            statistics: (member.statistics()?, Instant::now()),
            tile,
            member,
        })
    }

    fn show(&mut self, host: &str, progress: &Progress) -> Result<()> {
        let tile = &mut self.tile;
        if self.statistics.1.elapsed() > CAPTION_AGE {
            self.statistics = (self.member.statistics()?, Instant::now());
        }
        // By the round, so that members that start at different times draw the same.
        let own = progress.frames.load(Relaxed);
        let number = self.member.next_present().map_or(own, |it| it.swap_count);
        let lines = caption(host, &self.statistics.0, progress.mixed.load(Relaxed));
        tile.overlay = overlay(number, &lines, tile.size());
        let frame = tile.draw(number);
        tile.finish(frame)
    }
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
