//! Rendering that goes on after its submit. Lavapipe cannot stand in for that: a submit that waits
//! for a semaphore returns only when the work before the signal is done.

use crate::config::CONFIG;
use crate::queues;
use crate::scanout::{now, sleep_until};
use ash::vk::{self, Handle};
use std::collections::BTreeMap;
use std::ffi::CStr;
use std::time::Duration;
use swaplock_layer_kit as kit;

pub fn hook(name: &CStr) -> vk::PFN_vkVoidFunction {
    kit::hooks!(name, "vkWaitForFences" => wait as vk::PFN_vkWaitForFences)
        .filter(|_| !CONFIG.rendering.is_zero())
}

#[derive(Default)]
pub struct Schedule {
    busy_until: Duration,
    /// When each semaphore and fence is signalled, by its handle.
    due: BTreeMap<u64, Duration>,
}

impl Schedule {
    /// When all of these are signalled.
    pub fn due(&self, handles: &[impl Handle + Copy]) -> Duration {
        let times = handles.iter().filter_map(|it| self.due.get(&it.as_raw()));
        times.max().copied().unwrap_or_default()
    }

    /// # Safety
    /// `batch` is valid.
    pub unsafe fn add(&mut self, batch: &vk::SubmitInfo, fence: vk::Fence) {
        // SAFETY: as the caller promises.
        let (waits, signals) = unsafe {
            (
                kit::array(batch.p_wait_semaphores, batch.wait_semaphore_count),
                kit::array(batch.p_signal_semaphores, batch.signal_semaphore_count),
            )
        };
        let mut end = self.due(waits);
        // A submit that signals nothing is an upload, not a frame.
        if batch.command_buffer_count > 0 && !signals.is_empty() && !CONFIG.rendering.is_zero() {
            end = end.max(self.busy_until).max(now()) + CONFIG.rendering;
            self.busy_until = end;
        }
        let handles = signals.iter().map(|it| it.as_raw()).chain([fence.as_raw()]);
        self.due.extend(handles.map(|handle| (handle, end)));
    }
}

unsafe extern "system" fn wait(
    device: vk::Device,
    count: u32,
    fences: *const vk::Fence,
    all: vk::Bool32,
    timeout: u64,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe {
        let (queues, fences) = (queues::of(device), kit::array(fences, count));
        let due = queues.schedule.lock().unwrap().due(fences);
        let deadline = now() + Duration::from_nanos(timeout);
        sleep_until(due.min(deadline));
        if deadline < due {
            return vk::Result::TIMEOUT;
        }
        queues::code(queues.device.vk.wait_for_fences(fences, all != 0, timeout))
    }
}
