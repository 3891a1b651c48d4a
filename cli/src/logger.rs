//! Prints the `log` messages of Swaplock's own crates on standard error.

use log::{Level, LevelFilter, Log, Metadata, Record};
use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use swaplock_settings::Settings;

struct Logger;

/// While this is `Some`, warnings go here, and nothing is printed.
static CAPTURED: Mutex<Option<Vec<String>>> = Mutex::new(None);

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("swaplock")
    }

    fn log(&self, record: &Record) {
        if !self.enabled(record.metadata()) {
            return;
        }
        match &mut *captured() {
            Some(warnings) => {
                warnings.extend((record.level() <= Level::Warn).then(|| record.args().to_string()))
            }
            None => _ = writeln!(io::stderr(), "swaplock: {}", record.args()),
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

/// Returns the warnings that any thread gives during `work`, whatever the level.
pub fn capture<T>(work: impl FnOnce() -> T) -> (T, Vec<String>) {
    let level = log::max_level();
    *captured() = Some(Vec::new());
    log::set_max_level(LevelFilter::Warn);
    let result = work();
    log::set_max_level(level);
    (result, captured().take().unwrap_or_default())
}

fn captured() -> MutexGuard<'static, Option<Vec<String>>> {
    CAPTURED.lock().unwrap_or_else(PoisonError::into_inner)
}
