//! The layer's settings.
//!
//! Each setting has a [`Key`], and is looked for in three places, in the order that Khronos's own
//! layers use: the environment, then `vk_layer_settings.txt`, then what the program passed through
//! `VK_EXT_layer_settings`. An empty value counts as absent. A wrong one gives a warning and the
//! next place is tried, so that no typing mistake stops a program.

mod environment;
mod file;
mod key;
mod text;
mod value;

pub use environment::Environment;
pub use key::Key;
pub use text::read_text;

use std::ffi::OsString;
use std::path::PathBuf;
use swaplock_gate::{BarrierId, GroupId, Span};

pub const LAYER_NAME: &str = "VK_LAYER_SWAPLOCK_swap_group";

/// How far a program's locked clocks advance at each swap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rate {
    /// By the refreshes of its swap interval.
    Display,
    /// By one frame of this many a second.
    Fixed(u32),
}

#[derive(Clone, Debug)]
pub struct Settings {
    /// Already group 1 when only a barrier is named.
    pub group: Option<GroupId>,
    pub barrier: Option<BarrierId>,
    /// `None` when not set, which leaves the program's present mode alone. Clamped.
    pub interval: Option<u32>,
    pub members: u32,
    /// `None` waits for ever.
    pub timeout: Option<Span>,
    pub clock: swaplock_vblank::Choice,
    /// Absolute.
    pub runtime_dir: Option<PathBuf>,
    pub log: log::LevelFilter,
    /// Absolute.
    pub trace: Option<PathBuf>,
    pub low_latency: bool,
    pub realign: bool,
    /// Real-time priority for the release, where it is permitted.
    pub realtime: bool,
    /// Implement `VK_NV_present_barrier` even where the driver has its own.
    pub own_present_barrier: bool,
    /// The refreshes that the display adds, and no feedback shows.
    pub delay: u32,
    /// Already on when the clocks are locked.
    pub catch_up: bool,
    pub loop_length: Option<u32>,
    /// Who joins by these settings; empty is everyone.
    pub programs: Vec<String>,
    pub min_size: Option<(u32, u32)>,
    /// The direct displays that the program is to have; empty is all.
    pub displays: Vec<usize>,
    /// `None` leaves the program's clocks alone.
    pub lock_time: Option<Rate>,
    /// The settings file in force.
    pub file: Option<PathBuf>,
    /// A message for each value that lost to another.
    pub overridden: Vec<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            group: None,
            barrier: None,
            interval: None,
            members: 1,
            timeout: Some(Span::millis(500)),
            clock: swaplock_vblank::Choice::default(),
            runtime_dir: None,
            log: log::LevelFilter::Warn,
            trace: None,
            low_latency: false,
            realign: true,
            realtime: true,
            own_present_barrier: false,
            delay: 0,
            catch_up: false,
            loop_length: None,
            programs: Vec::new(),
            min_size: None,
            displays: Vec::new(),
            lock_time: None,
            file: None,
            overridden: Vec::new(),
        }
    }
}

/// A value as someone wrote it.
struct Given {
    key: &'static Key,
    text: OsString,
    /// Names the setting and its place, for a warning.
    origin: String,
}

impl Settings {
    /// This process's settings, and warnings to print. `from_program` holds the names and values
    /// of `VK_EXT_layer_settings`, as text.
    pub fn load(from_program: &[(String, String)]) -> (Self, Vec<String>) {
        Self::load_in(&Environment::current(), from_program)
    }

    /// Whether `name` is among the programs, in any letter case, and with or without a folder.
    pub fn names_program(&self, name: &str) -> bool {
        let mut forms = self
            .programs
            .iter()
            .flat_map(|it| [it.as_str(), it.rsplit('/').next().unwrap_or(it)]);
        forms.any(|it| it.eq_ignore_ascii_case(name))
    }

    /// As [`Self::load`], for a process with the given environment.
    pub fn load_in(
        environment: &Environment,
        from_program: &[(String, String)],
    ) -> (Self, Vec<String>) {
        let mut settings = Self::default();
        let mut warnings = Vec::new();
        if environment.disables_layer() {
            return (settings, warnings);
        }

        let mut given = environment.settings(&mut warnings);
        let (file, from_file) = file::settings(environment, &mut warnings);
        settings.file = file;
        given.extend(from_file);
        // Within one place, the last mention wins.
        for (name, text) in from_program.iter().rev() {
            let origin = format!("{name:?} in VK_EXT_layer_settings");
            given.extend(Given::named(name, text.into(), origin, &mut warnings));
        }

        for key in Key::ALL {
            let mut winner = None;
            for Given { text, origin, .. } in
                given.iter().filter(|given| given.key.name == key.name)
            {
                let Some(text) = value::bare(text) else {
                    continue;
                };
                if let Some(winner) = winner {
                    settings
                        .overridden
                        .push(format!("{origin} is overridden by {winner}"));
                    continue;
                }
                match key.apply(text, environment, &mut settings) {
                    Ok(()) => winner = Some(origin),
                    Err(why) => warnings.push(format!("ignoring {origin}: {why}")),
                }
            }
        }
        if settings.barrier.is_some() {
            settings.group.get_or_insert(GroupId::FIRST);
        }
        settings.catch_up |= settings.lock_time.is_some();
        (settings, warnings)
    }
}

impl Given {
    fn named(
        name: &str,
        text: OsString,
        origin: String,
        warnings: &mut Vec<String>,
    ) -> Option<Self> {
        let Some(key) = Key::named(name) else {
            let names = Key::ALL
                .iter()
                .map(|key| key.name)
                .collect::<Vec<_>>()
                .join(", ");
            warnings.push(format!(
                "ignoring {origin}: no such setting; there are {names}"
            ));
            return None;
        };
        Some(Self { key, text, origin })
    }
}
