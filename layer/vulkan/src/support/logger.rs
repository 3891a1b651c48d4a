//! Messages, on standard error.

use log::{Level, LevelFilter, Log, Metadata, Record};
use std::io::Write;

struct Stderr;

impl Log for Stderr {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() <= log::max_level()
    }

    fn log(&self, record: &Record<'_>) {
        let level = match record.level() {
            Level::Error => "error",
            Level::Warn => "warning",
            Level::Info => "info",
            Level::Debug | Level::Trace => "debug",
        };
        // One write, so that the lines of members that share a terminal do not mix.
        let line = format!(
            "swaplock[{}]: {level}: {}\n",
            std::process::id(),
            record.args()
        );
        let _ = swaplock_thread::write_harmlessly(|| std::io::stderr().write_all(line.as_bytes()));
    }

    fn flush(&self) {}
}

pub fn start(level: LevelFilter) {
    // It fails from the second instance on, when it is set already.
    let _ = log::set_logger(&Stderr);
    log::set_max_level(level);
}

/// Warns the first time that this place is reached.
macro_rules! warn_once {
    ($($message:tt)*) => {{
        static ONCE: std::sync::Once = std::sync::Once::new();
        ONCE.call_once(|| log::warn!($($message)*));
    }};
}
pub(crate) use warn_once;
