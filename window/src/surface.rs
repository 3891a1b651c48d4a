//! Surfaces: on a window, or on a whole display with no window system.

use crate::{Output, Result, Vulkan, Window};
use ash::{khr, vk};
use std::sync::Arc;

pub struct Surface {
    pub handle: vk::SurfaceKHR,
    /// `None` for a surface on a display.
    pub window: Option<Window>,
    /// Of the next swapchain, where the window system leaves that to the program, as Wayland does.
    pub size: (u32, u32),
    /// The only device that can drive a display.
    pub(crate) owner: Option<vk::PhysicalDevice>,
    vulkan: Arc<Vulkan>,
}

impl Surface {
    /// Opens the outputs, on one Vulkan instance. They are all on the desktop, or all displays.
    ///
    /// The layer lists just the displays of its setting, in that order. So the first display here
    /// is Vulkan's first, whatever the user's number for it.
    pub fn open_all(title: &str, outputs: &[Output]) -> Result<Vec<Self>> {
        let (mut windows, mut displays) = (Vec::new(), Vec::new());
        for output in outputs {
            match output {
                Output::Display(number) => displays.push(number.to_string()),
                _ => windows.push(Window::on_desktop(title, *output)?),
            }
        }
        let extension = windows
            .first()
            .map_or(khr::display::NAME, Window::extension);
        let vulkan = Vulkan::named(c"swaplock", &[extension], &[]).map_err(|error| {
            let name = extension.to_string_lossy();
            format!("cannot start Vulkan with {name}: {error}; see `swaplock doctor`")
        })?;
        if !windows.is_empty() {
            return windows
                .into_iter()
                .map(|it| Self::on_window(&vulkan, it))
                .collect();
        }
        let surfaces = (0..displays.len()).map(|index| Self::on_display(&vulkan, index));
        // The layer has said why it has no lease, and who holds the card.
        Ok(surfaces.collect::<Result<_>>().map_err(|_| {
            format!(
                "Vulkan does not offer display {}. Direct displays need a text console, and a card \
                 that no desktop holds; see `swaplock doctor`",
                displays.join(" and ")
            )
        })?)
    }

    /// Needs the window's [extension](Window::extension).
    pub fn on_window(vulkan: &Arc<Vulkan>, window: Window) -> Result<Self> {
        let (display, id) = window.raw_handles();
        // SAFETY: the surface owns the window, and shares the instance.
        let handle = unsafe {
            ash_window::create_surface(&vulkan.entry, &vulkan.instance, display, id, None)?
        };
        Ok(Self {
            handle,
            size: window.size(),
            window: Some(window),
            owner: None,
            vulkan: vulkan.clone(),
        })
    }

    pub fn vulkan(&self) -> &Arc<Vulkan> {
        &self.vulkan
    }

    /// One that is shown nowhere. Needs `VK_EXT_headless_surface`.
    pub fn headless(vulkan: &Arc<Vulkan>, (width, height): (u16, u16)) -> Result<Self> {
        let api = ash::ext::headless_surface::Instance::new(&vulkan.entry, &vulkan.instance);
        Ok(Self {
            // SAFETY: the surface keeps the instance alive.
            handle: unsafe { api.create_headless_surface(&Default::default(), None)? },
            window: None,
            size: (width.into(), height.into()),
            owner: None,
            vulkan: vulkan.clone(),
        })
    }

    /// Takes the display with this index, counted over all devices. Needs `VK_KHR_display`.
    pub fn on_display(vulkan: &Arc<Vulkan>, index: usize) -> Result<Self> {
        let api = khr::display::Instance::new(&vulkan.entry, &vulkan.instance);
        // SAFETY: every handle comes from this instance, which the surface keeps alive.
        unsafe {
            let mut displays = Vec::new();
            for device in vulkan.instance.enumerate_physical_devices()? {
                let found = api.get_physical_device_display_properties(device)?;
                displays.extend(
                    found
                        .iter()
                        .map(|it| (device, it.display, it.physical_resolution)),
                );
            }
            let &(device, display, native) = displays.get(index).ok_or_else(|| {
                let count = displays.len();
                format!(
                    "no display {index}: Vulkan offers {count}; does another program hold the card?"
                )
            })?;

            let modes = api.get_display_mode_properties(device, display)?;
            let mode = modes
                .iter()
                .find(|mode| mode.parameters.visible_region == native);
            let mode = mode.or(modes.first()).ok_or("the display has no mode")?;

            let planes = api.get_physical_device_display_plane_properties(device)?;
            let usable = |(index, plane): &(u32, vk::DisplayPlanePropertiesKHR)| {
                let reached = api.get_display_plane_supported_displays(device, *index);
                [display, vk::DisplayKHR::null()].contains(&plane.current_display)
                    && reached.is_ok_and(|reached| reached.contains(&display))
            };
            let (index, plane) = (0..)
                .zip(planes)
                .find(usable)
                .ok_or("the display has no plane")?;

            let info = vk::DisplaySurfaceCreateInfoKHR::default()
                .display_mode(mode.display_mode)
                .plane_index(index)
                .plane_stack_index(plane.current_stack_index)
                .transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
                .alpha_mode(vk::DisplayPlaneAlphaFlagsKHR::OPAQUE)
                .image_extent(mode.parameters.visible_region);
            let handle = api.create_display_plane_surface(&info, None)?;
            Ok(Self {
                handle,
                window: None,
                size: (info.image_extent.width, info.image_extent.height),
                owner: Some(device),
                vulkan: vulkan.clone(),
            })
        }
    }
}

impl Drop for Surface {
    fn drop(&mut self) {
        // SAFETY: a canvas drops its swapchain before its surface.
        unsafe { self.vulkan.surfaces.destroy_surface(self.handle, None) }
    }
}
