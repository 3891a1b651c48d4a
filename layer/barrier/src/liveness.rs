//! A thread whose end tells of its process's death, sooner than the slot's lock does.
//!
//! The kernel closes a killed process's files when its *last* thread has run. Drivers keep threads
//! of the lowest priority, so on a busy machine that can take a second. A release thread goes at once.

use std::os::unix::fs::MetadataExt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

#[repr(C)]
pub(crate) struct Liveness {
    /// The process id and the thread id, or 0 for none.
    ids: AtomicU64,
    /// The PID namespace in which they mean that.
    namespace: AtomicU64,
}

/// Names this process's PID namespace; 0 if that is not known, or its threads cannot be asked after.
pub(crate) fn own_namespace() -> u64 {
    let may_ask = swaplock_thread::may_call!(SYS_tgkill; "a member's death may be noticed later");
    let namespace = std::fs::metadata("/proc/self/ns/pid")
        .ok()
        .filter(|_| may_ask);
    namespace.map_or(0, |it| it.ino())
}

impl Liveness {
    pub fn clear(&self, namespace: u64) {
        self.ids.store(0, SeqCst);
        self.namespace.store(namespace, SeqCst);
    }

    pub fn set(&self, process: u32, thread: u32) {
        self.ids
            .store(u64::from(process) << 32 | u64::from(thread), SeqCst);
    }

    pub fn has_died(&self, own_namespace: u64) -> bool {
        let ids = self.ids.load(SeqCst);
        let (process, thread) = ((ids >> 32) as i32, ids as i32);
        if thread <= 0 || own_namespace == 0 || self.namespace.load(SeqCst) != own_namespace {
            return false;
        }
        // SAFETY: it takes no pointer, and signal 0 is never sent: it only asks.
        let failed = unsafe { libc::syscall(libc::SYS_tgkill, process, thread, 0) } != 0;
        let gone = failed && std::io::Error::last_os_error().raw_os_error() == Some(libc::ESRCH);
        // A thread that ends in good order is replaced here first.
        gone && self.ids.load(SeqCst) == ids
    }
}
