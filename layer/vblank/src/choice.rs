//! Which source the user asked for.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

/// The value of `SWAPLOCK_CLOCK`.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Choice {
    #[default]
    Auto,
    Drm {
        device: Option<PathBuf>,
        /// A CRTC's index on the card, or its object id.
        crtc: Option<u32>,
    },
    Display,
    X11,
    Wayland,
    Timer {
        hz: Option<f64>,
    },
}

impl Choice {
    /// Without its arguments.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Drm { .. } => "drm",
            Self::Display => "display",
            Self::X11 => "x11",
            Self::Wayland => "wayland",
            Self::Timer { .. } => "timer",
        }
    }
}

impl FromStr for Choice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, rest) = match text
            .split_once(':')
            .or(text.trim().split_once(['=', '@', ' ']))
        {
            Some((name, rest)) => (name, rest.trim()),
            None => (text, ""),
        };
        match (name.trim().to_ascii_lowercase().as_str(), rest) {
            ("auto", "") => Ok(Self::Auto),
            ("display", "") => Ok(Self::Display),
            ("x11", "") => Ok(Self::X11),
            ("wayland", "") => Ok(Self::Wayland),
            ("timer", "") => Ok(Self::Timer { hz: None }),
            ("timer", hz) => match parse_rate(hz) {
                Some(hz) if crate::timer::period_of(hz).is_some() => {
                    Ok(Self::Timer { hz: Some(hz) })
                }
                _ => Err(format!(
                    "{hz:?} is not a refresh rate; use timer:HZ with HZ from 1 to 2000"
                )),
            },
            ("drm", rest) => Ok(parse_drm(rest)),
            _ => Err(format!(
                "{text:?} is not a clock; use auto, drm[:DEVICE[:CRTC]], display, x11, wayland \
                 or timer[:HZ]"
            )),
        }
    }
}

/// `50`, `50 Hz`, `50p`, `59,94` or `60000/1001`. `1,000` could be one or a thousand.
fn parse_rate(text: &str) -> Option<f64> {
    let text = text.to_ascii_lowercase();
    let bare = ["hz", "fps", "p"]
        .iter()
        .find_map(|unit| text.strip_suffix(unit));
    let text = bare.unwrap_or(&text).trim();
    let is_unclear = text.len() == 5 && text.find(',') == Some(1);
    let (over, under) = text.split_once('/').unwrap_or((text, "1"));
    let number = |text: &str| text.trim().replace(',', ".").parse::<f64>().ok();
    Some(number(over)? / number(under)?).filter(|_| !is_unclear)
}

/// Paths under `/dev/dri/by-path` hold colons, so only a final number is a CRTC.
fn parse_drm(text: &str) -> Choice {
    let (device, crtc) = text
        .rsplit_once(':')
        .and_then(|(device, crtc)| Some((device.trim(), Some(crtc.trim().parse().ok()?))))
        .unwrap_or((text, None));
    let device = match device.to_ascii_lowercase() {
        name if name.is_empty() => None,
        name => Some(match name.trim_start_matches("card").parse::<u32>() {
            Ok(number) => format!("/dev/dri/card{number}").into(),
            Err(_) => device.into(),
        }),
    };
    Choice::Drm { device, crtc }
}

impl fmt::Display for Choice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name())?;
        match self {
            Self::Timer { hz: Some(hz) } => write!(out, ":{hz}"),
            Self::Drm { device, crtc } => match (device, crtc) {
                (None, None) => Ok(()),
                (None, Some(crtc)) => write!(out, "::{crtc}"),
                (Some(device), None) => write!(out, ":{}", device.display()),
                (Some(device), Some(crtc)) => write!(out, ":{}:{crtc}", device.display()),
            },
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_parses_and_prints_back() {
        let by_path = "drm:/dev/dri/by-path/pci-0000:01:00.0-card";
        for (typed, printed) in [
            (" AUTO ", "auto"),
            ("X11", "x11"),
            ("Wayland", "wayland"),
            ("display", "display"),
            ("timer", "timer"),
            ("Timer: 59.94", "timer:59.94"),
            ("timer:50Hz", "timer:50"),
            ("timer 50 hz", "timer:50"),
            ("timer=25p", "timer:25"),
            ("timer:59,940 fps", "timer:59.94"),
            ("timer:125 / 2", "timer:62.5"),
            ("DRM", "drm"),
            ("drm::2", "drm::2"),
            ("drm:1", "drm:/dev/dri/card1"),
            ("drm:Card1:0", "drm:/dev/dri/card1:0"),
            ("DRM:/Mixed/Case:41", "drm:/Mixed/Case:41"),
            (by_path, by_path),
        ] {
            let choice: Choice = typed.parse().unwrap();
            assert_eq!(choice.to_string(), printed);
            assert_eq!(printed.parse(), Ok(choice));
        }
    }

    #[test]
    fn errors_say_what_is_allowed() {
        for bad in ["vga", "x11:0", ""] {
            assert!(bad.parse::<Choice>().unwrap_err().contains("timer[:HZ]"));
        }
        for bad in [
            "timer:0",
            "timer:nan",
            "timer:-60",
            "timer:fast",
            "timer:60/0",
            "timer:1,000",
            "timer:50i",
            "timer:Hz",
        ] {
            assert!(bad.parse::<Choice>().unwrap_err().contains("1 to 2000"));
        }
    }
}
