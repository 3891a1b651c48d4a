//! The user's systemd: its folder of units, and `systemctl`.

use crate::loader::variable;
use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use swaplock_setup::HEADER;

pub fn unit_folder() -> Result<PathBuf> {
    let named = variable("XDG_CONFIG_HOME").map(PathBuf::from);
    let usual = || Some(std::env::home_dir()?.join(".config"));
    let folder = named.filter(|it| it.is_absolute()).or_else(usual);
    Ok(folder.context("HOME is not set")?.join("systemd/user"))
}

/// The name and the text of each unit that setup has written.
pub fn written_units() -> Result<BTreeMap<String, String>> {
    let entries = fs::read_dir(unit_folder()?).into_iter().flatten().flatten();
    let units = entries.filter_map(|entry| {
        let name = entry.file_name().into_string().ok()?;
        let is_ours = name.starts_with("swaplock-") && name.ends_with(".service");
        let text = is_ours.then(|| fs::read_to_string(entry.path()).ok())??;
        text.starts_with(HEADER).then_some((name, text))
    });
    Ok(units.collect())
}

/// Runs `systemctl --user`, and gives its output.
pub fn control(words: &[&str], units: &[&str]) -> Result<String> {
    let mut command = Command::new("systemctl");
    command.arg("--user").args(words).args(units);
    // sudo and Ansible change the user without a login, and so leave this unset.
    if variable("XDG_RUNTIME_DIR").is_none() {
        let id = rustix::process::getuid().as_raw();
        command.env("XDG_RUNTIME_DIR", format!("/run/user/{id}"));
    }
    let output = command
        .output()
        .context("cannot run systemctl; a wall's units need systemd")?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(
        !complaint.contains("Failed to connect to"),
        "this user's systemd does not answer ({}); run `sudo loginctl enable-linger $USER`, which starts it",
        complaint.trim()
    );
    ensure!(
        output.status.success(),
        "`systemctl --user {}` failed: {}",
        words[0],
        complaint.trim()
    );
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

pub struct State {
    pub is_running: bool,
    /// It neither runs nor waits to be restarted.
    pub is_stopped: bool,
    pub is_enabled: bool,
    pub restarts: u32,
    /// Its own variables, as `NAME=VALUE`.
    pub variables: Vec<String>,
}

/// In the order of `units`.
pub fn states(units: &[&str]) -> Result<Vec<State>> {
    if units.is_empty() {
        return Ok(Vec::new());
    }
    let asked = "--property=ActiveState,UnitFileState,NRestarts,Environment";
    let state = |lines: &str| {
        let value = |name| {
            lines
                .lines()
                .find_map(|it| it.strip_prefix(name))
                .unwrap_or("")
        };
        State {
            is_running: value("ActiveState=") == "active",
            is_stopped: ["inactive", "failed"].contains(&value("ActiveState=")),
            is_enabled: value("UnitFileState=") == "enabled",
            restarts: value("NRestarts=").parse().unwrap_or(0),
            variables: shlex::split(value("Environment=")).unwrap_or_default(),
        }
    };
    Ok(control(&["show", asked], units)?
        .split("\n\n")
        .map(state)
        .collect())
}
