//! The numbers that `timeline.js` draws. No name goes into them: a script is no place for
//! other people's text.

use super::analysis::{Analysis, Step, walk};
use super::digest::Incidents;
use super::round::slip;
use super::spool::Present;
use serde::Serialize;
use std::collections::BinaryHeap;
use std::io;
use swaplock_gate::{Span, Time};

/// A browser handles this many with ease, in a page of about 8 MB.
pub const MAX_FRAMES: usize = 150_000;

/// Times are microseconds since the run's first frame.
#[derive(Serialize)]
pub struct Data {
    end: Option<i64>,
    period: Option<i64>,
    /// For each member, the numbers of `describe` for one frame after another.
    pub lanes: Vec<Vec<i64>>,
    stalls: Vec<(i64, u64)>,
    mixed: Vec<(i64, u64)>,
}

pub fn micros(span: Span) -> i64 {
    span.0 / 1000
}

/// Of a long run, it keeps the frames nearest to its start and its worst incidents.
pub fn data(analysis: &Analysis) -> io::Result<Data> {
    let (run, origin) = (analysis.run, analysis.run.origin());
    let listed = analysis.stalls.listed().chain(analysis.mixed.listed());
    let mut anchors = Vec::from_iter(listed.map(|it| it.time).chain([origin]));
    anchors.sort();
    let distance = |time: Time| {
        let after = anchors.partition_point(|&anchor| anchor < time);
        let around = anchors.iter().skip(after.saturating_sub(1)).take(2);
        around
            .map(|&anchor| (time - anchor).abs())
            .min()
            .unwrap_or_default()
    };
    let (mut nearest, mut end) = (BinaryHeap::new(), None);
    let mut offer = |member: usize, frame: &Present, has_stalled: bool| {
        end = end.max(Some(micros(frame.shown - origin)));
        let distance = distance(frame.called);
        let candidate = || (distance, member, describe(frame, origin, has_stalled));
        if nearest.len() < MAX_FRAMES {
            nearest.push(candidate());
        } else if let Some(mut furthest) = nearest.peek_mut().filter(|it| distance < it.0) {
            *furthest = candidate();
        }
    };
    walk(run, |step| match step {
        Step::Free(member, frame) => offer(member, frame, false),
        Step::Round(round, stall) => {
            let culprits = stall.map(|it| it.culprits).unwrap_or_default();
            for (member, frame) in &round.frames {
                offer(*member, frame, culprits.contains(member));
            }
        }
    })?;

    let mut kept = nearest.into_vec();
    kept.sort_unstable_by_key(|(_, member, numbers)| (*member, numbers[0], numbers[5]));
    let mut lanes = vec![Vec::new(); run.members.len()];
    for (_, member, numbers) in kept {
        lanes[member].extend(numbers);
    }
    let marks = |incidents: &Incidents| {
        let marks = incidents.marks();
        marks
            .map(|(refreshes, time)| (micros(time - origin), refreshes))
            .collect()
    };
    Ok(Data {
        end,
        period: run.members.last().map(|it| micros(it.last().period)),
        lanes,
        stalls: marks(&analysis.stalls),
        mixed: marks(&analysis.mixed),
    })
}

fn describe(frame: &Present, origin: Time, has_stalled: bool) -> [i64; 7] {
    let since_start = |time| micros(time - frame.started);
    [
        micros(frame.started - origin),
        since_start(frame.presented),
        since_start(frame.ready),
        since_start(frame.called),
        since_start(frame.shown),
        frame.round as i64,
        i64::from(has_stalled) | i64::from(slip(frame) > 0) << 1,
    ]
}
