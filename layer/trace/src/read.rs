//! Reads a trace back.

use crate::{Frame, Process, VERSION};
use serde::Deserialize;
use swaplock_gate::{Name, Span, Time};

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
struct Event {
    name: String,
    #[serde(default)]
    pid: u32,
    #[serde(default)]
    args: Arguments,
}

/// Those of every kind of event.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Arguments {
    version: u32,
    host: String,
    program: String,
    to_unix: i64,
    frames: u64,
    window: u64,
    group: u32,
    barrier: u32,
    round: u64,
    frame_count: u64,
    interval: u32,
    started: i64,
    presented: i64,
    ready: i64,
    release: i64,
    called: i64,
    returned: i64,
    target: i64,
    shown: i64,
    period: i64,
    to_timeline: i64,
    timed_out: bool,
    realigned: bool,
    feedback: String,
    never_shown: bool,
    lag: i64,
    offset: i64,
}

impl Trace {
    pub fn parse(bytes: &[u8]) -> Result<Self, ReadError> {
        let mut rest = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        if rest.trim_ascii().is_empty() {
            return Err(ReadError::Empty);
        }
        let Event { pid, args, .. } = next_event(&mut rest, b"[")
            .filter(|event| event.name == "swaplock")
            .ok_or(ReadError::NotATrace)?;
        if args.version != VERSION {
            return Err(ReadError::Version(args.version));
        }
        let process = Process {
            host: args.host,
            pid,
            program: args.program,
            to_unix: Span(args.to_unix),
        };
        let mut trace = Self {
            process,
            ..Self::default()
        };
        while let Some(Event { name, args, .. }) = next_event(&mut rest, b",") {
            match &*name {
                "held" => trace.frames.push(args.frame()),
                "lost" => trace.lost = trace.lost.saturating_add(args.frames),
                _ => {}
            }
        }
        trace.incomplete = rest.trim_ascii() != b"]";
        Ok(trace)
    }
}

/// Takes `separator` and one event off the front, or leaves `rest` as it is.
fn next_event(rest: &mut &[u8], separator: &[u8]) -> Option<Event> {
    let text = rest.trim_ascii_start().strip_prefix(separator)?;
    let mut events = serde_json::Deserializer::from_slice(text).into_iter();
    let event = events.next()?.ok()?;
    *rest = &text[events.byte_offset()..];
    Some(event)
}

impl Arguments {
    fn frame(&self) -> Frame {
        Frame {
            window: self.window,
            group: self.group,
            barrier: self.barrier,
            round: self.round,
            frame_count: self.frame_count,
            interval: self.interval,
            started: Time(self.started),
            presented: Time(self.presented),
            ready: Time(self.ready),
            release: Time(self.release),
            called: Time(self.called),
            returned: Time(self.returned),
            target: Time(self.target),
            shown: Time(self.shown),
            period: Span(self.period),
            to_timeline: Span(self.to_timeline),
            timed_out: self.timed_out,
            realigned: self.realigned,
            feedback: Name::new(&self.feedback),
            never_shown: self.never_shown,
            lag: Span(self.lag),
            offset: self.offset,
        }
    }
}
