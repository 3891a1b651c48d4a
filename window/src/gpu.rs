//! The device and its queues.

use crate::vulkan::pointers;
use crate::{Result, Surface, Vulkan};
use ash::prelude::VkResult;
use ash::{ext, khr, vk};
use std::ffi::CStr;
use std::sync::{Arc, Mutex, MutexGuard};

/// An acquired image with its drawing recorded. It must be submitted; it may then be presented.
#[derive(Clone, Copy, Default)]
pub struct Frame {
    pub swapchain: vk::SwapchainKHR,
    pub image: u32,
    pub acquired: vk::Semaphore,
    /// The stages that wait for `acquired`.
    pub stages: vk::PipelineStageFlags,
    pub commands: vk::CommandBuffer,
    pub drawn: vk::Semaphore,
    pub finished: vk::Fence,
}

#[derive(Default)]
pub struct DeviceWishes<'a> {
    pub extensions: Vec<&'a CStr>,
    pub features: vk::PhysicalDeviceFeatures2<'a>,
    /// Present on a second queue of the same family.
    pub two_queues: bool,
}

pub struct Gpu {
    pub device: ash::Device,
    pub physical: vk::PhysicalDevice,
    pub family: u32,
    pub swapchains: khr::swapchain::Device,
    pub debug: ext::debug_utils::Device,
    /// The first renders and the last presents.
    queues: Vec<Mutex<vk::Queue>>,
    pub vulkan: Arc<Vulkan>,
}

impl Gpu {
    /// Opens the first device that can draw, and present to `surface` if there is one.
    pub fn new(
        vulkan: &Arc<Vulkan>,
        surface: Option<&Surface>,
        mut wishes: DeviceWishes,
    ) -> Result<Arc<Self>> {
        let count = 1 + u32::from(wishes.two_queues);
        let (physical, family) = choose(vulkan, surface, count)?;
        let queues = [vk::DeviceQueueCreateInfo::default()
            .queue_family_index(family)
            .queue_priorities(&[1.0; 2][..count as usize])];
        let extensions = pointers(&[khr::swapchain::NAME], &wishes.extensions);
        let info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&extensions)
            .push_next(&mut wishes.features);
        // SAFETY: `choose` found that the family has this many queues.
        unsafe {
            let device = vulkan.instance.create_device(physical, &info, None)?;
            Ok(Arc::new(Self {
                physical,
                family,
                swapchains: khr::swapchain::Device::new(&vulkan.instance, &device),
                debug: ext::debug_utils::Device::new(&vulkan.instance, &device),
                queues: (0..count)
                    .map(|n| device.get_device_queue(family, n).into())
                    .collect(),
                device,
                vulkan: vulkan.clone(),
            }))
        }
    }

    pub fn render_queue(&self) -> MutexGuard<'_, vk::Queue> {
        self.queues[0].lock().unwrap()
    }

    pub fn present_queue(&self) -> MutexGuard<'_, vk::Queue> {
        self.queues[self.queues.len() - 1].lock().unwrap()
    }

    /// Submits a frame's drawing.
    pub fn submit(&self, frame: &Frame) -> VkResult<()> {
        let (acquired, commands, drawn) = ([frame.acquired], [frame.commands], [frame.drawn]);
        let batch = vk::SubmitInfo::default()
            .wait_semaphores(&acquired)
            .wait_dst_stage_mask(std::slice::from_ref(&frame.stages))
            .command_buffers(&commands)
            .signal_semaphores(&drawn);
        // SAFETY: the frame's objects are its canvas's, and the queue is locked.
        unsafe {
            self.device
                .queue_submit(*self.render_queue(), &[batch], frame.finished)
        }
    }

    /// Presents a submitted frame, and says whether its swapchain is suboptimal.
    pub fn present(&self, frame: &Frame) -> VkResult<bool> {
        let (drawn, swapchain, image) = ([frame.drawn], [frame.swapchain], [frame.image]);
        let info = vk::PresentInfoKHR::default()
            .wait_semaphores(&drawn)
            .swapchains(&swapchain)
            .image_indices(&image);
        // SAFETY: the image is acquired, and the queue is locked.
        unsafe { self.swapchains.queue_present(*self.present_queue(), &info) }
    }

    /// Memory that meets `needs`, of the first type that has these properties.
    pub fn allocate(
        &self,
        needs: vk::MemoryRequirements,
        flags: vk::MemoryPropertyFlags,
    ) -> VkResult<vk::DeviceMemory> {
        // SAFETY: the device is this instance's.
        let all =
            unsafe { (self.vulkan.instance).get_physical_device_memory_properties(self.physical) };
        let (index, _) = (0..)
            .zip(all.memory_types_as_slice())
            .find(|(at, it)| {
                needs.memory_type_bits >> at & 1 == 1 && it.property_flags.contains(flags)
            })
            .ok_or(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)?;
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(needs.size)
            .memory_type_index(index);
        // SAFETY: the device has this type of memory.
        unsafe { self.device.allocate_memory(&info, None) }
    }

    pub fn wait_idle(&self) -> VkResult<()> {
        let _locked: Vec<_> = self
            .queues
            .iter()
            .map(|queue| queue.lock().unwrap())
            .collect();
        // SAFETY: every queue is locked.
        unsafe { self.device.device_wait_idle() }
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        // SAFETY: whatever was made on the device holds an `Arc` to this, so it is gone.
        unsafe { self.device.destroy_device(None) }
    }
}

fn choose(
    vulkan: &Vulkan,
    surface: Option<&Surface>,
    queues: u32,
) -> Result<(vk::PhysicalDevice, u32)> {
    // SAFETY: these are queries on handles of this instance.
    unsafe {
        for device in vulkan.instance.enumerate_physical_devices()? {
            let families = vulkan
                .instance
                .get_physical_device_queue_family_properties(device);
            for (index, family) in (0..).zip(families) {
                let presents = |surface: &Surface| {
                    let surfaces = &vulkan.surfaces;
                    surface.owner.is_none_or(|owner| owner == device)
                        && surfaces.get_physical_device_surface_support(
                            device,
                            index,
                            surface.handle,
                        ) == Ok(true)
                };
                if family.queue_flags.contains(vk::QueueFlags::GRAPHICS)
                    && family.queue_count >= queues
                    && surface.is_none_or(presents)
                {
                    return Ok((device, index));
                }
            }
        }
    }
    Err(format!("no Vulkan device can draw and present here with {queues} queue(s)").into())
}
