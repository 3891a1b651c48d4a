//! `status --check`: one line and an exit code, as Nagios and its kin expect of a plugin.

use super::summary::{Barrier, Link, State, Summary};
use crate::text::{count, plain};
use std::cmp::Reverse;
use swaplock_protocol::cluster::Role;
use swaplock_verdict::Grade;

const WORDS: [&str; 4] = ["OK", "WARNING", "CRITICAL", "UNKNOWN"];
const OK: u8 = 0;
const WARNING: u8 = 1;
const CRITICAL: u8 = 2;
const UNKNOWN: u8 = 3;
/// The line names this many findings, the worst first.
const MOST: usize = 4;

type Finding = (u8, String);

/// Each barrier should have `wanted` members.
pub fn verdict(summary: anyhow::Result<Summary>, wanted: usize) -> (u8, String) {
    let (mut findings, mut figures) = (Vec::new(), String::new());
    match summary {
        Err(error) => findings.push((UNKNOWN, format!("{error:#}"))),
        Ok(summary) => {
            findings.extend(summary.link.iter().flat_map(link));
            if summary.barriers.is_empty() {
                let folder = &summary.runtime_dir;
                findings.push((
                    CRITICAL,
                    format!("no program is bound to a barrier in {folder}"),
                ));
            }
            for it in &summary.barriers {
                findings.extend(barrier(it, wanted));
                let (id, members, mixed) = (it.barrier, showing(it), it.mixed);
                figures += &format!(" members{id}={members} mixed{id}={mixed}c");
                figures.extend(it.fps.map(|fps| format!(" fps{id}={fps:.1}")));
            }
        }
    }
    findings.sort_by_key(|it| Reverse(it.0));
    let code = findings[0].0;
    findings.retain(|it| code == OK || it.0 != OK);
    let mut texts: Vec<_> = findings.iter().take(MOST).map(|it| plain(&it.1)).collect();
    texts.extend((findings.len() > MOST).then(|| format!("and {} more", findings.len() - MOST)));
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
    // Hosts that have found only each other may be a small part of the wall.
    let is_down = link.standby_leads || matches!(link.role, None | Some(Role::Alone));
    let error = link.error.iter().map(|it| {
        (
            if is_down { CRITICAL } else { WARNING },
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
