//! `swaplock run`.

use crate::{gl, loader, unpacked};
use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, ValueHint};
use std::ffi::OsString;
use std::io::ErrorKind;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitCode};
use swaplock_settings::{Environment, Key, Settings};

const TIME_LIBRARY: &str = "libswaplock_time.so";
const GLX_LIBRARY: &str = "libGLX_swaplock.so.0";

#[derive(clap::Args)]
#[command(after_help = "Each option sets the variable of its name, such as SWAPLOCK_BARRIER.")]
pub struct Args {
    /// Run an OpenGL program: on Mesa's Zink, with the GLX swap-group calls
    #[arg(long)]
    gl: bool,
    #[command(flatten)]
    settings: Options,
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "PROGRAM", value_hint = ValueHint::CommandWithArguments)]
    words: Vec<OsString>,
}

/// An option for each setting. It holds the variables of those that were given.
pub struct Options(pub Vec<(String, OsString)>);

impl clap::Args for Options {
    fn augment_args(command: clap::Command) -> clap::Command {
        command.args(Key::ALL.iter().map(|key| {
            let checked =
                OsStringValueParser::new().try_map(|text| key.check(&text).map(|()| text));
            let hint = if key.is_path() {
                ValueHint::AnyPath
            } else {
                ValueHint::Other
            };
            let option = Arg::new(key.name).long(&*key.name.replace('_', "-").leak());
            let option = match key.is_flag() {
                true => (option.num_args(0..=1).require_equals(true)).default_missing_value("on"),
                false => option,
            };
            let action = match key.is_list() {
                true => ArgAction::Append,
                false => ArgAction::Set,
            };
            option
                .action(action)
                .value_name(key.form)
                .help(key.help)
                .value_hint(hint)
                .value_parser(checked)
        }))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Options {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut variables = Vec::new();
        for key in Key::ALL {
            let Some(parts) = matches.get_many::<OsString>(key.name) else {
                continue;
            };
            let value = parts.cloned().collect::<Vec<_>>().join(",".as_ref());
            let refuse = |why| {
                let text = format!("invalid values for '--{}': {why}", key.name);
                clap::Error::raw(clap::error::ErrorKind::ValueValidation, text)
            };
            key.check(&value).map_err(refuse)?;
            variables.push((key.variable(), value));
        }
        Ok(Self(variables))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|more| self.0.extend(more.0))
    }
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
    let mut command = Command::new(&args.words[0]);
    command.args(&args.words[1..]);
    turn_on(&mut command, &prefix);
    let mut environment = Environment::current();
    let options = args.settings.0.iter().cloned();
    (environment.variables).extend(options.map(|(name, value)| (name.into(), value)));
    // The layer gives the warnings.
    let locks_time = Settings::load_in(&environment, &[]).0.lock_time.is_some();
    if locks_time {
        command.env("SWAPLOCK_LAUNCHED", std::process::id().to_string());
    }
    // libglvnd seeks its vendor on the library path, which start scripts often overwrite.
    let libraries = [(locks_time, TIME_LIBRARY), (args.gl, GLX_LIBRARY)];
    let wanted = libraries.into_iter().filter(|it| it.0).map(|it| it.1);
    preload(&mut command, &prefix, wanted);
    command.envs(args.settings.0);
    if args.gl
        && let Err(error) = gl::turn_on(&mut command)
    {
        eprintln!("swaplock: {error:#}");
        return ExitCode::from(125);
    }
    if environment.disables_layer() {
        log::warn!("SWAPLOCK_DISABLE is set, so the program runs without the layer");
    } else {
        // The loader takes even SWAPLOCK_DISABLE=0 for a yes.
        command.env_remove("SWAPLOCK_DISABLE");
    }
    crate::doctor::reach::warn(&args.words);
    let error = command.exec();
    eprintln!("swaplock: cannot run {:?}: {error}", args.words[0]);
    ExitCode::from(if error.kind() == ErrorKind::NotFound {
        127
    } else {
        126
    })
}

/// Preloads these libraries of `prefix`, after the user's own: a sanitiser insists on being first.
fn preload<'a>(command: &mut Command, prefix: &Path, names: impl Iterator<Item = &'a str>) {
    // The list is split at spaces too. A bare name is then found on the library path.
    let folder = match prefix.to_string_lossy().contains(' ') {
        true => Path::new("").into(),
        false => prefix.join("lib"),
    };
    let ours: Vec<OsString> = names.map(|it| folder.join(it).into()).collect();
    if !ours.is_empty() {
        let all: Vec<_> = loader::variable("LD_PRELOAD")
            .into_iter()
            .chain(ours)
            .collect();
        command.env("LD_PRELOAD", all.join(":".as_ref()));
    }
}

/// Makes the loader take the layer under `prefix`, and the dynamic linker its C library.
pub fn turn_on(command: &mut Command, prefix: &Path) {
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
