//! Uneven work, as a seeded random sleep.

use std::num::NonZeroU64;
use std::ops::RangeInclusive;
use std::time::Duration;

pub struct Load {
    micros: RangeInclusive<u64>,
    random: fastrand::Rng,
    /// The work of a rare frame, and one in how many it is.
    rare: Option<(u64, u64)>,
    frames: u64,
}

impl Load {
    /// Reads milliseconds, as `25` or `2..18`; `4,40@100` has 40 in every hundredth frame.
    pub fn parse(text: &str, seed: u64) -> crate::Result<Self> {
        if let Some((usual, (millis, every))) = text
            .split_once(',')
            .and_then(|it| Some((it.0, it.1.split_once('@')?)))
        {
            let rare = Some((
                millis.parse::<u32>()?.into(),
                every.parse::<NonZeroU64>()?.get(),
            ));
            return Ok(Self {
                rare,
                // Members with different seeds have their long frames at different times.
                frames: seed.wrapping_mul(37),
                ..Self::parse(usual, seed)?
            });
        }
        let (least, most) = text.split_once("..").unwrap_or((text, text));
        match (least.parse::<f64>(), most.parse::<f64>()) {
            (Ok(least), Ok(most)) if 0.0 <= least && least <= most => Ok(Self {
                micros: (least * 1e3) as u64..=(most * 1e3) as u64,
                random: fastrand::Rng::with_seed(seed),
                rare: None,
                frames: 0,
            }),
            _ => Err(format!("the load `{text}` is not milliseconds, like 25 or 2..18").into()),
        }
    }

    /// Does one frame's work.
    pub fn work(&mut self) {
        self.frames += 1;
        std::thread::sleep(match self.rare {
            Some((millis, every)) if self.frames.is_multiple_of(every) => {
                Duration::from_millis(millis)
            }
            _ => Duration::from_micros(self.random.u64(self.micros.clone())),
        });
    }
}
