//! Finds the files that a wall file names, on this host.

use crate::carried::BUILD_ID;
use crate::doctor::reach;
use crate::text::plain;
use anyhow::{Context, Result};
use rustix::fs::{Access, access};
use std::env;
use std::path::{self, Path, PathBuf};
use swaplock_setup::Machine;

pub struct Files {
    command: String,
    release: String,
    folder: String,
    /// A dry run may be for another host, so a file that is missing here only draws a warning.
    is_dry: bool,
}

impl Files {
    pub fn beside(wall_file: &Path, is_dry: bool) -> Result<Self> {
        let folder = path::absolute(wall_file)?
            .with_file_name(".")
            .canonicalize()?;
        let for_systemd = |path: &Path, barred: &[char]| {
            let is_barred = |it: char| it.is_control() || barred.contains(&it);
            let text = path.to_str().filter(|it| !it.contains(is_barred));
            (text.map(String::from)).with_context(|| {
                format!("systemd cannot use the path {path:?}; move it to a plainer one")
            })
        };
        Ok(Self {
            command: for_systemd(&env::current_exe()?, &['"', '\'', '\\'])?,
            release: format!("Swaplock {} ({BUILD_ID})", env!("CARGO_PKG_VERSION")),
            folder: for_systemd(&folder, &[])?,
            is_dry,
        })
    }

    fn resolve(&self, name: &str) -> PathBuf {
        let path = match name.strip_prefix("~/").zip(env::home_dir()) {
            Some((rest, home)) => home.join(rest),
            None => Path::new(&self.folder).join(name),
        };
        path.components().collect()
    }

    fn checked<T: Default>(&self, outcome: Result<T, String>) -> Result<T, String> {
        match outcome {
            Err(why) if self.is_dry => {
                log::warn!("{}", plain(&why));
                Ok(T::default())
            }
            outcome => outcome,
        }
    }

    fn usable(&self, path: &Path, what: &str, how: Access, fix: &str) -> Result<String, String> {
        let outcome = match access(path, how) {
            Ok(()) if path.is_dir() => Err("it is a folder".into()),
            outcome => outcome.map_err(|it| std::io::Error::from(it).kind().to_string()),
        };
        let explain = |why| format!("cannot use the {what} {}: {why}; {fix}", path.display());
        self.checked(outcome.map_err(explain))?;
        Ok(path.to_string_lossy().into())
    }
}

impl Machine for Files {
    fn command(&self) -> &str {
        &self.command
    }

    fn release(&self) -> &str {
        &self.release
    }

    fn folder(&self) -> &str {
        &self.folder
    }

    fn film(&self, name: &str) -> Result<String, String> {
        let fix = "copy it to this host, or correct its name";
        self.usable(&self.resolve(name), "film", Access::READ_OK, fix)
    }

    /// A service does not have the `PATH` of the user's shell, so the search is made now.
    fn program(&self, name: &str) -> Result<String, String> {
        let on_path = (!name.contains('/'))
            .then(|| reach::find(name.as_ref()))
            .flatten();
        let path = on_path.and_then(|it| path::absolute(it).ok());
        let fix = "install it where PATH leads or beside the wall file, or give its whole path";
        self.usable(
            &path.unwrap_or_else(|| self.resolve(name)),
            "program",
            Access::EXEC_OK,
            fix,
        )
    }

    fn key(&self, name: &str) -> Result<(String, String), String> {
        let path = self.resolve(name);
        let fingerprint = match path.exists() {
            true => fingerprint(&path),
            false => Err(format!(
                "there is no key at {}; make one with `swaplock keygen {name}`, and copy that one to every host",
                path.display()
            )),
        };
        Ok((path.to_string_lossy().into(), self.checked(fingerprint)?))
    }
}

#[cfg(feature = "link")]
fn fingerprint(key: &Path) -> Result<String, String> {
    swaplock_link::fingerprint(key).map_err(|it| it.to_string())
}

#[cfg(not(feature = "link"))]
fn fingerprint(_: &Path) -> Result<String, String> {
    Err(
        "this swaplock was built without the link, which several hosts need; install a whole one"
            .into(),
    )
}
