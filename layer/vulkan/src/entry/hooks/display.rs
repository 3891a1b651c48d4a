//! Watching the program find displays and modes.

use crate::entry::guard::guard;
use crate::objects::display::Mode;
use crate::objects::instance::Instance;
use crate::support::chain::array;
use crate::support::functions::typed;
use ash::vk;
use std::ffi::CStr;

/// Calls the next layer's `name` through `call`, and on success lets `note` record what it gave.
///
/// # Safety
///
/// `physical` must be live, and `F` the type of that command.
unsafe fn watch<F: Copy>(
    physical: vk::PhysicalDevice,
    name: &CStr,
    call: impl FnOnce(F) -> vk::Result,
    note: impl FnOnce(&Instance),
) -> vk::Result {
    guard(|| {
        // SAFETY: as required.
        let instance = unsafe { Instance::of(physical) }?;
        // SAFETY: as required.
        let result = call(unsafe { typed(instance.next(name)) }?);
        if result.as_raw() >= 0 {
            note(&instance);
        }
        Some(result)
    })
}

fn note_mode(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    display: vk::DisplayKHR,
    mode: vk::DisplayModePropertiesKHR,
) {
    instance.displays.note_mode(Mode {
        handle: mode.display_mode,
        physical,
        display,
        parameters: mode.parameters,
    });
}

pub unsafe extern "system" fn modes(
    physical: vk::PhysicalDevice,
    display: vk::DisplayKHR,
    count: *mut u32,
    out: *mut vk::DisplayModePropertiesKHR,
) -> vk::Result {
    // SAFETY: the program's arguments, and that command's type.
    unsafe {
        let call =
            |next: vk::PFN_vkGetDisplayModePropertiesKHR| next(physical, display, count, out);
        watch(
            physical,
            c"vkGetDisplayModePropertiesKHR",
            call,
            |instance| {
                for mode in array(out, *count) {
                    note_mode(instance, physical, display, *mode);
                }
            },
        )
    }
}

pub unsafe extern "system" fn modes2(
    physical: vk::PhysicalDevice,
    display: vk::DisplayKHR,
    count: *mut u32,
    out: *mut vk::DisplayModeProperties2KHR<'_>,
) -> vk::Result {
    // SAFETY: the program's arguments, and that command's type.
    unsafe {
        let call =
            |next: vk::PFN_vkGetDisplayModeProperties2KHR| next(physical, display, count, out);
        watch(
            physical,
            c"vkGetDisplayModeProperties2KHR",
            call,
            |instance| {
                for mode in array(out, *count) {
                    note_mode(instance, physical, display, mode.display_mode_properties);
                }
            },
        )
    }
}

pub unsafe extern "system" fn create_mode(
    physical: vk::PhysicalDevice,
    display: vk::DisplayKHR,
    info: *const vk::DisplayModeCreateInfoKHR<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::DisplayModeKHR,
) -> vk::Result {
    // SAFETY: the program's arguments, and that command's type.
    unsafe {
        let call =
            |next: vk::PFN_vkCreateDisplayModeKHR| next(physical, display, info, allocator, out);
        watch(physical, c"vkCreateDisplayModeKHR", call, |instance| {
            let mode = vk::DisplayModePropertiesKHR::default().display_mode(*out);
            note_mode(
                instance,
                physical,
                display,
                mode.parameters((*info).parameters),
            );
        })
    }
}

pub unsafe extern "system" fn get_drm(
    physical: vk::PhysicalDevice,
    fd: i32,
    connector: u32,
    out: *mut vk::DisplayKHR,
) -> vk::Result {
    // SAFETY: the program's arguments, and that command's type.
    unsafe {
        let call = |next: vk::PFN_vkGetDrmDisplayEXT| next(physical, fd, connector, out);
        watch(physical, c"vkGetDrmDisplayEXT", call, |instance| {
            instance
                .displays
                .with_drm(*out, |drm| drm.connector = Some(connector));
        })
    }
}

pub unsafe extern "system" fn acquire_drm(
    physical: vk::PhysicalDevice,
    fd: i32,
    display: vk::DisplayKHR,
) -> vk::Result {
    // SAFETY: the program's arguments, and that command's type.
    unsafe {
        let call = |next: vk::PFN_vkAcquireDrmDisplayEXT| next(physical, fd, display);
        watch(physical, c"vkAcquireDrmDisplayEXT", call, |instance| {
            instance.displays.with_drm(display, |drm| drm.fd = Some(fd));
        })
    }
}

pub unsafe extern "system" fn release(
    physical: vk::PhysicalDevice,
    display: vk::DisplayKHR,
) -> vk::Result {
    // SAFETY: the program's arguments, and that command's type.
    unsafe {
        let call = |next: vk::PFN_vkReleaseDisplayEXT| next(physical, display);
        watch(physical, c"vkReleaseDisplayEXT", call, |instance| {
            instance.displays.with_drm(display, |drm| drm.fd = None);
        })
    }
}
