//! A second thread that uses the device all the while, as a loader of textures would.

use std::time::Duration;
use swaplock_wgpu_wall::{Gpu, SUBMITTING};
use wgpu::BufferUsages as Usage;

pub fn run(Gpu { device, queue, .. }: &Gpu) {
    let [source, readable] = [Usage::COPY_SRC, Usage::MAP_READ].map(|usage| {
        device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: 8,
            usage: usage | Usage::COPY_DST,
            mapped_at_creation: false,
        })
    });
    for count in 1u64.. {
        let mut encoder = device.create_command_encoder(&Default::default());
        encoder.copy_buffer_to_buffer(&source, 0, &readable, 0, 8);
        let submitting = SUBMITTING.lock();
        queue.write_buffer(&source, 0, &count.to_ne_bytes());
        queue.submit([encoder.finish()]);
        drop(submitting);

        let (mapped, answer) = std::sync::mpsc::channel();
        readable.map_async(wgpu::MapMode::Read, .., move |result| {
            _ = mapped.send(result)
        });
        device
            .poll(wgpu::PollType::wait_indefinitely())
            .expect("the device works");
        answer
            .recv()
            .expect("wgpu answers")
            .expect("the buffer maps");
        let bytes = readable.get_mapped_range(..).expect("the buffer is mapped");
        assert_eq!(*bytes, count.to_ne_bytes());
        drop(bytes);
        readable.unmap();
        println!("worker read back {count}");
        std::thread::sleep(Duration::from_millis(20));
    }
}
