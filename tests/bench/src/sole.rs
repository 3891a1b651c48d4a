//! What being a member costs a program in frame rate, under loads like a real engine's.

use crate::case::with_installed_layer;
use std::path::Path;
use std::time::Duration;
use swaplock_e2e::{Launch, Monitor, Pictures, Rig, Weston, now, sleep_until};

/// A title, the actor's arguments, and the milliseconds of GPU work.
const LOADS: [(&str, &str, u32); 5] = [
    ("2 to 18 ms", "--load 2..18", 0),
    ("4 ms, and 40 ms once in 100 frames", "--load 4,40@100", 0),
    ("25 ms", "--load 25", 0),
    ("11 ms of CPU, 11 of GPU", "--load 11", 11),
    ("The same, after an upload", "--load 11 --upload", 11),
];

#[derive(Clone, Copy)]
enum Display {
    X11,
    Wayland,
    /// A GPU with one queue, whose work takes no processor.
    Model,
}

fn fps(
    display: Display,
    (_, arguments, gpu): (&str, &str, u32),
    joins: bool,
    length: Duration,
    calibration: &Path,
) -> f64 {
    let weston =
        matches!(display, Display::Wayland).then(|| Weston::with_monitor(Monitor::new(60)));
    let rig = match display {
        Display::X11 => Rig::real(60),
        Display::Wayland => Rig::on(None),
        Display::Model => Rig::new(60),
    };
    let actor = with_installed_layer(rig.actor(arguments).unvalidated());
    let actor: Launch = match (display, &weston) {
        (Display::Model, _) => actor
            .modelled(60, "wait")
            .env("DRIVER_RENDERING", gpu.to_string()),
        (_, Some(weston)) => weston.client(actor.arg("--wayland")),
        _ => actor,
    };
    let actor = match display {
        Display::X11 | Display::Wayland if gpu > 0 => actor
            .args(&format!("--gpu-load {gpu} --calibration"))
            .arg(calibration),
        _ => actor,
    };
    let actor = if joins { actor.barrier() } else { actor }.start();
    actor.wait_for_presents(120);
    let span = now()..now() + length;
    sleep_until(span.end);
    let monitor = weston
        .as_ref()
        .map(Weston::monitor)
        .or_else(|| rig.screen().monitor());
    if let Some(monitor) = monitor {
        return Pictures::by(&[monitor], 1, span, |it| it.frame).fps();
    }
    let record = actor.record();
    let shown = record
        .lines("shown")
        .into_iter()
        .map(|it| Duration::from_nanos(it.get("time")));
    shown.filter(|it| span.contains(it)).count() as f64 / length.as_secs_f64()
}

pub fn report(length: Duration, turns: usize) {
    let folder = Rig::on(None);
    let calibration = folder.path("calibration");
    println!("\n**A sole member: fps alone, as a member, and the ratio**\n");
    println!("| Load | X11 | Wayland | Driver model |\n| --- | --- | --- | --- |");
    for load in LOADS {
        let cells = [Display::X11, Display::Wayland, Display::Model].map(|display| {
            let [mut alone, mut member] = [0.0; 2];
            for _ in 0..turns {
                alone += fps(display, load, false, length, &calibration) / turns as f64;
                member += fps(display, load, true, length, &calibration) / turns as f64;
            }
            format!("{alone:.1}, {member:.1}, {:.0}%", member / alone * 100.0)
        });
        println!("| {} | {} |", load.0, cells.join(" | "));
    }
}
