//! A Vulkan surface of our own, for a drawable that has none from Zink.
//!
//! Zink makes a window's surface with its first buffers, and none for a pixmap or pbuffer. The layer
//! knows only surfaces. One that never has a swapchain can join and be asked about, and is always ready.

use crate::api::ask;
use crate::system::{Drawable, Pointer};
use crate::x11::Connection;
use ash::khr::{surface, xcb_surface};
use ash::vk::{self, Handle};
use std::sync::LazyLock;
use swaplock_sys::{swaplock_window, swaplock_window_from_vulkan};

/// Made at the first need, and kept.
static VULKAN: LazyLock<Option<(surface::Instance, xcb_surface::Instance)>> = LazyLock::new(|| {
    let extensions = [surface::NAME.as_ptr(), xcb_surface::NAME.as_ptr()];
    let info = vk::InstanceCreateInfo::default().enabled_extension_names(&extensions);
    // SAFETY: the loader is never closed, the symbol has this type, and the create info is valid.
    unsafe {
        let loader = libc::dlopen(c"libvulkan.so.1".as_ptr(), libc::RTLD_LAZY).as_mut()?;
        let found = libc::dlsym(loader, c"vkGetInstanceProcAddr".as_ptr());
        let get_instance_proc_addr =
            std::mem::transmute::<Pointer, Option<vk::PFN_vkGetInstanceProcAddr>>(found)?;
        let entry = ash::Entry::from_static_fn(ash::StaticFn {
            get_instance_proc_addr,
        });
        let instance = entry.create_instance(&info, None).ok()?;
        Some((
            surface::Instance::new(&entry, &instance),
            xcb_surface::Instance::new(&entry, &instance),
        ))
    }
});

pub struct StandIn(vk::SurfaceKHR);

impl StandIn {
    /// Only a window can have a surface, so other drawables borrow the root.
    pub fn new(connection: Connection, drawable: Drawable) -> Option<Self> {
        let surfaces = &VULKAN.as_ref()?.1;
        let on = |window: Drawable| {
            let info = vk::XcbSurfaceCreateInfoKHR::default()
                .connection(connection.xcb())
                .window(window as u32);
            // SAFETY: the connection is open, and this is dropped before it closes.
            unsafe { surfaces.create_xcb_surface(&info, None) }.ok()
        };
        on(if connection.has_window(drawable) {
            drawable
        } else {
            connection.root()
        })
        .map(Self)
    }

    pub fn window(&self) -> Option<swaplock_window> {
        // SAFETY: `ask` gives a place for the answer.
        ask(|out| unsafe { swaplock_window_from_vulkan(self.0.as_raw(), out) })
    }
}

impl Drop for StandIn {
    fn drop(&mut self) {
        if let Some((surfaces, _)) = &*VULKAN {
            // SAFETY: it is that instance's, and has had no swapchain.
            unsafe { surfaces.destroy_surface(self.0, None) };
        }
    }
}
