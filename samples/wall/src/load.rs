//! Uneven work, as a seeded random sleep.

use std::ops::RangeInclusive;
use std::time::Duration;

pub struct Load {
    micros: RangeInclusive<u64>,
    random: fastrand::Rng,
}

impl Load {
    /// Reads milliseconds, as `25` or `2..18`.
    pub fn parse(text: &str, seed: u64) -> crate::Result<Self> {
        let (least, most) = text.split_once("..").unwrap_or((text, text));
        match (least.parse::<f64>(), most.parse::<f64>()) {
            (Ok(least), Ok(most)) if 0.0 <= least && least <= most => Ok(Self {
                micros: (least * 1e3) as u64..=(most * 1e3) as u64,
                random: fastrand::Rng::with_seed(seed),
            }),
            _ => Err(format!("the load `{text}` is not milliseconds, like 25 or 2..18").into()),
        }
    }

    /// Does one frame's work.
    pub fn work(&mut self) {
        std::thread::sleep(Duration::from_micros(self.random.u64(self.micros.clone())));
    }
}
