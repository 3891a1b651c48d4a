//! What an installation added, so that any later version can remove just that.

use crate::carried;
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

pub const PLACE: &str = "share/swaplock/installed.json";
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Receipt {
    version: u32,
    /// Relative to the prefix.
    pub files: BTreeSet<PathBuf>,
    /// Those that did not exist before. Absolute, as the prefix's own parents may be among them.
    pub folders: BTreeSet<PathBuf>,
}

impl Default for Receipt {
    fn default() -> Self {
        Self {
            version: VERSION,
            files: BTreeSet::new(),
            folders: BTreeSet::new(),
        }
    }
}

impl Receipt {
    pub fn read(prefix: &Path) -> Result<Option<Self>> {
        let path = prefix.join(PLACE);
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            result => result.with_context(|| format!("cannot read {}", path.display()))?,
        };
        let receipt = Self::parse(&bytes).with_context(|| {
            format!("cannot use {}; delete it and install again", path.display())
        })?;
        Ok(Some(receipt))
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        let receipt: Self = serde_json::from_slice(bytes)?;
        ensure!(
            receipt.version == VERSION,
            "it is of version {}",
            receipt.version
        );
        for file in &receipt.files {
            let inside = file
                .components()
                .all(|part| matches!(part, Component::Normal(_)));
            ensure!(inside, "{file:?} is outside the prefix");
        }
        Ok(receipt)
    }

    /// Notes the folders that must be made for the file at `place`.
    pub fn note_folders(&mut self, prefix: &Path, place: &str) {
        let path = prefix.join(place);
        let missing = path
            .ancestors()
            .skip(1)
            .take_while(|folder| !folder.exists());
        self.folders.extend(missing.map(Path::to_owned));
    }

    pub fn write(&self, prefix: &Path) -> Result<()> {
        carried::put(&prefix.join(PLACE), &serde_json::to_vec_pretty(self)?)
    }
}
