//! What the timestamps (UST, in microseconds) and counts (MSC) of an X server mean.
//!
//! With a real CRTC they are the kernel's. Without one (Xvfb, a VNC server) the server imitates
//! vblanks: its count is the time divided by a period, *rounded to the nearest*, and its timestamp
//! is merely when it got round to answering. That is up to 1 ms off when it is idle, and when it is
//! over half a refresh late it looks early, for the next count. But the count then defines an exact
//! grid, `count × period`, and we use that: every member finds the very same phase.

use crate::estimator::Tick;
use crate::timer::namespace_offset;
use swaplock_gate::{Span, Time};

/// The server's answer to "what is the count now?".
#[derive(Clone, Copy)]
pub(super) struct Answer {
    pub asked: Time,
    pub arrived: Time,
    pub ust: u64,
    pub msc: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Stamps {
    /// Our clock less the server's.
    offset: Span,
    /// The period of imitated vblanks, in microseconds.
    imitated: Option<u64>,
}

impl Stamps {
    /// From a few answers in quick succession.
    pub fn learn(answers: &[Answer]) -> Self {
        // A real vblank has one timestamp, however often it is asked for.
        let restamped = answers.windows(2).all(|pair| pair[0].ust != pair[1].ust);
        let imitated = answers.first().filter(|_| restamped).and_then(|first| {
            let hz = (1e6 * first.msc as f64 / first.ust as f64).round() as u64;
            let period = 1_000_000u64.checked_div(hz).filter(|_| hz > 1)?;
            let fits = |answer: &Answer| is_imitation(answer.ust, answer.msc, period);
            answers.iter().all(fits).then_some(period)
        });
        let offset = imitated.and_then(|_| offset_of(answers));
        Self {
            offset: offset.unwrap_or_else(namespace_offset),
            imitated,
        }
    }

    /// The period of imitated vblanks.
    pub fn imitated(&self) -> Option<Span> {
        self.imitated.map(|period| Span::micros(period as i64))
    }

    pub fn tick(&self, ust: u64, msc: u64) -> Tick {
        let period = self
            .imitated
            .filter(|period| is_imitation(ust, msc, *period));
        Tick {
            time: time(period.map_or(ust, |period| msc * period)) + self.offset,
            count: Some(msc),
            period: period.and(self.imitated()),
        }
    }
}

fn time(ust: u64) -> Time {
    Time(0) + Span::micros(ust as i64)
}

fn is_imitation(ust: u64, msc: u64, period: u64) -> bool {
    ust.saturating_add(period / 2).checked_div(period) == Some(msc)
}

/// Each answer was stamped between asking and arriving. Either end may be in a time namespace.
fn offset_of(answers: &[Answer]) -> Option<Span> {
    let stamped = |answer: &Answer| time(answer.ust);
    let least = answers
        .iter()
        .map(|answer| answer.asked - stamped(answer))
        .max()?;
    let most = answers
        .iter()
        .map(|answer| answer.arrived - stamped(answer))
        .min()?;
    let exact = [Span::ZERO, namespace_offset()]
        .into_iter()
        .find(|offset| (least - Span::micros(1)..=most).contains(offset));
    Some(exact.unwrap_or(least + (most - least) / 2))
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERIOD: u64 = 16_666;
    const COUNT: u64 = 3_000_000;
    const VBLANK: u64 = COUNT * PERIOD;

    fn learn(usts: [u64; 3], offset: Span) -> Stamps {
        Stamps::learn(&usts.map(|ust| Answer {
            asked: time(ust - 40) + offset,
            arrived: time(ust + 40) + offset,
            ust,
            msc: COUNT,
        }))
    }

    #[test]
    fn imitated_vblanks_are_put_on_their_exact_grid() {
        for offset in [Span::ZERO, Span::secs(86_400)] {
            let stamps = learn([VBLANK + 100, VBLANK + 200, VBLANK + 300], offset);
            for ust in [VBLANK - 8_000, VBLANK - 900, VBLANK + 900, VBLANK + 8_000] {
                assert_eq!(stamps.tick(ust, COUNT).time, time(VBLANK) + offset);
            }
        }
    }

    #[test]
    fn real_vblanks_keep_their_timestamps_even_near_such_a_grid() {
        let stamps = learn([VBLANK + 3_000; 3], Span::ZERO);
        let tick = stamps.tick(VBLANK + 3_000, COUNT);
        assert_eq!(tick.time - namespace_offset(), time(VBLANK + 3_000));
        assert_eq!(tick.period, None);
    }
}
