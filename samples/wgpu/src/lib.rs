//! The sample is `main.rs`. This only has the example in the wgpu guide compiled, since Cargo
//! tests the documentation of libraries alone.

#[cfg(doctest)]
#[doc = include_str!("../../../docs/wgpu.md")]
struct Guide;
