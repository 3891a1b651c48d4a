//! Creating and destroying instances.

use crate::engine::ENGINE;
use crate::extensions::Enabled;
use crate::guard::guard;
use crate::instance::{INSTANCES, Instance};
use crate::loader::{Links, typed};
use crate::registry::dispatch_key;
use crate::surface::Surface;
use ash::vk;
use parking_lot::Mutex;
use std::sync::Arc;
use swaplock_settings::Settings;

/// Makes "first instance" and "last instance" exact. It holds the warnings that have been given.
static LIFECYCLE: Mutex<Vec<String>> = Mutex::new(Vec::new());

pub unsafe extern "system" fn create(
    info: *const vk::InstanceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Instance,
) -> vk::Result {
    // SAFETY: the program's arguments, and the loader's link.
    guard(|| unsafe {
        let info = info.as_ref()?;
        let links = Links::find(info.p_next, vk::StructureType::LOADER_INSTANCE_CREATE_INFO)?;
        let proc_addr = links.link.instance_proc_addr;
        let next: vk::PFN_vkCreateInstance = typed(proc_addr(
            vk::Instance::null(),
            c"vkCreateInstance".as_ptr(),
        ))?;
        let create = |enabled: &Enabled| {
            links.advance();
            next(&info.enabled_extension_names(&enabled.0), allocator, out)
        };
        let version = info
            .p_application_info
            .as_ref()
            .map_or(0, |it| it.api_version);
        let core_1_1 = version >= vk::API_VERSION_1_1;

        let asked = Enabled::new(
            info.pp_enabled_extension_names,
            info.enabled_extension_count,
        );
        let mut enabled = with_helpers(asked.clone(), core_1_1);
        let mut result = create(&enabled);
        if result == vk::Result::ERROR_EXTENSION_NOT_PRESENT && enabled.0 != asked.0 {
            enabled = asked;
            result = create(&enabled);
        }
        if result == vk::Result::SUCCESS {
            let (settings, warnings) = Settings::load(&super::layer_settings::read(info.p_next));
            let instance = Instance::new(*out, proc_addr, core_1_1, &enabled, settings);
            register(dispatch_key(*out), instance, warnings);
        }
        Some(result)
    })
}

/// Adds the extensions through which we find a driver's feedback and vblanks.
fn with_helpers(mut enabled: Enabled, core_1_1: bool) -> Enabled {
    if !core_1_1 && enabled.has(ash::khr::surface::NAME) {
        enabled.add(ash::khr::get_physical_device_properties2::NAME);
    }
    if enabled.has(ash::khr::display::NAME) {
        enabled.add(ash::ext::display_surface_counter::NAME);
    }
    enabled
}

fn register(key: u64, instance: Instance, warnings: Vec<String>) {
    let mut told = LIFECYCLE.lock();
    crate::logger::start(instance.settings.log);
    for warning in warnings {
        if !told.contains(&warning) {
            log::warn!("{warning}");
            told.push(warning);
        }
    }
    if INSTANCES.all().is_empty() {
        ENGINE.configure(&instance.settings);
    }
    INSTANCES.insert(key, Arc::new(instance));
}

pub unsafe extern "system" fn destroy(
    handle: vk::Instance,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    guard(|| {
        let lifecycle = LIFECYCLE.lock();
        // SAFETY: the program's arguments.
        let instance = INSTANCES.remove(unsafe { dispatch_key(handle) })?;
        for leaked in Surface::all(|each| Arc::ptr_eq(&each.instance, &instance)) {
            leaked.unregister();
        }
        if INSTANCES.all().is_empty() {
            ENGINE.reset();
        }
        drop(lifecycle);
        // SAFETY: the program's arguments.
        unsafe { (instance.core.destroy_instance)(handle, allocator) };
        Some(())
    });
}
