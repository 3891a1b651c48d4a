//! The loader and the instance.

use crate::Result;
use ash::{ext, khr, vk};
use std::ffi::{CStr, c_char};
use std::sync::Arc;

pub struct Vulkan {
    pub instance: ash::Instance,
    pub surfaces: khr::surface::Instance,
    pub entry: ash::Entry,
}

pub(crate) fn pointers(always: &[&CStr], more: &[&CStr]) -> Vec<*const c_char> {
    always
        .iter()
        .chain(more)
        .map(|name| name.as_ptr())
        .collect()
}

impl Vulkan {
    /// `extensions` must include the one for the kind of surface to be used.
    pub fn new(extensions: &[&CStr]) -> Result<Arc<Self>> {
        Self::named(c"wall", extensions, &[])
    }

    /// Older loaders pass `settings` on, but refuse `VK_EXT_layer_settings` among `extensions`.
    pub fn named(
        application: &CStr,
        extensions: &[&CStr],
        settings: &[vk::LayerSettingEXT],
    ) -> Result<Arc<Self>> {
        let extensions = pointers(&[khr::surface::NAME, ext::debug_utils::NAME], extensions);
        let program = vk::ApplicationInfo::default()
            .application_name(application)
            .api_version(vk::API_VERSION_1_1);
        let mut for_layers = vk::LayerSettingsCreateInfoEXT::default().settings(settings);
        let mut info = vk::InstanceCreateInfo::default()
            .application_info(&program)
            .enabled_extension_names(&extensions);
        if !settings.is_empty() {
            info = info.push_next(&mut for_layers);
        }
        // SAFETY: this loads the system's Vulkan loader, which `entry` keeps loaded.
        unsafe {
            let entry = ash::Entry::load()?;
            let instance = entry.create_instance(&info, None)?;
            let surfaces = khr::surface::Instance::new(&entry, &instance);
            Ok(Arc::new(Self {
                instance,
                surfaces,
                entry,
            }))
        }
    }
}

impl Drop for Vulkan {
    fn drop(&mut self) {
        // SAFETY: devices and surfaces hold an `Arc` to this, so they are gone.
        unsafe { self.instance.destroy_instance(None) }
    }
}
