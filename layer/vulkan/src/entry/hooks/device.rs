//! Creating and destroying devices.

use crate::engine::threads;
use crate::entry::guard::guard;
use crate::entry::links::{Links, SetLoaderData, set_loader_data};
use crate::objects::device::{Abilities, Commands, DEVICES, Device};
use crate::objects::instance::Instance;
use crate::objects::queue::Queue;
use crate::objects::surface::Surface;
use crate::present::feedback::enable;
use crate::support::chain;
use crate::support::extensions::{self, Enabled};
use crate::support::functions::{typed, untyped};
use crate::support::logger::warn_once;
use crate::support::registry::{Registry, dispatch_key};
use ash::vk::{self, Handle};
use std::ffi::CStr;
use std::sync::Arc;

pub unsafe extern "system" fn create(
    physical: vk::PhysicalDevice,
    info: *const vk::DeviceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Device,
) -> vk::Result {
    // SAFETY: the program's arguments, and the loader's link. What `ours` points to outlives it.
    guard(|| unsafe {
        let (info, instance) = (info.as_ref()?, Instance::of(physical)?);
        let links = Links::find(info.p_next, vk::StructureType::LOADER_DEVICE_CREATE_INFO)?;
        let proc_addr = links.link.device_proc_addr?;
        let next = (links.link.instance_proc_addr)(instance.handle, c"vkCreateDevice".as_ptr());
        let next: vk::PFN_vkCreateDevice = typed(next)?;
        let names = info.pp_enabled_extension_names;
        let asked = chain::array(info.p_queue_create_infos, info.queue_create_info_count);
        let mut queues = Vec::new();
        let mut create = |with_helpers: bool| {
            // Before the chain is copied, so that the copy has the next layer's link.
            links.advance();
            let (mut ours, mut enabled) =
                (*info, Enabled::new(names, info.enabled_extension_count));
            let mut abilities = Abilities {
                swap_group: enabled.remove(extensions::SWAP_GROUP),
                drivers_barrier: instance.leaves_barrier(physical),
                ..Abilities::default()
            };
            let (_copies, _features, _priorities);
            if !abilities.drivers_barrier {
                enabled.remove(extensions::PRESENT_BARRIER);
                let feature = vk::StructureType::PHYSICAL_DEVICE_PRESENT_BARRIER_FEATURES_NV;
                _copies = chain::leave_out(&mut ours.p_next, feature);
            }
            queues = asked.to_vec();
            if with_helpers {
                let offered = instance.extensions(physical);
                _priorities = add_spares(&instance, physical, &mut queues);
                let chain = &mut ours.p_next;
                (abilities.sources, _features) =
                    enable::on_device(&instance, physical, &offered, &mut enabled, chain);
                let control = ash::ext::display_control::NAME;
                abilities.display_control =
                    instance.counts_displays && extensions::position(&offered, control).is_some();
                if abilities.display_control {
                    enabled.add(control);
                }
            }
            let ours = ours
                .enabled_extension_names(&enabled.0)
                .queue_create_infos(&queues);
            (next(physical, &ours, allocator, out), abilities)
        };
        // A window may join at any time, so every device that can present is made ready for it.
        let enabled = Enabled::new(names, info.enabled_extension_count);
        let presents = enabled.has(ash::khr::swapchain::NAME) && !instance.disabled;
        let (mut result, mut abilities) = create(presents);
        if presents && result != vk::Result::SUCCESS {
            let refusal = result;
            (result, abilities) = create(false);
            if result == vk::Result::SUCCESS {
                warn_once!(
                    "the driver refused the queues or extensions that Swaplock adds ({refusal:?}); \
                     going on without its feedback and without spare queues"
                );
            }
        }
        if result != vk::Result::SUCCESS {
            return Some(result);
        }

        let load = |name: &CStr| proc_addr(*out, name.as_ptr());
        let core = ash::Device::load_with(|name| untyped(load(name)), *out);
        let device = Device {
            queues: fetch_queues(&core, &queues, asked, set_loader_data(info.p_next)),
            swapchain: ash::khr::swapchain::DeviceFn::load(|name| untyped(load(name))),
            commands: Commands::load(load),
            functions: Registry::new(),
            swapchains: Registry::new(),
            // With room made now, a submit that is first timed in mid-run allocates nothing.
            strays: Vec::with_capacity(4).into(),
            has_held: false.into(),
            canary: Default::default(),
            instance,
            physical,
            proc_addr,
            core,
            abilities,
        };
        DEVICES.insert(dispatch_key(*out), Arc::new(device));
        Some(result)
    })
}

/// How many queues we add to each family that the program uses, where it has room.
const SPARES: u32 = 4;

/// Adds our spare queues to the program's `infos`, which then point into what is returned.
unsafe fn add_spares(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    infos: &mut [vk::DeviceQueueCreateInfo<'_>],
) -> Vec<Vec<f32>> {
    let query = instance.core.get_physical_device_queue_family_properties;
    let families = chain::list(|count, out| {
        // SAFETY: the handle is live, and `list` passes a count and an array that agree.
        unsafe { query(physical, count, out) };
        vk::Result::SUCCESS
    });
    let (asked, mut all) = (infos.to_vec(), Vec::new());
    for info in infos.iter_mut().filter(|info| info.flags.is_empty()) {
        let same_family = asked
            .iter()
            .filter(|it| it.queue_family_index == info.queue_family_index);
        let used: u32 = same_family.map(|it| it.queue_count).sum();
        let family = families.get(info.queue_family_index as usize);
        let spares = family.map_or(0, |it| it.queue_count.saturating_sub(used).min(SPARES));
        if spares > 0 {
            // SAFETY: the program's arguments.
            let theirs = unsafe { chain::array(info.p_queue_priorities, info.queue_count) };
            let priorities = [theirs, &vec![1.0; spares as usize]].concat();
            (info.p_queue_priorities, info.queue_count) =
                (priorities.as_ptr(), priorities.len() as u32);
            all.push(priorities);
        }
    }
    all
}

/// `core` must have been created with `infos`, where the program `asked` for fewer.
unsafe fn fetch_queues(
    core: &ash::Device,
    infos: &[vk::DeviceQueueCreateInfo<'_>],
    asked: &[vk::DeviceQueueCreateInfo<'_>],
    set_loader_data: Option<SetLoaderData>,
) -> Vec<Queue> {
    let mut queues = Vec::new();
    for (info, asked) in infos.iter().zip(asked) {
        let family = info.queue_family_index;
        for index in 0..info.queue_count {
            let flagged = vk::DeviceQueueInfo2::default().flags(info.flags);
            let flagged = flagged.queue_family_index(family).queue_index(index);
            // SAFETY: the queue exists. The loader has not seen it, so we ask it to adopt it.
            let handle = unsafe {
                let handle = match info.flags.is_empty() {
                    true => core.get_device_queue(family, index),
                    false => core.get_device_queue2(&flagged),
                };
                if let Some(adopt) = set_loader_data.filter(|_| !handle.is_null()) {
                    let _ = adopt(core.handle(), handle.as_raw() as *mut _);
                }
                handle
            };
            queues.push(Queue {
                handle,
                family,
                spare: index >= asked.queue_count,
                ..Queue::default()
            });
        }
    }
    queues
}

pub unsafe extern "system" fn destroy(
    handle: vk::Device,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    guard(|| {
        // SAFETY: the program's arguments.
        let device = DEVICES.remove(unsafe { dispatch_key(handle) })?;
        for leaked in device.swapchains.all() {
            super::swapchain::forget(&leaked);
        }
        // Destroying a device takes long, and its windows' peers must not wait for that.
        for surface in Surface::all(|_| true) {
            if std::ptr::eq(surface.setup.lock().device.as_ptr(), Arc::as_ptr(&device)) {
                threads::stop(&surface);
            }
        }
        // SAFETY: the program's arguments; no thread of ours uses the device any more.
        unsafe {
            if device.has_held.load(std::sync::atomic::Ordering::Acquire) {
                // The program's own wait could not cover the presents that we made after it.
                let _ = device.core.device_wait_idle();
            }
            for stray in device.strays.lock().drain(..) {
                device.destroy(stray);
            }
            if let Some(&Some(canary)) = device.canary.get() {
                device.core.destroy_fence(canary, None);
            }
            (device.core.fp_v1_0().destroy_device)(handle, allocator);
        }
        Some(())
    });
}
