//! Creating and destroying surfaces.

use crate::engine::membership;
use crate::entry::guard::guard;
use crate::objects::instance::Instance;
use crate::objects::surface::{Native, Surface};
use crate::support::functions::typed;
use ash::vk;

type Allocator<'a> = *const vk::AllocationCallbacks<'a>;

macro_rules! create {
    ($hook:ident, $command:literal, $info:ident, $native:expr) => {
        pub unsafe extern "system" fn $hook(
            handle: vk::Instance,
            info: *const vk::$info<'_>,
            allocator: Allocator<'_>,
            out: *mut vk::SurfaceKHR,
        ) -> vk::Result {
            type Next = unsafe extern "system" fn(
                vk::Instance,
                *const vk::$info<'_>,
                Allocator<'_>,
                *mut vk::SurfaceKHR,
            ) -> vk::Result;
            let native: fn(&vk::$info<'_>) -> Native = $native;
            // SAFETY: the program's arguments, and that command's type.
            guard(|| unsafe {
                let instance = Instance::of(handle)?;
                let result = typed::<Next>(instance.next($command))?(handle, info, allocator, out);
                if result == vk::Result::SUCCESS {
                    membership::welcome(&Surface::register(instance, *out, native(&*info)), None);
                }
                Some(result)
            })
        }
    };
}

create!(
    create_xcb,
    c"vkCreateXcbSurfaceKHR",
    XcbSurfaceCreateInfoKHR,
    |info| Native::Xcb {
        connection: info.connection as usize,
        window: info.window,
    }
);
create!(
    create_xlib,
    c"vkCreateXlibSurfaceKHR",
    XlibSurfaceCreateInfoKHR,
    |info| Native::Xlib {
        display: info.dpy as usize,
        window: info.window as _,
    }
);
create!(
    create_wayland,
    c"vkCreateWaylandSurfaceKHR",
    WaylandSurfaceCreateInfoKHR,
    |info| Native::Wayland {
        display: info.display as usize,
        surface: info.surface as usize,
    }
);
create!(
    create_display,
    c"vkCreateDisplayPlaneSurfaceKHR",
    DisplaySurfaceCreateInfoKHR,
    |info| Native::Display {
        mode: info.display_mode,
    }
);
create!(
    create_headless,
    c"vkCreateHeadlessSurfaceEXT",
    HeadlessSurfaceCreateInfoEXT,
    |_| Native::Headless
);

pub unsafe extern "system" fn destroy(
    handle: vk::Instance,
    surface: vk::SurfaceKHR,
    allocator: Allocator<'_>,
) {
    // SAFETY: the program's arguments.
    guard(|| unsafe {
        let instance = Instance::of(handle)?;
        if let Some(surface) = Surface::of(&instance, surface) {
            membership::farewell(&surface);
        }
        (instance.surface.destroy_surface_khr)(handle, surface, allocator);
        Some(())
    });
}
