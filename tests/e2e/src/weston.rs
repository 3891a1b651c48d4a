//! A private headless Weston.

use crate::{Launch, Monitor, Process, Rig, Signal, artefact, installed, wait_for};
use rustix::process::{Pid, kill_process};
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};

pub struct Weston {
    process: Process,
    folder: tempfile::TempDir,
    monitor: Option<Monitor>,
}

impl Weston {
    /// As it comes: it states 60 Hz, but its frames are tied to no vblank.
    pub fn start(shell: &str) -> Self {
        let mut command = Command::new(installed("weston", "weston"));
        let options = "--backend=headless-backend.so --use-pixman --no-config --idle-time=0";
        command.args(options.split(' '));
        Self::serve(command, shell, None)
    }

    /// With the virtual monitor of `tests/fifo-wayland`.
    pub fn with_monitor(monitor: Monitor) -> Self {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../fifo-wayland/server");
        let mut command = Command::new(script);
        monitor.configure(&mut command);
        Self::serve(command, "desktop", Some(monitor))
    }

    fn serve(mut command: Command, shell: &str, monitor: Option<Monitor>) -> Self {
        let folder = tempfile::tempdir_in(crate::rig::scratch()).unwrap();
        command
            .args(["--width=640", "--height=480", "--socket=wayland"])
            .arg(format!("--shell={shell}-shell.so"))
            .env("XDG_RUNTIME_DIR", folder.path());
        let mut process = Process::start(command.stderr(Stdio::null()));
        wait_for("Weston's socket", || {
            let needs = "Weston did not start: install weston and its libweston-N-dev";
            assert!(process.status().is_none(), "{needs}");
            // The file is there a moment before Weston listens.
            UnixStream::connect(folder.path().join("wayland")).ok()
        });
        Self {
            process,
            folder,
            monitor,
        }
    }

    pub fn monitor(&self) -> &Monitor {
        self.monitor.as_ref().expect("this Weston has no monitor")
    }

    /// Opens the program's windows here. A monitor takes the Mesa that `tests/mesa` provides.
    pub fn client(&self, launch: Launch) -> Launch {
        let launch = launch.env("WAYLAND_DISPLAY", self.folder.path().join("wayland"));
        match self.monitor {
            Some(_) => launch.env("VK_ICD_FILENAMES", artefact("../mesa/icd.json")),
            None => launch,
        }
    }

    /// Newer releases have one program for all window systems.
    pub fn vkcube(rig: &Rig) -> Launch {
        let cube = installed("vkcube", "vulkan-tools");
        match cube.with_file_name("vkcube-wayland") {
            own if own.exists() => rig.program(own),
            _ => rig.program(cube).args("--wsi wayland"),
        }
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process.child), signal).unwrap();
    }
}
