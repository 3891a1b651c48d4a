//! What the `wall` sample shares with the tests' programs: its uneven [`Load`], and the window and
//! Vulkan objects that it is built on. Nothing here knows of Swaplock.

mod load;

pub use load::Load;
pub use swaplock_window::*;
