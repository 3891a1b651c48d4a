//! Reads a trace back.

use crate::{Frame, Process, VERSION};
use serde::{Deserialize, Deserializer};
use std::borrow::Cow;
use std::io::{self, Read};
use swaplock_gate::{Name, Span};

/// An event that does not fit in this counts as damage. The longest holds a program's name.
const BUFFER: usize = 1 << 20;

#[derive(Clone, Debug, Default)]
pub struct Trace {
    pub process: Process,
    pub frames: Vec<Frame>,
    /// Frames that were not recorded, because the disk fell behind.
    pub lost: u64,
    /// The file is cut short or damaged; `frames` holds what came before that.
    pub incomplete: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("it is empty")]
    Empty,
    #[error("it is not a Swaplock trace; record one with SWAPLOCK_TRACE=FILE")]
    NotATrace,
    #[error("it is a trace of version {0}, and this swaplock reads version {VERSION}")]
    Version(u32),
    #[error(transparent)]
    Io(#[from] io::Error),
}

#[derive(Deserialize)]
struct Event<'a, A> {
    #[serde(borrow)]
    name: Cow<'a, str>,
    #[serde(default)]
    pid: u32,
    #[serde(default)]
    args: A,
}

/// Those of the events that hold no frame. Flattening a [`Frame`] into this halves the reader's speed.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Arguments {
    version: u32,
    host: String,
    program: String,
    to_unix: Span,
    frames: u64,
}

impl Trace {
    /// Reads a whole trace into memory. For a long one, use a [`Reader`].
    pub fn parse(bytes: &[u8]) -> Result<Self, ReadError> {
        let mut reader = Reader::new(bytes)?;
        let frames = reader.by_ref().collect::<io::Result<_>>()?;
        Ok(Self {
            process: reader.process,
            frames,
            lost: reader.lost,
            incomplete: reader.incomplete,
        })
    }
}

/// Gives a trace's frames one by one, in a fixed amount of memory.
pub struct Reader<R> {
    pub process: Process,
    /// As in [`Trace`], once the last frame has been read.
    pub lost: u64,
    pub incomplete: bool,
    source: R,
    /// What has been read, of which the first `used` bytes are done with.
    buffer: Vec<u8>,
    used: usize,
}

impl<R: Read> Reader<R> {
    pub fn new(source: R) -> Result<Self, ReadError> {
        let mut reader = Self {
            process: Process::default(),
            lost: 0,
            incomplete: false,
            source,
            buffer: Vec::new(),
            used: 0,
        };
        reader.refill()?;
        let text = &reader.buffer[..];
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
        if text.trim_ascii().is_empty() {
            return Err(ReadError::Empty);
        }
        let (Event { pid, args, .. }, rest) = next_event::<Arguments>(text, b"[")
            .filter(|(event, _)| event.name == "swaplock")
            .ok_or(ReadError::NotATrace)?;
        if args.version != VERSION {
            return Err(ReadError::Version(args.version));
        }
        reader.used = reader.buffer.len() - rest.len();
        reader.process = Process {
            host: args.host,
            pid,
            program: args.program,
            to_unix: args.to_unix,
        };
        Ok(reader)
    }

    /// Says whether there was more to read, and room for it.
    fn refill(&mut self) -> io::Result<bool> {
        self.buffer.drain(..std::mem::take(&mut self.used));
        let room = BUFFER - self.buffer.len();
        self.buffer.reserve_exact(room);
        let mut source = self.source.by_ref().take(room as u64);
        Ok(source.read_to_end(&mut self.buffer)? > 0)
    }

    /// Goes past the next event, and gives its frame if it has one. `None` if no whole event is next.
    fn step(&mut self) -> Option<Option<Frame>> {
        let text = &self.buffer[self.used..];
        let (event, rest) = next_event::<Frame>(text, b",")?;
        if event.name == "lost" {
            let (lost, _) = next_event::<Arguments>(text, b",")?;
            self.lost = self.lost.saturating_add(lost.args.frames);
        }
        self.used = self.buffer.len() - rest.len();
        Some((event.name == "held").then_some(event.args))
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = io::Result<Frame>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            match self.step() {
                Some(Some(frame)) => return Some(Ok(frame)),
                Some(None) => {}
                None => match self.refill() {
                    Ok(true) => {}
                    Ok(false) => {
                        self.incomplete = self.buffer.trim_ascii() != b"]";
                        return None;
                    }
                    Err(error) => return Some(Err(error)),
                },
            }
        }
    }
}

/// The event after `separator`, and the text that follows it.
fn next_event<'a, A>(text: &'a [u8], separator: &[u8]) -> Option<(Event<'a, A>, &'a [u8])>
where
    A: Default + Deserialize<'a>,
{
    let text = text.trim_ascii_start().strip_prefix(separator)?;
    let mut events = serde_json::Deserializer::from_slice(text).into_iter();
    Some((events.next()?.ok()?, &text[events.byte_offset()..]))
}

pub(crate) fn name<'a, D: Deserializer<'a>>(from: D) -> Result<Name, D::Error> {
    String::deserialize(from).map(|text| Name::new(&text))
}
