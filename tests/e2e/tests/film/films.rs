//! Small films in which each frame's colour is its number, made by ffmpeg.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use swaplock_e2e::installed;

/// Each channel has 16 levels, which survive lossy coding and are all clear of black.
const DARKEST: u64 = 24;
const STEP: u64 = 14;

/// With reordered frames and few key frames, as real films have, though flat colours need neither.
pub const H264: &str = "-c:v libx264 -qp 4 -g 30 -bf 2 -sc_threshold 0 -b_strategy 0";

pub fn colour(number: u64) -> [u8; 3] {
    [8, 4, 0].map(|shift| (DARKEST + (number >> shift & 15) * STEP) as u8)
}

/// The number that a pixel stands for, and by how many levels it is off. Black has none.
pub fn read(pixel: u64) -> Option<(u64, u64)> {
    let channel = |(number, worst): (u64, u64), shift: u64| {
        let value = pixel >> shift & 255;
        let level = (value + STEP / 2).checked_sub(DARKEST)? / STEP;
        Some((
            number << 4 | level,
            worst.max(value.abs_diff(DARKEST + level * STEP)),
        ))
    };
    [16, 8, 0].into_iter().try_fold((0, 0), channel)
}

/// Runs ffmpeg with these words, `input` on its standard input, and `path` as its output.
pub fn ffmpeg(words: &str, input: &[u8], path: &Path) -> PathBuf {
    let mut child = Command::new(installed("ffmpeg", "ffmpeg"))
        .args(["-v", "error", "-y"])
        .args(words.split_whitespace())
        .arg(path)
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    assert!(child.wait().unwrap().success(), "ffmpeg {words}");
    path.into()
}

/// The frames `numbers` at `rate`, of 64 by 64 pixels. `words` say how to store them.
pub fn film(
    path: &Path,
    rate: &str,
    numbers: impl IntoIterator<Item = u64>,
    words: &str,
) -> PathBuf {
    let frames = numbers
        .into_iter()
        .flat_map(|it| colour(it).repeat(64 * 64));
    let input = format!("-f rawvideo -pix_fmt rgb24 -s 64x64 -r {rate} -i -");
    let words = format!("{input} {words} -sws_flags accurate_rnd+full_chroma_int");
    ffmpeg(&words, &Vec::from_iter(frames), path)
}

/// The usual kind of file.
pub fn h264(path: &Path, rate: &str, numbers: impl IntoIterator<Item = u64>) -> PathBuf {
    film(path, rate, numbers, &format!("{H264} -pix_fmt yuv420p"))
}
