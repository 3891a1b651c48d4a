//! `swaplock run`.

use crate::{loader, unpacked};
use clap::ValueHint;
use clap::builder::{OsStringValueParser, TypedValueParser};
use std::ffi::OsString;
use std::io::ErrorKind;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitCode};
use swaplock_settings::{Environment, Key};

#[derive(clap::Args)]
#[command(after_help = "Each option sets the variable of its name, such as SWAPLOCK_BARRIER.")]
pub struct Args {
    /// Join every window to this group
    #[arg(long, value_name = "N", value_parser = checked(Key::Group))]
    group: Option<OsString>,
    /// Bind the group (1 if none is named) to this barrier
    #[arg(long, value_name = "N", value_parser = checked(Key::Barrier))]
    barrier: Option<OsString>,
    /// Swap at most once in N refreshes
    #[arg(long, value_name = "N", value_parser = checked(Key::Interval))]
    interval: Option<OsString>,
    /// Hold the first swap until N groups are bound
    #[arg(long, value_name = "N", value_parser = checked(Key::Members))]
    members: Option<OsString>,
    /// How long to wait for one member; 0 is for ever [default: 500]
    #[arg(long, value_name = "MS", value_parser = checked(Key::TimeoutMs))]
    timeout_ms: Option<OsString>,
    /// auto, drm[:DEVICE[:CRTC]], display, x11, wayland or timer[:HZ]
    #[arg(long, value_parser = checked(Key::Clock))]
    clock: Option<OsString>,
    /// Where this host's members meet
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    runtime_dir: Option<OsString>,
    /// off, error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", value_parser = checked(Key::Log))]
    log: Option<OsString>,
    /// Record every frame; the host and process id are added to the name
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    trace: Option<OsString>,
    /// Start each frame as early as possible, or as late as is safe
    #[arg(long, value_name = "normal|low", value_parser = checked(Key::Latency))]
    latency: Option<OsString>,
    /// Have all skip a refresh when one member missed its own
    #[arg(long, value_name = "on|off", value_parser = checked(Key::Realign))]
    realign: Option<OsString>,
    /// Release presents at real-time priority, where permitted
    #[arg(long, value_name = "on|off", value_parser = checked(Key::Realtime))]
    realtime: Option<OsString>,
    /// Who implements VK_NV_present_barrier where the driver has its own
    #[arg(long, value_name = "driver|layer", value_parser = checked(Key::PresentBarrier))]
    present_barrier: Option<OsString>,
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true, value_hint = ValueHint::CommandWithArguments)]
    program: Vec<OsString>,
}

fn checked(key: Key) -> impl TypedValueParser<Value = OsString> {
    OsStringValueParser::new().try_map(move |text| key.check(&text).map(|()| text))
}

/// Becomes the program, which keeps this process's id, signals and exit code. So this returns only
/// on failure, with the codes that `env` uses.
pub fn run(args: Args) -> ExitCode {
    let prefix = match unpacked::prefix() {
        Ok(prefix) => prefix,
        Err(error) => {
            eprintln!("swaplock: {error:#}");
            return ExitCode::from(125);
        }
    };
    let mut command = Command::new(&args.program[0]);
    command.args(&args.program[1..]);
    turn_on(&mut command, &prefix);
    for (key, text) in [
        (Key::Group, args.group),
        (Key::Barrier, args.barrier),
        (Key::Interval, args.interval),
        (Key::Members, args.members),
        (Key::TimeoutMs, args.timeout_ms),
        (Key::Clock, args.clock),
        (Key::RuntimeDir, args.runtime_dir),
        (Key::Log, args.log),
        (Key::Trace, args.trace),
        (Key::Latency, args.latency),
        (Key::Realign, args.realign),
        (Key::Realtime, args.realtime),
        (Key::PresentBarrier, args.present_barrier),
    ] {
        command.envs(text.map(|text| (key.variable(), text)));
    }
    if Environment::current().disables_layer() {
        log::warn!("SWAPLOCK_DISABLE is set, so the program runs without the layer");
    } else {
        // The loader takes even SWAPLOCK_DISABLE=0 for a yes.
        command.env_remove("SWAPLOCK_DISABLE");
    }
    let error = command.exec();
    eprintln!("swaplock: cannot run {:?}: {error}", args.program[0]);
    ExitCode::from(if error.kind() == ErrorKind::NotFound {
        127
    } else {
        126
    })
}

/// Makes the loader take the layer under `prefix`, and the dynamic linker its C library.
fn turn_on(command: &mut Command, prefix: &Path) {
    let mut prepend = |name, place, default: Option<&str>| {
        let mut list = prefix.join(place).into_os_string();
        if let Some(rest) = loader::variable(name).or(default.map(OsString::from)) {
            list.push(":");
            list.push(rest);
        }
        command.env(name, list);
    };
    // Another version may be installed. Of manifests with one name, newer loaders take the first
    // that they find and older ones the last, so ours is at both ends of the search.
    prepend(
        "XDG_CONFIG_DIRS",
        "share",
        Some(loader::DEFAULT_CONFIG_DIRS),
    );
    prepend("LD_LIBRARY_PATH", "lib", None);
    // In newer loaders, this one replaces the whole search.
    if loader::variable("VK_IMPLICIT_LAYER_PATH").is_some() {
        prepend(
            "VK_IMPLICIT_LAYER_PATH",
            "share/vulkan/implicit_layer.d",
            None,
        );
    }
    let mut data = loader::variable("XDG_DATA_DIRS").unwrap_or(loader::DEFAULT_DATA_DIRS.into());
    data.push(":");
    // Spelt differently, or the loader drops it as a repeat.
    data.push(prefix.join("share/."));
    command.env("XDG_DATA_DIRS", data).env("SWAPLOCK", "1");
}
