//! The numbers that `timeline.js` draws. No name goes into them: a script is no place for
//! other people's text.

use super::analysis::{Analysis, Incident, slip};
use super::runs::Run;
use serde_json::{Value, json};
use std::collections::HashSet;
use swaplock_gate::{Span, Time};

/// A browser handles this many with ease, in a page of about 8 MB.
pub const MAX_FRAMES: usize = 150_000;

/// When a run's first frame began.
pub fn origin(run: &Run) -> Time {
    let firsts = run
        .members
        .iter()
        .filter_map(|member| member.frames.first());
    firsts.map(|frame| frame.started).min().unwrap_or_default()
}

pub fn micros(span: Span) -> i64 {
    span.0 / 1000
}

pub fn data(analysis: &Analysis) -> Value {
    let origin = origin(analysis.run);
    let blamed = |incidents: &[Incident]| -> HashSet<_> {
        (incidents.iter())
            .flat_map(|it| it.culprits.iter().map(|&member| (member, it.round)))
            .collect()
    };
    let stalled = blamed(&analysis.stalls);
    let keep = nearness_filter(analysis);
    let lanes = analysis
        .run
        .members
        .iter()
        .enumerate()
        .map(|(index, member)| {
            let frames = member.frames.iter().filter(|frame| keep(frame.called));
            let numbers = frames.flat_map(|frame| {
                let since_start = |time| micros(time - frame.started);
                [
                    micros(frame.started - origin),
                    since_start(frame.presented),
                    since_start(frame.ready),
                    since_start(frame.called),
                    since_start(frame.shown),
                    frame.round as i64,
                    i64::from(stalled.contains(&(index, frame.round)))
                        | i64::from(slip(frame) > 0) << 1,
                ]
            });
            numbers.collect::<Vec<_>>()
        });
    let marks = |incidents: &[Incident]| -> Vec<_> {
        incidents
            .iter()
            .map(|it| json!([micros(it.time - origin), it.refreshes]))
            .collect()
    };
    let frames = || {
        analysis
            .run
            .members
            .iter()
            .flat_map(|member| &member.frames)
    };
    json!({
        "end": frames().map(|frame| micros(frame.shown - origin)).max(),
        "period": frames().next_back().map(|frame| micros(frame.period)),
        "lanes": lanes.collect::<Vec<_>>(),
        "stalls": marks(&analysis.stalls),
        "mixed": marks(&analysis.mixed),
    })
}

/// Of a long run, keeps the frames nearest to its start and its worst incidents.
fn nearness_filter(analysis: &Analysis) -> impl Fn(Time) -> bool + use<> {
    let worst = [&analysis.stalls, &analysis.mixed]
        .into_iter()
        .flat_map(|all| super::page::listed(all));
    let mut anchors: Vec<_> = worst
        .map(|incident| incident.time)
        .chain([origin(analysis.run)])
        .collect();
    anchors.sort();
    let distance = move |time: Time| {
        let after = anchors.partition_point(|&anchor| anchor < time);
        let around = anchors.iter().skip(after.saturating_sub(1)).take(2);
        around.map(|&anchor| (time - anchor).abs()).min()
    };
    let frames = analysis
        .run
        .members
        .iter()
        .flat_map(|member| &member.frames);
    let mut distances: Vec<_> = frames.map(|frame| distance(frame.called)).collect();
    let limit =
        (distances.len() > MAX_FRAMES).then(|| *distances.select_nth_unstable(MAX_FRAMES).1);
    move |time| limit.is_none_or(|limit| distance(time) < limit)
}
