//! Programs that others wrote. Those that draw are in `picture`, and MangoHud in activation.rs.

use swaplock_e2e::{LAYER_NAME, Rig, installed};

#[test]
fn vulkaninfo_lists_the_layer_and_its_extensions() {
    let rig = Rig::new(20);
    let info = rig
        .program(installed("vulkaninfo", "vulkan-tools"))
        .barrier_of(2)
        .start();
    info.succeed();
    let output = info.output();
    let (layers, device) = output
        .split_once("Device Properties and Extensions")
        .unwrap();
    assert!(layers.contains(LAYER_NAME));
    for extension in ["VK_SWAPLOCK_swap_group", "VK_NV_present_barrier"] {
        assert!(device.contains(extension), "the device lacks {extension}");
    }
}
