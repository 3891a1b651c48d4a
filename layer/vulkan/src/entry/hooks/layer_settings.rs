//! `VK_EXT_layer_settings`: the settings that the program passes to `vkCreateInstance`.

use crate::support::{chain, extensions};
use ash::vk::{self, LayerSettingTypeEXT as Type};
use std::ffi::{CStr, c_char, c_void};

/// Our settings in an instance's chain, each as a name and the text of its first value.
///
/// # Safety
///
/// `first` must be the chain of a valid `VkInstanceCreateInfo`.
pub unsafe fn read(first: *const c_void) -> Vec<(String, String)> {
    // SAFETY: the chain is valid, and the tag gives the type.
    unsafe {
        chain::walk(first)
            .filter(|(kind, _)| *kind == vk::StructureType::LAYER_SETTINGS_CREATE_INFO_EXT)
            .map(|(_, link)| &*link.cast::<vk::LayerSettingsCreateInfoEXT<'_>>())
            .flat_map(|info| chain::array(info.p_settings, info.setting_count))
            .filter(|setting| setting.layer_name_as_c_str() == Some(extensions::LAYER))
            .filter_map(|setting| {
                let name = setting.setting_name_as_c_str()?.to_string_lossy();
                Some((name.into_owned(), text(setting)?))
            })
            .collect()
    }
}

unsafe fn text(setting: &vk::LayerSettingEXT<'_>) -> Option<String> {
    let value = Some(setting.p_values).filter(|it| !it.is_null() && setting.value_count > 0)?;
    // SAFETY: the setting states the type of its values.
    unsafe {
        Some(match setting.ty {
            Type::BOOL32 | Type::UINT32 => value.cast::<u32>().read().to_string(),
            Type::INT32 => value.cast::<i32>().read().to_string(),
            Type::INT64 => value.cast::<i64>().read().to_string(),
            Type::UINT64 => value.cast::<u64>().read().to_string(),
            Type::FLOAT32 => value.cast::<f32>().read().to_string(),
            Type::FLOAT64 => value.cast::<f64>().read().to_string(),
            Type::STRING => {
                let string = value.cast::<*const c_char>().read().as_ref()?;
                CStr::from_ptr(string).to_string_lossy().into_owned()
            }
            _ => return None,
        })
    }
}
