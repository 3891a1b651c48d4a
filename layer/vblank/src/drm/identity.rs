//! Finds the connector behind an X server's output.
//!
//! Following the wrong monitor would be worse than following the timer, since its vblanks would be
//! believed. So this never guesses: exactly one lit connector must fit all that the server says.

use super::card::Card;
use crate::source::Failure;
use drm::control::{Device, connector};
use std::rc::Rc;

/// The first block of an EDID holds the monitor's maker, model and serial number.
pub(crate) const EDID_BLOCK: usize = 128;

/// What an X server says of a monitor. The default, with nothing known, is no real monitor.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Identity {
    pub edid: Option<Vec<u8>>,
    /// The kernel's id of the connector. Two cards may use the same.
    pub connector: Option<u32>,
    /// The kernel's name for the connector, such as `DP-1`.
    pub name: Option<String>,
}

impl Identity {
    pub fn is_known(&self) -> bool {
        *self != Self::default()
    }

    /// The card, and the connector's id.
    pub fn find(&self, cards: &[Rc<Card>]) -> Result<(Rc<Card>, u32), Failure> {
        let mut found = Vec::new();
        for card in cards {
            for handle in card
                .resource_handles()
                .iter()
                .flat_map(|it| it.connectors())
            {
                // Without forcing a probe, which can make a display flicker.
                let info = card.get_connector(*handle, false);
                if info.is_ok_and(|it| it.current_encoder().is_some() && self.fits(card, &it)) {
                    found.push((card.clone(), u32::from(*handle)));
                }
            }
        }
        match &found[..] {
            [only] => Ok(only.clone()),
            [] => Err("no DRM card drives the window's monitor".into()),
            _ => Err(
                "several monitors look like the window's (name its CRTC with \
                      SWAPLOCK_CLOCK=drm:DEVICE:CRTC)"
                    .into(),
            ),
        }
    }

    fn fits(&self, card: &Card, info: &connector::Info) -> bool {
        let has_edid = |ours: &Vec<u8>| edid(card, info).is_some_and(|it| it.starts_with(ours));
        self.connector
            .is_none_or(|id| id == u32::from(info.handle()))
            && self
                .name
                .as_ref()
                .is_none_or(|name| *name == info.to_string())
            && self.edid.as_ref().is_none_or(has_edid)
    }
}

fn edid(card: &Card, info: &connector::Info) -> Option<Vec<u8>> {
    let is_edid = |id| card.get_property(id).is_ok_and(|it| it.name() == c"EDID");
    let properties = card.get_properties(info.handle()).ok()?;
    let (_, blob) = properties.iter().find(|(id, _)| is_edid(**id))?;
    card.get_property_blob(*blob).ok()
}
