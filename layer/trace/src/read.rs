//! Reads a trace back.

use crate::{Frame, Process, VERSION};
use serde::{Deserialize, Deserializer};
use swaplock_gate::{Name, Span};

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
}

#[derive(Deserialize)]
struct Event<A> {
    name: String,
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
    pub fn parse(bytes: &[u8]) -> Result<Self, ReadError> {
        let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        if text.trim_ascii().is_empty() {
            return Err(ReadError::Empty);
        }
        let (Event { pid, args, .. }, mut rest) = next_event::<Arguments>(text, b"[")
            .filter(|(event, _)| event.name == "swaplock")
            .ok_or(ReadError::NotATrace)?;
        if args.version != VERSION {
            return Err(ReadError::Version(args.version));
        }
        let process = Process {
            host: args.host,
            pid,
            program: args.program,
            to_unix: args.to_unix,
        };
        let mut trace = Self {
            process,
            ..Self::default()
        };
        while let Some((event, after)) = next_event::<Frame>(rest, b",") {
            match &*event.name {
                "held" => trace.frames.push(event.args),
                "lost" => match next_event::<Arguments>(rest, b",") {
                    Some((lost, _)) => trace.lost = trace.lost.saturating_add(lost.args.frames),
                    None => break,
                },
                _ => {}
            }
            rest = after;
        }
        trace.incomplete = rest.trim_ascii() != b"]";
        Ok(trace)
    }
}

/// The event after `separator`, and the text that follows it.
fn next_event<'a, A>(text: &'a [u8], separator: &[u8]) -> Option<(Event<A>, &'a [u8])>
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
