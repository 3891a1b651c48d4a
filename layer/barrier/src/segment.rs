//! The memory behind the table: a System V segment.
//!
//! A mapped file would kill every member with SIGBUS if someone truncated it, or if its disk were
//! full. A segment cannot shrink, and it vanishes with its last user, so none is ever stale.

use crate::layout::Shared;
use std::io;
use std::ops::Deref;
use std::ptr::NonNull;

pub(crate) struct Segment {
    pub id: i32,
    memory: NonNull<Shared>,
}

// SAFETY: `Shared` is made of atomics, and the mapping belongs to no thread.
unsafe impl Send for Segment {}
// SAFETY: as above.
unsafe impl Sync for Segment {}

impl Segment {
    pub fn create() -> io::Result<Self> {
        let flags = libc::IPC_CREAT | libc::SHM_NORESERVE | 0o600;
        // SAFETY: the call takes no pointers.
        let id = unsafe { libc::shmget(libc::IPC_PRIVATE, size_of::<Shared>(), flags) };
        if id < 0 {
            return Err(io::Error::last_os_error());
        }
        let segment = Self::attach(id);
        // SAFETY: IPC_RMID takes no buffer. Linux lets others attach until the last one detaches.
        unsafe { libc::shmctl(id, libc::IPC_RMID, std::ptr::null_mut()) };
        segment
    }

    /// Fails unless the segment is this user's and has the table's size.
    pub fn attach(id: i32) -> io::Result<Self> {
        // SAFETY: the kernel chooses an address that is not in use.
        let address = unsafe { libc::shmat(id, std::ptr::null(), 0) };
        let memory = NonNull::new(address.cast()).filter(|_| address as isize != -1);
        let memory = memory.ok_or_else(io::Error::last_os_error)?;
        // Checked after attaching, when the id can no longer pass to another segment.
        let segment = Self { id, memory };
        // SAFETY: `shmid_ds` is plain data, which IPC_STAT fills in.
        let (result, facts) = unsafe {
            let mut facts: libc::shmid_ds = std::mem::zeroed();
            (libc::shmctl(id, libc::IPC_STAT, &mut facts), facts)
        };
        let ours = facts.shm_perm.uid == rustix::process::geteuid().as_raw();
        if result == 0 && ours && facts.shm_segsz == size_of::<Shared>() {
            Ok(segment)
        } else {
            Err(io::ErrorKind::InvalidData.into())
        }
    }
}

impl Deref for Segment {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        // SAFETY: the mapping has the right size, is page-aligned and lasts as long as `self`; any
        // bits are valid for atomics.
        unsafe { self.memory.as_ref() }
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        // SAFETY: this is the address from `shmat`, and no reference outlives `self`.
        unsafe { libc::shmdt(self.memory.as_ptr().cast()) };
    }
}
