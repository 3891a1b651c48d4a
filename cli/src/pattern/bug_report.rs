//! The file to attach to a bug report. It holds named facts only: no key, and no copy of the
//! environment.

use super::verdict::Verdict;
use crate::run::Options;
use crate::text::plain;
use crate::{carried, loader};
use anyhow::{Context, Result};
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fmt::Write as _};

pub struct BugReport {
    path: PathBuf,
    file: File,
    doctor: Command,
}

impl BugReport {
    /// Call this before the layer is turned on: `doctor` is to see the user's own environment.
    pub fn create(path: &Path, options: &Options) -> Result<Self> {
        let mut doctor = Command::new(env::current_exe()?);
        doctor.arg("doctor").stdin(Stdio::null()).env_clear();
        doctor.envs(env::vars_os()).envs(options.0.iter().cloned());
        Ok(Self {
            path: path.into(),
            file: File::create(path).with_context(|| cannot_write(path))?,
            doctor,
        })
    }

    pub fn write(mut self, verdict: &Result<Verdict>, facts: &[(&str, String)]) -> Result<()> {
        let verdict = match verdict {
            Ok(verdict) => verdict.text(false),
            Err(error) => format!("FAILED: {error:#}"),
        };
        let mut text = format!("== Verdict\n{verdict}\n\n== In use\n");
        for (name, value) in host().iter().chain(facts) {
            writeln!(text, "{name:12}{}", plain(value))?;
        }
        // This much is saved even if `doctor` hangs on a display.
        self.append(&text)?;
        let findings = match self.doctor.output() {
            Ok(output) => String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into(),
            Err(error) => format!("It could not be run: {error}\n"),
        };
        self.append(&format!("\n== swaplock doctor\n{findings}"))?;
        eprintln!("swaplock: wrote {}", self.path.display());
        Ok(())
    }

    fn append(&mut self, text: &str) -> Result<()> {
        (self.file.write_all(text.as_bytes())).with_context(|| cannot_write(&self.path))
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

fn host() -> [(&'static str, String); 4] {
    let release = fs::read_to_string("/etc/os-release").unwrap_or_default();
    let mut names = release.lines();
    let system = names.find_map(|line| line.strip_prefix("PRETTY_NAME="));
    let kernel = rustix::system::uname();
    let desktop = loader::variable("XDG_CURRENT_DESKTOP").unwrap_or("none named".into());
    let version = env!("CARGO_PKG_VERSION");
    [
        ("swaplock", format!("{version} ({})", carried::BUILD_ID)),
        ("system", system.unwrap_or("unknown").replace('"', "")),
        (
            "kernel",
            [kernel.release(), kernel.machine()]
                .map(|it| it.to_string_lossy())
                .join(" "),
        ),
        ("desktop", desktop.to_string_lossy().into()),
    ]
}
