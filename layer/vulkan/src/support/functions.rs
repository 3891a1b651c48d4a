//! Vulkan's function pointers, to and from their names and types.

use ash::vk;
use std::ffi::c_void;

/// Matches a name against a table of hooks.
macro_rules! lookup {
    ($name:ident, { $($command:expr => $hook:expr,)* }) => {
        match $name {
            // SAFETY: the caller casts it back to the type of the command that it named.
            $(name if name == $command => Some(unsafe {
                std::mem::transmute::<*const (), unsafe extern "system" fn()>($hook as *const ())
            }),)*
            _ => None,
        }
    };
}
pub(crate) use lookup;

/// A function of the next layer, by name, as the type `F`.
///
/// # Safety
///
/// `F` must be the function pointer type of that command.
pub unsafe fn typed<F: Copy>(function: vk::PFN_vkVoidFunction) -> Option<F> {
    const { assert!(size_of::<F>() == size_of::<usize>()) };
    // SAFETY: one function pointer type to another, which the caller vouches for.
    function.map(|function| unsafe { std::mem::transmute_copy(&function) })
}

/// A look-up's answer, in the form that ash loads its tables from.
pub fn untyped(function: vk::PFN_vkVoidFunction) -> *const c_void {
    function.map_or(std::ptr::null(), |function| function as *const c_void)
}
