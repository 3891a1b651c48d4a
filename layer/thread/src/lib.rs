//! Threads that behave well in someone else's process.

use std::io;
use std::mem::MaybeUninit;
use std::thread::{Builder, JoinHandle};

/// Starts a named thread with every signal blocked, so that the program's handlers never run on it.
pub fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    let (mut all, mut before) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: `sigfillset` initialises `all` before it is read. A new thread inherits the mask.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), before.as_mut_ptr());
    }
    let thread = Builder::new().name(name.to_owned()).spawn(work);
    // SAFETY: the call above filled in `before`.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), std::ptr::null_mut()) };
    thread
}

/// The kernel's `struct sched_attr`, in its first version.
#[derive(Default)]
#[repr(C)]
struct Scheduling {
    size: u32,
    policy: u32,
    flags: u64,
    nice: i32,
    priority: u32,
    runtime: u64,
    deadline: u64,
    period: u64,
}

impl Scheduling {
    fn apply(mut self) -> bool {
        self.size = size_of::<Self>() as u32;
        // Threads that a driver starts from ours must not inherit this.
        self.flags = libc::SCHED_FLAG_RESET_ON_FORK as u64;
        // SAFETY: the structure is valid for the size that it states; 0 is the calling thread.
        unsafe { libc::syscall(libc::SYS_sched_setattr, 0, &self, 0) == 0 }
    }
}

/// Makes the calling thread wake as punctually as it may. Returns whether it is now real-time.
pub fn be_punctual(realtime: bool) -> bool {
    // SAFETY: none of these takes a pointer; on Linux each acts on the calling thread alone.
    let (policy, nice) = unsafe {
        libc::prctl(libc::PR_SET_TIMERSLACK, 1_u64);
        (
            libc::sched_getscheduler(0),
            libc::getpriority(libc::PRIO_PROCESS, 0),
        )
    };
    if [libc::SCHED_FIFO, libc::SCHED_RR].contains(&policy) {
        return true;
    }
    let fifo = Scheduling {
        policy: libc::SCHED_FIFO as u32,
        priority: 1,
        ..Scheduling::default()
    };
    // From Linux 6.12 a short slice, which needs no privilege, lets a thread preempt on waking.
    let short_slice = Scheduling {
        policy: libc::SCHED_OTHER as u32,
        nice,
        runtime: 500_000,
        ..Scheduling::default()
    };
    let granted = realtime && fifo.apply();
    if !granted {
        short_slice.apply();
    }
    granted
}
