//! Limits and filters that kill a process for a call, where they might have refused it.

use std::io;
use std::mem::MaybeUninit;

/// Runs `work` with these signals blocked on this thread, or with all if none is named.
pub(crate) fn blocking<T>(signals: &[i32], work: impl FnOnce(&libc::sigset_t) -> T) -> T {
    let (mut set, mut before) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: each set is filled in before it is read.
    unsafe {
        match signals {
            [] => libc::sigfillset(set.as_mut_ptr()),
            _ => libc::sigemptyset(set.as_mut_ptr()),
        };
        for &signal in signals {
            libc::sigaddset(set.as_mut_ptr(), signal);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, set.as_ptr(), before.as_mut_ptr());
        let result = work(set.assume_init_ref());
        libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), std::ptr::null_mut());
        result
    }
}

/// Makes a write to a closed pipe, or past `RLIMIT_FSIZE`, a mere error on the program's threads.
pub fn write_harmlessly(write: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    blocking(&[libc::SIGPIPE, libc::SIGXFSZ], |signals| {
        write().inspect_err(|error| {
            if let Some(libc::EPIPE | libc::EFBIG) = error.raw_os_error() {
                // SAFETY: a zero time-out is valid, and only takes the signal that is pending.
                unsafe { libc::sigtimedwait(signals, std::ptr::null_mut(), &std::mem::zeroed()) };
            }
        })
    })
}

/// Whether this thread may make these system calls, which must do nothing with the arguments -1, -1, 0.
///
/// A seccomp filter cannot be read, and may kill, so under one a child process tries them first.
pub fn may_call(calls: &[libc::c_long]) -> bool {
    let status = std::fs::read("/proc/thread-self/status").unwrap_or_default();
    if String::from_utf8_lossy(&status).contains("\nSeccomp:\t0") {
        return true;
    }
    let errno = || io::Error::last_os_error().raw_os_error();
    // SAFETY: the child has its own memory, and makes only system calls that touch none of it. With
    // no flags, `clone` runs no fork handler, and the program hears nothing of the child.
    blocking(&[], |_| unsafe {
        let child = libc::syscall(libc::SYS_clone, 0_i64, 0_i64, 0_i64, 0_i64, 0_i64) as i32;
        if child == 0 {
            libc::prctl(libc::PR_SET_DUMPABLE, 0_i64);
            let is_refused = |&call| {
                // No flags: systemd's MemoryDenyWriteExecute refuses `shmat` only with SHM_EXEC.
                libc::syscall(call, -1_i64, -1_i64, 0_i64, 0_i64, 0_i64, 0_i64) == -1
                    && matches!(errno(), Some(libc::EPERM | libc::EACCES | libc::ENOSYS))
            };
            libc::_exit(calls.iter().any(is_refused).into());
        }
        let mut status = 0;
        match child {
            // That a process is too large to copy says nothing of its filter.
            ..0 => errno() == Some(libc::ENOMEM),
            _ => libc::waitpid(child, &mut status, libc::__WALL) == child && status == 0,
        }
    })
}

/// [`may_call()`], asked once at this place. If a loss is named, a refusal draws a warning.
#[macro_export]
macro_rules! may_call {
    ($($call:ident),+ $(; $loss:literal)?) => {{
        static MAY: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
            let (may, _names) = ($crate::may_call(&[$(libc::$call),+]), [$(&stringify!($call)[4..]),+]);
            $(if !may {
                log::warn!("a system call filter bars {}; {}", _names.join(" or "), $loss);
            })?
            may
        });
        *MAY
    }};
}
