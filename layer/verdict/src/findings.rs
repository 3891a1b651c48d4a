//! What was wrong with a wall over a stretch, and what could not be known, in words.

use crate::{Content, Record, State, Stretch, count};
use swaplock_grid::Span;

/// Any machine makes a present late now and then, which mixes up to two refreshes. So two are
/// allowed, and one more in every thousand.
const ALLOWED: (u64, u64) = (2, 1000);
/// So many of a window's frames may be presented and not yet confirmed.
const ON_THEIR_WAY: u64 = 2;
/// No frame takes this much longer than its interval in a show that is running.
const STANDSTILL: Span = Span::millis(500);

/// From the mildest to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    /// The screens that are up show one picture, but something wants attention.
    Warning,
    /// The screens may have differed.
    Doubt,
    /// The screens differed, or the picture stopped.
    Fault,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub grade: Grade,
    pub text: String,
}

#[derive(Default)]
struct Findings(Vec<Finding>);

impl Findings {
    fn add(&mut self, grade: Grade, text: String) {
        self.0.push(Finding { grade, text });
    }
}

impl Stretch {
    /// How many mixed, missed or lost refreshes are let pass.
    pub fn allowance(&self) -> u64 {
        ALLOWED.0 + self.refreshes() / ALLOWED.1
    }

    /// The worst first; none if the wall held. It should have had `wanted` members.
    pub fn findings(&self, wanted: usize) -> Vec<Finding> {
        let mut found = Findings::default();
        self.judge_wall(wanted, &mut found);
        for record in self.members.values() {
            self.judge_picture(record, &mut found);
            judge_state(record, &mut found);
            self.judge_evidence(record, &mut found);
        }
        found.0.sort_by_key(|it| std::cmp::Reverse(it.grade));
        found.0
    }

    fn judge_wall(&self, wanted: usize, found: &mut Findings) {
        let (members, allowed) = (self.members.values(), self.allowance());
        let present = members
            .filter(|it| it.now.takes_part() && it.left.is_none())
            .count();
        if self.is_partial {
            let text = "`swaplock link` did not answer, so other hosts were out of sight";
            found.add(Grade::Doubt, text.into());
        } else if present < wanted {
            let text = format!(
                "only {present} of {wanted} members took part: the others did not start or have \
                 ended, or are on other hosts, which each need `swaplock link`"
            );
            found.add(Grade::Fault, text);
        }
        // Weak feedback can tell of a miss that the screen never showed.
        if self.mixed > allowed && self.is_confirmed() {
            let mixed = count(self.mixed, "mixed refresh");
            found.add(Grade::Fault, format!("{mixed}; {allowed} are allowed"));
        }
        let holders = self.holders();
        let names: Vec<_> = holders.iter().map(|(_, it)| &*it.now.name).collect();
        let held = match names.is_empty() {
            true => String::new(),
            false => format!(", held by {}", names.join(" and ")),
        };
        let Some(fps) = self.fps() else { return };
        if self.standstill > STANDSTILL + self.pace().unwrap_or_default() {
            let seconds = self.standstill.as_secs_f64();
            let text = format!("the picture stood still for {seconds:.1} s{held}");
            found.add(Grade::Fault, text);
        } else if self.is_slow() && self.lost() > allowed {
            found.add(Grade::Warning, format!("{fps:.1} fps is slow{held}"));
        }
    }

    fn judge_picture(&self, record: &Record, found: &mut Findings) {
        let (name, allowed) = (&record.now.name, self.allowance());
        let mut fault = |text| found.add(Grade::Fault, text);
        if record.gained.missed > allowed && record.doubt.is_none() {
            fault(format!("{name} missed {} refreshes", record.gained.missed));
        }
        if record.slipped() > allowed {
            let frames = record.slipped();
            fault(format!("{name} ran apart from the rest by {frames} frames"));
        }
        if record.most_apart > 0 {
            let frames = count(record.most_apart, "frame");
            fault(format!(
                "{name} is out of step: its windows were {frames} apart"
            ));
        } else if self.is_out_of_step(record) {
            let apart = (record.now.offset).saturating_sub(self.usual_offset().unwrap_or(0));
            let frames = count(apart.unsigned_abs(), "frame");
            let side = if apart < 0 { "behind" } else { "ahead of" };
            fault(format!("{name} is out of step: {frames} {side} the rest"));
        }
    }

    fn judge_evidence(&self, record: &Record, found: &mut Findings) {
        let (now, name) = (&record.now, &record.now.name);
        let (presents, confirmed) = (record.gained.presents, record.gained.confirmed);
        let mut doubt = |text| found.add(Grade::Doubt, text);
        // A frame that was not confirmed may have been mixed, so the same number are allowed.
        let excused = (ON_THEIR_WAY + self.allowance()) * u64::from(now.windows);
        let was_due = self.rounds > excused && record.length > STANDSTILL + now.pace();
        if let Some(why) = &record.doubt {
            doubt(format!("{name} is unconfirmed: {why}"));
        } else if presents == 0 && was_due && now.state == State::Locked {
            doubt(format!("{name} showed no frame"));
        } else if confirmed.saturating_add(excused) < presents && now.state != State::CatchingUp {
            doubt(format!(
                "only {confirmed} of {presents} frames of {name} were confirmed; was it hidden?"
            ));
        }
        record.doubt_of_content().into_iter().for_each(doubt);
    }
}

impl Record {
    /// Catching up levels the count of presents. But most programs draw by the time, and that stays
    /// as far apart as it was.
    pub fn doubt_of_content(&self) -> Option<String> {
        let now = &self.now;
        let by_count = now.has_caught_up && now.content == Content::Count;
        (by_count && now.state == State::Locked).then(|| {
            format!(
                "{} caught up by its count of presents alone, so it may draw another instant; run \
                 it with --lock-time",
                now.name
            )
        })
    }
}

fn judge_state(record: &Record, found: &mut Findings) {
    let mut add = |grade, what: &str| found.add(grade, format!("{} {what}", record.now.name));
    if record.was_dropped() {
        add(Grade::Fault, "timed out and was dropped");
    }
    match (record.now.state, record.left) {
        (State::Unreachable, _) => add(Grade::Fault, "is cut off"),
        (_, Some(left)) => add(
            Grade::Fault,
            &format!("left after {:.1} s", left.as_secs_f64()),
        ),
        (State::Starting, _) => add(Grade::Fault, "waits for the other members"),
        (State::CatchingUp, _) => add(Grade::Doubt, "is catching up"),
        (State::Hidden, _) => add(Grade::Warning, "is hidden"),
        (State::Idle, _) => add(Grade::Warning, "is idle"),
        (State::Locked | State::Dropped, _) => {}
    }
}
