//! Whose code made a call, by the library that holds its return address.

use crate::libraries::any_library;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// How the file names start of the libraries that work to a device's time: graphics drivers and
/// layers, then sound.
const DRIVERS: &[&str] = &[
    "libVkLayer",
    "libswaplock",
    "libvulkan",
    "libgallium",
    "libGLX",
    "libEGL",
    "libdrm",
    "libLLVM",
    "libnvidia",
    "libcuda",
    "amdvlk",
    "libvk_swiftshader",
    "libMangoHud",
    "libasound",
    "libpulse",
    "libpipewire",
    "libspa-",
    "libjack",
    "libopenal",
    "libportaudio",
];
const DISPLAY_CLIENTS: &[&str] = &["libxcb.so", "libwayland-client.so"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caller {
    Program = 1,
    /// It has the real clocks.
    Driver = 2,
    /// It has them too. It waits for the display server, on behalf of either of the others.
    DisplayClient = 3,
}

/// Recent return addresses, each shifted left past its `Caller`.
static KNOWN: [AtomicUsize; 1024] = [const { AtomicUsize::new(0) }; 1024];

impl Caller {
    #[inline]
    pub fn at(address: usize) -> Self {
        let place = &KNOWN[(address ^ (address >> 10)) % KNOWN.len()];
        match place.load(Relaxed) ^ (address << 2) {
            1 => Self::Program,
            2 => Self::Driver,
            3 => Self::DisplayClient,
            _ => {
                let caller = Self::find(address);
                place.store((address << 2) | caller as usize, Relaxed);
                caller
            }
        }
    }

    #[cold]
    fn find(address: usize) -> Self {
        let mut caller = Self::Program;
        any_library(|library| {
            let is_here = library.holds(address);
            if is_here && (library.is_among(DRIVERS) || library.name().ends_with(b"_dri.so")) {
                caller = Self::Driver;
            } else if is_here && library.is_among(DISPLAY_CLIENTS) {
                caller = Self::DisplayClient;
            }
            is_here
        });
        caller
    }
}

/// Another library may come to lie where an unloaded one did.
pub fn forget() {
    KNOWN.iter().for_each(|it| it.store(0, Relaxed));
}
