//! Reading a clock.

use crate::callers::{self, Caller};
use crate::real::{MICROSECOND, SECOND, to_timespec};
use crate::{clock, flow, process};
use libc::{CLOCK_REALTIME, c_int, clockid_t, time_t, timespec, timeval};
use std::ffi::c_void;

/// C11's name for the wall clock.
const TIME_UTC: c_int = 1;

/// `None` if the caller is to have the real clock.
#[inline]
fn read(from: usize, clock: clockid_t) -> Option<i64> {
    if !clock::is_locked() {
        process::review();
    }
    let is_ours = clock::is_locked() && Caller::at(from) == Caller::Program;
    let origin = clock::origin(clock).filter(|_| is_ours)?;
    Some(origin.saturating_add(flow::read()))
}

hooks! { next, from;
    fn clock_gettime(clock: clockid_t, out: *mut timespec) -> c_int {
        let Some((now, out)) = read(from, clock).zip(out.as_mut()) else {
            return next(clock, out);
        };
        *out = to_timespec(now);
        0
    }

    fn timespec_get(out: *mut timespec, base: c_int) -> c_int {
        let Some(now) = read(from, CLOCK_REALTIME).filter(|_| base == TIME_UTC) else {
            return next(out, base);
        };
        out.write(to_timespec(now));
        base
    }

    fn gettimeofday(out: *mut timeval, zone: *mut c_void) -> c_int {
        let Some((now, out)) = read(from, CLOCK_REALTIME).zip(out.as_mut()) else {
            return next(out, zone);
        };
        let result = if zone.is_null() { 0 } else { next(out, zone) };
        (out.tv_sec, out.tv_usec) = (now / SECOND, now % SECOND / MICROSECOND);
        result
    }

    fn time(out: *mut time_t) -> time_t {
        let Some(now) = read(from, CLOCK_REALTIME) else {
            return next(out);
        };
        if let Some(out) = out.as_mut() {
            *out = now / SECOND;
        }
        now / SECOND
    }
}

hooks! { next, _from;
    fn dlclose(library: *mut c_void) -> c_int {
        let result = next(library);
        callers::forget();
        result
    }
}
