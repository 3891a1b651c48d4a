//! Vblanks from `VK_EXT_display_control`. It has no count and no timestamp, so a tick is the moment
//! at which the wait returns, which can only be late.

use crate::estimator::Tick;
use crate::source::{Failure, Source, Unlit};
use crate::{DisplayTarget, VblankWaiter, now};
use std::sync::Arc;
use swaplock_gate::Span;

/// Also bounds how long dropping a clock can take.
const TIMEOUT: Span = Span::millis(100);

pub(crate) struct DisplayControl {
    waiter: Arc<dyn VblankWaiter>,
    period: Span,
    has_ticked: bool,
}

impl DisplayControl {
    pub fn open(display: Option<&DisplayTarget>) -> Result<Self, Failure> {
        let display = display.ok_or("it is for VK_KHR_display surfaces only")?;
        let waiter = display.control.clone();
        let mut this = Self {
            waiter: waiter.ok_or("the driver has no VK_EXT_display_control")?,
            period: display.period().ok_or("the mode states no refresh rate")?,
            has_ticked: false,
        };
        // A driver may refuse events until the first present has set the mode.
        this.sample().map_err(|why| Unlit(why.to_string()))?;
        Ok(this)
    }
}

impl Source for DisplayControl {
    fn describe(&self) -> String {
        "VK_EXT_display_control".into()
    }

    fn sample(&mut self) -> Result<Option<Tick>, Failure> {
        let asked = now();
        let happened = match self.waiter.wait(TIMEOUT) {
            // A driver may refuse events while the display sleeps.
            Err(_) if self.has_ticked => false,
            other => other?,
        };
        self.has_ticked |= happened;
        // Some drivers signal at once while the display is off. That is no vblank, and to ask again
        // without a pause would spin.
        let waited = now() - asked > self.period / 50;
        Ok((happened && waited).then(|| Tick {
            time: now(),
            count: None,
            period: Some(self.period),
        }))
    }
}
