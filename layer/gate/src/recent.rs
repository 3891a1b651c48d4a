//! What a recurring span of time has lately been.

use crate::policy::USUAL_WEIGHT;
use crate::{Share, Span, Time};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Recent {
    /// A high-water mark that sinks with time.
    pub peak: Span,
    /// A mean, which one hiccup hardly moves.
    pub usual: Span,
    noted: Time,
}

impl Recent {
    /// The peak is forgotten over about `memory`.
    pub fn note(&mut self, sample: Span, memory: Span, now: Time) {
        let age = (now - std::mem::replace(&mut self.noted, now)).clamp(Span::ZERO, memory);
        self.peak = sample.max(self.peak - self.peak * Share(age.0, memory.0));
        self.usual = self.usual + (sample - self.usual) * USUAL_WEIGHT;
    }
}
