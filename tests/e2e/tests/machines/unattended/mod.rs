//! A wall that no one watches: `swaplock setup` under a real systemd, and monitoring.

mod container;
mod monitoring;
mod page;
mod setup;

use std::fs;
use swaplock_e2e::project_file;

/// The fenced blocks of a page in `docs`, each with its language.
fn blocks(page: &str) -> Vec<(String, String)> {
    let text = fs::read_to_string(project_file("docs").join(page)).unwrap();
    let fenced = text.split("```").skip(1).step_by(2);
    let blocks = fenced.map(|it| it.split_once('\n').unwrap());
    blocks
        .map(|(language, text)| (language.into(), text.into()))
        .collect()
}
