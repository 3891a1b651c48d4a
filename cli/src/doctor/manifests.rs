//! Whether the loader will find the layer, and its library.

use super::{Finding, Level};
use crate::{carried, loader};
use serde_json::Value;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{env, fs};
use swaplock_settings::LAYER_NAME;

const REINSTALL: &str = "run `swaplock install` again, or delete the manifest";

struct Manifest {
    path: PathBuf,
    /// Its `library_path`, or what is wrong with it.
    library: Result<PathBuf, String>,
}

pub fn check() -> Vec<Finding> {
    let implicit = find(
        "implicit_layer.d",
        "VK_ADD_IMPLICIT_LAYER_PATH",
        "VK_IMPLICIT_LAYER_PATH",
    );
    let Some(first) = implicit.first() else {
        return vec![not_installed()];
    };
    let mut findings = vec![judge(first)];
    for other in implicit
        .iter()
        .skip(1)
        .filter(|it| it.library != first.library)
    {
        // Which of two a program gets depends on its loader's age.
        findings.extend(Some(judge(other)).filter(|it| it.level == Level::Fault));
        findings.push(Finding::advice(
            format!("there is a second installation, {}", other.path.display()),
            "remove the one that you do not use, with `swaplock uninstall --prefix P`",
        ));
    }
    let explicit = find("explicit_layer.d", "VK_ADD_LAYER_PATH", "VK_LAYER_PATH");
    if explicit
        .first()
        .is_none_or(|it| it.library != first.library)
    {
        findings.push(Finding::advice(
            "no explicit manifest matches it, so VK_INSTANCE_LAYERS may not turn the layer on",
            match loader::variable("VK_LAYER_PATH") {
                Some(_) => "VK_LAYER_PATH hides the usual folders; use VK_ADD_LAYER_PATH",
                None => "run `swaplock install` again",
            },
        ));
    }
    findings
}

fn not_installed() -> Finding {
    let usual = [
        env::home_dir().unwrap_or_default().join(".local"),
        "/usr/local".into(),
        "/usr".into(),
    ];
    match usual
        .iter()
        .find(|prefix| prefix.join(carried::IMPLICIT_MANIFEST).exists())
    {
        Some(prefix) => Finding::fault(
            format!(
                "the layer is in {}, where the loader is told not to look",
                prefix.display()
            ),
            match loader::variable("VK_IMPLICIT_LAYER_PATH") {
                Some(_) => "unset VK_IMPLICIT_LAYER_PATH".into(),
                None => format!("add {} to XDG_DATA_DIRS", prefix.join("share").display()),
            },
        ),
        None => Finding::fault(
            "the layer is not installed: the loader's folders hold no manifest of it",
            "run `swaplock install`, or start programs with `swaplock run`",
        ),
    }
}

fn judge(manifest: &Manifest) -> Finding {
    let path = manifest.path.display();
    let library = match &manifest.library {
        Ok(library) => library,
        Err(why) => return Finding::fault(format!("{path} is not usable: {why}"), REINSTALL),
    };
    // A bare name is for the dynamic linker to find; creating a device will tell.
    if !library.is_absolute() {
        return Finding::fine(path.to_string());
    }
    match fs::read(library) {
        Err(error) => Finding::fault(
            format!(
                "{path} points at a missing library, {}: {error}",
                library.display()
            ),
            REINSTALL,
        ),
        Ok(bytes) if carried::layer() == bytes => Finding::fine(path.to_string()),
        Ok(_) => Finding::advice(
            format!(
                "{} is another build than this command carries",
                library.display()
            ),
            "run `swaplock install` to bring it up to date",
        ),
    }
}

/// Ours, in the loader's order. The variables add to the search, and replace it.
fn find(kind: &str, adding: &str, replacing: &str) -> Vec<Manifest> {
    let list = |name| Some(env::split_paths(&loader::variable(name)?).collect::<Vec<_>>());
    let usual = loader::roots()
        .into_iter()
        .map(|root| root.join("vulkan").join(kind));
    let places = list(replacing)
        .unwrap_or_else(|| list(adding).into_iter().flatten().chain(usual).collect());
    let mut seen = HashSet::new();
    (places.into_iter())
        .flat_map(|place| match fs::read_dir(&place) {
            Ok(entries) => entries.flatten().map(|entry| entry.path()).collect(),
            Err(_) => vec![place],
        })
        .filter(|path| path.extension().is_some_and(|it| it == "json"))
        .filter(|path| seen.insert(path.canonicalize().unwrap_or(path.clone())))
        .filter_map(|path| {
            Some(Manifest {
                library: library_of(&path)?,
                path,
            })
        })
        .collect()
}

/// `None` for another layer's manifest.
fn library_of(path: &Path) -> Option<Result<PathBuf, String>> {
    let read = || anyhow::Ok(serde_json::from_slice::<Value>(&fs::read(path)?)?);
    let layer = match read() {
        Ok(manifest) => manifest
            .get("layer")
            .filter(|layer| layer["name"] == LAYER_NAME)?
            .clone(),
        Err(error) => {
            let ours = path.file_name()?.to_string_lossy().contains("swaplock");
            return ours.then(|| Err(error.to_string()));
        }
    };
    Some(match layer["library_path"].as_str() {
        Some(library) if library.contains('/') => Ok(path.parent()?.join(library)),
        Some(name) => Ok(name.into()),
        None => Err("it names no library".into()),
    })
}
