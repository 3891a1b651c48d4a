//! Keeps the frames on disk between the passes over them, so that memory does not grow with the traces.

use bytemuck::{Pod, Zeroable};
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use swaplock_gate::{Span, Time};
use swaplock_trace::Frame;

/// What the report needs of a [`Frame`], in an eighth of the room that a trace gives it.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Present {
    pub round: u64,
    pub started: Time,
    pub presented: Time,
    pub ready: Time,
    pub release: Time,
    pub called: Time,
    pub returned: Time,
    pub target: Time,
    pub shown: Time,
    pub period: Span,
    pub lag: Span,
    pub to_timeline: Span,
    pub interval: u32,
    /// These three are 0 or 1.
    pub timed_out: u8,
    pub realigned: u8,
    pub is_confirmed: u16,
}

impl Present {
    /// A time that is not known becomes that of its neighbour, so that its stage has no length.
    pub fn of(frame: &Frame) -> Self {
        let known = |time: Time, or: Time| if time == Time(0) { or } else { time };
        let ready = known(frame.ready, frame.called);
        let presented = known(frame.presented, ready);
        let target = known(frame.target, frame.called);
        Self {
            round: frame.round,
            started: known(frame.started, presented),
            presented,
            ready,
            release: known(frame.release, frame.called),
            called: frame.called,
            returned: known(frame.returned, frame.called),
            target,
            shown: known(frame.shown, target),
            period: frame.period,
            lag: frame.lag,
            to_timeline: frame.to_timeline,
            interval: frame.interval,
            timed_out: frame.timed_out.into(),
            realigned: frame.realigned.into(),
            is_confirmed: (!frame.feedback.as_str().is_empty()).into(),
        }
    }

    pub fn shifted(mut self, by: Span) -> Self {
        for time in [
            &mut self.started,
            &mut self.presented,
            &mut self.ready,
            &mut self.release,
            &mut self.called,
            &mut self.returned,
            &mut self.target,
            &mut self.shown,
        ] {
            *time = *time + by;
        }
        self
    }
}

/// A file with no name, which vanishes with the process.
pub struct Spool {
    file: File,
    end: AtomicU64,
    folder: PathBuf,
}

#[derive(Clone, Copy)]
pub struct Block {
    offset: u64,
    length: usize,
}

impl Spool {
    /// Each window keeps so many presents in memory, while its trace is read and while it is judged.
    pub const BLOCK: usize = 256;

    pub fn new() -> io::Result<Self> {
        let create = |folder: PathBuf| {
            let file = tempfile::tempfile_in(&folder).map_err(|it| explain(it, &folder))?;
            let end = AtomicU64::new(0);
            Ok(Self { file, end, folder })
        };
        match crate::loader::variable("TMPDIR") {
            Some(folder) => create(folder.into()),
            // /tmp is often in memory, but a sandbox may have nothing else.
            None => create("/var/tmp".into()).or_else(|_| create("/tmp".into())),
        }
    }

    pub fn write(&self, presents: &[Present]) -> io::Result<Block> {
        let bytes: &[u8] = bytemuck::cast_slice(presents);
        let offset = self.end.fetch_add(bytes.len() as u64, Relaxed);
        let written = self.file.write_all_at(bytes, offset);
        written.map_err(|it| explain(it, &self.folder))?;
        let length = presents.len();
        Ok(Block { offset, length })
    }

    pub fn read(&self, block: Block) -> io::Result<Vec<Present>> {
        let mut presents = vec![Present::default(); block.length];
        let read = (self.file).read_exact_at(bytemuck::cast_slice_mut(&mut presents), block.offset);
        read.map_err(|it| explain(it, &self.folder))?;
        Ok(presents)
    }
}

fn explain(error: io::Error, folder: &std::path::Path) -> io::Error {
    io::Error::other(format!(
        "cannot keep a temporary file in {}: {error}; set TMPDIR to a folder with room for an eighth of the traces",
        folder.display()
    ))
}
