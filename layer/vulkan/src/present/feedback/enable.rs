//! Making the driver's sources of feedback available: on a device, then on each swapchain.

use super::timing::FIRST_PIXEL_OUT;
use crate::objects::device::Device;
use crate::objects::history::{History, Source};
use crate::objects::instance::Instance;
use crate::support::chain;
use crate::support::extensions::{self, Enabled};
use crate::support::newer::{Extension, ID_2, Switches, TIMING, WAIT_2};
use ash::vk::{self, StructureType as Kind};
use ash::{google::display_timing, khr};
use std::ffi::{CStr, c_void};

/// The feature structures that are added to a device's chain.
pub type Features = Vec<Box<Switches>>;

/// Enables the sources that the driver has, in `enabled` and in the chain at `next`. Version 1 of
/// present wait needs nothing of a swapchain, so the newer ones are only for a driver without it.
///
/// # Safety
///
/// `next` must be the valid chain of a device being made on `physical`. The features that are
/// returned must live for as long as that chain is used.
pub unsafe fn on_device(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    offered: &[vk::ExtensionProperties],
    enabled: &mut Enabled,
    next: &mut *const c_void,
) -> (Vec<Source>, Features) {
    let offers = |name: &CStr| extensions::position(offered, name).is_some();
    let theirs = *next;
    // SAFETY: the chain is valid, and every structure of features has a first one.
    let their_choice = |kind: Kind| unsafe {
        let (_, link) = chain::walk(theirs).find(|(found, _)| *found == kind)?;
        Some(link.add(1).cast::<vk::Bool32>().read() != 0)
    };
    let is_supported = |kind| {
        let mut ours = Switches::new(kind, [0; 4]);
        let mut all = vk::PhysicalDeviceFeatures2 {
            p_next: ours.as_next(),
            ..Default::default()
        };
        // SAFETY: the handle is live, and the structure has room for any of these features.
        instance
            .features2
            .inspect(|query| unsafe { query(physical, &mut all) });
        ours.body[0] != 0
    };
    let times_itself = enabled.has(display_timing::NAME) || enabled.has(TIMING.name);
    let (mut sources, mut features) = (Vec::new(), Features::new());
    let mut add = |source, needs: &[(&'static CStr, Option<Kind>)]| {
        let has = |kind| their_choice(kind).unwrap_or_else(|| is_supported(kind));
        let is_there = needs
            .iter()
            .all(|(name, kind)| offers(name) && kind.is_none_or(has));
        for (name, kind) in needs.iter().filter(|_| is_there) {
            enabled.add(name);
            let is_new = |kind: &Kind| {
                their_choice(*kind).is_none() && features.iter().all(|it| it.kind != *kind)
            };
            if let Some(kind) = kind.filter(is_new) {
                let mut feature = Box::new(Switches::new(kind, [vk::TRUE, 0, 0, 0]));
                feature.next = std::mem::replace(next, feature.as_next()) as usize;
                features.push(feature);
            }
        }
        sources.extend(is_there.then_some(source));
        is_there
    };
    let id = Kind::PHYSICAL_DEVICE_PRESENT_ID_FEATURES_KHR;
    let wait = Kind::PHYSICAL_DEVICE_PRESENT_WAIT_FEATURES_KHR;
    let id = (khr::present_id::NAME, Some(id));
    let wait = (khr::present_wait::NAME, Some(wait));
    let [id2, wait2, timing] = [ID_2, WAIT_2, TIMING].map(|it| (it.name, Some(it.feature)));
    let timestamps = (khr::calibrated_timestamps::NAME, None);
    if !add(Source::Wait, &[id, wait]) && instance.capabilities2.is_some() {
        add(Source::Wait2, &[id2, wait2]);
        if !times_itself {
            add(Source::Timing, &[id2, timing, timestamps]);
        }
    }
    if !times_itself {
        add(Source::Google, &[(display_timing::NAME, None)]);
    }
    (sources, features)
}

/// Adds the flags that the device's sources need of a swapchain, as far as its surface has them.
pub fn on_swapchain(device: &Device, info: &mut vk::SwapchainCreateInfoKHR<'_>) -> History {
    let surface = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(info.surface);
    let query = device.instance.capabilities2;
    let capability = |extension: Extension| {
        let mut ours = Switches::new(extension.capability, [0; 4]);
        let mut all = vk::SurfaceCapabilities2KHR {
            p_next: ours.as_next(),
            ..Default::default()
        };
        // SAFETY: the handles are live, and the structure has room for any of these capabilities.
        let _ = query.map(|query| unsafe { query(device.physical, &surface, &mut all) });
        ours.body
    };
    // The program's records of timing name its own ids, and must not name ours.
    let own_ids = !info.flags.contains(TIMING.flag);
    let mut history = History {
        own_ids,
        ..History::default()
    };
    for &source in &device.abilities.sources {
        let needs = match source {
            Source::Wait2 if capability(WAIT_2)[0] != 0 => Some(WAIT_2),
            Source::Timing if matches!(capability(TIMING), [vk::TRUE, .., stages] if stages & FIRST_PIXEL_OUT != 0) => {
                Some(TIMING)
            }
            Source::Wait2 | Source::Timing => continue,
            Source::Wait | Source::Google => None,
        };
        if let Some(extension) = needs {
            if capability(ID_2)[0] == 0 {
                continue;
            }
            info.flags |= ID_2.flag | extension.flag;
            history.ids_2 = true;
        }
        history.sources.push(source);
    }
    history.own_ids &= history.sources.iter().any(|it| *it != Source::Google);
    history
}
