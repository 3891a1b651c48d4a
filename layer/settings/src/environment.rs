//! The variables and the working folder of a process.

use crate::{Given, Key, value};
use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

/// Ours first, then the two forms that Khronos's settings library derives from a layer's name.
/// Its third, `VK_` and the bare name, would claim names as general as `VK_LOG`.
const PREFIXES: [&str; 3] = ["SWAPLOCK_", "VK_SWAPLOCK_SWAP_GROUP_", "VK_SWAP_GROUP_"];

#[derive(Clone, Debug, Default)]
pub struct Environment {
    pub variables: HashMap<OsString, OsString>,
    pub working_dir: PathBuf,
    /// The process has rights that its user lacks (set-user-ID, file capabilities), so the user
    /// must not choose which files it reads or writes.
    pub privileged: bool,
}

impl Environment {
    pub fn current() -> Self {
        Self {
            variables: std::env::vars_os().collect(),
            working_dir: std::env::current_dir().unwrap_or_default(),
            // SAFETY: getauxval only reads the vector that the kernel passed at start.
            privileged: unsafe { libc::getauxval(libc::AT_SECURE) } != 0,
        }
    }

    /// Whether `SWAPLOCK_DISABLE` is on. The loader heeds it for the implicit layer only, so a
    /// layer that was asked for by name has to look for itself.
    pub fn disables_layer(&self) -> bool {
        self.get("SWAPLOCK_DISABLE")
            .and_then(value::bare)
            .is_some_and(|text| value::switch(&value::word(text)) != Some(false))
    }

    /// The `vk_layer_settings.txt` in force. Only the first one found is read. The order is that
    /// of Khronos's settings library, so that every layer of a program reads the same file.
    pub fn settings_file(&self) -> Option<PathBuf> {
        const NAME: &str = "vk_layer_settings.txt";
        if self.privileged {
            return None;
        }
        let configurator = (self.get("XDG_DATA_HOME").map(PathBuf::from))
            .or_else(|| Some(Path::new(self.get("HOME")?).join(".local/share")))
            .map(|data| data.join("vulkan/settings.d").join(NAME));
        let named = self
            .named_settings_path()
            .map(|path| if path.is_dir() { path.join(NAME) } else { path });
        [configurator, named, Some(self.working_dir.join(NAME))]
            .into_iter()
            .flatten()
            .find(|path| path.is_file())
    }

    pub(crate) fn named_settings_path(&self) -> Option<PathBuf> {
        Some(self.resolve(value::bare(self.get("VK_LAYER_SETTINGS_PATH")?)?))
    }

    /// An absolute path, which stays right if the program changes folder. No shell expands the
    /// `~` of a quoted value or of a file, so that is done here.
    pub(crate) fn resolve(&self, path: &OsStr) -> PathBuf {
        match (Path::new(path).strip_prefix("~"), self.get("HOME")) {
            (Ok(rest), Some(home)) => Path::new(home).join(rest),
            _ => self.working_dir.join(path),
        }
    }

    /// The settings among the variables, the strongest first.
    pub(crate) fn settings(&self) -> Vec<Given> {
        let names = PREFIXES
            .iter()
            .flat_map(|prefix| Key::ALL.iter().map(|key| (key, key.variable_under(prefix))));
        names
            .filter_map(|(key, origin)| {
                let text = self.get(&origin)?.to_owned();
                Some(Given { key, text, origin })
            })
            .collect()
    }

    fn get(&self, name: &str) -> Option<&OsStr> {
        let text = self.variables.get(OsStr::new(name))?;
        (!text.is_empty()).then_some(text)
    }
}
