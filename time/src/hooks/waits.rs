//! Sleeps, waits and timers. A deadline is on the program's clocks, and the kernel needs it on the
//! real ones. Waits without one are here only so that `flow` knows when the drawing thread is idle.

use crate::callers::Caller;
use crate::clock;
use crate::flow::{self, Kind, Kind::*};
use crate::real::{self, MICROSECOND, MILLISECOND, SECOND, from_timespec, to_timespec};
use libc::{CLOCK_MONOTONIC, CLOCK_REALTIME, TIMER_ABSTIME};
use libc::{c_int, c_long, c_uint, clockid_t, itimerspec, pthread_t, timespec, timeval};

/// An argument that is only passed on.
type Any = usize;
type Time = *const timespec;

const REALTIME: Option<clockid_t> = Some(CLOCK_REALTIME);

/// `call` is given the real length to wait, or `None` to wait as the caller asked.
fn wait<T>(
    from: usize,
    kind: Kind,
    length: impl FnOnce(i64) -> Option<i64>,
    call: impl FnOnce(Option<i64>) -> T,
) -> T {
    if !clock::is_locked() {
        return call(None);
    }
    let (caller, now) = (Caller::at(from), clock::now());
    match length(now).filter(|_| caller == Caller::Program) {
        Some(length) => flow::wait(kind, now, length, |it| call(Some(it))),
        None => flow::block(caller, || call(None)),
    }
}

fn untimed<T>(from: usize, call: impl FnOnce() -> T) -> T {
    wait(from, Event, |_| None, |_| call())
}

/// A negative time-out is none.
fn milliseconds<T>(from: usize, timeout: c_int, call: impl FnOnce(c_int) -> T) -> T {
    let length = |_| (timeout >= 0).then(|| i64::from(timeout) * MILLISECOND);
    wait(from, Event, length, |real| {
        call(real.map_or(timeout, |it| (it / MILLISECOND) as c_int))
    })
}

/// `timeout` must be null or readable.
unsafe fn relative<T>(from: usize, kind: Kind, timeout: Time, call: impl FnOnce(Time) -> T) -> T {
    // SAFETY: as required.
    let length = |_| from_timespec(unsafe { timeout.as_ref() }?);
    wait(from, kind, length, |real| match real {
        Some(length) => call(&to_timespec(length)),
        None => call(timeout),
    })
}

/// A deadline in the program's time, and the clock that it is on.
fn in_own_time(deadline: &timespec, clock: Option<clockid_t>) -> Option<(i64, clockid_t)> {
    let deadline = from_timespec(deadline)?;
    let clock = clock.unwrap_or_else(|| clock::clock_of(deadline));
    Some((deadline - clock::origin(clock)?, clock))
}

fn after(clock: clockid_t, length: i64) -> timespec {
    to_timespec(real::read(clock).saturating_add(length))
}

/// `deadline` must be null or readable. `clock` is `None` where the call does not name it.
unsafe fn absolute<T>(
    from: usize,
    kind: Kind,
    clock: Option<clockid_t>,
    deadline: Time,
    call: impl FnOnce(Time) -> T,
) -> T {
    // SAFETY: as required.
    let own = unsafe { deadline.as_ref() }.and_then(|it| in_own_time(it, clock));
    let length = |now| Some(own?.0.saturating_sub(now));
    wait(from, kind, length, |real| match own.zip(real) {
        Some(((_, clock), length)) => call(&after(clock, length)),
        None => call(deadline),
    })
}

/// `setting` must be null or readable.
unsafe fn set_timer<T>(
    from: usize,
    flags: c_int,
    setting: *const itimerspec,
    call: impl FnOnce(*const itimerspec) -> T,
) -> T {
    let translated = || {
        (clock::is_locked() && Caller::at(from) == Caller::Program).then_some(())?;
        // SAFETY: as required.
        let mut setting = *unsafe { setting.as_ref() }?;
        // Zero disarms a timer.
        let value = from_timespec(&setting.it_value).filter(|it| *it > 0)?;
        setting.it_value = if flags & TIMER_ABSTIME == 0 {
            to_timespec(flow::set_timer(clock::now().saturating_add(value)).max(1))
        } else {
            let (deadline, clock) = in_own_time(&setting.it_value, None)?;
            after(clock, flow::set_timer(deadline))
        };
        Some(setting)
    };
    call(translated().as_ref().map_or(setting, std::ptr::from_ref))
}

hooks! { next, from;
    fn sleep(seconds: c_uint) -> c_uint {
        wait(from, Sleep, |_| Some(i64::from(seconds) * SECOND), |real| {
            next(if real == Some(0) { 0 } else { seconds })
        })
    }
    fn usleep(micros: c_uint) -> c_int {
        wait(from, Sleep, |_| Some(i64::from(micros) * MICROSECOND), |real| {
            next(real.map_or(micros, |it| it.unsigned_abs().div_ceil(1000) as c_uint))
        })
    }
    fn nanosleep(length: Time, left: Any) -> c_int {
        relative(from, Sleep, length, |it| next(it, left))
    }
    fn thrd_sleep(length: Time, left: Any) -> c_int {
        relative(from, Sleep, length, |it| next(it, left))
    }
    fn clock_nanosleep(clock: clockid_t, flags: c_int, time: Time, left: Any) -> c_int {
        let call = |it| next(clock, flags, it, left);
        match flags & TIMER_ABSTIME {
            _ if clock::origin(clock).is_none() => call(time),
            0 => relative(from, Sleep, time, call),
            _ => absolute(from, Sleep, Some(clock), time, call),
        }
    }

    fn poll(files: Any, count: Any, timeout: c_int) -> c_int {
        milliseconds(from, timeout, |timeout| next(files, count, timeout))
    }
    fn __poll_chk(files: Any, count: Any, timeout: c_int, size: Any) -> c_int {
        milliseconds(from, timeout, |timeout| next(files, count, timeout, size))
    }
    fn ppoll(files: Any, count: Any, timeout: Time, mask: Any) -> c_int {
        relative(from, Event, timeout, |it| next(files, count, it, mask))
    }
    fn __ppoll_chk(files: Any, count: Any, timeout: Time, mask: Any, size: Any) -> c_int {
        relative(from, Event, timeout, |it| next(files, count, it, mask, size))
    }
    fn epoll_wait(file: Any, events: Any, count: Any, timeout: c_int) -> c_int {
        milliseconds(from, timeout, |timeout| next(file, events, count, timeout))
    }
    fn epoll_pwait(file: Any, events: Any, count: Any, timeout: c_int, mask: Any) -> c_int {
        milliseconds(from, timeout, |timeout| next(file, events, count, timeout, mask))
    }
    fn epoll_pwait2(file: Any, events: Any, count: Any, timeout: Time, mask: Any) -> c_int {
        relative(from, Event, timeout, |it| next(file, events, count, it, mask))
    }
    fn select(count: Any, reads: Any, writes: Any, errors: Any, timeout: *mut timeval) -> c_int {
        let length = |_| {
            let timeval { tv_sec, tv_usec } = *timeout.as_ref()?;
            Some(tv_sec.saturating_mul(SECOND).saturating_add(tv_usec.saturating_mul(MICROSECOND)))
        };
        wait(from, Event, length, |_| next(count, reads, writes, errors, timeout))
    }
    fn pselect(count: Any, reads: Any, writes: Any, errors: Any, timeout: Time, mask: Any) -> c_int {
        relative(from, Event, timeout, |it| next(count, reads, writes, errors, it, mask))
    }

    fn pthread_cond_wait(condition: Any, mutex: Any) -> c_int {
        untimed(from, || next(condition, mutex))
    }
    fn cnd_wait(condition: Any, mutex: Any) -> c_int {
        untimed(from, || next(condition, mutex))
    }
    fn sem_wait(semaphore: Any) -> c_int {
        untimed(from, || next(semaphore))
    }
    fn pthread_join(thread: pthread_t, result: Any) -> c_int {
        untimed(from, || next(thread, result))
    }

    fn timerfd_settime(file: Any, flags: c_int, setting: *const itimerspec, old: Any) -> c_int {
        set_timer(from, flags, setting, |it| next(file, flags, it, old))
    }
    fn timer_settime(timer: Any, flags: c_int, setting: *const itimerspec, old: Any) -> c_int {
        set_timer(from, flags, setting, |it| next(timer, flags, it, old))
    }

    // The standard libraries of Rust and C++ wait on futexes through this.
    fn syscall(number: c_long, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any) -> c_long {
        let (operation, call) = (b as c_int, |it: Time| next(number, a, b, c, it as Any, e, f));
        let clock = match operation & libc::FUTEX_CLOCK_REALTIME {
            0 => CLOCK_MONOTONIC,
            _ => CLOCK_REALTIME,
        };
        match (number, operation & libc::FUTEX_CMD_MASK) {
            (libc::SYS_futex, libc::FUTEX_WAIT) => relative(from, Event, d as Time, call),
            (libc::SYS_futex, libc::FUTEX_WAIT_BITSET) => absolute(from, Event, Some(clock), d as Time, call),
            _ => call(d as Time),
        }
    }
}

/// Waits whose last parameter is a deadline on this clock.
macro_rules! until {
    ($($name:ident($($parameter:ident: $kind:ty),*) -> $result:ty, on $clock:expr;)*) => {
        hooks! { next, from;
            $(fn $name($($parameter: $kind,)* deadline: Time) -> $result {
                absolute(from, Event, $clock, deadline, |it| next($($parameter,)* it))
            })*
        }
    };
}

until! {
    pthread_cond_timedwait(condition: Any, mutex: Any) -> c_int, on None;
    pthread_cond_clockwait(condition: Any, mutex: Any, clock: clockid_t) -> c_int, on Some(clock);
    pthread_mutex_timedlock(mutex: Any) -> c_int, on REALTIME;
    pthread_mutex_clocklock(mutex: Any, clock: clockid_t) -> c_int, on Some(clock);
    pthread_rwlock_timedrdlock(lock: Any) -> c_int, on REALTIME;
    pthread_rwlock_timedwrlock(lock: Any) -> c_int, on REALTIME;
    pthread_rwlock_clockrdlock(lock: Any, clock: clockid_t) -> c_int, on Some(clock);
    pthread_rwlock_clockwrlock(lock: Any, clock: clockid_t) -> c_int, on Some(clock);
    pthread_timedjoin_np(thread: Any, result: Any) -> c_int, on REALTIME;
    pthread_clockjoin_np(thread: Any, result: Any, clock: clockid_t) -> c_int, on Some(clock);
    sem_timedwait(semaphore: Any) -> c_int, on REALTIME;
    sem_clockwait(semaphore: Any, clock: clockid_t) -> c_int, on Some(clock);
    cnd_timedwait(condition: Any, mutex: Any) -> c_int, on REALTIME;
    mtx_timedlock(mutex: Any) -> c_int, on REALTIME;
    mq_timedsend(queue: Any, message: Any, length: Any, priority: Any) -> c_int, on REALTIME;
    mq_timedreceive(queue: Any, message: Any, length: Any, priority: Any) -> isize, on REALTIME;
}
