//! The list of settings. Each entry gives a variable, a name in the settings file and an option of
//! `swaplock run`; a test checks that the manifest declares the same.

use crate::value::{self, Value, switch};
use crate::{Environment, Rate, Settings};
use log::LevelFilter;
use std::ffi::OsStr;
use swaplock_gate::{BarrierId, GroupId, MAX_BARRIERS, MAX_DELAY, MAX_GROUPS, MAX_INTERVAL, Span};

const MAX_MEMBERS: u32 = 65_535;
const MAX_RATE: u32 = 1000;
const REFRESHES: &[&str] = &["refreshes", "refresh", "frames", "frame"];

#[derive(Clone, Copy, Debug)]
pub struct Key {
    /// The name in the manifest, the settings file and `VK_EXT_layer_settings`.
    pub name: &'static str,
    /// For the command's help: the form of its value, and what it does.
    pub form: &'static str,
    pub help: &'static str,
    allowed: &'static str,
    /// `None` if the value is wrong.
    set: fn(&Value<'_>, &mut Settings) -> Option<()>,
}

/// `name "FORM" "help", "what is allowed", field = its value;`
macro_rules! keys {
    ($value:ident; $($name:literal $form:literal $help:literal, $allowed:literal, $field:ident = $parsed:expr;)*) => {
        [$(Key {
            name: $name,
            form: $form,
            help: $help,
            allowed: $allowed,
            set: |$value, settings| {
                settings.$field = $parsed;
                Some(())
            },
        },)*]
    };
}

impl Key {
    pub const ALL: &[Self] = &keys! { it;
        "group" "N" "Join every window to this group",
            "a number from 1 to 64, or 0 for none", group = GroupId::new(it.or_none(MAX_GROUPS)?);
        "barrier" "N" "Bind the group (1 if none is named) to this barrier",
            "a number from 1 to 64, or 0 for none", barrier = BarrierId::new(it.or_none(MAX_BARRIERS)?);
        "interval" "N" "Swap at most once in N refreshes",
            "a whole number of refreshes, from 0 to 255",
            interval = if it.word == "program" { None } else { Some(it.count_of(REFRESHES)?.min(MAX_INTERVAL)) };
        "members" "N" "Hold the first swap until N groups are bound",
            "a number of groups, from 1 to 65535", members = it.up_to(MAX_MEMBERS)?.max(1);
        "timeout_ms" "MS" "How long to wait for one member; 0 is for ever [default: 500]",
            "a whole number of milliseconds, a time such as 1.5s, or 0 to wait for ever",
            timeout = Some(Span::millis(it.millis()?.into())).filter(|it| *it > Span::ZERO);
        "clock" "CLOCK" "auto, drm[:DEVICE[:CRTC]], display, x11, wayland or timer[:HZ]",
            "auto, drm[:DEVICE[:CRTC]], display, x11, wayland or timer[:HZ], with HZ from 1 to 2000", clock = it.text.to_str()?.parse().ok()?;
        "runtime_dir" "DIR" "Where this host's members meet",
            "a path", runtime_dir = Some(it.path());
        "log" "LEVEL" "off, error, warn, info, debug or trace",
            "off, error, warn, info, debug or trace", log = level(&it.word)?;
        "trace" "FILE" "Record every frame; the host and process id are added to the name",
            "a path", trace = match switch(&it.word) {
                Some(on) => on.then(|| it.environment.resolve("swaplock.json".as_ref())),
                None => Some(it.path()),
            };
        "latency" "normal|low" "Start each frame with time in hand, or as late as is safe",
            "normal or low", low_latency = it.either("normal", "low")?;
        "realign" "on|off" "Have all skip a refresh when one member missed its own",
            "on or off", realign = switch(&it.word)?;
        "realtime" "on|off" "Release presents at real-time priority, where permitted",
            "on or off", realtime = switch(&it.word)?;
        "present_barrier" "driver|layer" "Who implements VK_NV_present_barrier where the driver has its own",
            "driver or layer", own_present_barrier = it.either("driver", "layer")?;
        "delay" "N" "The display adds N refreshes that no feedback shows, as a projector may",
            "a whole number of refreshes, from 0 to 3",
            delay = it.or_none(0).or(it.count_of(REFRESHES)).filter(|it| *it <= MAX_DELAY)?;
        "catch_up" "on|off" "Return to the others' frame after a stall or a late start",
            "on or off", catch_up = switch(&it.word)?;
        "loop" "N" "The content repeats every N frames",
            "a whole number of frames, or 0 for none",
            loop_length = Some(it.or_none(0).or(it.count_of(&["frames"])).filter(|it| *it < u32::MAX)?).filter(|it| *it > 0);
        "program" "NAME[,NAME]" "Only these join: an executable's file name, or a Vulkan application name",
            "names with commas between, each an executable's file name or a Vulkan application name",
            programs = it.names()?;
        "min_size" "WxH" "Smaller windows do not join",
            "a width and a height in pixels, such as 640x480, or 0 for none",
            min_size = if it.or_none(0).is_some() { None } else { Some(it.size()?) };
        "display" "N[,N]" "Take just these direct displays (VK_KHR_display), and leave the card's others free",
            "different display numbers from 0 to 255, with commas between, or none", displays = it.distinct(255)?;
        "lock_time" "HZ" "Advance the program's clocks by a refresh, or 1/HZ s, at each swap; implies --catch-up on",
            "on, off, or a whole number of frames a second from 2 to 1000",
            lock_time = match switch(&it.word) {
                Some(on) => on.then_some(Rate::Display),
                None => Some(Rate::Fixed(it.count_of(&["hz", "fps"]).filter(|it| (2..=MAX_RATE).contains(it))?)),
            };
    };

    pub fn variable(&self) -> String {
        format!("SWAPLOCK_{}", self.name.to_uppercase())
    }

    /// Says what is wrong with a value, if anything.
    pub fn check(&self, text: &OsStr) -> Result<(), String> {
        value::bare(text).map_or(Ok(()), |text| {
            self.apply(text, &Environment::default(), &mut Settings::default())
        })
    }

    /// Whether its value has commas between several parts.
    pub fn is_list(&self) -> bool {
        self.form.contains("[,")
    }

    /// Whether its option may stand alone, and then means `on`.
    pub fn is_flag(&self) -> bool {
        self.name == "lock_time"
    }

    pub fn is_path(&self) -> bool {
        matches!(self.form, "DIR" | "FILE")
    }

    /// Takes any letter case, and the spellings of the flag and of the variable.
    pub fn named(name: &str) -> Option<&'static Self> {
        let name = name.trim().to_lowercase().replace('-', "_");
        let name = name.strip_prefix("swaplock_").unwrap_or(&name);
        Self::ALL.iter().find(|key| key.name == name)
    }

    /// Changes nothing when the value is wrong.
    pub(crate) fn apply(
        &self,
        text: &OsStr,
        environment: &Environment,
        settings: &mut Settings,
    ) -> Result<(), String> {
        if environment.privileged && self.is_path() {
            return Err("a program with raised privileges takes no paths from its user".into());
        }
        let value = Value {
            text,
            word: value::word(text),
            environment,
        };
        (self.set)(&value, settings)
            .ok_or_else(|| format!("{text:?} is not allowed; use {}", self.allowed))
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
