//! Somewhere to draw: a window, a screen of the desktop or a direct display, with a Vulkan device
//! and a swapchain. The test pattern, the player and the wall sample are built on it. Nothing here
//! calls Swaplock.
//!
//! ```no_run
//! use swaplock_window::{Canvas, Gpu, Output, Surface};
//!
//! let surface = Surface::open_all("Example", &[Output::Screen(0)])?.remove(0);
//! let gpu = Gpu::new(surface.vulkan(), Some(&surface), Default::default())?;
//! let mut canvas = Canvas::new(&gpu, surface, Default::default())?;
//! while canvas.stays_open()? {
//!     canvas.show(|drawing| {
//!         // Record uploads here, and draw calls in the closure.
//!         drawing.in_pass(|| {});
//!         Ok(())
//!     })?;
//! }
//! # swaplock_window::Result::Ok(())
//! ```
//!
//! [`OutputArgs`] lets the user choose the outputs. A [`Tile`] is a canvas that shows the test
//! [`picture`].
//!
//! The windows are not winit's, because on X11 winit 0.30 lists CRTCs instead of RandR's monitors
//! (so it miscounts a wall that is split or joined with `xrandr --setmonitor`), panics on a kiosk
//! that lacks libxkbcommon-x11, and lets Xlib end the process when the server goes away.

mod canvas;
mod gpu;
mod output;
pub mod picture;
mod readback;
mod screens;
mod surface;
mod swapchain;
mod tile;
mod vulkan;
mod wayland;
mod window;
mod x11;

pub use canvas::{Canvas, Drawing, FRAMES_IN_FLIGHT, Old};
pub use gpu::{DeviceWishes, Frame, Gpu};
pub use output::{Output, OutputArgs};
pub use readback::{Delay, Readback};
pub use surface::Surface;
pub use swapchain::{SwapchainWishes, present_mode};
pub use tile::Tile;
pub use vulkan::Vulkan;
pub use window::Window;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
