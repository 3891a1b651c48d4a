//! Creates the instance, device and windows that the options call for.

use crate::options::{Extra, Options};
use ash::{ext, google, khr, nv, vk};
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
    if options.uses(Extra::Barrier) && !maintenance {
        extensions.push(khr::get_surface_capabilities2::NAME);
    }
    let setting = options
        .layer_interval
        .as_ref()
        .map(|value| vk::LayerSettingEXT {
            value_count: 1,
            p_values: std::ptr::from_ref(value).cast(),
            ..vk::LayerSettingEXT::default()
                .layer_name(c"VK_LAYER_SWAPLOCK_swap_group")
                .setting_name(c"interval")
                .ty(vk::LayerSettingTypeEXT::UINT32)
        });

    let vulkan = Vulkan::with_layer_settings(&extensions, setting.as_slice())?;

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

    if options.uses(Extra::Barrier) {
        surfaces.iter().try_for_each(|it| query_barrier(&gpu, it))?;
    }

    let wishes = SwapchainWishes {
        barrier: options.uses(Extra::Barrier).then_some(true),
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

fn query_barrier(gpu: &Gpu, surface: &Surface) -> Result<()> {
    let (instance, physical) = (&gpu.vulkan.instance, gpu.physical);
    let mut feature = vk::PhysicalDevicePresentBarrierFeaturesNV::default();
    let mut capability = vk::SurfaceCapabilitiesPresentBarrierNV::default();
    // A structure behind the extension's own, which must still be answered.
    let mut behind = vk::PhysicalDeviceMultiviewFeatures::default();
    let features = vk::PhysicalDeviceFeatures2::default().push_next(&mut behind);
    // SAFETY: these are queries on live handles of this instance.
    let extensions = unsafe {
        instance.get_physical_device_features2(physical, &mut features.push_next(&mut feature));
        khr::get_surface_capabilities2::Instance::new(&gpu.vulkan.entry, instance)
            .get_physical_device_surface_capabilities2(
                physical,
                &vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(surface.handle),
                &mut vk::SurfaceCapabilities2KHR::default().push_next(&mut capability),
            )?;
        instance.enumerate_device_extension_properties(physical)?
    };
    let names = extensions.iter().map(|it| it.extension_name_as_c_str());
    println!(
        "barrier offered={} feature={} surface={} behind={}",
        names
            .filter(|it| *it == Ok(nv::present_barrier::NAME))
            .count(),
        feature.present_barrier,
        capability.present_barrier_supported,
        behind.multiview,
    );
    Ok(())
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
    let mut barrier = vk::PhysicalDevicePresentBarrierFeaturesNV::default().present_barrier(true);

    let two_queues = options.uses(Extra::TwoQueues);
    let mut wishes = DeviceWishes {
        two_queues,
        ..Default::default()
    };
    let wanted: [(_, _, Option<&mut dyn vk::ExtendsPhysicalDeviceFeatures2>); 8] = [
        (
            options.uses(Extra::Barrier),
            nv::present_barrier::NAME,
            Some(&mut barrier),
        ),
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
