//! Lists of extensions: those that the layer provides, and those that it passes down.

use crate::support::chain;
use ash::vk;
use std::ffi::{CStr, c_char};

pub const LAYER: &CStr = c"VK_LAYER_SWAPLOCK_swap_group";
pub const SWAP_GROUP: &CStr = c"VK_SWAPLOCK_swap_group";
pub const PRESENT_BARRIER: &CStr = ash::nv::present_barrier::NAME;

/// The layer's device extensions, in the order of its manifests.
pub fn provided() -> [vk::ExtensionProperties; 2] {
    [(SWAP_GROUP, 2), (PRESENT_BARRIER, 1)].map(|(name, revision)| {
        let properties = vk::ExtensionProperties::default().spec_version(revision);
        properties.extension_name(name).unwrap_or(properties)
    })
}

pub fn position(list: &[vk::ExtensionProperties], name: &CStr) -> Option<usize> {
    list.iter()
        .position(|each| each.extension_name_as_c_str() == Ok(name))
}

/// Whether something beneath us implements `VK_NV_present_barrier`.
///
/// The loader appends the manifests' extensions to the driver's, less those it has already. So the
/// name is only ours where it comes straight after our own extension.
pub fn has_own_barrier(beneath: &[vk::ExtensionProperties]) -> bool {
    let ours = position(beneath, SWAP_GROUP).map(|at| at + 1);
    position(beneath, PRESENT_BARRIER).is_some_and(|at| Some(at) != ours)
}

/// The extensions to enable. It borrows the program's strings, for the length of its call.
#[derive(Clone)]
pub struct Enabled(pub Vec<*const c_char>);

impl Enabled {
    /// # Safety
    ///
    /// `names` must be `count` strings that outlive the result.
    pub unsafe fn new(names: *const *const c_char, count: u32) -> Self {
        // SAFETY: the caller vouches for the array.
        Self(unsafe { chain::array(names, count) }.to_vec())
    }

    pub fn has(&self, name: &CStr) -> bool {
        // SAFETY: each is a static string, or one that `new` was promised.
        unsafe { self.0.iter().any(|each| CStr::from_ptr(*each) == name) }
    }

    pub fn add(&mut self, name: &'static CStr) {
        if !self.has(name) {
            self.0.push(name.as_ptr());
        }
    }

    /// Returns whether it was there.
    pub fn remove(&mut self, name: &CStr) -> bool {
        let before = self.0.len();
        // SAFETY: as in `has`.
        unsafe { self.0.retain(|each| CStr::from_ptr(*each) != name) };
        self.0.len() < before
    }
}
