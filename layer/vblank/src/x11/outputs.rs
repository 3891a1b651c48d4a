//! What RandR says of the output that a window is on.

use super::connect::Connection;
use crate::drm::{EDID_BLOCK, Identity};
use crate::timer::period_of;
use swaplock_gate::Span;
use x11rb::connection::RequestConnection as _;
use x11rb::errors::ReplyError;
use x11rb::protocol::randr::{self, ConnectionExt as _, ModeFlag, ModeInfo, NotifyMask};
use x11rb::protocol::xproto::{AtomEnum, ConnectionExt as _, Rectangle};

#[derive(Default)]
pub(super) struct Output {
    /// The mode of a server with no monitor states none.
    pub period: Option<Span>,
    pub monitor: Identity,
    /// Whether no other CRTC of its X screen is lit.
    pub is_alone: bool,
}

pub(super) struct Outputs {
    /// `None` without RandR.
    root: Option<u32>,
    pub is_xwayland: bool,
}

impl Outputs {
    /// From now on a change of mode sends an event.
    pub fn watch(x: &Connection, root: u32) -> Result<Self, ReplyError> {
        let mut is_xwayland = x.extension_information("XWAYLAND")?.is_some();
        let root = x
            .extension_information(randr::X11_EXTENSION_NAME)?
            .map(|_| root);
        if let Some(root) = root {
            x.randr_query_version(1, 3)?.reply()?;
            x.randr_select_input(root, NotifyMask::CRTC_CHANGE)?
                .ignore_error();
            // Before version 23.1 it has no extension of its own, and only its outputs' names tell.
            let all = x.randr_get_screen_resources_current(root)?.reply();
            if let Some(&output) = all.unwrap_or_default().outputs.first() {
                let output = x.randr_get_output_info(output, 0)?.reply();
                is_xwayland |= output.is_ok_and(|output| output.name.starts_with(b"XWAYLAND"));
            }
        }
        Ok(Self { root, is_xwayland })
    }

    /// That of the CRTC that shows most of `place`.
    pub fn at(&self, x: &Connection, place: Rectangle) -> Result<Output, ReplyError> {
        let Some(root) = self.root else {
            return Ok(Output::default());
        };
        let all = x.randr_get_screen_resources_current(root)?.reply()?;
        let mut lit = Vec::new();
        for &crtc in &all.crtcs {
            let crtc = x.randr_get_crtc_info(crtc, all.config_timestamp)?.reply()?;
            lit.extend(Some(crtc).filter(|it| it.mode != x11rb::NONE));
        }
        let shown = |crtc: &&randr::GetCrtcInfoReply| {
            overlap(place.x, place.width, crtc.x, crtc.width)
                * overlap(place.y, place.height, crtc.y, crtc.height)
        };
        // Of equals, the first.
        let Some(crtc) = lit
            .iter()
            .rev()
            .max_by_key(shown)
            .filter(|it| shown(it) > 0)
        else {
            return Ok(Output::default());
        };
        let hz = if self.is_xwayland { hz_behind_cvt } else { hz };
        let mode = all.modes.iter().find(|mode| mode.id == crtc.mode);
        let monitor = crtc.outputs.first().map(|it| self.identify(x, *it));
        Ok(Output {
            period: mode.map(hz).and_then(period_of),
            monitor: monitor.transpose()?.unwrap_or_default(),
            is_alone: lit.len() == 1,
        })
    }

    /// Xwayland's outputs have the compositor's names, which are the kernel's. Other servers number
    /// theirs in their own ways, so there a name proves nothing.
    fn identify(&self, x: &Connection, output: randr::Output) -> Result<Identity, ReplyError> {
        let property = |name: &[u8]| -> Result<_, ReplyError> {
            let (name, words) = (
                x.intern_atom(false, name)?.reply()?.atom,
                EDID_BLOCK as u32 / 4,
            );
            let asked =
                x.randr_get_output_property(output, name, AtomEnum::ANY, 0, words, false, false);
            Ok(asked?.reply()?.data)
        };
        let name = x.randr_get_output_info(output, 0)?.reply()?.name;
        let name = String::from_utf8(name).ok();
        Ok(Identity {
            edid: Some(property(b"EDID")?).filter(|it| it.len() == EDID_BLOCK),
            connector: property(b"CONNECTOR_ID")?
                .try_into()
                .ok()
                .map(u32::from_ne_bytes),
            name: name.filter(|it| self.is_xwayland && !it.starts_with("XWAYLAND")),
        })
    }
}

/// How many pixels two stretches of one axis share.
fn overlap(start: i16, length: u16, other: i16, other_length: u16) -> i64 {
    let end = |start, length| i64::from(start) + i64::from(length);
    (end(start, length).min(end(other, other_length)) - i64::from(start.max(other))).max(0)
}

fn hz(mode: &ModeInfo) -> f64 {
    let twice_if = |flag| 1.0 + f64::from(mode.mode_flags.contains(flag));
    let lines = f64::from(mode.vtotal) * twice_if(ModeFlag::DOUBLE_SCAN);
    f64::from(mode.dot_clock) * twice_if(ModeFlag::INTERLACE) / lines / f64::from(mode.htotal)
}

/// Xwayland makes up timings by the CVT formula, which turns 60 Hz into 59.96 or 59.38. That sizes a
/// line so that the picture, 3 more lines and 550 µs fill a refresh, then rounds the pixel clock down
/// by up to 250 kHz. Whole hertz give monitors of one rate one grid, whatever their sizes.
fn hz_behind_cvt(mode: &ModeInfo) -> f64 {
    let line = f64::from(mode.htotal) / (f64::from(mode.dot_clock) + 125e3);
    (1.0 / (line * (f64::from(mode.height) + 3.0) + 550e-6)).round()
}
