//! The clock, priorities and signals.

use rustix::time::{ClockId, clock_gettime};
use std::mem::MaybeUninit;
use std::num::NonZeroU64;
use std::{io, ptr, thread};
use swaplock_gate::{Span, Time};

/// How late the timers of Zenoh's thread may be. No round waits for one, and most are QUIC's that
/// have been put off since they were set. With a refresh of slack, the next packet's wake-up
/// serves them too.
const TIMER_SLACK_NS: u64 = 20_000_000;

pub fn now() -> Time {
    let time = clock_gettime(ClockId::Monotonic);
    Time(0) + Span::secs(time.tv_sec) + Span(time.tv_nsec)
}

pub fn host_name() -> String {
    let name = rustix::system::uname()
        .nodename()
        .to_string_lossy()
        .into_owned();
    name[..name.floor_char_boundary(swaplock_protocol::Card::MAX_NAME)].to_owned()
}

/// Puts this thread, and those that it starts, ahead of the renderers, where that is permitted.
/// Real-time priority would let a flood of packets take a core from them.
pub fn hurry() {
    let _ = rustix::thread::set_current_timer_slack(NonZeroU64::new(TIMER_SLACK_NS));
    let _ = rustix::process::setpriority_process(None, -15);
}

/// Takes the slack out of this thread's timers.
pub fn be_punctual() {
    let _ = rustix::thread::set_current_timer_slack(NonZeroU64::new(1));
}

/// Has Zenoh send, receive and run QUIC on one thread, unless the user has chosen otherwise. Its
/// default passes each packet between threads, and waking them costs more than the packet does.
/// No other thread may have been started.
pub fn share_one_thread() {
    const ONE: &str =
        "(rx: (handover: app), tx: (handover: app), acc: (handover: app), net: (handover: app))";
    if std::env::var_os("ZENOH_RUNTIME").is_none() {
        // SAFETY: there is no other thread to read the environment.
        unsafe { std::env::set_var("ZENOH_RUNTIME", ONE) };
    }
}

/// Gives this thread the ordinary priority again.
pub fn relax() {
    let _ = rustix::process::setpriority_process(None, 0);
}

/// Calls `stop` at SIGINT or SIGTERM. It only works for threads that are started after it.
pub fn on_termination(stop: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let mut signals = MaybeUninit::uninit();
    // SAFETY: `sigemptyset` initialises the set before anything reads it, and the signals exist.
    let signals = unsafe {
        libc::sigemptyset(signals.as_mut_ptr());
        libc::sigaddset(signals.as_mut_ptr(), libc::SIGINT);
        libc::sigaddset(signals.as_mut_ptr(), libc::SIGTERM);
        libc::pthread_sigmask(libc::SIG_BLOCK, signals.as_ptr(), ptr::null_mut());
        signals.assume_init()
    };
    thread::Builder::new()
        .name("link-signal".to_owned())
        .spawn(move || {
            // SAFETY: both pointers are valid for the call.
            unsafe { libc::sigwait(&signals, &mut 0) };
            stop();
        })?;
    Ok(())
}
