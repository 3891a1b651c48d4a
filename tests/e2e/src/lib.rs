//! The harness of the end-to-end tests. It runs real programs through the real loader, and judges
//! them from outside the layer: by the recorder beneath it, an X server's vblanks, and pixels.
//!
//! ```no_run
//! use swaplock_e2e::Rig;
//!
//! let rig = Rig::new(20); // A private X server at 20 Hz, and a private runtime folder.
//! let light = rig.actor("--windows 2").barrier_of(2).start();
//! let heavy = rig.actor("--load 5..30").barrier_of(2).start();
//! let run = rig.observe(&[&light, &heavy], 20); // Twenty refreshes.
//! run.assert_locked().assert_same_frame().assert_every(1);
//! // Dropping a member kills it, and fails the test if it crashed or validation complained.
//! ```
//!
//! The harness builds nothing: it takes the layer and the programs from beside the running test.
//! Times are [`Duration`]s on `CLOCK_MONOTONIC`. Whatever goes wrong is a panic that says why.

mod analysis;
mod firewall;
mod guest;
mod hosts;
mod launch;
mod layers;
mod machine;
mod member;
mod monitor;
mod pictures;
mod process;
mod record;
mod relay;
mod rig;
mod screen;
mod vblanks;
mod weston;

pub use analysis::{Analysis, Track, quantile};
pub use firewall::Firewall;
pub use guest::{Film, Guest, Vblank, display_driver};
pub use hosts::{Hosts, LISTENER, Tile, unequal_counters};
pub use launch::Launch;
pub use layers::{LAYER_NAME, Layer};
pub use machine::{Shares, Ticks, was_paused};
pub use member::Member;
pub use monitor::{Monitor, Shown};
pub use pictures::Pictures;
pub use process::{Process, artefact, compile, installed, project_file};
pub use record::{Line, Present, Record};
pub use relay::Relay;
pub use rig::Rig;
pub use rustix::process::Signal;
pub use screen::{Area, Screen, Shot};
pub use vblanks::Grid;
pub use weston::Weston;

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How long anything may take before the harness calls it a hang.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// The time on `CLOCK_MONOTONIC`.
pub fn now() -> Duration {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::Monotonic);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

pub const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub fn sleep_until(time: Duration) {
    std::thread::sleep(time.saturating_sub(now()));
}

/// Keeps other tests that call this from running: for those that would starve each other. The
/// machine's own pauses are noted for them too.
pub fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    machine::watch_for_pauses();
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The size of a long run: the variable's value, or else the short one that CI uses.
pub fn parameter(variable: &str, short: u64) -> u64 {
    let parse = |text: String| {
        text.parse()
            .unwrap_or_else(|_| panic!("{variable} is no number"))
    };
    std::env::var(variable).map_or(short, parse)
}

/// Polls until `probe` gives a value, for [`PATIENCE`] at most.
#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = now() + PATIENCE;
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(ms(10));
    }
}
