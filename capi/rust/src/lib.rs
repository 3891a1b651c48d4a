//! Swap groups and swap barriers for any Vulkan program in Rust, wgpu ones included.
//!
//! ```no_run
//! # use raw_window_handle::{HasDisplayHandle, HasWindowHandle};
//! # fn run(window: &(impl HasWindowHandle + HasDisplayHandle)) -> swaplock::Result<()> {
//! swaplock::enable()?;
//! // Create the Vulkan or wgpu instance, and a surface on `window`. Then:
//! let member = swaplock::Window::of(window)?;
//! member.join(swaplock::Group(1))?;
//! swaplock::Group(1).bind(swaplock::Barrier(1))?;
//!
//! // Each frame, draw the instant that every other member draws.
//! let time = member.next_present()?.timeline;
//! # Ok(()) }
//! ```
//!
//! The C API is linked in, so a program needs no `libswaplock.so`, and it starts on a machine that
//! has no Swaplock. There its calls return [`Error::NOT_LOADED`].

mod answers;
mod error;
mod window;

pub use answers::{Broadcast, Member, NextPresent, State, Statistics};
pub use error::{Error, Result};
pub use window::Window;

use error::{answer, check};
use swaplock_sys as sys;

/// A set of this process's windows that swap together. The numbers start at 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Group(pub u32);

/// A set of groups, of any processes and hosts, that swap together. The numbers start at 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Barrier(pub u32);

impl Group {
    pub const NONE: Self = Self(0);

    /// Binds this group to `barrier`; [`Barrier::NONE`] unbinds it.
    pub fn bind(self, barrier: Barrier) -> Result<()> {
        check(sys::swaplock_bind_swap_barrier(self.0, barrier.0))
    }
}

impl Barrier {
    pub const NONE: Self = Self(0);
}

/// A version of Swaplock's interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version {
    pub major: u16,
    pub minor: u16,
}

impl Version {
    fn unpack(packed: u32) -> Self {
        Self {
            major: (packed >> 16) as u16,
            minor: packed as u16,
        }
    }
}

/// Turns the installed layer on for the Vulkan instances that are created after this call.
///
/// It sets `SWAPLOCK=1` in the environment, in a way that is safe while other threads read that.
pub fn enable() -> Result<()> {
    check(sys::swaplock_enable())
}

/// The version of the interface that this crate has.
pub fn version() -> Version {
    Version::unpack(sys::swaplock_version())
}

/// The version of the interface that the loaded layer has.
pub fn layer_version() -> Result<Version> {
    // SAFETY: the pointer is a reference.
    answer(|out| unsafe { sys::swaplock_query_layer_version(out) }).map(Version::unpack)
}

/// The highest group and barrier. Without the layer, both are `NONE`.
pub fn maxima() -> (Group, Barrier) {
    let (mut groups, mut barriers) = (0, 0);
    // SAFETY: the pointers are references, and with those it cannot fail.
    unsafe { sys::swaplock_query_max_swap_groups(&mut groups, &mut barriers) };
    (Group(groups), Barrier(barriers))
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/api.md")]
struct Reference;
