//! The judge's findings, as the pattern prints them.

use crate::text::{Tone, count};
use std::time::Duration;
use swaplock_verdict::{Finding, Grade, Stretch};

/// What the pattern saw of its barrier.
#[derive(Default)]
pub struct Watched {
    pub stretch: Stretch,
    /// How long it looked, also while its window was on no barrier.
    pub elapsed: Duration,
    /// The refreshes that were mixed before the judged time.
    pub settling: u64,
}

#[derive(Default)]
pub struct Verdict {
    figures: Vec<String>,
    findings: Vec<Finding>,
    is_alone: bool,
}

impl Verdict {
    /// `wanted` members were to run for `length`.
    pub fn of(watched: &Watched, wanted: u32, length: Option<Duration>) -> Self {
        let (stretch, elapsed) = (&watched.stretch, watched.elapsed);
        let mut verdict = Self::default();
        if elapsed.is_zero() {
            verdict.doubt("it ended before any frame was judged".into());
        } else if stretch.members.is_empty() {
            verdict.doubt("the window was on no barrier; see `swaplock doctor`".into());
        } else {
            let windows = stretch.members.values().map(|it| it.now.windows);
            verdict.is_alone = windows.sum::<u32>() == 1;
            verdict.findings = stretch.findings(wanted as usize);
            verdict.figures = figures(watched);
            if verdict.worst() == Some(Grade::Fault) {
                let blame = stretch.culprit().map(|it| &it.now.name);
                (verdict.figures).extend(blame.map(|it| format!("To blame: {it}")));
            }
            if length.is_some_and(|length| elapsed < length) {
                let seconds = elapsed.as_secs_f64();
                verdict.doubt(format!("the test was cut short after {seconds:.1} s"));
            }
        }
        verdict
    }

    fn doubt(&mut self, text: String) {
        let grade = Grade::Doubt;
        self.findings.push(Finding { grade, text });
    }

    fn worst(&self) -> Option<Grade> {
        self.findings.iter().map(|it| it.grade).max()
    }

    pub fn text(&self, colour: bool) -> String {
        let (tone, outcome) = match self.worst() {
            Some(Grade::Fault) => (Tone::Bad, "FAILED: the wall did not hold."),
            Some(Grade::Doubt) => (Tone::Warning, "UNCONFIRMED: the wall may not have held."),
            _ if self.is_alone => (
                Tone::Good,
                "PASSED, but with one member there was nothing to compare; see --members.",
            ),
            _ => (Tone::Good, "PASSED: the wall held."),
        };
        let mut lines = self.figures.clone();
        lines.push(tone.paint(outcome, colour));
        lines.extend(self.findings.iter().map(|it| format!("  {}", it.text)));
        lines.join("\n")
    }

    pub fn exit_code(&self) -> u8 {
        match self.worst() {
            Some(Grade::Fault) => 1,
            Some(Grade::Doubt) => 3,
            Some(Grade::Warning) | None => 0,
        }
    }
}

fn figures(watched: &Watched) -> Vec<String> {
    let stretch = &watched.stretch;
    let (seconds, members) = (stretch.length.as_secs_f64(), stretch.members.values());
    let missed: u64 = members.clone().map(|it| it.gained.missed).sum();
    let spread = stretch.spread().map(|it| it.as_millis_f64());
    let mut lines = vec![format!(
        "{} in {seconds:.1} s: {}{} mixed, {missed} missed, spread {}, {:.1} fps",
        count(stretch.refreshes(), "refresh"),
        if spread.is_none() { "at least " } else { "" },
        stretch.mixed,
        spread.map_or("unknown".into(), |it| format!("{it:.1} ms")),
        stretch.fps().unwrap_or(0.0),
    )];
    lines.extend(members.map(|member| {
        let (now, gained) = (&member.now, member.gained);
        format!(
            "  {}: {} of {} frames confirmed, {} missed, held the rest {:.0} ms; clock {}, feedback {}",
            now.name,
            gained.confirmed.min(gained.presents),
            gained.presents,
            gained.missed,
            gained.held.as_millis_f64(),
            now.clock,
            now.feedback.as_deref().unwrap_or("none"),
        )
    }));
    if let mixed @ 1.. = watched.settling {
        lines.push(format!("Not judged: {mixed} mixed while settling."));
    }
    lines
}
