//! Reads the small text files that people copy between machines and open in editors.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

const LIMIT: u64 = 1 << 20;

/// The file's text, without a byte-order mark, and with `\n` for every kind of line end.
pub fn read(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(LIMIT + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > LIMIT {
        return Err(io::Error::other("it is larger than 1 MiB"));
    }
    decode(&bytes).ok_or_else(|| {
        let good = bytes.utf8_chunks().next().map_or("", |part| part.valid());
        let line = good.split('\n').count();
        io::Error::other(format!("line {line} is not UTF-8; save the file as UTF-8"))
    })
}

fn decode(bytes: &[u8]) -> Option<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok()
    };
    // Both kinds of file start with an ASCII character, which gives away UTF-16 with no mark.
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => utf16(u16::from_be_bytes)?,
        _ => str::from_utf8(bytes).ok()?.to_owned(),
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    Some(text.replace("\r\n", "\n").replace('\r', "\n"))
}
