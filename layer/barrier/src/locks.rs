//! Liveness from the kernel: locks on single bytes of the table file, which end with their process.
//!
//! They belong to the open file, so closing some other descriptor cannot drop them. These byte
//! numbers hold in every table version, so that versions can tell when another is in use.

use std::fs::File;
use std::os::fd::AsRawFd;
use swaplock_gate::BarrierId;

#[derive(Clone, Copy)]
pub(crate) enum Byte {
    /// Held while the file is rewritten.
    Setup,
    /// Shared by everyone who takes part.
    InUse,
    Link,
    Slot(BarrierId, usize),
}

impl Byte {
    fn call(self, file: &File, command: i32, kind: i32) -> Option<libc::flock> {
        // SAFETY: `flock` is plain data, and these locks require its pid to be zero.
        let mut lock: libc::flock = unsafe { std::mem::zeroed() };
        (lock.l_type, lock.l_len) = (kind as _, 1);
        lock.l_start = match self {
            Self::Setup => 0,
            Self::InUse => 1,
            Self::Link => 2,
            Self::Slot(barrier, index) => (barrier.get() as usize * 4096 + index) as _,
        };
        // SAFETY: the descriptor is open, and both commands take a `flock`.
        (unsafe { libc::fcntl(file.as_raw_fd(), command, &mut lock) } == 0).then_some(lock)
    }

    pub fn try_lock(self, file: &File) -> bool {
        let kind = if matches!(self, Self::InUse) {
            libc::F_RDLCK
        } else {
            libc::F_WRLCK
        };
        self.call(file, libc::F_OFD_SETLK, kind).is_some()
    }

    pub fn unlock(self, file: &File) {
        self.call(file, libc::F_OFD_SETLK, libc::F_UNLCK);
    }

    /// Whether someone holds it through another open file. In doubt, they do.
    pub fn is_held(self, file: &File) -> bool {
        let found = self.call(file, libc::F_OFD_GETLK, libc::F_WRLCK);
        found.is_none_or(|lock| i32::from(lock.l_type) != libc::F_UNLCK)
    }
}
