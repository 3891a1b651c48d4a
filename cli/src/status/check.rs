//! `status --check`: one line and an exit code, as Nagios and its kin expect of a plugin.

use super::sample::Sample;
use super::since;
use super::summary::{Barrier, Link, State, Summary};
use crate::text::{count, plain};
use anyhow::Result;
use std::cmp::Reverse;
use std::path::Path;
use swaplock_verdict::Grade;

const WORDS: [&str; 4] = ["OK", "WARNING", "CRITICAL", "UNKNOWN"];
const OK: u8 = 0;
const WARNING: u8 = 1;
const CRITICAL: u8 = 2;
const UNKNOWN: u8 = 3;
/// Nagios reads 4 KiB of a plugin's output. The line has as many findings as fit in this, the worst first.
const ROOM: usize = 3500;

type Finding = (u8, String);

/// What happened since the last check.
pub struct Lately {
    pub summary: Summary,
    /// The barriers that have none of the members that they had then.
    pub emptied: Vec<u32>,
}

impl Lately {
    /// `before` and `after` are a moment apart, so that a wall that stands still now is seen to.
    pub fn of((before, after): (Sample, Sample), folder: &Path) -> Self {
        let last = since::last_check(folder);
        if let Err(error) = since::remember(folder, &after)
            && folder.exists()
        {
            log::warn!(
                "the next check will judge this time again: cannot write in {}: {error}",
                folder.display()
            );
        }
        let emptied = last.iter().flat_map(|last| {
            last.barriers()
                .into_iter()
                .filter(|it| since::has_lost_all(*it, last, &before))
        });
        let start = |barrier| since::start(barrier, last.as_ref(), &before);
        Self {
            emptied: emptied.collect(),
            summary: Summary::since(start, &before, &after, folder),
        }
    }
}

/// Each barrier should have `wanted` members.
pub fn verdict(lately: Result<Lately>, wanted: usize) -> (u8, String) {
    let (mut findings, mut figures) = (Vec::new(), String::new());
    match lately {
        Err(error) => findings.push((UNKNOWN, format!("{error:#}"))),
        Ok(Lately { summary, emptied }) => {
            findings.extend(summary.link.iter().flat_map(link));
            if summary.barriers.is_empty() {
                let folder = &summary.runtime_dir;
                findings.push((
                    CRITICAL,
                    format!("no program is bound to a barrier in {folder}"),
                ));
            }
            let ended =
                |id| format!("barrier {id}: all its members have ended since the last check");
            findings.extend(emptied.into_iter().map(|id| (CRITICAL, ended(id))));
            for it in &summary.barriers {
                findings.extend(barrier(it, wanted));
                let (id, members, mixed) = (it.barrier, showing(it), it.mixed);
                figures += &format!(" members{id}={members} mixed{id}={mixed}c");
                figures.extend(it.fps.map(|fps| format!(" fps{id}={fps:.1}")));
                figures += &format!(" seconds{id}={:.0}s", it.stretch.length.as_secs_f64());
            }
        }
    }
    findings.sort_by_key(|it| Reverse(it.0));
    let code = findings[0].0;
    findings.retain(|it| code == OK || it.0 != OK);
    let (mut texts, mut length) = (Vec::new(), 0);
    for (index, (_, text)) in findings.iter().enumerate() {
        length += text.len() + 2;
        if length > ROOM && index > 0 {
            texts.push(format!("and {} more", findings.len() - index));
            break;
        }
        texts.push(plain(text));
    }
    // A bar starts the figures.
    let text = texts.join("; ").replace('|', "/");
    let bar = if figures.is_empty() { "" } else { " |" };
    (
        code,
        format!(
            "SWAPLOCK {}: {text}{bar}{figures}",
            WORDS[usize::from(code)]
        ),
    )
}

fn link(link: &Link) -> Vec<Finding> {
    let error = link.error.iter().map(|it| {
        (
            if link.is_down() { CRITICAL } else { WARNING },
            format!("link: {it}"),
        )
    });
    let lost = link.hosts.iter().filter(|it| !it.reachable);
    error
        .chain(lost.map(|it| (CRITICAL, format!("{} is cut off", it.name))))
        .collect()
}

fn showing(barrier: &Barrier) -> usize {
    let states = barrier.members.iter().map(|it| it.state);
    (states.filter(|it| matches!(it, State::Locked | State::CatchingUp))).count()
}

fn barrier(barrier: &Barrier, wanted: usize) -> Vec<Finding> {
    let mut state = count(showing(barrier), "member");
    state.extend(barrier.fps.map(|fps| format!(", {fps:.1} fps")));
    let findings = barrier.stretch.findings(wanted).into_iter();
    let graded = findings.map(|it| match it.grade {
        Grade::Fault => (CRITICAL, it.text),
        Grade::Doubt | Grade::Warning => (WARNING, it.text),
    });
    let place = |(code, text)| (code, format!("barrier {}: {text}", barrier.barrier));
    graded.chain([(OK, state)]).map(place).collect()
}
