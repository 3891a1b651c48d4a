//! Sorts the frames of many traces into runs of one barrier, on one timeline.
//!
//! Rounds and the timeline start again with every run, so neither tells two runs apart. The wall
//! clock time at which the timeline was zero does: it is the same for all members, up to the error
//! of their hosts' wall clocks. That error can be anything, so stretches from different hosts are
//! also joined when no nearer match exists.

use crate::text::process_name;
use std::collections::BTreeMap;
use swaplock_gate::{Span, Time};
use swaplock_trace::{Frame, Process, Trace};

/// Timelines that start this close together are the same.
const SAME_START: Span = Span::millis(50);
/// Wall clocks that differ by more than this are worth a word.
const NOTABLE_ERROR: Span = Span::secs(10);

pub struct Run<'a> {
    pub name: String,
    pub members: Vec<Member<'a>>,
    /// How far apart the hosts' wall clocks must be, if these traces really belong together.
    pub doubt: Option<Span>,
}

pub struct Member<'a> {
    pub process: &'a Process,
    /// Counted from 1, in a process that has several.
    pub window: Option<usize>,
    /// In order, with their times on the run's timeline.
    pub frames: Vec<Frame>,
}

impl Member<'_> {
    /// What confirmed its frames, unless most were assumed.
    pub fn feedback(&self) -> Option<&str> {
        let sources = self.frames.iter().map(|it| it.feedback.as_str());
        let mut confirmed = sources.filter(|it| !it.is_empty());
        let is_most = confirmed.clone().count() * 2 > self.frames.len();
        confirmed.next_back().filter(|_| is_most)
    }

    pub fn name(&self) -> String {
        let Process {
            host, pid, program, ..
        } = self.process;
        let process = process_name(program, *pid, host);
        self.window.map_or(process.clone(), |window| {
            format!("window {window} of {process}")
        })
    }
}

/// What a frame waits for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Scope<'a> {
    Barrier(u32),
    /// Group 0 holds the windows that only have an interval.
    Group(&'a Process, u32),
}

/// Frames that share a scope and a timeline.
struct Stretch<'a> {
    scope: Scope<'a>,
    /// The earliest and the latest estimate of when the timeline was zero; clocks drift.
    start: (Span, Span),
    parts: Vec<Member<'a>>,
}

impl Stretch<'_> {
    fn distance(&self, other: &Self) -> Span {
        (self.start.0.max(other.start.0) - self.start.1.min(other.start.1)).max(Span::ZERO)
    }

    fn shares_host(&self, other: &Self) -> bool {
        let on_other = |host: &str| other.parts.iter().any(|part| part.process.host == host);
        self.parts.iter().any(|part| on_other(&part.process.host))
    }

    fn absorb(&mut self, other: Self) {
        self.start = (
            self.start.0.min(other.start.0),
            self.start.1.max(other.start.1),
        );
        self.parts.extend(other.parts);
    }
}

pub fn sort(traces: &[Trace]) -> Vec<Run<'_>> {
    let mut pieces: Vec<_> = traces.iter().flat_map(stretches).collect();
    pieces.sort_by_key(|piece| (piece.scope, piece.start));
    let mut merged: Vec<Stretch> = Vec::new();
    for piece in pieces {
        match merged.last_mut() {
            Some(last) if last.scope == piece.scope && last.distance(&piece) < SAME_START => {
                last.absorb(piece)
            }
            _ => merged.push(piece),
        }
    }
    let mut doubts = vec![Span::ZERO; merged.len()];
    while let Some((distance, keep, other)) = nearest_pair(&merged) {
        doubts[keep] = doubts.remove(other).max(doubts[keep]).max(distance);
        let other = merged.remove(other);
        merged[keep].absorb(other);
    }

    let scopes: Vec<_> = merged.iter().map(|stretch| stretch.scope).collect();
    let runs = merged.into_iter().enumerate().map(|(index, stretch)| {
        let among = |scopes: &[Scope]| scopes.iter().filter(|&&it| it == stretch.scope).count();
        let name = match (stretch.scope.name(), among(&scopes)) {
            (name, 1) => name,
            (name, all) => format!("{name}, run {} of {all}", among(&scopes[..=index])),
        };
        let doubt = Some(doubts[index]).filter(|&doubt| doubt > NOTABLE_ERROR);
        Run {
            name,
            members: members(stretch.parts),
            doubt,
        }
    });
    runs.collect()
}

impl Scope<'_> {
    fn name(self) -> String {
        match self {
            Self::Barrier(barrier) => format!("Barrier {barrier}"),
            Self::Group(
                Process {
                    host, pid, program, ..
                },
                group,
            ) => {
                let process = process_name(program, *pid, host);
                match group {
                    0 => format!("Windows of {process} that are in no group"),
                    _ => format!("Group {group} of {process}"),
                }
            }
        }
    }
}

/// The two stretches of one barrier, on different hosts, that are likeliest to be one run.
fn nearest_pair(all: &[Stretch]) -> Option<(Span, usize, usize)> {
    (0..all.len())
        .flat_map(|second| (0..second).map(move |first| (first, second)))
        .filter(|&(a, b)| all[a].scope == all[b].scope && !all[a].shares_host(&all[b]))
        .map(|(a, b)| (all[a].distance(&all[b]), a, b))
        .min()
}

/// Joins the parts that belong to one window.
fn members(parts: Vec<Member>) -> Vec<Member> {
    let mut windows = BTreeMap::<_, Vec<Frame>>::new();
    for part in parts {
        windows
            .entry((part.process, part.window))
            .or_default()
            .extend(part.frames);
    }
    let member = |((process, window), mut frames): (_, Vec<Frame>)| {
        frames.sort_by_key(|frame| frame.called);
        forget_unwatched_gpu_time(&mut frames);
        Member {
            process,
            window,
            frames,
        }
    };
    windows.into_iter().map(member).collect()
}

/// The layer looks at a present's GPU work only once the present before it has left. If the work
/// was done by then, that time was spent held, as far as anyone knows.
fn forget_unwatched_gpu_time(frames: &mut [Frame]) {
    for index in 1..frames.len() {
        let (left, frame) = (frames[index - 1].returned, &mut frames[index]);
        if frame.presented < left && frame.ready - left < Span::millis(1) {
            frame.ready = frame.presented;
        }
    }
}

/// Cuts each window's frames where it changed barrier, or its timeline jumped.
fn stretches(trace: &Trace) -> Vec<Stretch<'_>> {
    let process = &trace.process;
    let mut windows = BTreeMap::<_, Vec<Frame>>::new();
    for frame in &trace.frames {
        windows.entry(frame.window).or_default().push(*frame);
    }
    let several = windows.len() > 1;
    let scope = |frame: &Frame| match frame.barrier {
        0 => Scope::Group(process, frame.group),
        barrier => Scope::Barrier(barrier),
    };
    let mut stretches = Vec::new();
    for (number, mut frames) in (1..).zip(windows.into_values()) {
        frames
            .chunk_by_mut(|a, b| scope(a) == scope(b))
            .for_each(lend_timeline);
        let unbroken = |a: &Frame, b: &Frame| {
            scope(a) == scope(b) && (a.to_timeline - b.to_timeline).abs() < SAME_START
        };
        for frames in frames.chunk_by(unbroken) {
            let starts = frames
                .iter()
                .map(|frame| process.to_unix - frame.to_timeline);
            stretches.push(Stretch {
                scope: scope(&frames[0]),
                start: (
                    starts.clone().min().unwrap_or_default(),
                    starts.max().unwrap_or_default(),
                ),
                parts: vec![Member {
                    process,
                    window: several.then_some(number),
                    frames: frames.iter().map(on_timeline).collect(),
                }],
            });
        }
    }
    stretches
}

/// A frame that ran free has no timeline of its own, and takes that of a neighbour.
fn lend_timeline(frames: &mut [Frame]) {
    let first = frames.iter().find(|frame| frame.round != 0);
    let mut offset = first.map_or(Span::ZERO, |frame| frame.to_timeline);
    for frame in frames {
        match frame.round {
            0 => frame.to_timeline = offset,
            _ => offset = frame.to_timeline,
        }
    }
}

/// A time that is not known becomes that of its neighbour, so that its stage has no length.
fn on_timeline(frame: &Frame) -> Frame {
    let place = |time: Time, or: Time| {
        if time == Time(0) {
            or
        } else {
            time + frame.to_timeline
        }
    };
    let called = frame.called + frame.to_timeline;
    let ready = place(frame.ready, called);
    let presented = place(frame.presented, ready);
    let target = place(frame.target, called);
    Frame {
        started: place(frame.started, presented),
        presented,
        ready,
        release: place(frame.release, called),
        called,
        returned: place(frame.returned, called),
        target,
        shown: place(frame.shown, target),
        ..*frame
    }
}
