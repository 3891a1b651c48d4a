//! Counts the live Vulkan objects of the program and of the layers above.

use crate::log;
use ash::vk::{self, Handle};
use std::collections::BTreeMap;
use std::ffi::CStr;
use std::sync::Mutex;
use swaplock_layer_kit as kit;

static ALIVE: Mutex<BTreeMap<&str, i64>> = Mutex::new(BTreeMap::new());

pub fn created(kind: &'static str, result: vk::Result) -> vk::Result {
    *ALIVE.lock().unwrap().entry(kind).or_default() += i64::from(result == vk::Result::SUCCESS);
    result
}

pub fn destroyed(kind: &'static str, handle: impl Handle) {
    *ALIVE.lock().unwrap().entry(kind).or_default() -= i64::from(!handle.is_null());
}

pub fn report() {
    let alive = ALIVE.lock().unwrap().clone();
    let fields: Vec<_> = alive
        .iter()
        .map(|(kind, count)| format!("{kind}={count}"))
        .collect();
    log::line(format_args!("objects {}", fields.join(" ")));
}

macro_rules! counted {
    ($($handle:ident, $info:ident: $make:literal $create:ident, $end:literal $destroy:ident;)*) => {
        pub fn hook(name: &CStr) -> vk::PFN_vkVoidFunction {
            $(
                unsafe extern "system" fn $create(
                    device: vk::Device,
                    info: *const vk::$info,
                    allocator: *const vk::AllocationCallbacks,
                    out: *mut vk::$handle,
                ) -> vk::Result {
                    // SAFETY: the caller's arguments, unchanged.
                    let result = unsafe {
                        (kit::device(device).vk.fp_v1_0().$create)(device, info, allocator, out)
                    };
                    created(stringify!($handle), result)
                }

                unsafe extern "system" fn $destroy(
                    device: vk::Device,
                    handle: vk::$handle,
                    allocator: *const vk::AllocationCallbacks,
                ) {
                    destroyed(stringify!($handle), handle);
                    // SAFETY: the caller's arguments, unchanged.
                    unsafe { (kit::device(device).vk.fp_v1_0().$destroy)(device, handle, allocator) }
                }
            )*
            kit::hooks!(name, $(
                $make => $create as unsafe extern "system" fn(_, _, _, _) -> _,
                $end => $destroy as unsafe extern "system" fn(_, _, _),
            )*)
        }
    };
}

counted! {
    Fence, FenceCreateInfo: "vkCreateFence" create_fence, "vkDestroyFence" destroy_fence;
    Semaphore, SemaphoreCreateInfo:
        "vkCreateSemaphore" create_semaphore, "vkDestroySemaphore" destroy_semaphore;
    Event, EventCreateInfo: "vkCreateEvent" create_event, "vkDestroyEvent" destroy_event;
    CommandPool, CommandPoolCreateInfo:
        "vkCreateCommandPool" create_command_pool, "vkDestroyCommandPool" destroy_command_pool;
    QueryPool, QueryPoolCreateInfo:
        "vkCreateQueryPool" create_query_pool, "vkDestroyQueryPool" destroy_query_pool;
    Buffer, BufferCreateInfo: "vkCreateBuffer" create_buffer, "vkDestroyBuffer" destroy_buffer;
    Image, ImageCreateInfo: "vkCreateImage" create_image, "vkDestroyImage" destroy_image;
    ImageView, ImageViewCreateInfo:
        "vkCreateImageView" create_image_view, "vkDestroyImageView" destroy_image_view;
    DeviceMemory, MemoryAllocateInfo: "vkAllocateMemory" allocate_memory, "vkFreeMemory" free_memory;
}
