//! Finds the CRTC that drives a display.

use super::card::Card;
use crate::DisplayTarget;
use crate::source::Failure;
use drm::control::{Device, Mode, connector, crtc, encoder};
use std::os::fd::AsFd;
use std::sync::Once;
use swaplock_gate::Span;

/// A CRTC that has a mode.
pub(super) struct Pipe {
    /// Its place among the card's CRTCs (or a lease's), by which the vblank call names it.
    pub index: u32,
    crtc: crtc::Handle,
    encoder: encoder::Handle,
    pub connector: u32,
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

fn period_of(mode: &Mode) -> Option<Span> {
    swaplock_lease::period_of(mode)?
        .as_nanos()
        .try_into()
        .ok()
        .map(Span)
}

/// What is known of the display that we are after.
pub(crate) struct Wanted {
    pub crtc: Option<u32>,
    pub display: DisplayTarget,
}

impl Wanted {
    /// By the user's CRTC, else the display's connector, else the first lit.
    pub(super) fn find(&self, card: &Card) -> Result<Pipe, Failure> {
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
            let state = card.get_crtc(crtc).ok()?;
            Some(Pipe {
                index: crtcs.iter().position(|other| *other == crtc)? as u32,
                mode: state.mode()?,
                crtc,
                encoder,
                connector: info.handle().into(),
            })
        };
        let mut pipes: Vec<_> = connectors.iter().filter_map(lit).collect();
        if let Some(number) = self.crtc {
            let by_id = crtcs.iter().find(|crtc| u32::from(**crtc) == number);
            let (name, count) = (&card.name, crtcs.len());
            let missing = || format!("{name} has no CRTC {number} (it has {count}, from 0)");
            let crtc = crtcs.get(number as usize).or(by_id).ok_or_else(missing)?;
            pipes.retain(|pipe| pipe.crtc == *crtc);
        } else if self.display.connector.is_some() || self.display.period().is_some() {
            let connector = self.connector(card, &connectors)?;
            pipes.retain(|pipe| Some(pipe.connector) == connector);
        }
        pipes.into_iter().next().ok_or_else(|| card.switched_off())
    }

    /// By the program's word, else the driver's, else its name, else the mode that it offers.
    fn connector(&self, card: &Card, all: &[connector::Info]) -> Result<Option<u32>, Failure> {
        if self.display.connector.is_some() {
            return Ok(self.display.connector);
        }
        let id = |info: &connector::Info| u32::from(info.handle());
        let offers = |info: &&connector::Info| info.modes().iter().any(|mode| self.is_mode(mode));
        let is_plugged = |it: &&connector::Info| it.state() != connector::State::Disconnected;
        let is_ours = |info: &&connector::Info| {
            let ask = self.display.is_connector.as_ref();
            ask.is_some_and(|ask| ask(card.as_fd(), id(info)))
        };
        // Such as `DP-1`, within Vulkan's name for the display.
        let is_named = |info: &&connector::Info| {
            let name = info.to_string();
            let names = self.display.name.iter();
            names
                .flat_map(|it| it.split([' ', '(', ')']))
                .any(|word| word == name)
        };
        let plugged = || all.iter().filter(is_plugged);
        if let Some(info) = plugged().find(is_ours).or_else(|| plugged().find(is_named)) {
            return Ok(Some(id(info)));
        }
        let mut offering = plugged().filter(offers).map(id);
        let first = offering.next();
        if offering.next().is_some() {
            let doubt = format!(
                "several displays on {} have this mode, and the driver does not say which is this one",
                card.name
            );
            // The display clock need not guess.
            if self.display.control.is_some() {
                return Err(doubt.into());
            }
            static TOLD: Once = Once::new();
            TOLD.call_once(|| {
                log::warn!(
                    "{doubt}; following the first. Give each display a process, and name its CRTC \
                     with SWAPLOCK_CLOCK=drm:DEVICE:CRTC"
                );
            });
        }
        Ok(first)
    }

    fn is_mode(&self, mode: &Mode) -> bool {
        let ((width, height), periods) = (mode.size(), self.display.period().zip(period_of(mode)));
        self.display.size == (width.into(), height.into())
            && periods.is_some_and(|(wanted, period)| (wanted - period).abs() < wanted / 500)
    }
}
