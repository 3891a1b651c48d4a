//! Builds the libraries that the command carries inside it.
//!
//! Stable Cargo cannot depend on another package's cdylib, so this runs Cargo again. The result is
//! `carried.rs`: each file's bytes, and its place under an installation's prefix.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

fn main() {
    let root = variable("CARGO_MANIFEST_DIR").join("..");
    let out = variable("OUT_DIR");
    println!("cargo::rerun-if-changed=build.rs");
    for input in [
        "Cargo.toml",
        "Cargo.lock",
        "layer",
        "manifest",
        "capi",
        "gl",
        "time",
    ] {
        println!("cargo::rerun-if-changed=../{input}");
    }

    let built = build(
        &root,
        &out,
        &[
            "swaplock-layer",
            "swaplock-capi",
            "swaplock-gl",
            "swaplock-time",
        ],
    );
    let files = [
        ("lib", built.join("libVkLayer_swaplock.so"), ""),
        ("lib", built.join("libswaplock.so"), ""),
        ("lib", built.join("libswaplock_time.so"), ""),
        // libglvnd opens a vendor's library by its versioned name.
        ("lib", built.join("libGLX_swaplock.so"), ".0"),
        ("include", root.join("capi/include/swaplock.h"), ""),
        ("include", root.join("capi/include/swaplock_vulkan.h"), ""),
    ];

    let mut hasher = DefaultHasher::new();
    read(&root.join("manifest/VkLayer_swaplock.json")).hash(&mut hasher);
    let mut entries = String::new();
    for (folder, path, version) in files {
        let name = path.file_name().expect("a file").to_string_lossy();
        let bytes = read(&path);
        bytes.hash(&mut hasher);
        fs::write(out.join(&*name), bytes).expect("OUT_DIR is writable");
        entries += &format!("(\"{folder}/{name}{version}\", include_bytes!(\"{name}\")),");
    }
    let source = format!(
        "static FILES: &[(&str, &[u8])] = &[{entries}];\npub const BUILD_ID: &str = \"{:016x}\";\n",
        hasher.finish()
    );
    fs::write(out.join("carried.rs"), source).expect("OUT_DIR is writable");
}

/// Returns the folder that holds the libraries.
fn build(root: &Path, out: &Path, packages: &[&str]) -> PathBuf {
    // The outer Cargo holds the lock on its own folder. OUT_DIR is TARGET/PROFILE/build/UNIT/out,
    // and differs between check, clippy and build; a folder in TARGET serves them all.
    let usual_layout = out
        .ancestors()
        .nth(2)
        .is_some_and(|it| it.ends_with("build"));
    let shared = out.ancestors().nth(4).filter(|_| usual_layout);
    let mut folder = shared.unwrap_or(out).join("carried");

    let mut cargo = Command::new(variable("CARGO"));
    cargo
        .current_dir(root)
        .args(["build", "--locked", "--lib", "--release"]);
    // They run briefly and from cold caches, where small code is the fast code.
    cargo.args(["--config", "profile.release.opt-level='s'"]);
    cargo.arg("--target-dir").arg(&folder);
    cargo.args(packages.iter().flat_map(|package| ["--package", package]));
    if variable("TARGET") != variable("HOST") {
        cargo.arg("--target").arg(variable("TARGET"));
        folder.push(variable("TARGET"));
    }
    // These describe this package, or swap the compiler for Clippy.
    let ours = [
        "CARGO_FEATURE_",
        "CARGO_CFG_",
        "CLIPPY_",
        "RUSTC_WORKSPACE_WRAPPER",
    ];
    for (name, _) in env::vars_os() {
        if ours
            .iter()
            .any(|start| name.to_string_lossy().starts_with(start))
        {
            cargo.env_remove(name);
        }
    }
    let status = cargo.status().expect("Cargo runs");
    assert!(status.success(), "building {packages:?} failed; see above");
    folder.join("release")
}

fn variable(name: &str) -> PathBuf {
    env::var_os(name)
        .unwrap_or_else(|| panic!("Cargo sets {name}"))
        .into()
}

fn read(path: &Path) -> Vec<u8> {
    fs::read(path).unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()))
}
