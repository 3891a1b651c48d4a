//! Frames as trace events, one a line.
//!
//! A window has a track for each stage of a frame, because the stages of neighbouring frames
//! overlap. Event times are the host's own: the barrier's timeline jumps when it restarts.

use crate::{Frame, Process, VERSION};
use std::fmt::{self, Display, Write as _};
use std::io::{self, Write};
use swaplock_gate::{Span, Time};

const STAGES: [&str; 4] = ["draw", "gpu", "held", "driver"];
/// The stage whose event carries the whole frame.
const HELD: usize = 2;
/// Windows whose tracks are remembered. An older one gets new tracks if it comes back.
const MAX_WINDOWS: usize = 1024;

struct Tracks {
    window: u64,
    first_id: usize,
    /// Where each track's last slice ends: Perfetto drops a slice that straddles another.
    ends: [Time; STAGES.len()],
}

pub struct Events {
    pid: u32,
    windows: Vec<Tracks>,
    next_id: usize,
    latest: Time,
}

impl Events {
    /// Opens the array. Every later event starts with its comma.
    pub fn begin(process: &Process, out: &mut Vec<u8>) -> io::Result<Self> {
        let (pid, Span(to_unix)) = (process.pid, process.to_unix);
        let (host, program) = (Escaped(&process.host), Escaped(&process.program));
        write!(
            out,
            r#"[
{{"ph":"M","name":"swaplock","pid":{pid},"args":{{"version":{VERSION},"host":"{host}","program":"{program}","to_unix":{to_unix}}}}},
{{"ph":"M","name":"process_name","pid":{pid},"args":{{"name":"{program} on {host}"}}}}"#
        )?;
        Ok(Self {
            pid,
            windows: Vec::new(),
            next_id: 1,
            latest: Time(0),
        })
    }

    pub fn frame(&mut self, frame: &Frame, out: &mut Vec<u8>) -> io::Result<()> {
        let pid = self.pid;
        self.latest = frame.called;
        let tracks = self.tracks(frame.window, out)?;
        let edges = [
            frame.started,
            frame.presented,
            frame.ready,
            frame.called,
            frame.returned,
        ];
        for (stage, name) in STAGES.iter().enumerate() {
            let (from, to) = (edges[stage], edges[stage + 1]);
            let known = from != Time(0) && to != Time(0);
            if !known && stage != HELD {
                continue;
            }
            let from = if known { from } else { from.max(to) }.max(tracks.ends[stage]);
            let to = to.max(from);
            tracks.ends[stage] = to;
            write!(
                out,
                r#",
{{"ph":"X","name":"{name}","pid":{pid},"tid":{},"ts":{},"dur":{}"#,
                tracks.first_id + stage,
                Micros(from.0),
                Micros((to - from).0),
            )?;
            if stage == HELD {
                arguments(frame, out)?;
            }
            out.push(b'}');
        }
        Ok(())
    }

    /// Marks frames that found the queue full.
    pub fn lost(&self, frames: u64, out: &mut Vec<u8>) -> io::Result<()> {
        write!(
            out,
            r#",
{{"ph":"i","name":"lost","s":"p","pid":{},"ts":{},"args":{{"frames":{frames}}}}}"#,
            self.pid,
            Micros(self.latest.0),
        )
    }

    fn tracks(&mut self, window: u64, out: &mut Vec<u8>) -> io::Result<&mut Tracks> {
        if let Some(index) = self.windows.iter().position(|it| it.window == window) {
            return Ok(&mut self.windows[index]);
        }
        let (pid, first_id) = (self.pid, self.next_id);
        for (id, stage) in (first_id..).zip(STAGES) {
            write!(
                out,
                r#",
{{"ph":"M","name":"thread_name","pid":{pid},"tid":{id},"args":{{"name":"window {window:#x} {stage}"}}}}"#
            )?;
        }
        self.next_id += STAGES.len();
        self.windows.truncate(MAX_WINDOWS - 1);
        let tracks = Tracks {
            window,
            first_id,
            ends: Default::default(),
        };
        Ok(self.windows.insert_mut(0, tracks))
    }
}

fn arguments(frame: &Frame, out: &mut Vec<u8>) -> io::Result<()> {
    let feedback = format_args!(r#""{}""#, Escaped(frame.feedback.as_str()));
    let others: [(&str, &dyn Display); _] = [
        ("group", &frame.group),
        ("barrier", &frame.barrier),
        ("round", &frame.round),
        ("frame_count", &frame.frame_count),
        ("interval", &frame.interval),
        ("started", &frame.started.0),
        ("presented", &frame.presented.0),
        ("ready", &frame.ready.0),
        ("release", &frame.release.0),
        ("called", &frame.called.0),
        ("returned", &frame.returned.0),
        ("target", &frame.target.0),
        ("shown", &frame.shown.0),
        ("period", &frame.period.0),
        ("to_timeline", &frame.to_timeline.0),
        ("lag", &frame.lag.0),
        ("feedback", &feedback),
        ("never_shown", &frame.never_shown),
        ("offset", &frame.offset),
        ("timed_out", &frame.timed_out),
        ("realigned", &frame.realigned),
    ];
    write!(out, r#","args":{{"window":{}"#, frame.window)?;
    for (name, value) in others {
        write!(out, r#","{name}":{value}"#)?;
    }
    write!(out, "}}")
}

/// Nanoseconds as the format's microseconds, with none of a float's rounding.
struct Micros(i64);

impl Display for Micros {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nanos = self.0.max(0);
        write!(out, "{}.{:03}", nanos / 1000, nanos % 1000)
    }
}

/// The inside of a JSON string. This is all the JSON library that the layer needs.
struct Escaped<'a>(&'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| {
            if c == '"' || c == '\\' || c.is_control() {
                write!(out, "\\u{:04x}", u32::from(c))
            } else {
                out.write_char(c)
            }
        })
    }
}
