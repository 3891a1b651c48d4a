//! The files that the command carries inside it, and how they are put on disk.

use anyhow::{Context, Result};
use serde_json::{Value, json};
use std::borrow::Cow;
use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

// `FILES`, and `BUILD_ID`, which changes when any of them does.
include!(concat!(env!("OUT_DIR"), "/carried.rs"));

const MANIFEST: &str = include_str!("../../manifest/VkLayer_swaplock.json");
const PKG_CONFIG: &str = include_str!("../../capi/swaplock.pc.in");

pub const LAYER: &str = "lib/libVkLayer_swaplock.so";
pub const IMPLICIT_MANIFEST: &str = "share/vulkan/implicit_layer.d/VkLayer_swaplock.json";
const EXPLICIT_MANIFEST: &str = "share/vulkan/explicit_layer.d/VkLayer_swaplock.json";

pub struct File {
    /// Relative to the prefix.
    pub place: &'static str,
    pub bytes: Cow<'static, [u8]>,
}

/// The layer's library.
pub fn layer() -> &'static [u8] {
    let found = FILES.iter().find(|(place, _)| *place == LAYER);
    found.map_or(&[], |(_, bytes)| bytes)
}

/// An installation under `prefix`. The manifests come last, so that a program that starts
/// meanwhile never finds one without its library.
pub fn files(prefix: &Path) -> Result<Vec<File>> {
    let prefix = (prefix.to_str())
        .with_context(|| format!("{prefix:?} is not UTF-8, which a manifest needs"))?;
    let mut files: Vec<_> = (FILES.iter())
        .map(|&(place, bytes)| File {
            place,
            bytes: bytes.into(),
        })
        .collect();

    files.push(File {
        place: "lib/pkgconfig/swaplock.pc",
        bytes: pkg_config(prefix).into_bytes().into(),
    });

    let mut manifest: Value = serde_json::from_str(MANIFEST)?;
    manifest["layer"]["library_path"] = format!("{prefix}/{LAYER}").into();
    let implicit = format!("{manifest:#}\n");
    // Loaders such as 1.3.239 ignore an implicit layer that is asked for by name, so the same
    // layer is also an explicit one.
    if let Some(layer) = manifest["layer"].as_object_mut() {
        layer.retain(|key, _| !key.ends_with("_environment"));
    }
    // Only a program that names the layer is offered this. Many enable all that implicit layers
    // offer, and a loader that does not know an instance extension then refuses the instance.
    manifest["layer"]["instance_extensions"] =
        json!([{ "name": "VK_EXT_layer_settings", "spec_version": "2" }]);
    let explicit = format!("{manifest:#}\n");
    for (place, text) in [(EXPLICIT_MANIFEST, explicit), (IMPLICIT_MANIFEST, implicit)] {
        files.push(File {
            place,
            bytes: text.into_bytes().into(),
        });
    }
    Ok(files)
}

fn pkg_config(prefix: &str) -> String {
    // pkg-config splits flags as a shell does.
    let escape = |c: char| {
        if " \t\"'\\#".contains(c) {
            format!("\\{c}")
        } else {
            c.into()
        }
    };
    PKG_CONFIG
        .replace("@VERSION@", env!("CARGO_PKG_VERSION"))
        .replace("@PREFIX@", &prefix.chars().map(escape).collect::<String>())
}

/// Replaces a file in one step. Writing into a library would crash the programs that have it mapped.
pub fn put(path: &Path, bytes: &[u8]) -> Result<()> {
    if fs::read(path).is_ok_and(|present| present == bytes) {
        return Ok(());
    }
    let write = || -> io::Result<()> {
        let folder = path.parent().unwrap_or(path);
        create_folder(folder)?;
        let mut file = tempfile::Builder::new()
            .prefix(".swaplock-")
            .tempfile_in(folder)?;
        file.write_all(bytes)?;
        file.as_file()
            .set_permissions(Permissions::from_mode(0o644))?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        Ok(())
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Readable by all whatever the umask, since root may install for other users.
fn create_folder(folder: &Path) -> io::Result<()> {
    let missing: Vec<_> = folder.ancestors().take_while(|it| !it.exists()).collect();
    fs::create_dir_all(folder)?;
    (missing.iter()).try_for_each(|it| fs::set_permissions(it, Permissions::from_mode(0o755)))
}
