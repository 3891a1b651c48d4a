//! `VK_EXT_layer_settings`: the settings that the program passes to `vkCreateInstance`.

use crate::support::{chain, extensions};
use ash::vk::{self, LayerSettingTypeEXT as Type};
use std::ffi::{CStr, c_char, c_void};

/// Our settings in an instance's chain, each as a name and a text. Several values come as the first,
/// and then as a list, which wins if the setting takes one and is warned of if not.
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
                let values = (0..setting.value_count as usize).map(|index| text(setting, index));
                Some((name.into_owned(), values.collect::<Option<Vec<_>>>()?))
            })
            .flat_map(|(name, values)| {
                let list = (values.len() > 1).then(|| values.join(","));
                let texts = values.into_iter().take(1).chain(list);
                texts.map(move |text| (name.clone(), text))
            })
            .collect()
    }
}

unsafe fn text(setting: &vk::LayerSettingEXT<'_>, index: usize) -> Option<String> {
    let values = Some(setting.p_values).filter(|it| !it.is_null())?;
    // SAFETY: the setting states the type and number of its values.
    unsafe {
        Some(match setting.ty {
            Type::BOOL32 | Type::UINT32 => values.cast::<u32>().add(index).read().to_string(),
            Type::INT32 => values.cast::<i32>().add(index).read().to_string(),
            Type::INT64 => values.cast::<i64>().add(index).read().to_string(),
            Type::UINT64 => values.cast::<u64>().add(index).read().to_string(),
            Type::FLOAT32 => values.cast::<f32>().add(index).read().to_string(),
            Type::FLOAT64 => values.cast::<f64>().add(index).read().to_string(),
            Type::STRING => {
                let string = values.cast::<*const c_char>().add(index).read().as_ref()?;
                CStr::from_ptr(string).to_string_lossy().into_owned()
            }
            _ => return None,
        })
    }
}
