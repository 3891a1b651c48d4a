//! What rides on a present: a deep copy of its `pNext` chain, for one of its swapchains.

use crate::support::chain::{self, array};
use crate::support::newer::{PRESENT_ID_2, PRESENT_TIMINGS, Tagged, TimingRequest};
use ash::vk::{self, StructureType as Kind};
use smallvec::SmallVec;
use std::ffi::c_void;
use std::ptr;

/// The shape of most of these structures: an array with an entry for each swapchain.
#[repr(C)]
struct PerSwapchain<T> {
    kind: Kind,
    next: *const c_void,
    count: u32,
    entries: *const T,
}

#[derive(Default)]
pub struct Extras {
    pub id: Option<u64>,
    pub id2: Option<u64>,
    pub time: Option<vk::PresentTimeGOOGLE>,
    pub timing: Option<Tagged<TimingRequest>>,
    pub mode: Option<vk::PresentModeKHR>,
    /// Not passed on: we signal it once the program's semaphores are consumed.
    pub fence: Option<vk::Fence>,
    regions: SmallVec<[vk::RectLayerKHR; 4]>,
    group: Option<(Option<u32>, vk::DeviceGroupPresentModeFlagsKHR)>,
    display: Option<(vk::Rect2D, vk::Rect2D, vk::Bool32)>,
}

/// The entry for swapchain `index` of a structure that has that shape.
unsafe fn entry<T: Copy>(link: *const c_void, index: usize) -> Option<T> {
    // SAFETY: the caller vouches for the shape.
    unsafe {
        let list = &*link.cast::<PerSwapchain<T>>();
        array(list.entries, list.count).get(index).copied()
    }
}

impl Extras {
    /// Fails with the type of a structure that we do not know how to copy.
    ///
    /// # Safety
    ///
    /// `first` must be the chain of a valid `VkPresentInfoKHR`.
    pub unsafe fn copy(first: *const c_void, index: usize) -> Result<Self, Kind> {
        let mut extras = Self::default();
        // SAFETY: the chain is valid, and each tag gives the type.
        unsafe {
            for (kind, link) in chain::walk(first) {
                let link = link.cast_const().cast::<c_void>();
                match kind {
                    Kind::PRESENT_ID_KHR => extras.id = entry(link, index),
                    PRESENT_ID_2 => extras.id2 = entry(link, index),
                    Kind::PRESENT_TIMES_INFO_GOOGLE => extras.time = entry(link, index),
                    Kind::SWAPCHAIN_PRESENT_MODE_INFO_EXT => extras.mode = entry(link, index),
                    Kind::SWAPCHAIN_PRESENT_FENCE_INFO_EXT => {
                        extras.fence = entry(link, index).filter(|it| *it != vk::Fence::null());
                    }
                    PRESENT_TIMINGS => {
                        extras.timing = entry(link, index);
                        if extras.timing.is_some_and(|timing| timing.next != 0) {
                            return Err(kind);
                        }
                    }
                    Kind::PRESENT_REGIONS_KHR => {
                        let region: vk::PresentRegionKHR<'_> =
                            entry(link, index).unwrap_or_default();
                        extras.regions = array(region.p_rectangles, region.rectangle_count).into();
                    }
                    Kind::DEVICE_GROUP_PRESENT_INFO_KHR => {
                        let mode = (*link.cast::<vk::DeviceGroupPresentInfoKHR<'_>>()).mode;
                        extras.group = Some((entry(link, index), mode));
                    }
                    Kind::DISPLAY_PRESENT_INFO_KHR => {
                        let info = &*link.cast::<vk::DisplayPresentInfoKHR<'_>>();
                        extras.display = Some((info.src_rect, info.dst_rect, info.persistent));
                    }
                    // It goes with the submit that ends the program's frame.
                    Kind::FRAME_BOUNDARY_EXT => {}
                    _ => return Err(kind),
                }
            }
        }
        Ok(extras)
    }

    /// Builds the chain again, for a present of one swapchain, and calls `present` with it.
    pub fn with_chain<R>(&self, present: impl FnOnce(*const c_void) -> R) -> R {
        fn one<T>(kind: Kind, entry: Option<&T>) -> Option<PerSwapchain<T>> {
            entry.map(|entry| PerSwapchain {
                kind,
                next: ptr::null(),
                count: 1,
                entries: entry,
            })
        }
        fn prepend<T>(first: &mut *const c_void, structure: &mut Option<T>) {
            if let Some(structure) = structure {
                let header = ptr::from_mut(structure).cast::<vk::BaseInStructure<'_>>();
                // SAFETY: it is only called below, with structures that begin like this.
                unsafe { (*header).p_next = first.cast() };
                *first = header.cast_const().cast();
            }
        }
        let region = vk::PresentRegionKHR::default().rectangles(&self.regions);
        let mut regions = one(
            Kind::PRESENT_REGIONS_KHR,
            (!self.regions.is_empty()).then_some(&region),
        );
        let mut id = one(Kind::PRESENT_ID_KHR, self.id.as_ref());
        let mut id2 = one(PRESENT_ID_2, self.id2.as_ref());
        let mut time = one(Kind::PRESENT_TIMES_INFO_GOOGLE, self.time.as_ref());
        let mut timing = one(PRESENT_TIMINGS, self.timing.as_ref());
        let mut mode = one(Kind::SWAPCHAIN_PRESENT_MODE_INFO_EXT, self.mode.as_ref());
        let mut group = self.group.as_ref().map(|(mask, mode)| {
            vk::DeviceGroupPresentInfoKHR::default()
                .device_masks(mask.as_slice())
                .mode(*mode)
        });
        let mut display =
            self.display.map(
                |(src_rect, dst_rect, persistent)| vk::DisplayPresentInfoKHR {
                    src_rect,
                    dst_rect,
                    persistent,
                    ..Default::default()
                },
            );
        let mut first = ptr::null();
        prepend(&mut first, &mut regions);
        prepend(&mut first, &mut id);
        prepend(&mut first, &mut id2);
        prepend(&mut first, &mut time);
        prepend(&mut first, &mut timing);
        prepend(&mut first, &mut mode);
        prepend(&mut first, &mut group);
        prepend(&mut first, &mut display);
        present(first)
    }
}
