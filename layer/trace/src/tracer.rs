//! The queue, and the thread that keeps the disk off the release path.

use crate::events::Events;
use crate::{Frame, Process};
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

/// Two seconds of four windows at 240 Hz.
const QUEUE: usize = 2048;
/// A crash loses this much. The writer polls, so that recording needs no system call.
const WRITE_EVERY: Duration = Duration::from_millis(50);
const FLUSH_LIMIT: Duration = Duration::from_millis(500);
const CLOSE: &str = "\n]\n";

pub struct Tracer {
    frames: SyncSender<Frame>,
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
    path: PathBuf,
    /// A forked child inherits the tracer but not its thread.
    pid: u32,
}

#[derive(Default)]
struct Shared {
    lost: AtomicU64,
    control: Mutex<Control>,
    changed: Condvar,
}

#[derive(Default)]
struct Control {
    flushes_asked: u64,
    /// The largest value once the writer has ended.
    flushes_done: u64,
    stop: bool,
}

impl Shared {
    fn control(&self) -> MutexGuard<'_, Control> {
        self.control.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn flushed(&self, flushes: u64) {
        self.control().flushes_done = flushes;
        self.changed.notify_all();
    }
}

impl Tracer {
    /// Starts this process's own file: `wall.HOST.PID.json` for the path `wall.json`.
    pub fn start(path: &Path) -> io::Result<Self> {
        if !swaplock_thread::may_call!(SYS_pwrite64, SYS_ftruncate) {
            return Err(io::Error::other("a filter bars pwrite64 or ftruncate"));
        }
        let process = Process::current();
        let (file, path) = process.create_file(path)?;
        let mut text = String::new();
        let events = Events::begin(&process, &mut text).map_err(io::Error::other)?;
        let mut writer = Writer {
            file,
            length: 0,
            text,
            events,
        };
        swaplock_thread::write_harmlessly(|| writer.append())?;

        let (frames, queue) = sync_channel(QUEUE);
        let shared = Arc::new(Shared::default());
        let (theirs, name) = (Arc::clone(&shared), path.clone());
        let thread = swaplock_thread::spawn("swaplock-trace", move || {
            if let Err(error) = writer.run(&queue, &theirs) {
                log::warn!("the trace {name:?} ends here: {error}");
                writer.close_after_failure();
            }
            theirs.flushed(u64::MAX);
        })?;
        Ok(Self {
            frames,
            shared,
            thread: Some(thread),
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
            self.shared.lost.fetch_add(1, Relaxed);
        }
    }

    /// Waits, for half a second at most, until every frame recorded so far is in the file.
    pub fn flush(&self) {
        self.ask(false);
    }

    /// Whether the writer answered in time.
    fn ask(&self, stop: bool) -> bool {
        if std::process::id() != self.pid {
            return false;
        }
        let mut control = self.shared.control();
        control.stop |= stop;
        control.flushes_asked += 1;
        let ours = control.flushes_asked;
        self.shared.changed.notify_all();
        (self.shared.changed)
            .wait_timeout_while(control, FLUSH_LIMIT, |control| control.flushes_done < ours)
            .is_ok_and(|(_, wait)| !wait.timed_out())
    }
}

impl Drop for Tracer {
    fn drop(&mut self) {
        // A writer stuck on a dead file server is left behind, rather than hang the program.
        if self.ask(true)
            && let Some(thread) = self.thread.take()
        {
            let _ = thread.join();
        }
    }
}

struct Writer {
    file: File,
    /// Of the file, without its closing bracket.
    length: u64,
    /// Events not yet written.
    text: String,
    events: Events,
}

impl Writer {
    fn run(&mut self, queue: &Receiver<Frame>, shared: &Shared) -> io::Result<()> {
        loop {
            let idle = |control: &mut Control| control.flushes_done == control.flushes_asked;
            let (control, _) = (shared.changed)
                .wait_timeout_while(shared.control(), WRITE_EVERY, idle)
                .unwrap_or_else(PoisonError::into_inner);
            let (asked, stop) = (control.flushes_asked, control.stop);
            drop(control);

            self.drain(queue, shared.lost.swap(0, Relaxed))
                .map_err(io::Error::other)?;
            self.append()?;
            if stop {
                return Ok(());
            }
            shared.flushed(asked);
        }
    }

    fn drain(&mut self, queue: &Receiver<Frame>, lost: u64) -> std::fmt::Result {
        for frame in queue.try_iter().take(QUEUE) {
            self.events.frame(&frame, &mut self.text)?;
        }
        if lost > 0 {
            self.events.lost(lost, &mut self.text)?;
        }
        Ok(())
    }

    fn append(&mut self) -> io::Result<()> {
        if !self.text.is_empty() {
            let added = self.text.len() as u64;
            self.text.push_str(CLOSE);
            self.file.write_all_at(self.text.as_bytes(), self.length)?;
            self.length += added;
            self.text.clear();
        }
        Ok(())
    }

    /// Takes back half a write, as a full disk leaves it. The reader copes if this fails too.
    fn close_after_failure(&self) {
        let _ = self.file.set_len(self.length);
        let _ = self.file.write_all_at(CLOSE.as_bytes(), self.length);
    }
}
