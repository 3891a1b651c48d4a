//! From the program's many names for a window to our surface.

use super::Result;
use crate::objects::device::{DEVICES, Device};
use crate::objects::surface::{Native, SURFACES, Surface};
use ash::vk::Handle;
use std::ffi::c_void;
use std::sync::Arc;
use swaplock_abi::*;
use swaplock_vblank::Target;

fn first(wanted: impl Fn(&Surface) -> bool) -> Result<Arc<Surface>> {
    let surfaces = SURFACES.read();
    let found = surfaces
        .iter()
        .find(|it| !it.instance.disabled && wanted(it));
    found.cloned().ok_or(SWAPLOCK_ERROR_BAD_WINDOW)
}

pub fn by_id(window: swaplock_window) -> Result<Arc<Surface>> {
    first(|surface| surface.id.0 == window)
}

pub fn by_handle(handle: u64) -> Result<Arc<Surface>> {
    first(|surface| surface.handle.as_raw() == handle)
}

pub fn device(handle: *const c_void) -> Result<Arc<Device>> {
    let mut devices = DEVICES.all().into_iter();
    let found = devices.find(|it| it.handle().as_raw() == handle as u64 && !it.instance.disabled);
    found.ok_or(SWAPLOCK_ERROR_BAD_DEVICE)
}

pub fn by_swapchain(owner: *const c_void, handle: u64) -> Result<Arc<Surface>> {
    let swapchain = device(owner)?.swapchains.get(handle);
    Ok(swapchain.ok_or(SWAPLOCK_ERROR_BAD_WINDOW)?.surface.clone())
}

/// A null `connection` is any. Two X servers may well give out the same id.
pub fn by_x11(connection: *const c_void, id: u64) -> Result<Arc<Surface>> {
    let connection_of = |surface: &Surface| match surface.native {
        Native::Window(Target::Xcb { connection, window }) if u64::from(window) == id => {
            Some(connection)
        }
        Native::Window(Target::Xlib { display, window }) if window == id => Some(display),
        _ => None,
    };
    let is_named = |found: usize| connection.is_null() || found == connection as usize;
    let surfaces = Surface::all(|surface| connection_of(surface).is_some_and(is_named));
    let differ = |pair: &[Arc<Surface>]| connection_of(&pair[0]) != connection_of(&pair[1]);
    if surfaces.windows(2).any(differ) {
        return Err(SWAPLOCK_ERROR_AMBIGUOUS_WINDOW);
    }
    current(surfaces)
}

pub fn by_wayland(wanted: *const c_void) -> Result<Arc<Surface>> {
    current(Surface::all(|it| match it.native {
        Native::Window(Target::Wayland { surface, .. }) => surface == wanted as usize,
        _ => false,
    }))
}

/// A native window may have several surfaces, such as one that only served to choose an adapter.
/// The newest that has had a swapchain is meant, or else the newest.
fn current(surfaces: Vec<Arc<Surface>>) -> Result<Arc<Surface>> {
    let enabled = surfaces.into_iter().filter(|it| !it.instance.disabled);
    let best = enabled.max_by_key(|surface| (surface.has_device(), surface.id.0));
    best.ok_or(SWAPLOCK_ERROR_BAD_WINDOW)
}
