//! What the layer costs a program that never joins, in instructions, counted by callgrind.

use std::collections::BTreeSet;
use std::fs;
use swaplock_e2e::{Rig, Signal, installed};

const LAYER: &str = "libVkLayer_swaplock.so";

/// The instructions run in the layer, and in the C library on its behalf.
fn instructions(profile: &str) -> u64 {
    let (mut object, mut callee, mut is_call, mut total) = ("", None, false, 0);
    for line in profile.lines() {
        match line.split_once('=') {
            Some(("ob", name)) => object = name,
            Some(("cob", name)) => callee = Some(name),
            Some(("calls", _)) => is_call = true,
            None if line.starts_with(|first: char| first.is_ascii_digit()) => {
                let is_libc = |name: &str| name.contains("/libc.so") || name.contains("/ld-linux");
                let counts = !std::mem::take(&mut is_call) || callee.take().is_some_and(is_libc);
                if counts && object.ends_with(LAYER) {
                    total += line
                        .split(' ')
                        .nth(1)
                        .map_or(0, |cost| cost.parse().unwrap());
                }
            }
            _ => {}
        }
    }
    total
}

/// Frames, the layer's instructions, and the names of the threads, for a run of some `frames`.
fn run(frames: usize) -> (u64, u64, BTreeSet<String>) {
    let rig = Rig::new(60);
    let (folder, profile) = (rig.path(""), rig.path("profile"));
    let valgrind = [
        installed("valgrind", "valgrind").display().to_string(),
        "--tool=callgrind".into(),
        "--compress-strings=no".into(),
        "--compress-pos=no".into(),
        format!("--callgrind-out-file={}", profile.display()),
    ];
    let member = crate::case::member(&rig, &folder, "0", "3 none queued 0")
        .on()
        .through(valgrind)
        .start();
    let drawn = || {
        fs::read_to_string(folder.join("times.0"))
            .unwrap_or_default()
            .lines()
            .count()
    };
    member.wait_for("frames", || (drawn() >= frames).then_some(()));
    let tasks = fs::read_dir(format!("/proc/{}/task", member.pid())).unwrap();
    let threads = tasks
        .flatten()
        .flat_map(|task| fs::read_to_string(task.path().join("comm")))
        .collect();
    member.signal(Signal::TERM);
    member.wait();
    let counted = instructions(&fs::read_to_string(profile).unwrap());
    assert!(counted > 0, "the layer was not loaded");
    (drawn() as u64, counted, threads)
}

/// Instructions a frame, and the layer's threads. The difference of two runs leaves out the start.
fn cost() -> (u64, usize) {
    let (short, long) = (run(20), run(520));
    let threads = long.2.iter().filter(|name| name.starts_with("swaplock"));
    ((long.1 - short.1) / (long.0 - short.0), threads.count())
}

pub fn report() -> String {
    let (instructions, threads) = cost();
    format!(
        "Loaded but not joined: {instructions} instructions a frame, {threads} threads of the layer's."
    )
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_program_that_never_joins_pays_at_most_1000_instructions_a_frame() {
        let (instructions, threads) = super::cost();
        assert!((1..=1000).contains(&instructions), "{instructions}");
        assert_eq!(threads, 0);
    }
}
