//! Where the Vulkan loader looks for manifests.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;

pub const DEFAULT_CONFIG_DIRS: &str = "/etc/xdg";
pub const DEFAULT_DATA_DIRS: &str = "/usr/local/share:/usr/share";

/// A variable that is set and not empty.
pub fn variable(name: &str) -> Option<OsString> {
    env::var_os(name).filter(|value| !value.is_empty())
}

/// The folders whose `vulkan` folder the loader searches, in its order.
pub fn roots() -> Vec<PathBuf> {
    let own = |name, in_home| {
        (variable(name).map(PathBuf::from))
            .or_else(|| Some(PathBuf::from(variable("HOME")?).join(in_home)))
    };
    let list = |name, default: &str| -> Vec<_> {
        env::split_paths(&variable(name).unwrap_or(default.into())).collect()
    };
    (own("XDG_CONFIG_HOME", ".config").into_iter())
        .chain(list("XDG_CONFIG_DIRS", DEFAULT_CONFIG_DIRS))
        .chain(["/etc".into()])
        .chain(own("XDG_DATA_HOME", ".local/share"))
        .chain(list("XDG_DATA_DIRS", DEFAULT_DATA_DIRS))
        .collect()
}
