//! A run's figures, its stalls and mixed refreshes, and what each member cost the rest.

use super::digest::{Distribution, Incidents};
use super::merge::Merge;
use super::round::{Incident, Round, slip};
use super::runs::Run;
use super::spool::Present;
use crate::text::count;
use std::io;
use swaplock_gate::{Span, Time};
use swaplock_verdict::{Tally, holders};

pub struct Analysis<'a> {
    pub run: &'a Run<'a>,
    pub rounds: usize,
    /// The times of the first round and of the last.
    pub ends: Option<(Time, Time)>,
    pub stalls: Incidents,
    pub mixed: Incidents,
    pub skews: Distribution,
    /// In the order of the run's members.
    pub members: Vec<Figures>,
}

#[derive(Clone)]
pub struct Figures {
    /// How many of its frames ran free, and how many were shown late.
    pub free: usize,
    pub late: usize,
    pub work: Distribution,
    pub hold: Distribution,
    /// The refreshes that it cost the others.
    pub cost: u64,
}

pub enum Step<'a> {
    /// A frame that ran outside the rounds, and its member.
    Free(usize, &'a Present),
    /// A round, and the stall that came before it.
    Round(&'a Round, Option<Incident>),
}

/// Goes through all the frames of a run, with only three rounds in memory.
pub fn walk(run: &Run, mut visit: impl FnMut(Step)) -> io::Result<()> {
    let mut merge = Merge::new(run);
    let mut rounds: Vec<Round> = Vec::new();
    loop {
        let next = merge.next()?;
        match (next, rounds.last_mut()) {
            (Some((member, frame)), _) if frame.round == 0 => visit(Step::Free(member, &frame)),
            (Some(next), Some(round)) if next.1.round == round.number => round.frames.push(next),
            _ => {
                if let Some((whole, earlier)) = rounds.split_last() {
                    visit(Step::Round(whole, whole.stall_after(earlier)));
                }
                let Some(next) = next else { return Ok(()) };
                rounds.drain(..rounds.len().saturating_sub(2));
                let (number, frames) = (next.1.round, vec![next]);
                rounds.push(Round { number, frames });
            }
        }
    }
}

impl<'a> Analysis<'a> {
    pub fn of(run: &'a Run<'a>) -> io::Result<Self> {
        let tenths = || Distribution::new(Span::micros(100));
        let figures = Figures {
            free: 0,
            late: 0,
            work: tenths(),
            hold: tenths(),
            cost: 0,
        };
        let mut analysis = Self {
            run,
            rounds: 0,
            ends: None,
            stalls: Incidents::default(),
            mixed: Incidents::default(),
            skews: Distribution::new(Span::micros(1)),
            members: vec![figures; run.members.len()],
        };
        let mut tally = Tally::new(0, Time::LONG_AGO, None);
        walk(run, |step| match step {
            Step::Free(member, frame) => analysis.members[member].add(frame),
            Step::Round(round, stall) => analysis.add(round, stall, &mut tally),
        })?;
        Ok(analysis)
    }

    fn add(&mut self, round: &Round, stall: Option<Incident>, tally: &mut Tally) {
        self.rounds += 1;
        let time = round.time();
        self.ends.get_or_insert((time, time)).1 = time;
        for (member, frame) in &round.frames {
            self.members[*member].add(frame);
        }
        if let Some(skew) = round.skew() {
            // Rounded up, since a bar of the histogram includes its upper edge.
            self.skews.add(skew + Span(499));
        }
        if let Some(mixed) = round.mixed(tally) {
            self.mixed.add(mixed);
        }
        if let Some(stall) = stall {
            for &member in &stall.culprits {
                let cost = &mut self.members[member].cost;
                *cost = cost.saturating_add(stall.refreshes);
            }
            self.stalls.add(stall);
        }
    }

    /// The member that cost the most, if it explains a good part of what was lost.
    pub fn worst(&self) -> Option<(usize, u64)> {
        let costs = self.members.iter().map(|it| it.cost).enumerate();
        holders(costs, self.stalls.refreshes).first().copied()
    }

    pub fn verdict(&self) -> String {
        let lost = count(self.stalls.refreshes, "lost refresh");
        match self.worst() {
            Some((member, cost)) => {
                let name = self.run.members[member].name();
                format!("Held up most by {name}: {cost} of {lost}.")
            }
            None if self.rounds == 0 => "Every frame ran free.".into(),
            None if self.stalls.count == 0 => "No member held up the rest.".into(),
            None => format!("{lost}, and no one member of these traces is the cause."),
        }
    }
}

impl Figures {
    fn add(&mut self, frame: &Present) {
        self.free += usize::from(frame.round == 0);
        self.late += usize::from(slip(frame) > 0);
        self.work.add(frame.ready - frame.started);
        self.hold.add(frame.called - frame.ready);
    }
}
