//! The wgpu code that the two samples share. Swaplock's part is in the samples themselves:
//! `main.rs` and `bin/simulator.rs`.
#![forbid(unsafe_code)]

mod canvas;
mod gpu;

pub use canvas::Canvas;
pub use gpu::Gpu;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// wgpu refuses to configure a surface while another thread submits.
pub static SUBMITTING: std::sync::Mutex<()> = std::sync::Mutex::new(());

#[cfg(doctest)]
#[doc = include_str!("../../../docs/wgpu.md")]
struct Guide;
