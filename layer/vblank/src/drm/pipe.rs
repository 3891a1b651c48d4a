//! Finds the CRTC that drives a display.

use super::card::Card;
use crate::DisplayTarget;
use crate::source::Failure;
use drm::control::{Device, Mode, ModeFlags, connector, crtc, encoder};
use std::fmt;
use swaplock_gate::Span;

/// The display has no mode set, or is asleep. Unlike other failures, this may pass.
#[derive(Debug)]
pub(crate) struct SwitchedOff(pub(super) String);

impl fmt::Display for SwitchedOff {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "the display on {} is switched off", self.0)
    }
}

impl std::error::Error for SwitchedOff {}

/// A CRTC that has a mode.
pub(super) struct Pipe {
    /// Its place among the card's CRTCs (or a lease's), by which the vblank call names it.
    pub index: u32,
    crtc: crtc::Handle,
    encoder: encoder::Handle,
    connector: connector::Handle,
    mode: Mode,
}

impl Pipe {
    pub fn is_current(&self, card: &Card) -> bool {
        card.get_crtc(self.crtc)
            .is_ok_and(|crtc| crtc.mode() == Some(self.mode))
            && card
                .get_encoder(self.encoder)
                .is_ok_and(|encoder| encoder.crtc() == Some(self.crtc))
    }

    pub fn period(&self) -> Option<Span> {
        period_of(&self.mode)
    }

    /// The kernel stamps the end of the blanking, but a flip must come before its start.
    pub fn blanking(&self) -> Span {
        let (shown, total) = (
            i64::from(self.mode.size().1),
            i64::from(self.mode.vsync().2),
        );
        self.period().unwrap_or_default() * (total - shown).max(0) / total.max(1)
    }
}

/// From the pixel clock, since the mode's own rate is rounded to whole hertz.
fn period_of(mode: &Mode) -> Option<Span> {
    let has = |flag| i64::from(mode.flags().contains(flag));
    let scans = i64::from(mode.vscan().max(1)) << has(ModeFlags::DBLSCAN);
    let pixels = i64::from(mode.hsync().2) * i64::from(mode.vsync().2) * scans;
    let kilohertz = i64::from(mode.clock()) << has(ModeFlags::INTERLACE);
    pixels
        .saturating_mul(1_000_000)
        .checked_div(kilohertz)
        .map(Span)
}

fn name_of(connector: &connector::Info) -> String {
    format!(
        "{}-{}",
        connector.interface().as_str(),
        connector.interface_id()
    )
}

/// What is known of the display that we are after.
pub(super) struct Wanted {
    crtc: Option<u32>,
    connector: Option<u32>,
    name: Option<String>,
    mode: Option<((u32, u32), Span)>,
}

impl Wanted {
    pub fn new(crtc: Option<u32>, display: Option<&DisplayTarget>) -> Self {
        Self {
            crtc,
            connector: display.and_then(|display| display.connector),
            name: display.and_then(|display| display.name.clone()),
            mode: display.and_then(|display| Some((display.size, display.period()?))),
        }
    }

    /// From now on it is this connector, whatever its mode.
    pub fn settle_on(&mut self, pipe: &Pipe) {
        self.connector = Some(pipe.connector.into());
    }

    /// By the user's CRTC, else the connector, else its name, else the mode, else the first lit.
    pub fn find(&self, card: &Card) -> Result<Pipe, Failure> {
        let resources = card
            .resource_handles()
            .map_err(|error| format!("{}: {error}", card.name))?;
        let crtcs = resources.crtcs();
        // Without forcing a probe, which can make a display flicker.
        let describe = |&connector| card.get_connector(connector, false).ok();
        let connectors: Vec<_> = resources.connectors().iter().filter_map(describe).collect();
        let lit = |info: &connector::Info| {
            let encoder = info.current_encoder()?;
            let crtc = card.get_encoder(encoder).ok()?.crtc()?;
            Some(Pipe {
                index: crtcs.iter().position(|other| *other == crtc)? as u32,
                mode: card.get_crtc(crtc).ok()?.mode()?,
                crtc,
                encoder,
                connector: info.handle(),
            })
        };
        let mut pipes: Vec<_> = connectors.iter().filter_map(lit).collect();
        if let Some(number) = self.crtc {
            let by_id = crtcs.iter().find(|crtc| u32::from(**crtc) == number);
            let crtc = crtcs.get(number as usize).or(by_id).ok_or_else(|| {
                format!(
                    "{} has no CRTC {number} (it has {}, from 0)",
                    card.name,
                    crtcs.len()
                )
            })?;
            pipes.retain(|pipe| pipe.crtc == *crtc);
        } else if let Some(connector) = self.connector {
            pipes.retain(|pipe| u32::from(pipe.connector) == connector);
        } else if let Some(named) = connectors.iter().find(|info| self.names(info)) {
            pipes.retain(|pipe| pipe.connector == named.handle());
        } else if self.mode.is_some() {
            pipes.retain(|pipe| self.is_mode(&pipe.mode));
            // Ours may not be lit yet, while the same mode is on another tile of the wall.
            let could_be = |info: &&connector::Info| {
                info.modes().iter().any(|mode| self.is_mode(mode))
                    || pipes.iter().any(|pipe| pipe.connector == info.handle())
            };
            if connectors.iter().filter(could_be).count() > 1 {
                return Err(format!(
                    "several displays on {} have this mode (name one with \
                     SWAPLOCK_CLOCK=drm:DEVICE:CRTC)",
                    card.name
                )
                .into());
            }
        }
        pipes
            .into_iter()
            .next()
            .ok_or_else(|| SwitchedOff(card.name.clone()).into())
    }

    /// Whether Vulkan's name for the display holds the kernel's, such as `DP-1`.
    fn names(&self, connector: &connector::Info) -> bool {
        let mut words = self
            .name
            .iter()
            .flat_map(|name| name.split([' ', '(', ')']));
        words.any(|word| word == name_of(connector))
    }

    fn is_mode(&self, mode: &Mode) -> bool {
        let (width, height) = mode.size();
        self.mode
            .zip(period_of(mode))
            .is_some_and(|((size, wanted), period)| {
                size == (width.into(), height.into()) && (wanted - period).abs() < wanted / 500
            })
    }
}
