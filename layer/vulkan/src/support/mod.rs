//! Parts that know nothing of the layer.

pub mod chain;
pub mod extensions;
#[cfg(feature = "fault-injection")]
mod faults;
pub mod functions;
pub mod glx;
pub mod logger;
pub mod newer;
pub mod registry;

#[cfg(feature = "fault-injection")]
pub use faults::inject;

#[cfg(not(feature = "fault-injection"))]
pub fn inject(_event: &str) {}
