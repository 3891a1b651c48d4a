//! The program's time. There is one for the whole process, so that no thread sees it go back. It
//! counts nanoseconds from the moment of locking, and each of the system's clocks adds its own origin.

use crate::real::{self, SECOND};
use libc::clockid_t;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI64};

const CLOCKS: [clockid_t; 5] = [
    libc::CLOCK_REALTIME,
    libc::CLOCK_MONOTONIC,
    libc::CLOCK_MONOTONIC_RAW,
    libc::CLOCK_BOOTTIME,
    libc::CLOCK_TAI,
];
const STANDING: i64 = i64::MIN;

static IS_LOCKED: AtomicBool = AtomicBool::new(false);
static ORIGINS: [AtomicI64; CLOCKS.len()] = [const { AtomicI64::new(0) }; CLOCKS.len()];
static NOW: AtomicI64 = AtomicI64::new(0);
/// The program's time less the real one, while it runs at the real rate.
static RUNNING: AtomicI64 = AtomicI64::new(STANDING);

#[inline]
pub fn is_locked() -> bool {
    IS_LOCKED.load(Acquire)
}

/// Stops the clocks. Each starts on its next whole second, so that members round their times alike.
pub fn lock() {
    RUNNING.store(STANDING, Relaxed);
    if !is_locked() {
        for (origin, clock) in ORIGINS.iter().zip(CLOCKS) {
            origin.store((real::read(clock) / SECOND + 1) * SECOND, Relaxed);
        }
        IS_LOCKED.store(true, Release);
    }
}

/// Gives back the real clocks. Only the child of a fork may do that, as time may go back.
pub fn unlock() {
    IS_LOCKED.store(false, Release);
    NOW.store(0, Relaxed);
}

/// Lets the clocks run on at the real rate, until they are locked again.
pub fn run() {
    if is_standing() {
        RUNNING.store(NOW.load(Acquire) - real::now(), Relaxed);
    }
}

#[inline]
pub fn is_standing() -> bool {
    RUNNING.load(Relaxed) == STANDING
}

#[inline]
pub fn now() -> i64 {
    match RUNNING.load(Relaxed) {
        STANDING => NOW.load(Acquire),
        offset => advance_to(real::now() + offset),
    }
}

/// Returns the time, which is `time` unless that has passed.
pub fn advance_to(time: i64) -> i64 {
    NOW.fetch_max(time, AcqRel).max(time)
}

/// What `clock` reads at time 0. Clocks of processor time have none, and stay real.
#[inline]
pub fn origin(clock: clockid_t) -> Option<i64> {
    let fine = match clock {
        libc::CLOCK_REALTIME_COARSE => libc::CLOCK_REALTIME,
        libc::CLOCK_MONOTONIC_COARSE => libc::CLOCK_MONOTONIC,
        _ => clock,
    };
    let index = CLOCKS.iter().position(|it| *it == fine)?;
    Some(ORIGINS.get(index)?.load(Relaxed))
}

/// The clock that a deadline is on, where the call does not say. The two are decades apart.
pub fn clock_of(deadline: i64) -> clockid_t {
    let distance = |clock| deadline.abs_diff(origin(clock).unwrap_or(0));
    match distance(libc::CLOCK_MONOTONIC) < distance(libc::CLOCK_REALTIME) {
        true => libc::CLOCK_MONOTONIC,
        false => libc::CLOCK_REALTIME,
    }
}
