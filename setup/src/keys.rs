//! Which keys each table of the file takes.

use swaplock_settings::Key;

/// At the top only.
pub const WALL: &[&str] = &[
    "version", "hosts", "key", "port", "columns", "bezel", "metrics", "host", "tile",
];
/// At the top for all tiles, or in one tile.
pub const SHARED: &[&str] = &[
    "film",
    "command",
    "repeat",
    "gl",
    "lock_time",
    "size",
    "settings",
    "environment",
];
pub const TILE: &[&str] = &["host", "screen", "display", "crop", "audio"];
pub const HOST: &[&str] = &["address", "link", "metrics", "settings", "environment"];

/// Where a key belongs, as the fix for having put it elsewhere.
pub fn home_of(key: &str) -> Option<&'static str> {
    if TILE.contains(&key) {
        Some("move it into a [[tile]]")
    } else if WALL.contains(&key) || SHARED.contains(&key) {
        Some("move it to the top of the file, above the first [heading]")
    } else if HOST.contains(&key) {
        Some("move it under [host.NAME]")
    } else {
        Key::named(key).map(|_| "move it under [settings]")
    }
}
