//! Several queues, all of which feed lavapipe's one.

use crate::rendering::Schedule;
use crate::rules::Enabled;
use ash::prelude::VkResult;
use ash::vk::{self, Handle};
use std::collections::BTreeMap;
use std::ffi::CStr;
use std::sync::{Arc, Mutex};
use swaplock_layer_kit as kit;

pub fn hook(name: &CStr) -> vk::PFN_vkVoidFunction {
    kit::hooks!(name,
        "vkGetDeviceQueue" => get as vk::PFN_vkGetDeviceQueue,
        "vkGetDeviceQueue2" => get2 as vk::PFN_vkGetDeviceQueue2,
        "vkQueueSubmit" => submit as vk::PFN_vkQueueSubmit,
        "vkQueueSubmit2" => submit2 as vk::PFN_vkQueueSubmit2,
        "vkQueueSubmit2KHR" => submit2 as vk::PFN_vkQueueSubmit2,
        "vkQueueBindSparse" => bind_sparse as vk::PFN_vkQueueBindSparse,
        "vkQueueWaitIdle" => queue_wait_idle as vk::PFN_vkQueueWaitIdle,
        "vkDeviceWaitIdle" => device_wait_idle as vk::PFN_vkDeviceWaitIdle,
        "vkQueueBeginDebugUtilsLabelEXT" => label as vk::PFN_vkQueueBeginDebugUtilsLabelEXT,
        "vkQueueInsertDebugUtilsLabelEXT" => label as vk::PFN_vkQueueInsertDebugUtilsLabelEXT,
        "vkQueueEndDebugUtilsLabelEXT" => end_label as vk::PFN_vkQueueEndDebugUtilsLabelEXT,
        "vkSetDebugUtilsObjectNameEXT" => set_name as vk::PFN_vkSetDebugUtilsObjectNameEXT,
    )
}

pub struct Queues {
    pub device: Arc<kit::Device>,
    pub enabled: Enabled,
    real: Mutex<vk::Queue>,
    pub schedule: Mutex<Schedule>,
    /// For each semaphore, the fence of the submit that signalled it last.
    signalled_with: Mutex<BTreeMap<vk::Semaphore, vk::Fence>>,
    /// A queue's handle points to one of these words, which hold the loader's dispatch pointer.
    words: Vec<std::sync::atomic::AtomicUsize>,
}

static QUEUES: Mutex<BTreeMap<vk::Device, Arc<Queues>>> = Mutex::new(BTreeMap::new());

/// # Safety
/// `handle` is a new device with one real queue.
pub unsafe fn add(handle: vk::Device, count: u32, enabled: Enabled) {
    // SAFETY: as the caller promises; a dispatchable object starts with the dispatch pointer.
    let (device, real, dispatch) = unsafe {
        let device = kit::device(handle);
        let real = device.vk.get_device_queue(0, 0);
        device.adopt(real).result().unwrap();
        (device, real.into(), *(handle.as_raw() as *const usize))
    };
    let words = (0..count).map(|_| dispatch.into()).collect();
    QUEUES.lock().unwrap().insert(
        handle,
        Arc::new(Queues {
            device,
            enabled,
            real,
            schedule: Mutex::default(),
            signalled_with: Mutex::default(),
            words,
        }),
    );
}

pub fn remove(device: vk::Device) {
    QUEUES.lock().unwrap().remove(&device);
}

/// # Safety
/// `handle` is a live device or queue.
pub unsafe fn of(handle: impl Handle) -> Arc<Queues> {
    // SAFETY: as the caller promises.
    let device = unsafe { kit::device(handle) }.vk.handle();
    QUEUES.lock().unwrap()[&device].clone()
}

impl Queues {
    pub fn handle(&self, index: u32) -> vk::Queue {
        vk::Queue::from_raw(self.words[index as usize].as_ptr() as u64)
    }

    /// Whether `semaphore` is known to be signalled. An independent queue would pass a wait for it
    /// at once, where the real one would put it behind later work.
    ///
    /// # Safety
    /// The fence that was submitted with it still exists.
    pub unsafe fn has_signalled(&self, semaphore: vk::Semaphore) -> bool {
        let fence = self.signalled_with.lock().unwrap().remove(&semaphore);
        // SAFETY: as the caller promises.
        let is_done = |fence| unsafe { self.device.vk.get_fence_status(fence) } == Ok(true);
        fence.is_some_and(|fence| !fence.is_null() && is_done(fence))
    }

    /// Submits a batch with no commands.
    ///
    /// # Safety
    /// The semaphores and the fence are this device's, and in a state to be used so.
    pub unsafe fn signal(
        &self,
        waits: &[vk::Semaphore],
        signals: &[vk::Semaphore],
        fence: vk::Fence,
    ) -> VkResult<()> {
        let stages = vec![vk::PipelineStageFlags::ALL_COMMANDS; waits.len()];
        let batch = vk::SubmitInfo::default()
            .wait_semaphores(waits)
            .wait_dst_stage_mask(&stages)
            .signal_semaphores(signals);
        // SAFETY: as the caller promises, and the queue is locked.
        unsafe {
            self.device
                .vk
                .queue_submit(*self.real.lock().unwrap(), &[batch], fence)
        }
    }

    /// Without holding the real queue, which the other queues need meanwhile.
    pub fn wait_idle(&self) -> VkResult<()> {
        let device = &self.device.vk;
        // SAFETY: the fence is new, and is destroyed only after the wait.
        unsafe {
            let fence = device.create_fence(&Default::default(), None)?;
            self.signal(&[], &[], fence)?;
            device.wait_for_fences(&[fence], true, u64::MAX)?;
            device.destroy_fence(fence, None);
        }
        Ok(())
    }
}

pub fn code(result: VkResult<()>) -> vk::Result {
    result.err().unwrap_or(vk::Result::SUCCESS)
}

unsafe extern "system" fn get(device: vk::Device, _family: u32, index: u32, out: *mut vk::Queue) {
    // SAFETY: the caller passes a live device and a place for the handle.
    unsafe { *out = of(device).handle(index) }
}

unsafe extern "system" fn get2(
    device: vk::Device,
    info: *const vk::DeviceQueueInfo2,
    out: *mut vk::Queue,
) {
    // SAFETY: as above.
    unsafe { get(device, 0, (*info).queue_index, out) }
}

macro_rules! on_the_real_queue {
    ($($hook:ident, $batch:ident, $pfn:ident, $($name:literal)|+;)*) => {$(
        unsafe extern "system" fn $hook(
            queue: vk::Queue,
            count: u32,
            batches: *const vk::$batch,
            fence: vk::Fence,
        ) -> vk::Result {
            // SAFETY: the caller's arguments go to the function of the same name, under the lock.
            unsafe {
                let queues = of(queue);
                let next = None$(.or(queues.device.next($name)))+.unwrap();
                let next = std::mem::transmute::<unsafe extern "system" fn(), vk::$pfn>(next);
                let real = queues.real.lock().unwrap();
                next(*real, count, batches, fence)
            }
        }
    )*};
}

unsafe extern "system" fn submit(
    queue: vk::Queue,
    count: u32,
    batches: *const vk::SubmitInfo,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: the caller's arguments.
    unsafe {
        for batch in kit::array(batches, count) {
            of(queue).schedule.lock().unwrap().add(batch, fence);
            let signals = kit::array(batch.p_signal_semaphores, batch.signal_semaphore_count);
            of(queue)
                .signalled_with
                .lock()
                .unwrap()
                .extend(signals.iter().map(|it| (*it, fence)));
        }
        submit1(queue, count, batches, fence)
    }
}

on_the_real_queue! {
    submit1, SubmitInfo, PFN_vkQueueSubmit, c"vkQueueSubmit";
    submit2, SubmitInfo2, PFN_vkQueueSubmit2, c"vkQueueSubmit2KHR" | c"vkQueueSubmit2";
    bind_sparse, BindSparseInfo, PFN_vkQueueBindSparse, c"vkQueueBindSparse";
}

unsafe extern "system" fn queue_wait_idle(queue: vk::Queue) -> vk::Result {
    // SAFETY: the caller passes a live queue.
    code(unsafe { of(queue) }.wait_idle())
}

unsafe extern "system" fn device_wait_idle(device: vk::Device) -> vk::Result {
    // SAFETY: the caller passes a live device.
    code(unsafe { of(device) }.wait_idle())
}

// Lavapipe must not see the model's handles, so labels and names end here.
extern "system" fn label(_: vk::Queue, _: *const vk::DebugUtilsLabelEXT) {}

extern "system" fn end_label(_: vk::Queue) {}

extern "system" fn set_name(
    _: vk::Device,
    _: *const vk::DebugUtilsObjectNameInfoEXT,
) -> vk::Result {
    vk::Result::SUCCESS
}
