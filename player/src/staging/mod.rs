//! Memory that the processor writes, and the GPU copies from.
//!
//! A decoder that takes the [`pool`] writes its frames straight into such memory, so the processor
//! never copies them. Any other frame is copied into it first.

mod pool;

pub use pool::pool;

use ash::prelude::VkResult;
use ash::vk;
use parking_lot::Mutex;
use std::ops::Range;
use std::sync::{Arc, Weak};
use swaplock_window::Gpu;

/// Where each buffer is mapped. A frame comes back from GStreamer as nothing but bytes.
static MAPPED: Mutex<Vec<(Range<usize>, vk::Buffer)>> = Mutex::new(Vec::new());

/// The buffer that `bytes` start in, and their offset there.
pub fn locate(bytes: &[u8]) -> Option<(vk::Buffer, u64)> {
    let (all, address) = (MAPPED.lock(), bytes.as_ptr().addr());
    let (range, buffer) = all.iter().find(|it| it.0.contains(&address))?;
    Some((*buffer, (address - range.start) as u64))
}

/// Lends out buffers of one length, and makes more as they are needed.
pub struct Staging {
    gpu: Arc<Gpu>,
    length: usize,
    wishes: vk::MemoryPropertyFlags,
    spare: Mutex<Vec<Buffer>>,
}

/// The GPU must have finished with one that is dropped.
pub struct Loan {
    buffer: Option<Buffer>,
    lender: Weak<Staging>,
}

struct Buffer {
    handle: vk::Buffer,
    memory: vk::DeviceMemory,
    bytes: &'static mut [u8],
    gpu: Arc<Gpu>,
}

impl Staging {
    /// Its memory is visible to the processor, and has the further properties that it `wishes`.
    pub fn new(gpu: &Arc<Gpu>, length: usize, wishes: vk::MemoryPropertyFlags) -> Arc<Self> {
        Arc::new(Self {
            gpu: gpu.clone(),
            length,
            wishes,
            spare: Mutex::default(),
        })
    }

    pub fn lend(self: &Arc<Self>) -> VkResult<Loan> {
        let spare = self.spare.lock().pop();
        Ok(Loan {
            buffer: Some(spare.map_or_else(|| self.make(), Ok)?),
            lender: Arc::downgrade(self),
        })
    }

    fn make(&self) -> VkResult<Buffer> {
        let info = vk::BufferCreateInfo::default()
            .size(self.length as u64)
            .usage(vk::BufferUsageFlags::TRANSFER_SRC);
        let flags = vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT;
        let device = &self.gpu.device;
        // SAFETY: the structure is valid, and `Drop` destroys what has been made. The bytes stay
        // mapped until then, and are only lent for as long as the buffer is borrowed.
        unsafe {
            let mut buffer = Buffer {
                handle: device.create_buffer(&info, None)?,
                memory: vk::DeviceMemory::null(),
                bytes: &mut [],
                gpu: self.gpu.clone(),
            };
            let needs = device.get_buffer_memory_requirements(buffer.handle);
            buffer.memory = self.gpu.allocate(needs, flags | self.wishes)?;
            device.bind_buffer_memory(buffer.handle, buffer.memory, 0)?;
            let start = device.map_memory(buffer.memory, 0, vk::WHOLE_SIZE, Default::default())?;
            buffer.bytes = std::slice::from_raw_parts_mut(start.cast(), self.length);
            (MAPPED.lock()).push((start.addr()..start.addr() + self.length, buffer.handle));
            Ok(buffer)
        }
    }
}

impl AsMut<[u8]> for Loan {
    fn as_mut(&mut self) -> &mut [u8] {
        self.buffer.as_mut().map_or(&mut [], |it| it.bytes)
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        if let Some(lender) = self.lender.upgrade() {
            lender.spare.lock().extend(self.buffer.take());
        }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        MAPPED.lock().retain(|it| it.1 != self.handle);
        // SAFETY: the GPU had finished with it when its last loan ended.
        unsafe {
            self.gpu.device.destroy_buffer(self.handle, None);
            self.gpu.device.free_memory(self.memory, None);
        }
    }
}
