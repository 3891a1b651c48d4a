//! Learning from the driver whether a present has been shown, without disturbing the program.

use crate::chain;
use crate::device::Device;
use crate::extensions::{self, Enabled};
use crate::extras::Extras;
use crate::instance::Instance;

use crate::swapchain::Swapchain;
use ash::vk;
use ash::{google::display_timing, khr::present_id, khr::present_wait};
use std::ffi::c_void;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Feedback {
    /// Only late returns tell of lateness.
    #[default]
    None,
    /// `VK_KHR_present_wait`. Ids must grow, so where the program may give its own we add none.
    Wait { own_ids: bool },
    /// `VK_GOOGLE_display_timing`. Reading a record consumes it, so only if the program does not.
    Timing,
}

/// What a swapchain's lock guards.
#[derive(Debug, Default)]
pub struct Progress {
    pub destroyed: bool,
    pub retired: bool,
    /// The latest id that we gave a present, and the latest known to be shown.
    issued: u64,
    shown: u64,
}

/// The feature structures that feedback adds to a device's chain.
#[derive(Default)]
pub struct Features {
    id: vk::PhysicalDevicePresentIdFeaturesKHR<'static>,
    wait: vk::PhysicalDevicePresentWaitFeaturesKHR<'static>,
}

impl Feedback {
    /// Chooses a kind, and enables it in `enabled` and, through `features`, in the chain at `next`.
    ///
    /// # Safety
    ///
    /// `next` must be the valid chain of a device being made on `physical`. `features` must stay
    /// where it is for as long as that chain is used.
    pub unsafe fn enable(
        (instance, physical): (&Instance, vk::PhysicalDevice),
        offered: &[vk::ExtensionProperties],
        enabled: &mut Enabled,
        features: &mut Features,
        next: &mut *const c_void,
    ) -> Self {
        let offers = |name| extensions::position(offered, name).is_some();
        let can_wait = offers(present_id::NAME) && offers(present_wait::NAME);
        if let Some(query) = instance.features2.filter(|_| can_wait) {
            let Features { id, wait } = features;
            let mut all = vk::PhysicalDeviceFeatures2::default()
                .push_next(id)
                .push_next(wait);
            // SAFETY: the handle is live, and both chains are valid.
            let (their_id, their_wait) = unsafe {
                query(physical, &mut all);
                (
                    chain::find::<vk::PhysicalDevicePresentIdFeaturesKHR<'_>>(*next),
                    chain::find::<vk::PhysicalDevicePresentWaitFeaturesKHR<'_>>(*next),
                )
            };
            if their_id.unwrap_or(id).present_id != 0
                && their_wait.unwrap_or(wait).present_wait != 0
            {
                if their_id.is_none() {
                    id.p_next = std::mem::replace(next, (&raw const *id).cast()).cast_mut();
                }
                if their_wait.is_none() {
                    wait.p_next = std::mem::replace(next, (&raw const *wait).cast()).cast_mut();
                }
                let own_ids = their_id.is_none() && !enabled.has(c"VK_KHR_present_id2");
                enabled.add(present_id::NAME);
                enabled.add(present_wait::NAME);
                return Self::Wait { own_ids };
            }
        }
        let their_timing =
            enabled.has(display_timing::NAME) || enabled.has(c"VK_EXT_present_timing");
        if offers(display_timing::NAME) && !their_timing {
            enabled.add(display_timing::NAME);
            return Self::Timing;
        }
        Self::None
    }

    /// Gives a present the id by which to ask after it, where one is to be had.
    pub fn label(self, progress: &mut Progress, extras: &mut Extras) -> Option<u64> {
        let id = progress.issued + 1;
        match self {
            Self::None => return None,
            Self::Wait { own_ids: false } => return extras.id.filter(|id| *id != 0),
            Self::Wait { own_ids: true } => extras.id = Some(id),
            Self::Timing => {
                extras.time = Some(vk::PresentTimeGOOGLE::default().present_id(id as u32))
            }
        }
        progress.issued = id;
        Some(id)
    }
}

/// Whether the present labelled `id` has been shown; `None` if the driver cannot say.
pub fn is_shown(swapchain: &Swapchain, id: u64) -> Option<bool> {
    let mut progress = swapchain.lock.lock();
    if progress.destroyed || progress.retired || !swapchain.is_engaged() {
        return None;
    }
    let device: &Device = &swapchain.device;
    if device.abilities.feedback == Feedback::Timing {
        let past = device.past_timing?;
        let mut records = [vk::PastPresentationTimingGOOGLE::default(); 16];
        let mut count = records.len() as u32;
        // SAFETY: the swapchain is live and locked, and the count is the array's.
        let result = unsafe {
            past(
                device.handle(),
                swapchain.handle,
                &mut count,
                records.as_mut_ptr(),
            )
        };
        if let Some(newest) = records
            .iter()
            .take(count as usize)
            .next_back()
            .filter(|_| result.as_raw() >= 0)
        {
            let behind = (progress.issued as u32).wrapping_sub(newest.present_id);
            progress.shown = progress.issued.saturating_sub(behind.into());
        }
        return (result.as_raw() >= 0).then_some(progress.shown >= id);
    }
    // SAFETY: the swapchain is live and locked.
    match unsafe { device.wait_for_present?(device.handle(), swapchain.handle, id, 0) } {
        vk::Result::SUCCESS | vk::Result::SUBOPTIMAL_KHR => Some(true),
        vk::Result::TIMEOUT => Some(false),
        _ => None,
    }
}
