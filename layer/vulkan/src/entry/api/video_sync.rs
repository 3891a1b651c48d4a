//! The display's vblank count, and waits on it.
//!
//! A wait sleeps until the vblank that the window's clock predicts. That clock's count never goes
//! back, and runs on while the display sleeps, so the wait always ends.

use super::{Result, windows};
use crate::engine::{ENGINE, threads};
use crate::objects::surface::Native;
use swaplock_abi::*;
use swaplock_gate::{Span, Time};
use swaplock_vblank::{Reading, now};

/// The longest sleep before looking whether the window has gone, or its rate has changed.
const SLICE: Span = Span::millis(100);
/// The shortest sleep, for a prediction that rounding puts just before the count moves.
const NAP: Span = Span::micros(50);
/// A new clock has an estimate in half of this time.
const FIRST_READING: Span = Span::secs(1);
const FIRST_READING_POLL: Span = Span::millis(5);

/// Starts the window's clock if need be. The surface is found anew each time, and not kept over a
/// sleep, since another thread may destroy it.
fn read(window: swaplock_window, deadline: Time) -> Result<Reading> {
    let limit = now() + FIRST_READING;
    loop {
        // At exit the clocks are stopped, and none may start again.
        if ENGINE.has_ended() {
            return Err(SWAPLOCK_ERROR_STOPPED);
        }
        let surface = windows::by_id(window)?;
        if let Some(reading) = surface.reading() {
            return Ok(reading);
        }
        // A direct display's vblanks are found through the device that presents to it.
        let direct = matches!(surface.native, Native::Display(_));
        if now() >= limit || (direct && !surface.has_device()) {
            return Err(SWAPLOCK_ERROR_NO_DISPLAY);
        }
        threads::start_clock(&surface);
        drop(surface);
        sleep(FIRST_READING_POLL, deadline)?;
    }
}

fn sleep(span: Span, deadline: Time) -> Result {
    let left = deadline - now();
    if left <= Span::ZERO {
        return Err(SWAPLOCK_ERROR_TIMEOUT);
    }
    std::thread::sleep(span.min(left).to_duration());
    Ok(())
}

pub fn count(window: swaplock_window) -> Result<u32> {
    Ok(read(window, Time::NEVER)?.count as u32)
}

pub fn wait(window: swaplock_window, divisor: i32, remainder: i32, timeout: u64) -> Result<u32> {
    let (Ok(divisor @ 1..), Ok(remainder)) = (u32::try_from(divisor), u32::try_from(remainder))
    else {
        return Err(SWAPLOCK_ERROR_BAD_VALUE);
    };
    let deadline = now() + Span(timeout.try_into().unwrap_or(i64::MAX));
    let mut reading = read(window, deadline)?;
    let target = reading.count + vblanks_to(reading.count as u32, divisor, remainder);
    while reading.count < target {
        let due = reading.grid.vblank + reading.grid.period * (target - reading.count) as i64;
        sleep((due - now()).clamp(NAP, SLICE), deadline)?;
        reading = read(window, deadline)?;
    }
    // Even for a thread that woke late: programs rely on the remainder.
    Ok(target as u32)
}

/// How many vblanks after `count` the wrapping counter next has this remainder.
fn vblanks_to(count: u32, divisor: u32, remainder: u32) -> u64 {
    const WRAP: u64 = 1 << 32;
    let (count, divisor) = (u64::from(count), u64::from(divisor));
    let remainder = u64::from(remainder) % divisor;
    let next = count + 1 + (remainder + divisor - (count + 1) % divisor) % divisor;
    let next = if next < WRAP { next } else { WRAP + remainder };
    next - count
}

#[cfg(test)]
mod tests {
    use super::vblanks_to;

    #[test]
    fn the_distance_is_that_of_counting_one_by_one_also_over_the_wrap() {
        for count in (0..40).chain(u32::MAX - 40..=u32::MAX) {
            for (divisor, remainder) in (1..20).flat_map(|it| (0..45).map(move |r| (it, r))) {
                let matches = |n: &u32| count.wrapping_add(*n) % divisor == remainder % divisor;
                let counted = (1..).find(matches).map(u64::from);
                assert_eq!(Some(vblanks_to(count, divisor, remainder)), counted);
            }
        }
    }
}
