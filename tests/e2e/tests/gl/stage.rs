//! A monitor, and OpenGL programs on it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::MutexGuard;
use swaplock_e2e::{Launch, Layer, Rig, alone, artefact, installed};

pub const HZ: u32 = 20;

pub struct Stage {
    pub rig: Rig,
    _turn: MutexGuard<'static, ()>,
}

impl Stage {
    pub fn new() -> Self {
        Self {
            _turn: alone(),
            rig: Rig::real(HZ),
        }
    }

    /// Builds a C program of this folder.
    #[track_caller]
    pub fn compile(&self, source: &str, name: &str, options: &str) -> PathBuf {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/gl");
        let mut cc = Command::new(installed("cc", "build-essential"));
        cc.args(["-Wall", "-Werror", "-pthread", "-o"])
            .arg(self.rig.path(name));
        let output = cc
            .arg(folder.join(source))
            .args(options.split(' '))
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success(),
            "{said}\n`tests/run` installs the headers"
        );
        self.rig.path(name)
    }

    /// With Zink to be found. Validation is left out: it is years older than Zink.
    pub fn plain(&self, program: impl AsRef<Path>) -> Launch {
        let launch = self
            .rig
            .program(program)
            .swaplock(None)
            .layers([Layer::recorder()]);
        launch
            .env("LD_LIBRARY_PATH", artefact("../mesa/gl"))
            .env("XDG_RUNTIME_DIR", self.rig.path(""))
            // The command would find these for itself, at the cost of a second try.
            .env("LIBGL_ALWAYS_SOFTWARE", "1")
            .env("LIBGL_KOPPER_DRI2", "1")
    }

    /// Under `swaplock run --gl` with these options.
    pub fn run(&self, options: &str, program: impl AsRef<Path>) -> Launch {
        let launch = self.plain(artefact("swaplock")).args("run --gl");
        launch.args(options).arg("--").arg(program.as_ref())
    }
}
