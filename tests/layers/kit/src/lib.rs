//! What a Vulkan layer for tests needs: loader negotiation, and the next layer's functions.
//!
//! A layer is a `cdylib` that implements [`Layer`] and calls [`export!`]:
//!
//! ```
//! use ash::vk;
//! use std::ffi::CStr;
//! use swaplock_layer_kit as kit;
//!
//! unsafe extern "system" fn wait_idle(queue: vk::Queue) -> vk::Result {
//!     unsafe { (kit::device(queue).vk.fp_v1_0().queue_wait_idle)(queue) }
//! }
//!
//! struct Example;
//! impl kit::Layer for Example {
//!     fn wraps(name: &CStr) -> vk::PFN_vkVoidFunction {
//!         kit::hooks!(name, "vkQueueWaitIdle" => wait_idle as vk::PFN_vkQueueWaitIdle)
//!     }
//! }
//! kit::export!(Example);
//! ```
//!
//! A layer that wraps the creation or destruction of an instance or a device goes down the chain
//! with [`create_instance`], [`create_device`], [`destroy_instance`] and [`destroy_device`].
//! A panic in a hook aborts the program, which fails the test.

mod dispatch;
mod loader;

pub use dispatch::{
    Device, Instance, create_device, create_instance, destroy_device, destroy_instance, device,
    instance,
};
pub use loader::{Layer, Negotiation, negotiate};

use ash::vk;
use std::ffi::c_void;

/// Exports the loader's entry point for a type that implements [`Layer`].
#[macro_export]
macro_rules! export {
    ($layer:ty) => {
        #[unsafe(no_mangle)]
        extern "system" fn vkNegotiateLoaderLayerInterfaceVersion(
            negotiation: &mut $crate::Negotiation,
        ) -> ::ash::vk::Result {
            $crate::negotiate::<$layer>(negotiation)
        }
    };
}

/// Looks a `&CStr` up in a table of `"vkName" => function as vk::PFN_vkName`.
#[macro_export]
macro_rules! hooks {
    ($name:expr, $($text:literal => $hook:ident as $pfn:ty),* $(,)?) => {
        match $name.to_str() {
            $(Ok($text) => {
                // SAFETY: the caller of a ProcAddr function casts the pointer back to this type.
                Some(unsafe { ::std::mem::transmute::<$pfn, unsafe extern "system" fn()>($hook) })
            })*
            _ => None,
        }
    };
}

/// The structures of a `pNext` chain.
///
/// # Safety
/// `next` is null or the head of a valid chain that outlives `'a`.
pub unsafe fn chain<'a>(next: *const c_void) -> impl Iterator<Item = &'a vk::BaseInStructure<'a>> {
    // SAFETY: each link is null or valid, as the caller promises.
    let link = |next: *const vk::BaseInStructure<'a>| unsafe { next.as_ref() };
    std::iter::successors(link(next.cast()), move |node| link(node.p_next))
}

/// The first structure of type `T` in a `pNext` chain.
///
/// # Safety
/// As for [`chain`].
pub unsafe fn find<'a, T: vk::TaggedStructure>(next: *const c_void) -> Option<&'a T> {
    // SAFETY: the chain is valid, and a structure's tag gives its type.
    unsafe {
        let node = chain(next).find(|node| node.s_type == T::STRUCTURE_TYPE)?;
        Some(&*std::ptr::from_ref(node).cast())
    }
}

/// A Vulkan array as a slice; empty if the pointer is null.
///
/// # Safety
/// `items` is null or points to `count` values that outlive `'a`.
pub unsafe fn array<'a, T>(items: *const T, count: u32) -> &'a [T] {
    if items.is_null() {
        return &[];
    }
    // SAFETY: as the caller promises.
    unsafe { std::slice::from_raw_parts(items, count as usize) }
}

/// Answers a two-call enumeration with `items`.
///
/// # Safety
/// `count` is valid, and `out` is null or has room for `*count` values.
pub unsafe fn enumerate<T: Copy>(items: &[T], count: *mut u32, out: *mut T) -> vk::Result {
    // SAFETY: as the caller promises.
    unsafe {
        if out.is_null() {
            *count = items.len() as u32;
            return vk::Result::SUCCESS;
        }
        let written = items.len().min(*count as usize);
        out.copy_from_nonoverlapping(items.as_ptr(), written);
        *count = written as u32;
        if written < items.len() {
            vk::Result::INCOMPLETE
        } else {
            vk::Result::SUCCESS
        }
    }
}
