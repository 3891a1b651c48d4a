//! The parts of the `wall` sample, which `swaplock pattern` and the tests' programs use too.
//!
//! A [`Surface`] lies on an X11 [`Window`] or directly on a display. A [`Tile`] keeps a swapchain
//! on it; each frame is acquired, drawn and presented. Nothing here knows of Swaplock.

mod gpu;
mod load;
pub mod picture;
mod surface;
mod swapchain;
mod tile;
mod vulkan;
mod window;

pub use gpu::{DeviceWishes, Frame, Gpu};
pub use load::Load;
pub use surface::Surface;
pub use swapchain::{SwapchainWishes, present_mode};
pub use tile::{Old, Tile};
pub use vulkan::Vulkan;
pub use window::Window;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
