//! Creates the instance, device and windows that the options call for.

use crate::newer;
use crate::options::{Extra, Misuse, Options};
use ash::{ext, google, khr, nv, vk};
use std::ffi::CString;
use std::sync::Arc;
use swaplock_wall::picture::Place;
use swaplock_wall::{DeviceWishes, Gpu, Result, Surface, SwapchainWishes, Tile, Vulkan, Window};

pub fn open(options: &Options) -> Result<(Arc<Gpu>, Vec<Tile>)> {
    let maintenance = [Extra::Fence, Extra::Mode, Extra::Release]
        .iter()
        .any(|&it| options.uses(it));
    let mut extensions = vec![match options.headless {
        true => ext::headless_surface::NAME,
        false => khr::xcb_surface::NAME,
    }];
    if options.wayland {
        extensions.push(khr::wayland_surface::NAME);
    }
    if options.uses(Extra::Shared) {
        extensions.push(khr::display::NAME);
    }
    if maintenance {
        extensions.extend([
            khr::get_surface_capabilities2::NAME,
            ext::surface_maintenance1::NAME,
        ]);
    }
    if (options.uses(Extra::Barrier) || options.uses(Extra::Id2)) && !maintenance {
        extensions.push(khr::get_surface_capabilities2::NAME);
    }
    let setting = Some(&options.layer_interval)
        .filter(|values| !values.is_empty())
        .map(|values| vk::LayerSettingEXT {
            value_count: values.len() as u32,
            p_values: values.as_ptr().cast(),
            ..vk::LayerSettingEXT::default()
                .layer_name(c"VK_LAYER_SWAPLOCK_swap_group")
                .setting_name(c"interval")
                .ty(vk::LayerSettingTypeEXT::UINT32)
        });

    let name = CString::new(&*options.application_name)?;
    let vulkan = Vulkan::named(&name, &extensions, setting.as_slice())?;

    let surface = |index, size| {
        let cell = (options.cell + index) as i16;
        if options.headless {
            return Surface::headless(&vulkan, size);
        }
        if options.wayland {
            return on_wayland(&vulkan, size);
        }
        Surface::on_window(
            &vulkan,
            Window::open((cell % 16 * 64, cell / 16 * 64), size)?,
        )
    };
    let mut gpu = None;
    if let Some(splash) = options.splash {
        let surface = surface(0, splash.size)?;
        let gpu = gpu.insert(device(options, maintenance, &vulkan, Some(&surface))?);
        show_splash(gpu, surface, splash.frames)?;
    }
    let surfaces = (0..options.windows)
        .map(|index| surface(index, (options.size, options.size)))
        .collect::<Result<Vec<_>>>()?;
    let gpu = match gpu {
        Some(gpu) => gpu,
        None => device(options, maintenance, &vulkan, surfaces.first())?,
    };

    if options.describe {
        describe(&gpu)?;
    }
    if options.uses(Extra::Id2) {
        surfaces
            .iter()
            .try_for_each(|it| check_support(options, &gpu, it))?;
    }
    if options.uses(Extra::Barrier) {
        surfaces.iter().try_for_each(|it| query_barrier(&gpu, it))?;
    }

    let flags = [
        (Extra::Id2, newer::CREATE_ID_2),
        (Extra::Wait2, newer::CREATE_WAIT_2),
        (Extra::ExtTiming, newer::CREATE_TIMING),
    ];
    let wishes = SwapchainWishes {
        flags: (flags.into_iter())
            .filter(|it| options.uses(it.0) && options.misuse != Some(Misuse::NoFlags))
            .fold(Default::default(), |all, it| all | it.1),
        barrier: options.uses(Extra::Barrier).then_some(true),
        mode: options.mode,
        switchable: options.uses(Extra::Mode),
        shared: options.uses(Extra::Shared),
        ..Default::default()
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

fn describe(gpu: &Gpu) -> Result<()> {
    let instance = &gpu.vulkan.instance;
    let mut driver = vk::PhysicalDeviceDriverProperties::default();
    let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
    // SAFETY: these are queries on live handles of this instance.
    let devices = unsafe {
        instance.get_physical_device_properties2(gpu.physical, &mut all);
        instance.enumerate_physical_devices()?
    };
    let device = all.properties;
    let parts = [
        device.device_name_as_c_str()?,
        driver.driver_info_as_c_str()?,
    ];
    println!(
        "device name={} software={} any_gpu={}",
        parts
            .map(|it| it.to_string_lossy())
            .join(", ")
            .replace(' ', "_"),
        is_software(gpu, gpu.physical),
        devices.iter().any(|it| !is_software(gpu, *it)),
    );
    Ok(())
}

/// `physical` is any device of the instance of `gpu`.
pub fn is_software(gpu: &Gpu, physical: vk::PhysicalDevice) -> bool {
    // SAFETY: this is a query on a live handle.
    let properties = unsafe { gpu.vulkan.instance.get_physical_device_properties(physical) };
    properties.device_type == vk::PhysicalDeviceType::CPU
}

fn on_wayland(vulkan: &Arc<Vulkan>, size: (u16, u16)) -> Result<Surface> {
    let output = swaplock_wall::Output::Window { size, cell: None };
    Surface::on_window(vulkan, Window::on_desktop("actor", output)?)
}

fn show_splash(gpu: &Arc<Gpu>, surface: Surface, frames: u64) -> Result<()> {
    let place = Place {
        column: 0,
        columns: 1,
    };
    let mut tile = Tile::new(gpu, surface, place, Default::default())?;
    for number in 0..frames {
        let frame = tile.draw(number)?;
        gpu.submit(&frame)?;
        gpu.present(&frame)?;
    }
    Ok(())
}

/// The newer kinds of feedback need the support of both the device and the surface.
fn check_support(options: &Options, gpu: &Gpu, surface: &Surface) -> Result<()> {
    let (mut id, mut wait, mut timing): (
        newer::Id2Features,
        newer::Wait2Features,
        newer::TimingFeatures,
    ) = Default::default();
    let (mut ids, mut waits, mut timings): (
        newer::Id2Capabilities,
        newer::Wait2Capabilities,
        newer::TimingCapabilities,
    ) = Default::default();
    let mut features = vk::PhysicalDeviceFeatures2::default()
        .push_next(&mut id)
        .push_next(&mut wait)
        .push_next(&mut timing);
    let mut capabilities = vk::SurfaceCapabilities2KHR::default()
        .push_next(&mut ids)
        .push_next(&mut waits)
        .push_next(&mut timings);
    let (entry, instance) = (&gpu.vulkan.entry, &gpu.vulkan.instance);
    // SAFETY: these are queries on live handles of this instance.
    unsafe {
        instance.get_physical_device_features2(gpu.physical, &mut features);
        khr::get_surface_capabilities2::Instance::new(entry, instance)
            .get_physical_device_surface_capabilities2(
                gpu.physical,
                &vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(surface.handle),
                &mut capabilities,
            )?;
    }
    for (extra, name, supported) in [
        (Extra::Id2, newer::PRESENT_ID_2, id.on & ids.supported),
        (
            Extra::Wait2,
            newer::PRESENT_WAIT_2,
            wait.on & waits.supported,
        ),
        (
            Extra::ExtTiming,
            newer::PRESENT_TIMING,
            timing.on & timings.supported,
        ),
    ] {
        if options.uses(extra) && supported == vk::FALSE {
            return Err(format!("{name:?} does not work on this window").into());
        }
    }
    Ok(())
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
    let on = vk::TRUE;
    let mut id2 = newer::Id2Features {
        on,
        ..Default::default()
    };
    let mut wait2 = newer::Wait2Features {
        on,
        ..Default::default()
    };
    let mut timing = newer::TimingFeatures {
        on,
        ..Default::default()
    };

    let idle_ids = options.uses(Extra::IdleIds) && !options.uses(Extra::Id2);
    let two_queues = options.uses(Extra::TwoQueues);
    let mut wishes = DeviceWishes {
        two_queues,
        ..Default::default()
    };
    let wanted: [(_, _, Option<&mut dyn vk::ExtendsPhysicalDeviceFeatures2>); 12] = [
        (
            options.uses(Extra::Id2),
            newer::PRESENT_ID_2,
            Some(&mut id2),
        ),
        (
            options.uses(Extra::Wait2),
            newer::PRESENT_WAIT_2,
            Some(&mut wait2),
        ),
        (
            options.uses(Extra::ExtTiming),
            newer::PRESENT_TIMING,
            Some(&mut timing),
        ),
        (
            options.uses(Extra::ExtTiming),
            khr::calibrated_timestamps::NAME,
            None,
        ),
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
            options.uses(Extra::Id) || options.uses(Extra::Wait) || idle_ids,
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
        if options.misuse != Some(Misuse::NoExtensions) {
            wishes.extensions.push(name);
        }
        if let Some(feature) = feature.filter(|_| options.misuse != Some(Misuse::NoFeatures)) {
            wishes.features = wishes.features.push_next(feature);
        }
    }
    Gpu::new(vulkan, surface, wishes)
}
