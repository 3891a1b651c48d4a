//! What a wall needs in order to come back by itself, and to stay lit.
//!
//! The tiles are services, which get systemd's variables and not this shell's. So it is their
//! display that is tried here, and the answers hold over ssh too.

use super::Finding;
use crate::systemd::{self, State};
use crate::text::count;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Command, Output};

/// Those by which a program finds its desktop.
const DESKTOP: [&str; 5] = [
    "DISPLAY",
    "XAUTHORITY",
    "WAYLAND_DISPLAY",
    "XDG_RUNTIME_DIR",
    "XDG_CURRENT_DESKTOP",
];
const LOG_IN: &str = "have the desktop log this user in at boot (see wall.md), or give DISPLAY and \
                      XAUTHORITY under [environment] in the wall file";

type Desktop = BTreeMap<String, String>;

pub fn check() -> Vec<Finding> {
    let units = systemd::written_units().unwrap_or_default();
    if units.is_empty() {
        return vec![Finding::skipped(
            "no wall is set up; `swaplock setup` makes one that starts by itself",
        )];
    }
    let names = Vec::from_iter(units.keys().map(String::as_str));
    let answers = systemd::states(&names)
        .and_then(|it| Ok((it, systemd::control(&["show-environment"], &[])?)));
    let (states, inherited) = match answers {
        Ok(answers) => answers,
        Err(error) => {
            return vec![Finding::from_message(
                super::Level::Fault,
                &error.to_string(),
            )];
        }
    };
    let mut findings = services(&names, &states);
    findings.push(lingering());
    let mut desktops = BTreeSet::new();
    let mut has_direct_tile = false;
    for ((name, text), state) in units.iter().zip(&states) {
        if is_direct(text) {
            has_direct_tile = true;
        } else if name.starts_with("swaplock-tile-") {
            desktops.insert(desktop(&inherited, state));
        }
    }
    findings.extend(has_direct_tile.then(cards));
    findings.extend(desktops.iter().flat_map(reach));
    findings
}

/// Setup puts `--display` straight after the subcommand.
fn is_direct(unit: &str) -> bool {
    let command = unit
        .split_once("\nExecStart=")
        .map_or("", |it| it.1)
        .replace("\\\n", "");
    shlex::Shlex::new(&command)
        .nth(2)
        .is_some_and(|it| it == "--display")
}

fn services(names: &[&str], states: &[State]) -> Vec<Finding> {
    let faults = names
        .iter()
        .zip(states)
        .filter_map(|(name, state)| match state {
            State {
                is_stopped: true, ..
            }
            | State {
                is_enabled: false, ..
            } => Some(Finding::advice(
                format!("{name} is stopped, or will not start at boot"),
                "run `swaplock setup` again",
            )),
            State {
                is_running: false, ..
            } => Some(Finding::fault(
                format!(
                    "{name} has ended, after {}",
                    count(state.restarts, "restart")
                ),
                format!("`journalctl --user -u {name}` says why"),
            )),
            _ => None,
        });
    let mut findings = Vec::from_iter(faults);
    if findings.is_empty() {
        findings.push(Finding::fine(format!(
            "{} running",
            count(names.len(), "unit")
        )));
    }
    findings
}

fn lingering() -> Finding {
    let id = rustix::process::getuid().as_raw().to_string();
    let answer = Command::new("loginctl")
        .args(["show-user", &id, "--property=Linger"])
        .output();
    match answer.is_ok_and(|it| it.stdout.trim_ascii() == b"Linger=yes") {
        true => Finding::fine("this user lingers, so the units start at boot"),
        false => Finding::advice(
            "this user does not linger, so the units run only while someone is logged in as this user",
            "`sudo loginctl enable-linger $USER`",
        ),
    }
}

/// A login at the console lends its user the cards, but a service that starts at boot has no login.
fn cards() -> Finding {
    use std::os::unix::fs::MetadataExt;
    let mut groups = rustix::process::getgroups().unwrap_or_default();
    groups.push(rustix::process::getgid());
    let is_open = |card: fs::Metadata| {
        card.mode() & 0o006 == 0o006
            || card.uid() == rustix::process::getuid().as_raw()
            || groups.iter().any(|it| it.as_raw() == card.gid())
    };
    match swaplock_lease::cards()
        .iter()
        .any(|it| fs::metadata(it).is_ok_and(is_open))
    {
        true => Finding::fine("this user can open a card without a login"),
        false => Finding::advice(
            "the tiles draw direct to displays, and this user can open no card in /dev/dri at boot",
            "`sudo usermod -aG video,render $USER`, and restart the host",
        ),
    }
}

fn desktop(inherited: &str, tile: &State) -> Desktop {
    // systemctl writes a value that needs quotes as $'...'.
    let inherited = inherited
        .lines()
        .filter_map(|it| shlex::split(&it.replacen("=$'", "='", 1))?.pop());
    let all = inherited.chain(tile.variables.iter().cloned());
    let pairs = all.filter_map(|it| {
        it.split_once('=')
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
    });
    let mut desktop: Desktop = pairs
        .filter(|(name, _)| DESKTOP.contains(&&**name))
        .collect();
    desktop.retain(|_, value| !value.is_empty());
    desktop
}

/// Runs a tool on that desktop. A display server that hangs must not hang doctor.
fn ask(desktop: &Desktop, words: &[&str]) -> Option<Output> {
    const NOT_FOUND: i32 = 127;
    let mut command = Command::new("timeout");
    for name in DESKTOP {
        command.env_remove(name);
    }
    let output = command
        .arg("5")
        .args(words)
        .envs(desktop)
        .env("LC_ALL", "C")
        .output();
    output.ok().filter(|it| it.status.code() != Some(NOT_FOUND))
}

fn reach(desktop: &Desktop) -> Vec<Finding> {
    let mut findings = match (desktop.get("WAYLAND_DISPLAY"), desktop.get("DISPLAY")) {
        (Some(name), _) => vec![wayland(desktop, name)],
        (None, Some(name)) => x11(desktop, name),
        (None, None) => vec![Finding::fault(
            "the tiles have no desktop: systemd has been given neither DISPLAY nor WAYLAND_DISPLAY",
            LOG_IN,
        )],
    };
    let is_gnome = desktop
        .get("XDG_CURRENT_DESKTOP")
        .is_some_and(|it| it.contains("GNOME"));
    let delay = is_gnome.then(|| {
        ask(
            desktop,
            &[
                "gsettings",
                "get",
                "org.gnome.desktop.session",
                "idle-delay",
            ],
        )
    });
    match delay.flatten().filter(|it| it.status.success()) {
        Some(delay) if delay.stdout.trim_ascii() == b"uint32 0" => findings.push(Finding::fine("GNOME does not blank the screens")),
        Some(_) => findings.push(Finding::advice(
            "GNOME blanks the screens when nobody uses them",
            "`gsettings set org.gnome.desktop.session idle-delay 0`",
        )),
        None if desktop.contains_key("WAYLAND_DISPLAY") => findings.push(Finding::skipped(
            "a Wayland compositor does not tell whether it blanks the screens; turn that off in its settings",
        )),
        None => {}
    }
    findings
}

fn wayland(desktop: &Desktop, name: &str) -> Finding {
    let folder = desktop.get("XDG_RUNTIME_DIR").map_or("", String::as_str);
    match UnixStream::connect(Path::new(folder).join(name)) {
        Ok(_) => Finding::fine(format!("the tiles can open the Wayland display {name}")),
        Err(error) => Finding::fault(
            format!("the tiles cannot open the Wayland display {name}: {error}"),
            LOG_IN,
        ),
    }
}

fn x11(desktop: &Desktop, name: &str) -> Vec<Finding> {
    let Some(answer) = ask(desktop, &["xset", "q"]) else {
        return vec![Finding::advice(
            format!(
                "access to the display {name}, and its blanking, cannot be checked without xset"
            ),
            "install it; Debian has it in x11-xserver-utils",
        )];
    };
    if !answer.status.success() {
        let why = match String::from_utf8_lossy(&answer.stderr) {
            said if said.contains("uthoriz") || said.contains("MIT-MAGIC-COOKIE") => {
                "it refuses their XAUTHORITY"
            }
            _ => "no X server answers there",
        };
        return vec![Finding::fault(
            format!("the tiles cannot open the display {name}: {why}"),
            LOG_IN,
        )];
    }
    let blanking = match blanks_after(&String::from_utf8_lossy(&answer.stdout)) {
        None => Finding::fine(format!("the X server of {name} does not blank its screens")),
        Some(seconds) => Finding::advice(
            format!("the screens of {name} go blank after {seconds} s without input"),
            "start the X server with `-s 0 -dpms` (see wall.md); `xset s off -dpms` does it until then",
        ),
    };
    vec![
        Finding::fine(format!("the tiles can open the display {name}")),
        blanking,
    ]
}

/// The first time-out, of the screen saver or of the monitors' power, in the output of `xset q`.
fn blanks_after(settings: &str) -> Option<u32> {
    let labels: &[&str] = match settings.contains("DPMS is Enabled") {
        true => &["timeout:", "Standby:", "Suspend:", "Off:"],
        false => &["timeout:"],
    };
    let words = Vec::from_iter(settings.split_whitespace());
    let values = words.windows(2).filter(|it| labels.contains(&it[0]));
    values
        .filter_map(|it| it[1].parse().ok())
        .filter(|it| *it > 0)
        .min()
}
