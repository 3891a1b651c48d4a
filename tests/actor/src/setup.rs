//! Creates the instance, device and windows that the options call for.

use crate::options::{Extra, Options};
use ash::{ext, google, khr, vk};
use std::sync::Arc;
use swaplock_wall::picture::Place;
use swaplock_wall::{DeviceWishes, Gpu, Result, Surface, SwapchainWishes, Tile, Vulkan, Window};

pub fn open(options: &Options) -> Result<(Arc<Gpu>, Vec<Tile>)> {
    let maintenance = [Extra::Fence, Extra::Mode, Extra::Release]
        .iter()
        .any(|&it| options.uses(it));
    let mut extensions = vec![khr::xcb_surface::NAME];
    if options.display || options.uses(Extra::Shared) {
        extensions.push(khr::display::NAME);
    }
    if maintenance {
        extensions.extend([
            khr::get_surface_capabilities2::NAME,
            ext::surface_maintenance1::NAME,
        ]);
    }
    let vulkan = Vulkan::new(&extensions)?;

    let surface = |index| {
        let cell = (options.cell + index) as i16;
        if options.display {
            return Surface::on_display(&vulkan, index);
        }
        let window = Window::open(
            (cell % 16 * 64, cell / 16 * 64),
            (options.size, options.size),
        )?;
        Surface::on_window(&vulkan, window)
    };
    let surfaces = (0..options.windows)
        .map(surface)
        .collect::<Result<Vec<_>>>()?;
    let gpu = device(options, maintenance, &vulkan, surfaces.first())?;

    let wishes = SwapchainWishes {
        mode: options.mode,
        switchable: options.uses(Extra::Mode),
        shared: options.uses(Extra::Shared),
    };
    let tile = |(column, surface)| {
        Ok(Tile::new(
            &gpu,
            surface,
            Place {
                column,
                columns: options.windows as u32,
            },
            wishes,
        )?)
    };
    let tiles = (0..).zip(surfaces).map(tile).collect::<Result<_>>()?;
    Ok((gpu, tiles))
}

fn device(
    options: &Options,
    maintenance: bool,
    vulkan: &Arc<Vulkan>,
    surface: Option<&Surface>,
) -> Result<Arc<Gpu>> {
    let mut submit2 = vk::PhysicalDeviceSynchronization2Features::default().synchronization2(true);
    let mut id = vk::PhysicalDevicePresentIdFeaturesKHR::default().present_id(true);
    let mut wait = vk::PhysicalDevicePresentWaitFeaturesKHR::default().present_wait(true);
    let mut maintained =
        vk::PhysicalDeviceSwapchainMaintenance1FeaturesEXT::default().swapchain_maintenance1(true);

    let two_queues = options.uses(Extra::TwoQueues);
    let mut wishes = DeviceWishes {
        two_queues,
        ..Default::default()
    };
    let wanted: [(_, _, Option<&mut dyn vk::ExtendsPhysicalDeviceFeatures2>); 7] = [
        (
            options.uses(Extra::Submit2),
            khr::synchronization2::NAME,
            Some(&mut submit2),
        ),
        (
            options.uses(Extra::Id),
            khr::present_id::NAME,
            Some(&mut id),
        ),
        (
            options.uses(Extra::Wait),
            khr::present_wait::NAME,
            Some(&mut wait),
        ),
        (
            maintenance,
            ext::swapchain_maintenance1::NAME,
            Some(&mut maintained),
        ),
        (
            options.uses(Extra::Regions),
            khr::incremental_present::NAME,
            None,
        ),
        (
            options.uses(Extra::Times),
            google::display_timing::NAME,
            None,
        ),
        (
            options.uses(Extra::Shared),
            khr::display_swapchain::NAME,
            None,
        ),
    ];
    for (_, name, feature) in wanted.into_iter().filter(|wish| wish.0) {
        wishes.extensions.push(name);
        if let Some(feature) = feature {
            wishes.features = wishes.features.push_next(feature);
        }
    }
    Gpu::new(vulkan, surface, wishes)
}
