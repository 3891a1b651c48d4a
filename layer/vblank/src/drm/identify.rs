//! Tells which of several connectors with the same mode is ours, when Vulkan does not say.

use crate::source::Stage;

/// A connector that offers our mode.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub connector: u32,
    /// The framebuffer that it shows, if it is lit in that mode.
    pub showing: Option<u32>,
}

/// One card's candidates, as they last were before our first present.
#[derive(Default)]
pub(super) struct Before(Vec<Candidate>);

impl Before {
    /// The lit connectors that may be ours, in the card's order. Our first present lights a display,
    /// or else replaces the console's picture on it.
    pub fn narrow(&mut self, now: &[Candidate], stage: Stage) -> Vec<u32> {
        if now.len() > 1 && stage < Stage::Presenting {
            // Ours may not be lit yet, while another tile of the wall is.
            if stage == Stage::BeforeFirstPresent {
                self.0 = now.into();
            }
            return Vec::new();
        }
        let change = |it: &Candidate| {
            let was = self.0.iter().find(|was| was.connector == it.connector);
            let was = was.filter(|_| stage == Stage::Presenting).unwrap_or(it);
            (was.showing.is_none(), was.showing != it.showing)
        };
        let lit = now.iter().filter(|it| it.showing.is_some());
        let most = lit.clone().map(change).max();
        let ours: Vec<_> = lit
            .filter(|it| Some(change(it)) == most)
            .map(|it| it.connector)
            .collect();
        // What changes later is none of our doing.
        self.0.retain(|_| ours.is_empty());
        ours
    }
}
