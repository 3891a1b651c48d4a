//! Whether `swaplock run --gl` would put a program on Zink. Vulkan programs do not need that, so
//! nothing here is a fault.

use super::Finding;
use crate::gl::{GET_ZINK, Zink};

pub fn check() -> Finding {
    let zink = Zink::find();
    let failures = zink.drivers.failures();
    if zink.drivers.is_empty() {
        Finding::skipped("not tried, because there is no display")
    } else if !failures.is_empty() {
        Finding::advice(
            format!("`run --gl` cannot lock every OpenGL program: {failures}"),
            GET_ZINK,
        )
    } else if zink.fell_back {
        Finding::fine("`run --gl` puts OpenGL programs on Zink, in software")
    } else {
        Finding::fine("`run --gl` puts OpenGL programs on Zink")
    }
}
