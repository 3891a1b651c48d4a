//! Values as people type them.

use std::ffi::OsStr;
use std::num::IntErrorKind;
use std::os::unix::ffi::OsStrExt;

/// Straight quotes survive in unit files and `docker --env-file`; curly ones come from documents.
const QUOTES: [(&str, &str); 4] = [("\"", "\""), ("'", "'"), ("“", "”"), ("‘", "’")];

/// The value without the spaces and quotes around it, if anything is left.
pub fn bare(text: &OsStr) -> Option<&OsStr> {
    let mut rest = trim(text.as_bytes());
    while let Some(inner) = QUOTES.iter().find_map(|(open, close)| {
        rest.strip_prefix(open.as_bytes())?
            .strip_suffix(close.as_bytes())
    }) {
        rest = trim(inner);
    }
    (!rest.is_empty()).then(|| OsStr::from_bytes(rest))
}

/// A path need not be UTF-8.
fn trim(bytes: &[u8]) -> &[u8] {
    str::from_utf8(bytes).map_or(bytes.trim_ascii(), |text| text.trim().as_bytes())
}

pub fn word(text: &OsStr) -> String {
    text.to_string_lossy().to_lowercase()
}

pub fn switch(word: &str) -> Option<bool> {
    match word {
        "1" | "on" | "true" | "yes" => Some(true),
        "0" | "off" | "false" | "no" => Some(false),
        _ => None,
    }
}

/// A whole number from 0. One that is too large for the type becomes the largest.
pub fn number(word: &str) -> Option<u32> {
    // A program may pass a float through VK_EXT_layer_settings. "1.000" could be a thousand.
    match word.strip_suffix(".0").unwrap_or(word).parse() {
        Ok(number) => Some(number),
        Err(error) => (*error.kind() == IntErrorKind::PosOverflow).then_some(u32::MAX),
    }
}
