//! Commands that we only pass on, under the lock of the queue or swapchain that they touch.

use crate::entry::guard::guard;
use crate::objects::device::Device;
use crate::objects::swapchain::Swapchain;
use crate::support::chain::{array, find};
use crate::support::functions::{lookup, typed};
use ash::vk::{self, Handle};
use smallvec::SmallVec;
use std::ffi::{CStr, c_void};

/// Structures are opaque here, but for the few that name the object.
type In = *const c_void;
type Out = *mut c_void;

/// The objects that a call touches.
enum Touches<'a> {
    Queue(vk::Queue),
    Swapchains(&'a [vk::SwapchainKHR]),
    /// It may be either, or neither.
    Object(u64),
}

fn locked<T>(device: &Device, touches: Touches<'_>, call: impl FnOnce() -> T) -> T {
    if !device.has_held.load(std::sync::atomic::Ordering::Acquire) {
        return call();
    }
    let (queue, handles) = match touches {
        Touches::Queue(queue) => (device.queue(queue), &[][..]),
        Touches::Swapchains(handles) => (None, handles),
        Touches::Object(raw) => (
            device.queue(Handle::from_raw(raw)),
            &[Handle::from_raw(raw)][..],
        ),
    };
    let swapchains: SmallVec<[_; 4]> = handles
        .iter()
        .filter_map(|it| device.swapchains.get(it.as_raw()))
        .collect();
    let _swapchains = Swapchain::lock_all(&swapchains);
    let _queue = queue.map(|queue| queue.lock.lock());
    call()
}

/// The start of a structure whose first member is the swapchain that it is about.
#[repr(C)]
struct About {
    header: vk::BaseInStructure<'static>,
    swapchain: vk::SwapchainKHR,
}

/// The start of the structures that name or tag an object.
#[repr(C)]
struct Naming {
    header: vk::BaseInStructure<'static>,
    kind: i32,
    object: u64,
}

type Binds = *const vk::BindImageMemoryInfo<'static>;

/// The swapchains whose memory is being bound to images. `all` must be `count` valid structures.
unsafe fn bound(all: Binds, count: u32) -> SmallVec<[vk::SwapchainKHR; 4]> {
    type Alias<'a> = vk::BindImageMemorySwapchainInfoKHR<'a>;
    // SAFETY: as required.
    unsafe {
        let aliases = array(all, count)
            .iter()
            .filter_map(|it| find::<Alias<'_>>(it.p_next));
        aliases.map(|alias| alias.swapchain).collect()
    }
}

macro_rules! serialised {
    ($($command:literal ($first:ident: $kind:ty $(, $name:ident: $type:ty)*) $(-> $result:ty)? = $touches:expr;)*) => {
        pub fn hook(name: &CStr) -> vk::PFN_vkVoidFunction {
            lookup!(name, { $($command => {
                unsafe extern "system" fn hook($first: $kind $(, $name: $type)*) $(-> $result)? {
                    // SAFETY: the program's arguments, and that command's type.
                    guard(|| unsafe {
                        let device = Device::of($first)?;
                        let next: unsafe extern "system" fn($kind $(, $type)*) $(-> $result)? =
                            typed(device.remembered($command))?;
                        Some(locked(&device, $touches, || next($first $(, $name)*)))
                    })
                }
                hook
            },)* })
        }
    };
}

use Touches::{Object, Queue, Swapchains};
use vk::{Device as D, Queue as Q, Result as R, SwapchainKHR as S};

serialised! {
    c"vkQueueBeginDebugUtilsLabelEXT"(queue: Q, label: In) = Queue(queue);
    c"vkQueueEndDebugUtilsLabelEXT"(queue: Q) = Queue(queue);
    c"vkQueueInsertDebugUtilsLabelEXT"(queue: Q, label: In) = Queue(queue);
    c"vkQueueSetPerformanceConfigurationINTEL"(queue: Q, configuration: u64) -> R = Queue(queue);
    c"vkQueueSetPerfHintQCOM"(queue: Q, hint: In) -> R = Queue(queue);
    c"vkSetDebugUtilsObjectNameEXT"(device: D, info: *const Naming) -> R = Object((*info).object);
    c"vkSetDebugUtilsObjectTagEXT"(device: D, info: *const Naming) -> R = Object((*info).object);
    c"vkDebugMarkerSetObjectNameEXT"(device: D, info: *const Naming) -> R = Object((*info).object);
    c"vkDebugMarkerSetObjectTagEXT"(device: D, info: *const Naming) -> R = Object((*info).object);
    c"vkGetSwapchainStatusKHR"(device: D, one: S) -> R = Swapchains(&[one]);
    c"vkGetSwapchainImagesKHR"(device: D, one: S, count: Out, out: Out) -> R = Swapchains(&[one]);
    c"vkGetSwapchainCounterEXT"(device: D, one: S, counter: u32, out: Out) -> R = Swapchains(&[one]);
    c"vkGetRefreshCycleDurationGOOGLE"(device: D, one: S, out: Out) -> R = Swapchains(&[one]);
    c"vkGetPastPresentationTimingGOOGLE"(device: D, one: S, count: Out, out: Out) -> R = Swapchains(&[one]);
    c"vkSetSwapchainPresentTimingQueueSizeEXT"(device: D, one: S, size: u32) -> R = Swapchains(&[one]);
    c"vkGetSwapchainTimingPropertiesEXT"(device: D, one: S, out: Out, counter: Out) -> R = Swapchains(&[one]);
    c"vkGetSwapchainTimeDomainPropertiesEXT"(device: D, one: S, out: Out, counter: Out) -> R = Swapchains(&[one]);
    c"vkReleaseSwapchainImagesEXT"(device: D, info: *const About) -> R = Swapchains(&[(*info).swapchain]);
    c"vkReleaseSwapchainImagesKHR"(device: D, info: *const About) -> R = Swapchains(&[(*info).swapchain]);
    c"vkBindImageMemory2"(device: D, count: u32, all: Binds) -> R = Swapchains(&bound(all, count));
    c"vkBindImageMemory2KHR"(device: D, count: u32, all: Binds) -> R = Swapchains(&bound(all, count));
    c"vkSetHdrMetadataEXT"(device: D, count: u32, all: *const S, data: In) = Swapchains(array(all, count));
}
