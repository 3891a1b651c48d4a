//! What a recurring span of time has lately been.

use crate::Span;

/// How long a peak is usually remembered: some seconds of frames.
pub(crate) const MEMORY: i64 = 256;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Recent {
    /// A high-water mark that sinks slowly.
    pub peak: Span,
    /// A mean, which one hiccup hardly moves.
    pub usual: Span,
}

impl Recent {
    /// The peak forgets over about `memory` samples.
    pub fn note(&mut self, sample: Span, memory: i64) {
        self.peak = sample.max(self.peak - self.peak / memory);
        self.usual = self.usual + (sample - self.usual) / 16;
    }
}
