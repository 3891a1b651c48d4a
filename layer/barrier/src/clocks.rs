//! This host's clocks.

use rustix::time::{ClockId, clock_gettime};
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use swaplock_gate::{Span, Time};

/// Readings that differ by less are taken for the same.
const PRECISION: Span = Span::micros(100);

fn read(clock: ClockId) -> Time {
    let time = clock_gettime(clock);
    Time(0) + Span::secs(time.tv_sec) + Span(time.tv_nsec as _)
}

pub(crate) fn now() -> Time {
    read(ClockId::Monotonic)
}

/// How far the wall clock is ahead of the monotonic one. NTP slews both alike, so the answer changes
/// only when the wall clock is set.
pub fn wall_clock() -> Span {
    static LEAD: AtomicI64 = AtomicI64::new(0);
    let (before, unix, after) = (now(), read(ClockId::Realtime), now());
    // The thread may have been interrupted between the readings, so they only give bounds.
    let known = Span(LEAD.load(Relaxed));
    if (unix - after - PRECISION..unix - before + PRECISION).contains(&known) {
        return known;
    }
    LEAD.store((unix - before).0, Relaxed);
    unix - before
}
