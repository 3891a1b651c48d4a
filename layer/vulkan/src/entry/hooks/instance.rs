//! Creating and destroying instances, and destroying their surfaces.

use crate::engine::{ENGINE, lease, membership};
use crate::entry::guard::guard;
use crate::entry::links::Links;
use crate::objects::instance::{INSTANCES, Instance};
use crate::objects::surface::Surface;
use crate::support::extensions::Enabled;
use crate::support::functions::typed;
use crate::support::registry::dispatch_key;
use ash::vk;
use parking_lot::Mutex;
use std::ffi::CStr;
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
        let next = proc_addr(vk::Instance::null(), c"vkCreateInstance".as_ptr());
        let next: vk::PFN_vkCreateInstance = typed(next)?;
        let create = |enabled: &Enabled| {
            links.advance();
            next(&info.enabled_extension_names(&enabled.0), allocator, out)
        };
        let application = info.p_application_info.as_ref();
        let core_1_1 = application.is_some_and(|it| it.api_version >= vk::API_VERSION_1_1);

        let names = info.pp_enabled_extension_names;
        let asked = Enabled::new(names, info.enabled_extension_count);
        let (mut settings, warnings) = Settings::load(&super::layer_settings::read(info.p_next));
        crate::support::logger::start(settings.log);
        crate::support::glx::check();
        let name = application.and_then(|it| it.application_name_as_c_str());
        leave_out_unless_named(&mut settings, name);
        if !asked.has(ash::khr::display::NAME) {
            settings.displays.clear();
        }
        let lease = lease::take(&settings);

        let mut enabled = with_helpers(asked.clone(), core_1_1);
        let mut result = create(&enabled);
        // The least needed was added last.
        while result == vk::Result::ERROR_EXTENSION_NOT_PRESENT && enabled.0.len() > asked.0.len() {
            enabled.0.pop();
            result = create(&enabled);
        }
        if result == vk::Result::SUCCESS {
            let hooked = super::instance_commands();
            let instance = Instance::new(*out, proc_addr, core_1_1, &enabled, hooked, settings);
            instance.displays.lock().lease = lease;
            register(dispatch_key(*out), instance, warnings);
        }
        Some(result)
    })
}

/// Adds the extensions through which we find a driver's feedback, vblanks and connectors.
fn with_helpers(mut enabled: Enabled, core_1_1: bool) -> Enabled {
    if !core_1_1 && enabled.has(ash::khr::surface::NAME) {
        enabled.add(ash::khr::get_physical_device_properties2::NAME);
    }
    if enabled.has(ash::khr::surface::NAME) {
        enabled.add(ash::khr::get_surface_capabilities2::NAME);
    }
    if enabled.has(ash::khr::display::NAME) {
        enabled.add(ash::ext::display_surface_counter::NAME);
        enabled.add(ash::ext::direct_mode_display::NAME);
        enabled.add(ash::ext::acquire_drm_display::NAME);
    }
    enabled
}

/// Launchers and helpers inherit the variables, so the user may name the programs that they are for.
fn leave_out_unless_named(settings: &mut Settings, application: Option<&CStr>) {
    if settings.programs.is_empty() {
        return;
    }
    let mut names: Vec<_> = swaplock_trace::program_names()
        .chain(application.map(|it| it.to_string_lossy().into()))
        .collect();
    names.dedup();
    if !names.iter().any(|name| settings.names_program(name)) {
        let wanted = &settings.programs;
        log::info!(
            "this program does not join: it is {names:?}, and SWAPLOCK_PROGRAM is {wanted:?}"
        );
        (settings.group, settings.barrier, settings.interval) = (None, None, None);
        settings.displays.clear();
    }
}

fn register(key: u64, instance: Instance, warnings: Vec<String>) {
    let mut told = LIFECYCLE.lock();
    for warning in warnings {
        if !told.contains(&warning) {
            log::warn!("{warning}");
            told.push(warning);
        }
    }
    for note in &instance.settings.overridden {
        log::info!("{note}");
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
            membership::farewell(&leaked);
        }
        if INSTANCES.all().is_empty() {
            ENGINE.reset();
        }
        drop(lifecycle);
        // SAFETY: the program's arguments.
        unsafe { (instance.core.destroy_instance)(handle, allocator) };
        // Only now has the driver done with its descriptor.
        instance.displays.lock().lease = None;
        Some(())
    });
}

pub unsafe extern "system" fn destroy_surface(
    handle: vk::Instance,
    surface: vk::SurfaceKHR,
    allocator: *const vk::AllocationCallbacks<'_>,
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
