//! How a card drives its monitors just now.

use crate::card::Master;
use drm::control::{Device as _, Mode, ModeFlags, crtc};
use std::fs::File;
use std::path::Path;
use std::time::Duration;

/// A monitor that shows a picture.
pub struct Lit {
    /// The kernel's, such as `DP-1`.
    pub name: String,
    /// The mode's pixel clock in kHz, and its total width and height, blanking included.
    pub timing: (u32, u16, u16),
    /// The mode's refresh period.
    pub period: Option<Duration>,
    /// Variable refresh rate is on.
    pub is_variable: bool,
}

/// Call this only for a card that some program holds. The first to open one becomes its master.
pub fn lit(card: &Path) -> Vec<Lit> {
    let Ok(card) = File::open(card).map(|file| Master(file.into())) else {
        return Vec::new();
    };
    let describe = |&connector| {
        let info = card.get_connector(connector, false).ok()?;
        let crtc = card.get_encoder(info.current_encoder()?).ok()?.crtc()?;
        let mode = card.get_crtc(crtc).ok()?.mode()?;
        Some(Lit {
            name: info.to_string(),
            timing: (mode.clock(), mode.hsync().2, mode.vsync().2),
            period: period_of(&mode),
            is_variable: is_variable(&card, crtc),
        })
    };
    let resources = card.resource_handles();
    let connectors = resources.iter().flat_map(|it| it.connectors());
    connectors.filter_map(describe).collect()
}

/// From the pixel clock, since the mode's own rate is rounded to whole hertz.
pub fn period_of(mode: &Mode) -> Option<Duration> {
    let has = |flag| u64::from(mode.flags().contains(flag));
    let scans = u64::from(mode.vscan().max(1)) << has(ModeFlags::DBLSCAN);
    let pixels = u64::from(mode.hsync().2) * u64::from(mode.vsync().2) * scans;
    let kilohertz = u64::from(mode.clock()) << has(ModeFlags::INTERLACE);
    let nanos = pixels.saturating_mul(1_000_000).checked_div(kilohertz);
    nanos.map(Duration::from_nanos)
}

fn is_variable(card: &Master, crtc: crtc::Handle) -> bool {
    let is_vrr = |id| (card.get_property(id)).is_ok_and(|it| it.name() == c"VRR_ENABLED");
    let properties = card.get_properties(crtc);
    properties.is_ok_and(|all| all.iter().any(|(id, value)| *value != 0 && is_vrr(*id)))
}
