//! A monitor, and OpenGL programs on it.

use std::path::{Path, PathBuf};
use std::sync::MutexGuard;
use swaplock_e2e::{Launch, Layer, Rig, alone, artefact, compile};

pub const HZ: u32 = 20;

pub struct Stage {
    pub rig: Rig,
    _turn: MutexGuard<'static, ()>,
}

impl Stage {
    pub fn new() -> Self {
        Self::at(HZ)
    }

    pub fn at(hz: u32) -> Self {
        Self {
            _turn: alone(),
            rig: Rig::real(hz),
        }
    }

    /// Builds a C program of this folder.
    #[track_caller]
    pub fn compile(&self, source: &str, name: &str, options: &str) -> PathBuf {
        let source = format!("tests/e2e/tests/gl/{source}");
        compile(&source, self.rig.path(name), options)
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
