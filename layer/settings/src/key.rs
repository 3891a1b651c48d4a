//! The list of settings, and what each allows.

use crate::value::{self, number, switch};
use crate::{Environment, Settings};
use log::LevelFilter;
use std::ffi::OsStr;
use swaplock_gate::{BarrierId, GroupId, MAX_BARRIERS, MAX_GROUPS, MAX_INTERVAL, Span};

const MAX_MEMBERS: u32 = 65_535;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Group,
    Barrier,
    Interval,
    Members,
    TimeoutMs,
    Clock,
    RuntimeDir,
    Log,
    Trace,
    Latency,
    Realign,
    Realtime,
    PresentBarrier,
}

impl Key {
    pub const ALL: [Self; 13] = [
        Self::Group,
        Self::Barrier,
        Self::Interval,
        Self::Members,
        Self::TimeoutMs,
        Self::Clock,
        Self::RuntimeDir,
        Self::Log,
        Self::Trace,
        Self::Latency,
        Self::Realign,
        Self::Realtime,
        Self::PresentBarrier,
    ];

    /// The name in the manifest, the settings file and `VK_EXT_layer_settings`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Group => "group",
            Self::Barrier => "barrier",
            Self::Interval => "interval",
            Self::Members => "members",
            Self::TimeoutMs => "timeout_ms",
            Self::Clock => "clock",
            Self::RuntimeDir => "runtime_dir",
            Self::Log => "log",
            Self::Trace => "trace",
            Self::Latency => "latency",
            Self::Realign => "realign",
            Self::Realtime => "realtime",
            Self::PresentBarrier => "present_barrier",
        }
    }

    pub fn variable(self) -> String {
        self.variable_under("SWAPLOCK_")
    }

    /// Says what is wrong with a value, if anything.
    pub fn check(self, text: &OsStr) -> Result<(), String> {
        value::bare(text).map_or(Ok(()), |text| {
            self.apply(text, &Environment::default(), &mut Settings::default())
        })
    }

    pub(crate) fn variable_under(self, prefix: &str) -> String {
        format!("{prefix}{}", self.name().to_uppercase())
    }

    /// Takes any letter case, and the spellings of the flag and of the variable.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let name = name.trim().to_lowercase().replace('-', "_");
        let name = name.strip_prefix("swaplock_").unwrap_or(&name);
        Self::ALL.into_iter().find(|key| key.name() == name)
    }

    /// Changes nothing when the value is wrong.
    pub(crate) fn apply(
        self,
        text: &OsStr,
        environment: &Environment,
        settings: &mut Settings,
    ) -> Result<(), String> {
        if environment.privileged && matches!(self, Self::RuntimeDir | Self::Trace) {
            return Err("a program with raised privileges takes no paths from its user".into());
        }
        self.set(text, environment, settings)
            .ok_or_else(|| format!("{text:?} is not allowed; use {}", self.allowed()))
    }

    fn set(self, text: &OsStr, environment: &Environment, to: &mut Settings) -> Option<()> {
        let word = &*value::word(text);
        let up_to = |max| number(word).filter(|&number| number <= max);
        let id = |max| up_to(max).or(matches!(word, "none" | "off").then_some(0));
        let either = |no, yes| (word == no || word == yes).then_some(word == yes);
        match self {
            Self::Group => to.group = GroupId::new(id(MAX_GROUPS)?),
            Self::Barrier => to.barrier = BarrierId::new(id(MAX_BARRIERS)?),
            Self::Interval if word == "program" => to.interval = None,
            Self::Interval => to.interval = Some(number(word)?.min(MAX_INTERVAL)),
            Self::Members => to.members = up_to(MAX_MEMBERS)?.max(1),
            Self::TimeoutMs => {
                let millis = number(word.strip_suffix("ms").unwrap_or(word).trim_end())?;
                to.timeout = (millis > 0).then(|| Span::millis(millis.into()));
            }
            Self::Clock => to.clock = text.to_str()?.parse().ok()?,
            Self::RuntimeDir => to.runtime_dir = Some(environment.resolve(text)),
            Self::Log => to.log = level(word)?,
            Self::Trace => {
                to.trace = match switch(word) {
                    Some(false) => None,
                    Some(true) => Some(environment.resolve("swaplock.json".as_ref())),
                    None => Some(environment.resolve(text)),
                }
            }
            Self::Latency => to.low_latency = either("normal", "low")?,
            Self::Realign => to.realign = switch(word)?,
            Self::Realtime => to.realtime = switch(word)?,
            Self::PresentBarrier => to.own_present_barrier = either("driver", "layer")?,
        }
        Some(())
    }

    fn allowed(self) -> String {
        match self {
            Self::Group => format!("a number from 1 to {MAX_GROUPS}, or 0 for none"),
            Self::Barrier => format!("a number from 1 to {MAX_BARRIERS}, or 0 for none"),
            Self::Interval => format!("a whole number of refreshes, from 0 to {MAX_INTERVAL}"),
            Self::Members => format!("a number of groups, from 1 to {MAX_MEMBERS}"),
            Self::TimeoutMs => "a whole number of milliseconds, or 0 to wait for ever".into(),
            Self::Clock => "auto, drm[:DEVICE[:CRTC]], display, x11, wayland or timer[:HZ]".into(),
            Self::RuntimeDir | Self::Trace => "a path".into(),
            Self::Log => "off, error, warn, info, debug or trace".into(),
            Self::Latency => "normal or low".into(),
            Self::Realign | Self::Realtime => "on or off".into(),
            Self::PresentBarrier => "driver or layer".into(),
        }
    }
}

fn level(word: &str) -> Option<LevelFilter> {
    match word {
        "0" | "none" => Some(LevelFilter::Off),
        "errors" => Some(LevelFilter::Error),
        "warning" | "warnings" => Some(LevelFilter::Warn),
        _ => word.parse().ok(),
    }
}
