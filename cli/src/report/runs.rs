//! Sorts the frames of many traces into runs of one barrier, on one timeline.
//!
//! Rounds and the timeline start again with every run, so neither tells two runs apart. The wall
//! clock time at which the timeline was zero does: it is the same for all members, up to the error
//! of their hosts' wall clocks. That error can be anything, so stretches from different hosts are
//! also joined when no nearer match exists.

use super::spool::Spool;
use super::survey::{Part, SAME_START, Survey};
use crate::text::process_name;
use std::collections::BTreeMap;
use swaplock_gate::{Span, Time};
use swaplock_trace::{Frame, Process};

/// Wall clocks that differ by more than this are worth a word.
const NOTABLE_ERROR: Span = Span::secs(10);

pub struct Run<'a> {
    pub name: String,
    pub members: Vec<Member<'a>>,
    /// How far apart the hosts' wall clocks must be, if these traces really belong together.
    pub doubt: Option<Span>,
    pub spool: &'a Spool,
}

impl Run<'_> {
    /// When its first frame began, on its timeline.
    pub fn origin(&self) -> Time {
        let parts = self.members.iter().flat_map(|it| &it.parts);
        parts
            .map(|it| it.started + it.first_timeline)
            .min()
            .unwrap_or_default()
    }
}

pub struct Member<'a> {
    pub process: &'a Process,
    /// Counted from 1, in a process that has several.
    pub window: Option<usize>,
    /// In the order of time.
    pub parts: Vec<&'a Part>,
}

impl Member<'_> {
    pub fn frames(&self) -> usize {
        self.parts.iter().map(|it| it.frames).sum()
    }

    pub fn last(&self) -> Frame {
        self.parts.last().map(|it| it.last).unwrap_or_default()
    }

    /// What confirmed its frames, unless most were assumed.
    pub fn feedback(&self) -> Option<&str> {
        let mut confirmed = self.parts.iter().map(|it| &it.confirmed);
        let is_most = confirmed.clone().map(|it| it.0).sum::<usize>() * 2 > self.frames();
        let (_, source) = confirmed.rfind(|it| is_most && it.0 > 0)?;
        Some(source.as_str())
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

pub fn sort<'a>(surveys: &'a [Survey], spool: &'a Spool) -> Vec<Run<'a>> {
    let mut pieces: Vec<_> = surveys.iter().flat_map(stretches).collect();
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
            spool,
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
fn members(pieces: Vec<Member>) -> Vec<Member> {
    let mut windows = BTreeMap::<_, Vec<&Part>>::new();
    for piece in pieces {
        let window = windows.entry((piece.process, piece.window));
        window.or_default().extend(piece.parts);
    }
    for parts in windows.values_mut() {
        parts.sort_by_key(|part| part.started);
    }
    let member = |((process, window), parts)| Member {
        process,
        window,
        parts,
    };
    windows.into_iter().map(member).collect()
}

fn stretches(survey: &Survey) -> Vec<Stretch<'_>> {
    let (process, several) = (&survey.process, survey.windows.len() > 1);
    let mut stretches = Vec::new();
    for (number, parts) in (1..).zip(&survey.windows) {
        stretches.extend(parts.iter().map(|part| Stretch {
            scope: match part.barrier {
                0 => Scope::Group(process, part.group),
                barrier => Scope::Barrier(barrier),
            },
            start: (
                process.to_unix - part.most_timeline,
                process.to_unix - part.least_timeline,
            ),
            parts: vec![Member {
                process,
                window: several.then_some(number),
                parts: vec![part],
            }],
        }));
    }
    stretches
}
