//! The queue, and the thread that keeps the disk off the release path.

use crate::events::Events;
use crate::{Frame, Process};
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, SyncSender, channel, sync_channel};
use std::time::Duration;

/// Two seconds of four windows at 240 Hz.
const QUEUE: usize = 2048;
/// A crash loses this much. The writer polls, so that recording needs no system call.
const WRITE_EVERY: Duration = Duration::from_millis(50);
const FLUSH_LIMIT: Duration = Duration::from_millis(500);
const CLOSE: &[u8] = b"\n]\n";

/// A request for a flush. The writer answers by dropping it, as it also does by ending.
type Flush = Sender<()>;

/// Dropping it flushes, and ends the writer.
pub struct Tracer {
    frames: SyncSender<Frame>,
    flushes: Sender<Flush>,
    lost: Arc<AtomicU64>,
    path: PathBuf,
    /// A forked child inherits the tracer but not its thread.
    pid: u32,
}

impl Tracer {
    /// Starts this process's own file: `wall.HOST.PID.json` for the path `wall.json`.
    pub fn start(path: &Path) -> io::Result<Self> {
        if !swaplock_thread::may_call!(SYS_pwrite64, SYS_ftruncate) {
            return Err(io::Error::other("a filter bars pwrite64 or ftruncate"));
        }
        let process = Process::current();
        let (file, path) = process.create_file(path)?;
        let mut text = Vec::new();
        let events = Events::begin(&process, &mut text)?;
        let mut writer = Writer {
            file,
            length: 0,
            text,
            events,
        };
        swaplock_thread::write_harmlessly(|| writer.append())?;

        let (frames, queue) = sync_channel(QUEUE);
        let (flushes, asked) = channel();
        let lost = Arc::<AtomicU64>::default();
        let (theirs, name) = (Arc::clone(&lost), path.clone());
        swaplock_thread::spawn("swaplock-trace", move || {
            loop {
                // Kept to the end of the turn: an exit must also wait for the warning and the repair.
                let flush = asked.recv_timeout(WRITE_EVERY);
                if let Err(error) = writer.drain(&queue, theirs.swap(0, Relaxed)) {
                    log::warn!("the trace {name:?} ends here: {error}");
                    return writer.close_after_failure();
                } else if let Err(RecvTimeoutError::Disconnected) = flush {
                    return;
                }
            }
        })?;
        Ok(Self {
            frames,
            flushes,
            lost,
            path,
            pid: process.pid,
        })
    }

    /// The file being written.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Never blocks or allocates. If the disk falls behind, the trace says how many were lost.
    pub fn record(&self, frame: Frame) {
        if self.frames.try_send(frame).is_err() {
            self.lost.fetch_add(1, Relaxed);
        }
    }

    /// Waits, for half a second at most, until every frame recorded so far is in the file.
    pub fn flush(&self) {
        if std::process::id() == self.pid {
            let (flush, answer) = channel();
            drop(self.flushes.send(flush));
            // A writer stuck on a dead file server is left behind, rather than hang the program.
            let _ = answer.recv_timeout(FLUSH_LIMIT);
        }
    }
}

impl Drop for Tracer {
    fn drop(&mut self) {
        self.flush();
    }
}

struct Writer {
    file: File,
    /// Of the file, without its closing bracket.
    length: u64,
    /// Events not yet written.
    text: Vec<u8>,
    events: Events,
}

impl Writer {
    fn drain(&mut self, queue: &Receiver<Frame>, lost: u64) -> io::Result<()> {
        for frame in queue.try_iter().take(QUEUE) {
            self.events.frame(&frame, &mut self.text)?;
        }
        if lost > 0 {
            self.events.lost(lost, &mut self.text)?;
        }
        self.append()
    }

    fn append(&mut self) -> io::Result<()> {
        if !self.text.is_empty() {
            let added = self.text.len() as u64;
            self.text.extend(CLOSE);
            self.file.write_all_at(&self.text, self.length)?;
            self.length += added;
            self.text.clear();
        }
        Ok(())
    }

    /// Takes back half a write, as a full disk leaves it. The reader copes if this fails too.
    fn close_after_failure(&self) {
        let _ = self.file.set_len(self.length);
        let _ = self.file.write_all_at(CLOSE, self.length);
    }
}
