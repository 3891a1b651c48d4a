//! Prints the `log` messages of Swaplock's own crates on standard error.

use log::{Log, Metadata, Record};
use std::io::{self, Write};
use swaplock_settings::Settings;

struct Logger;

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("swaplock")
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            let _ = writeln!(io::stderr(), "swaplock: {}", record.args());
        }
    }

    fn flush(&self) {}
}

/// At the level of `SWAPLOCK_LOG`.
pub fn install() {
    if log::set_logger(&Logger).is_ok() {
        log::set_max_level(Settings::load(&[]).0.log);
    }
}
