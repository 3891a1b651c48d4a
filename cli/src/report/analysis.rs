//! Finds the mixed refreshes and the stalls of a run, and who caused each.

use super::runs::Run;
use crate::text::count;
use std::collections::BTreeMap;
use swaplock_gate::{Span, Time};
use swaplock_trace::Frame;
use swaplock_verdict::{Showing, Shown, Tally, holders};

/// The frames that left together.
pub struct Round<'a> {
    pub number: u64,
    /// Never empty. Each is with its member's index.
    pub frames: Vec<(usize, &'a Frame)>,
}

/// A round that came later than the intervals ask, or that members showed on different refreshes.
pub struct Incident {
    pub round: u64,
    pub time: Time,
    /// How many were lost, or mixed.
    pub refreshes: u64,
    /// None, if the traces do not show who.
    pub culprits: Vec<usize>,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Drawing(Span),
    Gpu(Span),
    /// Between the last present and this frame's acquire.
    Away(Span),
    Driver(Span),
    /// The driver's present was called this long after the release time.
    WokeLate(Span),
    /// Its release time was this much later than that of others.
    Apart(Span),
    /// The driver had the frame in time.
    ShownLate,
    Realigning,
    TimedOut,
    Left,
    Unknown,
}

pub struct Analysis<'a> {
    pub run: &'a Run<'a>,
    pub rounds: Vec<Round<'a>>,
    pub stalls: Vec<Incident>,
    pub mixed: Vec<Incident>,
    /// For each round of two or more, from its first present to its last; sorted.
    pub skews: Vec<Span>,
}

impl<'a> Analysis<'a> {
    pub fn of(run: &'a Run<'a>) -> Self {
        let mut by_number = BTreeMap::<_, Vec<_>>::new();
        for (index, member) in run.members.iter().enumerate() {
            for frame in member.frames.iter().filter(|frame| frame.round != 0) {
                by_number
                    .entry(frame.round)
                    .or_default()
                    .push((index, frame));
            }
        }
        let rounds: Vec<_> = (by_number.into_iter())
            .map(|(number, frames)| Round { number, frames })
            .collect();
        let mut skews: Vec<_> = rounds.iter().filter_map(Round::skew).collect();
        skews.sort();
        let mut tally = Tally::new(0, Time::LONG_AGO, None);
        Self {
            run,
            stalls: (1..rounds.len())
                .filter_map(|index| rounds[index].stall_after(&rounds[..index]))
                .collect(),
            mixed: rounds
                .iter()
                .filter_map(|it| it.mixed(&mut tally))
                .collect(),
            skews,
            rounds,
        }
    }

    pub fn mixed_refreshes(&self) -> u64 {
        refreshes(&self.mixed)
    }

    pub fn lost_refreshes(&self) -> u64 {
        refreshes(&self.stalls)
    }

    /// The refreshes that each member cost the others.
    pub fn costs(&self) -> Vec<u64> {
        let mut costs = vec![0_u64; self.run.members.len()];
        for stall in &self.stalls {
            for &member in &stall.culprits {
                costs[member] = costs[member].saturating_add(stall.refreshes);
            }
        }
        costs
    }

    /// The member that cost the most, if it explains a good part of what was lost.
    pub fn worst(&self) -> Option<(usize, u64)> {
        let costs = self.costs().into_iter().enumerate();
        holders(costs, self.lost_refreshes()).first().copied()
    }

    pub fn verdict(&self) -> String {
        let lost = count(self.lost_refreshes(), "lost refresh");
        match self.worst() {
            Some((member, cost)) => {
                format!(
                    "Held up most by {}: {cost} of {lost}.",
                    self.run.members[member].name()
                )
            }
            None if self.rounds.is_empty() => "Every frame ran free.".into(),
            None if self.stalls.is_empty() => "No member held up the rest.".into(),
            None => format!("{lost}, and no one member of these traces is the cause."),
        }
    }
}

fn refreshes<'a>(incidents: impl IntoIterator<Item = &'a Incident>) -> u64 {
    incidents
        .into_iter()
        .fold(0, |sum, incident| sum.saturating_add(incident.refreshes))
}

/// The value that `percent` of the sorted values do not exceed.
pub fn percentile(sorted: &[Span], percent: usize) -> Option<Span> {
    sorted
        .get((sorted.len() * percent).div_ceil(100).saturating_sub(1))
        .copied()
}

fn shown(frame: &Frame) -> Shown {
    Shown {
        desired: frame.target,
        actual: frame.shown,
        period: frame.period,
    }
}

/// How many refreshes after the one it was meant for a frame was shown; negative if before.
pub fn slip(frame: &Frame) -> i64 {
    shown(frame).late()
}

fn whole_periods(span: Span, period: Span) -> u64 {
    span.0
        .max(0)
        .checked_div(period.0.max(0))
        .unwrap_or(0)
        .unsigned_abs()
}

impl Round<'_> {
    /// The first vblank that it was meant for.
    pub fn time(&self) -> Time {
        self.each(|frame| frame.target).min().unwrap_or_default()
    }

    fn each<T>(&self, get: impl Fn(&Frame) -> T) -> impl Iterator<Item = T> {
        self.frames.iter().map(move |(_, frame)| get(frame))
    }

    fn members(&self, such_that: impl Fn(usize, &Frame) -> bool) -> Vec<usize> {
        let chosen = self
            .frames
            .iter()
            .filter(|(member, frame)| such_that(*member, frame));
        chosen.map(|(member, _)| *member).collect()
    }

    fn frame_of(&self, member: usize) -> Option<&Frame> {
        // They were gathered member by member.
        let index = self
            .frames
            .binary_search_by_key(&member, |(index, _)| *index);
        Some(self.frames[index.ok()?].1)
    }

    fn skew(&self) -> Option<Span> {
        let called = || self.each(|frame| frame.called - frame.lag);
        (self.frames.len() > 1).then_some(called().max()? - called().min()?)
    }

    fn mixed(&self, tally: &mut Tally) -> Option<Incident> {
        self.mixed_by_hosts()
            .or_else(|| self.mixed_by_lateness(tally))
    }

    /// Hosts that have lost each other go on counting rounds, each at its own times.
    fn mixed_by_hosts(&self) -> Option<Incident> {
        let releases = || self.each(|frame| frame.release - frame.lag);
        let (first, period) = (releases().min()?, self.each(|frame| frame.period).max()?);
        let behind = self.members(|_, frame| {
            period > Span::ZERO && frame.release - frame.lag - first > period * 3 / 4
        });
        let cause = Cause::Apart(releases().max()? - first);
        (!behind.is_empty()).then(|| self.incident(1, (behind, cause)))
    }

    fn mixed_by_lateness(&self, tally: &mut Tally) -> Option<Incident> {
        let least = self.each(slip).min()?;
        let (_, latest) = self.frames.iter().max_by_key(|(_, frame)| slip(frame))?;
        let time = self.time();
        let of_frame = |it: &Frame| {
            Showing::of(
                self.number,
                time,
                shown(it),
                !it.feedback.as_str().is_empty(),
            )
        };
        let refreshes = tally.add(self.each(of_frame).reduce(Showing::merge)?, latest.period);
        let (asleep, in_driver) = (
            latest.called - latest.release,
            latest.returned - latest.called,
        );
        let cause = if asleep.max(in_driver) < latest.period / 16 {
            Cause::ShownLate
        } else if asleep > in_driver {
            Cause::WokeLate(asleep)
        } else {
            Cause::Driver(in_driver)
        };
        (refreshes > 0).then(|| {
            self.incident(
                refreshes,
                (self.members(|_, frame| slip(frame) > least), cause),
            )
        })
    }

    fn stall_after(&self, earlier: &[Self]) -> Option<Incident> {
        let before = earlier.last()?;
        let period = self.each(|frame| frame.period).max()?;
        let pace = self
            .each(|frame| frame.period * i64::from(frame.interval.max(1)))
            .max()?;
        // Rounds that no traced member was in took their refreshes too.
        let due = before.time() + pace * i64::try_from(self.number - before.number).ok()?;
        let lost = whole_periods(self.time() - due + period / 4, period);
        (lost > 0).then(|| self.incident(lost, self.blame(earlier, lost, period)))
    }

    fn blame(&self, earlier: &[Self], lost: u64, period: Span) -> (Vec<usize>, Cause) {
        let before = &earlier[earlier.len() - 1];
        // A member that froze while it was ready never presented its last round.
        let missing = |round: &Self| round.members(|member, _| self.frame_of(member).is_none());
        let gone = earlier
            .iter()
            .rev()
            .take(2)
            .map(missing)
            .find(|it| !it.is_empty())
            .unwrap_or_default();
        let was_late =
            |frame: &Frame| slip(frame).max(frame.realigned.into()).unsigned_abs() >= lost;
        let late = before.members(|_, frame| was_late(frame));
        // A round leaves within a refresh of its last member, or it waited for something else.
        // Members on a host that is cut off and lags behind had no part in it.
        let took_part = self
            .frames
            .iter()
            .filter(|(_, frame)| frame.ready <= self.time() + period);
        let last = took_part
            .max_by_key(|(_, frame)| frame.ready)
            .filter(|(_, frame)| frame.release - frame.lag - frame.ready < period * 5 / 4);
        if self.each(|frame| frame.timed_out).any(|it| it) && (last.is_none() || !gone.is_empty()) {
            (gone, Cause::TimedOut)
        } else if !late.is_empty() {
            (late, Cause::Realigning)
        } else if let Some(&(member, frame)) = last {
            (vec![member], longest_stage(frame, before.frame_of(member)))
        } else if !gone.is_empty() {
            (gone, Cause::Left)
        } else {
            (Vec::new(), Cause::Unknown)
        }
    }

    fn incident(&self, refreshes: u64, (culprits, cause): (Vec<usize>, Cause)) -> Incident {
        Incident {
            round: self.number,
            time: self.time(),
            refreshes,
            culprits,
            cause,
        }
    }
}

fn longest_stage(frame: &Frame, previous: Option<&Frame>) -> Cause {
    let drawing = frame.presented - frame.started;
    let gpu = frame.ready - frame.presented;
    let away = previous.map_or(Span::ZERO, |it| frame.started - it.returned);
    let driver = previous.map_or(Span::ZERO, |it| it.returned - it.called);
    let stages = [
        (driver, Cause::Driver(driver)),
        (away, Cause::Away(away)),
        (gpu, Cause::Gpu(gpu)),
        (drawing, Cause::Drawing(drawing)),
    ];
    stages
        .into_iter()
        .max_by_key(|(length, _)| *length)
        .map_or(Cause::Unknown, |(_, cause)| cause)
}

impl Cause {
    pub fn describe(self) -> String {
        let (before, span, after) = match self {
            Self::Drawing(span) => ("took", span, "from acquire to present"),
            Self::Gpu(span) => ("its GPU work took", span, "after the present"),
            Self::Away(span) => ("spent", span, "before it had an image to draw"),
            Self::Driver(span) => ("the driver's present took", span, "to return"),
            Self::WokeLate(span) => ("its release thread ran", span, "late"),
            Self::Apart(span) => (
                "was released",
                span,
                "after others: their hosts were not linked",
            ),
            Self::ShownLate => return "presented in time, and was shown late".into(),
            Self::Realigning => return "missed its refresh, so all skipped one to realign".into(),
            Self::TimedOut => return "did not present, and was dropped after the time-out".into(),
            Self::Left => return "stopped taking part".into(),
            Self::Unknown => return "every traced member was ready in time".into(),
        };
        format!("{before} {:.1} ms {after}", span.as_millis_f64())
    }
}
