//! The variables and the working folder of a process.

use crate::{Given, value};
use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

/// Ours first, then the two forms that Khronos's settings library derives from a layer's name.
/// Its third, `VK_` and the bare name, would claim names as general as `VK_LOG`.
const PREFIXES: [&str; 3] = ["SWAPLOCK_", "VK_SWAPLOCK_SWAP_GROUP_", "VK_SWAP_GROUP_"];
/// Variables that start as ours do, and are not settings.
const OTHERS: [&str; 4] = ["DISABLE", "LAUNCHED", "LINK", "TEST_"];
const FILE: &str = "vk_layer_settings.txt";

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

    /// The places of `vk_layer_settings.txt`, in the order of Khronos's settings library.
    pub(crate) fn settings_files(&self) -> impl Iterator<Item = PathBuf> {
        let configurator = (self.get("XDG_DATA_HOME").map(PathBuf::from))
            .or_else(|| Some(Path::new(self.get("HOME")?).join(".local/share")))
            .map(|data| data.join("vulkan/settings.d").join(FILE));
        [
            configurator,
            self.named_settings_file(),
            Some(self.working_dir.join(FILE)),
        ]
        .into_iter()
        .flatten()
    }

    pub(crate) fn named_settings_file(&self) -> Option<PathBuf> {
        let path = self.resolve(value::bare(self.get("VK_LAYER_SETTINGS_PATH")?)?);
        Some(if path.is_dir() { path.join(FILE) } else { path })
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
    pub(crate) fn settings(&self, warnings: &mut Vec<String>) -> Vec<Given> {
        let ours = self.variables.iter().filter_map(|(name, text)| {
            let name = name.to_str()?;
            let upper = name.to_uppercase();
            let rank = PREFIXES.iter().position(|it| upper.starts_with(it))?;
            let rest = upper[PREFIXES[rank].len()..].to_owned();
            let is_other = OTHERS
                .iter()
                .any(|it| rest.starts_with(it) && (rest == *it || it.ends_with('_')));
            (!is_other).then_some((rank, name, rest, text))
        });
        let mut ours: Vec<_> = ours.collect();
        ours.sort();
        (ours.into_iter())
            .filter_map(|(_, name, rest, text)| {
                Given::named(&rest, text.clone(), name.into(), warnings)
            })
            .collect()
    }

    fn get(&self, name: &str) -> Option<&OsStr> {
        let text = self.variables.get(OsStr::new(name))?;
        (!text.is_empty()).then_some(text)
    }
}
