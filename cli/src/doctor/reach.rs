//! Programs that cannot see the layer or its table: 32-bit ones, and those in a container.

use super::{Finding, Level};
use crate::loader::variable;
use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

const CONTAINER: &str = "start it with `swaplock run` inside, as the same user, with --ipc=host \
                         and the host's runtime folder mounted (see Containers in recipes.md)";
const FLATPAK: &str = "start it with `swaplock run` inside, with --share=ipc and \
                       --filesystem=xdg-run/swaplock:create (see Containers in recipes.md)";

/// Warns if the layer will not reach the program that these words start.
pub fn warn(words: &[OsString]) {
    if let Some(obstacle) = obstacle(words) {
        log::warn!("{obstacle}");
    }
}

pub(super) fn check(words: &[OsString]) -> Vec<Finding> {
    let exists = |path| Path::new(path).exists();
    let around = if exists("/.flatpak-info") {
        Some(("Flatpak", FLATPAK))
    } else {
        let is_contained = variable("container").is_some()
            || exists("/.dockerenv")
            || exists("/run/.containerenv");
        is_contained.then_some(("container", CONTAINER))
    };
    let around = around.map(|(kind, fix)| {
        Finding::advice(
            format!("this runs in a {kind}, where a program may not meet the members outside"),
            fix,
        )
    });
    let program = match (words.first(), obstacle(words)) {
        (_, Some(obstacle)) => Finding::from_message(Level::Fault, &obstacle),
        (Some(name), None) if find(name.as_ref()).is_none() => {
            Finding::fault(format!("{name:?} was not found"), "give its path")
        }
        (Some(name), None) => {
            Finding::fine(format!("nothing is known to keep the layer from {name:?}"))
        }
        (None, None) => Finding::skipped(
            "32-bit programs, and those in a container or Flatpak, cannot see the layer; \
             `swaplock doctor PROGRAM` checks one",
        ),
    };
    around.into_iter().chain([program]).collect()
}

/// "What is wrong; what to do".
fn obstacle(words: &[OsString]) -> Option<String> {
    let (name, arguments) = words.split_first()?;
    let path = find(name.as_ref())?;
    let mut header = [0; 5];
    let _ = File::open(&path).and_then(|mut it| it.read_exact(&mut header));
    if cfg!(target_pointer_width = "64") && header == *b"\x7fELF\x01" {
        return Some(format!(
            "{name:?} is a 32-bit program, which cannot load the 64-bit layer, and runs free; use a 64-bit build of it"
        ));
    }
    // Flatpak exports a script for each application, and Snap a link to itself.
    let real = path.canonicalize().ok()?;
    let is_exported = path
        .parent()
        .is_some_and(|it| it.ends_with("flatpak/exports/bin"));
    let fix = match real.file_name()?.as_bytes() {
        _ if is_exported => FLATPAK,
        b"flatpak" => FLATPAK,
        b"docker" | b"podman" | b"nerdctl" | b"systemd-nspawn" => CONTAINER,
        b"snap" => "use a build of the program that is not a snap",
        _ => return None,
    };
    let runs_ours = |it: &OsString| {
        Path::new(it).ends_with("swaplock") || it.as_bytes().ends_with(b"=swaplock")
    };
    (!arguments.iter().any(runs_ours)).then(|| {
        format!("a program that {name:?} starts sees neither the layer nor this host's table, and runs free; {fix}")
    })
}

/// As `exec` does.
pub fn find(name: &Path) -> Option<PathBuf> {
    if name.as_os_str().as_bytes().contains(&b'/') {
        return name.is_file().then(|| name.into());
    }
    let folders = variable("PATH").unwrap_or("/bin:/usr/bin".into());
    std::env::split_paths(&folders)
        .map(|it| it.join(name))
        .find(|it| it.is_file())
}
