//! Why a process could not take part in its host's barriers.

use std::io;
use std::path::PathBuf;
use swaplock_gate::BarrierId;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("cannot use {}: {source}; set SWAPLOCK_RUNTIME_DIR to a folder that you can write", path.display())]
    Io { path: PathBuf, source: io::Error },
    #[error("{} belongs to another user (uid {owner}); set SWAPLOCK_RUNTIME_DIR to a folder of your own", path.display())]
    Foreign { path: PathBuf, owner: u32 },
    #[error("{} can be written by other users; make it private with chmod go-w", .0.display())]
    NotPrivate(PathBuf),
    #[error("{} is damaged, and other programs still use it; end them all, and it will be made anew", .0.display())]
    Damaged(PathBuf),
    #[error("{} is in use at table version {found}, and this Swaplock has version {}; run one release on all members", path.display(), crate::VERSION)]
    Version { path: PathBuf, found: u32 },
    #[error("the programs that use {} are in another IPC namespace; let containers share the host's", .0.display())]
    OtherNamespace(PathBuf),
    #[error("the programs that use {} have another monotonic clock; give each time namespace its own SWAPLOCK_RUNTIME_DIR and link them", .0.display())]
    OtherClock(PathBuf),
    #[error("{} is being set up by a process that does not go on; continue or end that process", .0.display())]
    Busy(PathBuf),
    #[error("cannot make the shared table: {0}; check the kernel.shmmax, shmall and shmmni limits")]
    Memory(io::Error),
    #[error(
        "a system call filter bars the shared table; allow clone, shmget, shmat, shmctl, shmdt, ftruncate and pwrite64"
    )]
    Filtered,
    #[error("barrier {0} is full: {slots} groups are bound to it on this host", slots = crate::SLOTS)]
    Full(BarrierId),
    #[error("another swaplock link already runs in {}", .0.display())]
    LinkRunning(PathBuf),
    #[error("barrier {0} has no members on this host, or on any that it is linked to")]
    NoMembers(BarrierId),
    #[error(
        "no member of barrier {0} took the cue in time; its master may be stalled, or a program that takes no cues"
    )]
    CueNotTaken(BarrierId),
    #[error("a cue of {0} bytes is too long; the limit is {limit}", limit = crate::MAX_CUE_BYTES)]
    CueTooLong(usize),
}

impl Error {
    pub(crate) fn at(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        |source| Self::Io {
            path: path.into(),
            source,
        }
    }
}
