//! This host's clock, and the last resort: vblanks at whole multiples of a period since boot.

use crate::estimator::Estimate;
use rustix::time::{ClockId, clock_gettime};
use std::sync::OnceLock;
use swaplock_gate::{Span, Time};

pub(crate) const DEFAULT_PERIOD: Span = Span(16_666_667);

/// The time on `CLOCK_MONOTONIC`.
pub fn now() -> Time {
    let time = clock_gettime(ClockId::Monotonic);
    Time(time.tv_nsec) + Span::secs(time.tv_sec)
}

/// How far our clock is ahead of the kernel's, which stamps vblanks: zero outside a time namespace.
pub(crate) fn namespace_offset() -> Span {
    static OFFSET: OnceLock<Span> = OnceLock::new();
    let read = || {
        let offsets = std::fs::read_to_string("/proc/self/timens_offsets").ok()?;
        let mut numbers = offsets.strip_prefix("monotonic")?.split_whitespace();
        let mut next = || numbers.next()?.parse().ok();
        Some(Span::secs(next()?) + Span(next()?))
    };
    *OFFSET.get_or_init(|| read().unwrap_or_default())
}

/// A recent time on another clock, on ours. The two may drift, so they are compared anew.
pub(crate) fn convert(clock: libc::clockid_t, stamp: Span) -> Option<Time> {
    let compare = || {
        // SAFETY: it holds only numbers.
        let mut theirs: libc::timespec = unsafe { std::mem::zeroed() };
        let before = now();
        // SAFETY: the pointer is valid, and an unknown clock is an error.
        let known = unsafe { libc::clock_gettime(clock, &mut theirs) } == 0;
        let doubt = now() - before;
        let theirs = Span::secs(theirs.tv_sec) + Span(theirs.tv_nsec);
        known.then_some((doubt, before + doubt / 2 - theirs))
    };
    let (_, origin) = match clock {
        libc::CLOCK_MONOTONIC => (Span::ZERO, Time(0)),
        _ => (0..3).filter_map(|_| compare()).min()?,
    };
    [origin + stamp, origin + stamp + namespace_offset()]
        .into_iter()
        .min_by_key(|time| (now() - *time).abs())
}

/// `None` for what is no display's rate.
pub(crate) fn period_of(hz: f64) -> Option<Span> {
    (1.0..=2000.0)
        .contains(&hz)
        .then(|| Span((1e9 / hz).round() as i64))
}

/// The same grid in every process of a host.
pub(crate) fn estimate(period: Span) -> Estimate {
    let boot = Time(0) + namespace_offset();
    let count = (now() - boot).0 / period.0;
    Estimate {
        vblank: boot + period * count,
        count,
        period: period.0 as f64,
        error: Span::ZERO,
    }
}
