//! `vk_layer_settings.txt`: lines of `layer.setting = value`, shared with every other layer.

use crate::{Environment, Given, Key};
use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// The first is the ecosystem's form: the layer's name without `VK_LAYER_`, in lower case.
const PREFIXES: [&str; 3] = [
    "swaplock_swap_group.",
    "vk_layer_swaplock_swap_group.",
    "swaplock.",
];
const MAX_BYTES: u64 = 4 << 20;

/// The first file that has a setting of ours, and those settings, the strongest (the last) first.
pub fn settings(
    environment: &Environment,
    warnings: &mut Vec<String>,
) -> (Option<PathBuf>, Vec<Given>) {
    if let Some(named) = environment
        .named_settings_file()
        .filter(|it| environment.privileged || !it.is_file())
    {
        let why = match environment.privileged {
            true => "is not read by a program with raised privileges",
            false if named.exists() => "is not a plain file",
            false => "does not exist",
        };
        warnings.push(format!("ignoring VK_LAYER_SETTINGS_PATH: {named:?} {why}"));
    }
    let (mut first, mut seen) = ((None, Vec::new()), HashSet::new());
    for path in environment
        .settings_files()
        .filter(|_| !environment.privileged)
    {
        if !path.is_file() || !seen.insert(path.canonicalize().unwrap_or(path.clone())) {
            continue;
        }
        let given = settings_in(&path, warnings);
        match &first.0 {
            _ if given.is_empty() => {}
            Some(first) => warnings.push(format!("ignoring the settings in {path:?}: {first:?} comes first; keep Swaplock's lines in one of them")),
            None => first = (Some(path), given),
        }
    }
    first
}

fn settings_in(path: &Path, warnings: &mut Vec<String>) -> Vec<Given> {
    let text = read(path).unwrap_or_else(|error| {
        warnings.push(format!("ignoring the settings in {path:?}: {error}"));
        Vec::new()
    });
    let lines = text
        .split(|&byte| byte == b'\n')
        .flat_map(|line| line.trim_ascii_end().split(|&byte| byte == b'\r'));
    let mut given: Vec<_> = (1..)
        .zip(lines)
        .filter_map(|(number, line)| parse(line, number, path, warnings))
        .collect();
    given.reverse();
    given
}

fn parse(line: &[u8], number: usize, path: &Path, warnings: &mut Vec<String>) -> Option<Given> {
    let line = line.split(|&byte| byte == b'#').next()?;
    let mut halves = line.splitn(2, |&byte| byte == b'=');
    let left = String::from_utf8_lossy(halves.next()?).to_lowercase();
    // Joining files leaves byte-order marks in the middle.
    let left = left.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    if !left.contains("swaplock") && !left.contains("swap_group") && Key::named(left).is_none() {
        return None;
    }
    let origin = format!("{left:?} on line {number} of {path:?}");
    let name = PREFIXES.iter().find_map(|prefix| left.strip_prefix(prefix));
    let (Some(name), Some(text)) = (name, halves.next()) else {
        warnings.push(format!(
            "ignoring {origin}: write {}NAME = VALUE",
            PREFIXES[0]
        ));
        return None;
    };
    // A guess at a legacy code page would name the wrong folder.
    let Ok(text) = str::from_utf8(text) else {
        warnings.push(format!(
            "ignoring {origin}: its value is not UTF-8; save the file as UTF-8"
        ));
        return None;
    };
    Given::named(name, text.into(), origin, warnings)
}

/// The file's bytes, converted if they are UTF-16, as Windows tools write it.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(MAX_BYTES + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(io::Error::other("it is too large to be a settings file"));
    }
    let unit: Option<fn([u8; 2]) -> u16> = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => Some(u16::from_be_bytes),
        _ => None,
    };
    if let Some(unit) = unit {
        let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        bytes = String::from_utf16_lossy(&units).into_bytes();
    }
    if bytes.contains(&0) {
        return Err(io::Error::other("it is not text; save it as UTF-8"));
    }
    Ok(bytes)
}
