//! The program's own per-frame barrier, between two actors.

use std::io::{ErrorKind, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::time::Duration;
use swaplock_wall::Result;

pub struct Meeting(UnixStream);

impl Meeting {
    /// Waits for the other actor. Whichever comes first listens.
    pub fn open(path: &Path) -> Result<Self> {
        if let Ok(listener) = UnixListener::bind(path) {
            return Ok(Self(listener.accept()?.0));
        }
        loop {
            match UnixStream::connect(path) {
                // The other has bound the socket, and is about to listen.
                Err(error) if error.kind() == ErrorKind::ConnectionRefused => {
                    std::thread::sleep(Duration::from_millis(1));
                }
                stream => return Ok(Self(stream?)),
            }
        }
    }

    /// Returns when the other actor has come as far, or is gone.
    pub fn wait(&mut self) {
        let _ = self
            .0
            .write_all(&[0])
            .and_then(|()| self.0.read_exact(&mut [0]));
    }
}
