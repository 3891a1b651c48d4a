//! Threads that behave well in someone else's process.

mod confined;

pub use confined::{may_call, write_harmlessly};

use std::io;
use std::sync::Once;
use std::thread::{Builder, JoinHandle};

/// Starts a named thread with every signal blocked, so that the program's handlers never run on it.
pub fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    // A new thread inherits the mask.
    confined::blocking(&[], |_| Builder::new().name(name.to_owned()).spawn(work))
}

/// Sets how the calling thread is scheduled, and returns whether it may. `slice` is in nanoseconds.
fn schedule(policy: i32, priority: u32, nice: i32, slice: u64) -> bool {
    // SAFETY: it holds only numbers.
    let mut wanted: libc::sched_attr = unsafe { std::mem::zeroed() };
    wanted.size = size_of_val(&wanted) as u32;
    (wanted.sched_policy, wanted.sched_priority) = (policy as u32, priority);
    (wanted.sched_nice, wanted.sched_runtime) = (nice, slice);
    // Threads that a driver starts from ours must not inherit this.
    wanted.sched_flags = libc::SCHED_FLAG_RESET_ON_FORK as u64;
    // SAFETY: the structure is valid for the size that it states; 0 is the calling thread.
    unsafe { libc::syscall(libc::SYS_sched_setattr, 0, &wanted, 0) == 0 }
}

/// Makes the calling thread wake as punctually as it may. Returns whether it is now real-time.
pub fn be_punctual(realtime: bool) -> bool {
    if !may_call!(SYS_sched_setattr, SYS_sched_getscheduler, SYS_getpriority, SYS_prctl;
        "a busy CPU can make a release late")
    {
        return false;
    }
    // SAFETY: none of these takes a pointer; on Linux each acts on the calling thread alone.
    let (policy, nice) = unsafe {
        libc::prctl(libc::PR_SET_TIMERSLACK, 1_u64);
        (
            libc::sched_getscheduler(0),
            libc::getpriority(libc::PRIO_PROCESS, 0),
        )
    };
    let inherited =
        [libc::SCHED_FIFO, libc::SCHED_RR].contains(&(policy & !libc::SCHED_RESET_ON_FORK));
    let is_limited = is_realtime_limited();
    // SAFETY: it takes no argument.
    let is_root = unsafe { libc::geteuid() } == 0;
    if is_limited && (inherited || realtime && (is_root || limit(libc::RLIMIT_RTPRIO as _) > 0)) {
        static ONCE: Once = Once::new();
        ONCE.call_once(|| log::warn!("releases run at normal priority, since RLIMIT_RTTIME could get a real-time thread killed; lift that limit, or set SWAPLOCK_REALTIME=off"));
    }
    let granted = !is_limited && (inherited || realtime && schedule(libc::SCHED_FIFO, 1, 0, 0));
    if !granted {
        // From Linux 6.12 a short slice, which needs no privilege, lets a thread preempt on waking.
        schedule(libc::SCHED_OTHER, 0, nice, 500_000);
    }
    granted
}

/// A driver may spin in a present, so no limit is safe. Audio libraries set one at any time.
pub fn is_realtime_limited() -> bool {
    limit(libc::RLIMIT_RTTIME as _) != libc::RLIM_INFINITY
}

fn limit(resource: u8) -> libc::rlim_t {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: `limit` can be written.
    unsafe { libc::getrlimit(resource.into(), &mut limit) };
    limit.rlim_cur
}
