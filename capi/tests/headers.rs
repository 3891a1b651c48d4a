//! The headers are generated. `UPDATE_HEADERS=1 cargo test -p swaplock-capi` writes them anew.

use cbindgen::{Builder, Config, DocumentationStyle, ItemType, Language, Style};
use std::path::{Path, PathBuf};
use std::process::Command;

const NOTICE: &str = "Generated from the Rust sources: do not edit. MIT OR Apache-2.0.";

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

fn config(title: &str, guard: &str) -> Config {
    Config {
        header: Some(format!("/* {title}\n * {NOTICE} */")),
        include_guard: Some(guard.into()),
        language: Language::C,
        style: Style::Both,
        cpp_compat: true,
        no_includes: true,
        documentation_style: DocumentationStyle::C99,
        ..Config::default()
    }
}

fn assert_current(name: &str, config: Config, sources: &[&str]) {
    let builder = Builder::new().with_config(config);
    let builder = sources
        .iter()
        .map(|it| path(it))
        .fold(builder, Builder::with_src);
    let mut text = Vec::new();
    builder.generate().unwrap().write(&mut text);
    if std::env::var_os("UPDATE_HEADERS").is_some() {
        std::fs::write(path(name), &text).unwrap();
    }
    assert!(
        std::fs::read(path(name)).unwrap() == text,
        "{name} is out of date; run UPDATE_HEADERS=1 cargo test -p swaplock-capi"
    );
}

#[test]
fn the_c_header_is_current() {
    let title = "Swaplock's C API. Link with -lswaplock. Any thread may make any call.";
    let mut config = config(title, "SWAPLOCK_H");
    config.sys_includes = vec!["stdint.h".into()];
    // Without a suffix, C would take the literal for a signed number that is too large.
    config.export.exclude = vec!["SWAPLOCK_NO_TIMEOUT".into()];
    config.after_includes =
        Some("\n// A time-out that never comes.\n#define SWAPLOCK_NO_TIMEOUT UINT64_MAX".into());
    let sources = [
        "abi/src/types.rs",
        "abi/src/results.rs",
        "sys/src/functions.rs",
    ];
    assert_current("include/swaplock.h", config, &sources);
}

#[test]
fn the_vulkan_header_is_current() {
    let title = "VK_SWAPLOCK_swap_group. Its commands come from vkGetDeviceProcAddr: link nothing.";
    let mut config = config(title, "SWAPLOCK_VULKAN_H");
    config.sys_includes = vec!["vulkan/vulkan_core.h".into()];
    config.includes = vec!["swaplock.h".into()];
    config.after_includes = Some(
        "\n#define VK_SWAPLOCK_swap_group 1\
         \n#define VK_SWAPLOCK_SWAP_GROUP_SPEC_VERSION 2\
         \n#define VK_SWAPLOCK_SWAP_GROUP_EXTENSION_NAME \"VK_SWAPLOCK_swap_group\"\
         \n#define VK_SWAPLOCK_SWAP_GROUP_LAYER_NAME \"VK_LAYER_SWAPLOCK_swap_group\""
            .into(),
    );
    // No function uses these types, so each must be asked for.
    let source = std::fs::read_to_string(path("abi/src/vulkan.rs")).unwrap();
    let commands = source
        .split_whitespace()
        .filter(|it| it.starts_with("PFN_"));
    config.export.include = commands.map(String::from).collect();
    config.export.exclude = vec!["VkDevice".into(), "VkSurfaceKHR".into()];
    config.export.item_types = vec![ItemType::Typedefs];
    assert_current("include/swaplock_vulkan.h", config, &["abi/src/vulkan.rs"]);
}

/// Released structures only grow at their ends, and C must lay them out as Rust does.
#[test]
fn the_headers_compile_cleanly_as_c99_and_cxx_with_the_frozen_layout() {
    let sizes = [
        (
            "swaplock_next_present",
            size_of::<swaplock_sys::swaplock_next_present>(),
            48,
        ),
        (
            "swaplock_member",
            size_of::<swaplock_sys::swaplock_member>(),
            72,
        ),
        (
            "swaplock_statistics",
            size_of::<swaplock_sys::swaplock_statistics>(),
            368,
        ),
    ];
    let mut checks = String::from("uint64_t never(void) { return SWAPLOCK_NO_TIMEOUT; }\n");
    for (name, in_rust, frozen) in sizes {
        assert_eq!(in_rust, frozen, "{name}");
        checks += &format!("typedef char {name}_size[sizeof({name}) == {frozen} ? 1 : -1];\n");
    }
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("check");
    for header in ["swaplock.h", "swaplock_vulkan.h"] {
        std::fs::write(&file, format!("#include <{header}>\n").repeat(2) + &checks).unwrap();
        for (language, standard) in [
            ("c", "c99"),
            ("c", "c17"),
            ("c++", "c++11"),
            ("c++", "c++20"),
        ] {
            let mut cc = Command::new("cc");
            cc.args(["-x", language, &format!("-std={standard}"), "-fsyntax-only"]);
            cc.args(["-pedantic", "-Wall", "-Wextra", "-Werror"]);
            cc.args((header == "swaplock.h").then_some("-Wpadded"));
            let status = cc.arg("-I").arg(path("include")).arg(&file).status();
            assert!(
                status.is_ok_and(|status| status.success()),
                "{header} as {standard}; it needs build-essential and libvulkan-dev"
            );
        }
    }
}
