//! Whether the program still has its connection. One that disconnects with its surface alive breaks
//! Vulkan's rules, but often does so on its way out, and would exit unharmed without us.

use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};

pub(super) struct Socket {
    fd: RawFd,
    file: Option<(libc::dev_t, libc::ino_t)>,
}

impl Socket {
    pub fn new(fd: BorrowedFd<'_>) -> Self {
        let fd = fd.as_raw_fd();
        Self { fd, file: file(fd) }
    }

    /// The number may be another file's by now.
    pub fn is_closed(&self) -> bool {
        file(self.fd) != self.file
    }
}

fn file(fd: RawFd) -> Option<(libc::dev_t, libc::ino_t)> {
    let mut status = MaybeUninit::uninit();
    // SAFETY: `fstat` takes any number, and fills `status` if it succeeds.
    let status =
        unsafe { (libc::fstat(fd, status.as_mut_ptr()) == 0).then(|| status.assume_init()) };
    status.map(|status| (status.st_dev, status.st_ino))
}
