//! What a barrier and its members did between the first reading and the latest.

use crate::{Content, Counts, Key, Member, Reading, State, blame};
use std::cmp::Reverse;
use std::collections::BTreeMap;
use swaplock_grid::{Span, Time};

/// Rates over less time than this are noise.
const SHORTEST: Span = Span::millis(200);
/// No frame takes this long in a show that is running.
const SILENCE: Span = Span::millis(400);
/// A round more or less at the ends of a stretch is no loss.
const SLOW_ROUNDS: f64 = 1.5;

/// One member, over a stretch.
#[derive(Clone, Debug)]
pub struct Record {
    /// As it was last seen.
    pub now: Member,
    /// By how much its counts grew, and in how much time.
    pub gained: Counts,
    pub length: Span,
    /// The first reason why some of its frames were not confirmed.
    pub doubt: Option<String>,
    /// How far into the stretch it was first missing, or its host out of reach.
    pub left: Option<Span>,
    pub(crate) most_apart: u64,
    /// How far its offset has moved, and the least and the most that this has been.
    slip: i64,
    slips: (i64, i64),
}

impl Record {
    fn new(member: &Member) -> Self {
        Self {
            now: member.clone(),
            gained: Counts::default(),
            length: Span::ZERO,
            doubt: None,
            left: None,
            most_apart: 0,
            slip: 0,
            slips: (0, 0),
        }
    }

    fn add(&mut self, member: Member) {
        self.gained.add_growth(&self.now.counts, &member.counts);
        self.length = self.length + (member.at - self.now.at).max(Span::ZERO);
        // A member that is hidden or is catching up is known to be off, and is reported as that.
        let claims_rounds = |it: &Member| matches!(it.state, State::Locked | State::Dropped);
        if claims_rounds(&self.now) && claims_rounds(&member) {
            let moved = member.offset.saturating_sub(self.now.offset);
            self.slip = self.slip.saturating_add(moved);
            self.slips = (self.slips.0.min(self.slip), self.slips.1.max(self.slip));
        }
        self.most_apart = self.most_apart.max(member.windows_apart);
        self.doubt = self.doubt.take().or_else(|| member.doubt.clone());
        self.now = member;
    }

    /// The frames that it showed outside the wall's rounds, or left out, as when its host goes on
    /// alone while the link is late. The barrier cannot count those as mixed refreshes.
    pub fn slipped(&self) -> u64 {
        self.slips.1.abs_diff(self.slips.0)
    }

    /// The seconds for which it was watched, if those are enough for a rate.
    pub fn seconds(&self) -> Option<f64> {
        let is_measured = self.length >= SHORTEST && self.now.state != State::Unreachable;
        is_measured.then(|| self.length.as_secs_f64())
    }

    /// For how long it has kept the rest waiting, if that is longer than any frame takes.
    pub fn silent(&self) -> Option<Span> {
        self.now.silent.filter(|it| *it > SILENCE)
    }

    pub(crate) fn was_dropped(&self) -> bool {
        self.gained.drops > 0 || self.now.dropped_windows > 0 || self.now.state == State::Dropped
    }

    fn is_locked(&self) -> bool {
        self.now.state == State::Locked
    }
}

#[derive(Clone, Debug, Default)]
pub struct Stretch {
    pub length: Span,
    pub rounds: u64,
    pub mixed: u64,
    /// The longest time without a round.
    pub standstill: Span,
    pub members: BTreeMap<Key, Record>,
    /// Some reading was partial.
    pub is_partial: bool,
    widest_spread: Option<Span>,
    /// The latest reading's time, round and mixed refreshes.
    latest: Option<(Time, u64, u64)>,
    /// How far into the stretch a new round was last seen.
    moved: Span,
}

impl FromIterator<Reading> for Stretch {
    fn from_iter<I: IntoIterator<Item = Reading>>(readings: I) -> Self {
        let mut stretch = Self::default();
        readings.into_iter().for_each(|it| stretch.add(it));
        stretch
    }
}

impl Stretch {
    pub fn add(&mut self, reading: Reading) {
        let now = (reading.at, reading.round, reading.mixed);
        // The counters start again when hosts meet, so only their growth is added.
        let (at, round, mixed) = self.latest.replace(now).unwrap_or(now);
        self.length = self.length + (reading.at - at).max(Span::ZERO);
        self.rounds = (self.rounds).saturating_add(reading.round.saturating_sub(round));
        self.mixed = (self.mixed).saturating_add(reading.mixed.saturating_sub(mixed));
        if reading.round != round {
            self.moved = self.length;
        }
        self.standstill = self.standstill.max(self.length - self.moved);
        self.widest_spread = self.widest_spread.max(reading.spread);
        self.is_partial |= reading.is_partial;
        for (key, record) in &mut self.members {
            let is_there = |it: &Member| it.state != State::Unreachable;
            if !reading.is_partial && !reading.members.get(key).is_some_and(is_there) {
                record.left.get_or_insert(self.length);
                record.now.silent = None;
            }
        }
        for (key, member) in reading.members {
            let record = self.members.entry(key);
            record.or_insert_with(|| Record::new(&member)).add(member);
        }
    }

    fn locked(&self) -> impl Iterator<Item = &Record> {
        self.members.values().filter(|it| it.is_locked())
    }

    /// The least time between rounds that the displays and intervals allow.
    pub(crate) fn pace(&self) -> Option<Span> {
        let slowest = self.locked().map(|it| it.now.pace()).max();
        slowest.filter(|it| *it > Span::ZERO)
    }

    /// How many refreshes of the slowest display went by.
    pub fn refreshes(&self) -> u64 {
        self.refreshes_in(self.length)
    }

    fn refreshes_in(&self, span: Span) -> u64 {
        let period = self.members.values().map(|it| it.now.period).max();
        let refreshes = span.0.checked_div(period.unwrap_or_default().0);
        refreshes.unwrap_or(0).max(0).unsigned_abs()
    }

    /// Rounds a second, if a member is locked and the stretch is long enough to tell.
    pub fn fps(&self) -> Option<f64> {
        self.locked().next().filter(|_| self.length >= SHORTEST)?;
        Some(self.rounds as f64 / self.length.as_secs_f64())
    }

    /// The rate that the displays and intervals allow.
    pub fn full_fps(&self) -> Option<f64> {
        Some(1.0 / self.pace()?.as_secs_f64())
    }

    /// Whether it had fewer rounds than that rate gives.
    pub fn is_slow(&self) -> bool {
        let short = self
            .full_fps()
            .zip(self.fps())
            .map(|(full, fps)| full - fps);
        short.is_some_and(|it| it * self.length.as_secs_f64() > SLOW_ROUNDS)
    }

    /// The refreshes that went by with no new round, though the intervals allowed one.
    pub fn lost(&self) -> u64 {
        let rounds = self.rounds.try_into().unwrap_or(i64::MAX);
        let spent = self.pace().map_or(self.length, |pace| pace * rounds);
        self.refreshes_in(self.length - spent)
    }

    /// Whether feedback confirmed every member's frames, at every reading.
    pub fn is_confirmed(&self) -> bool {
        self.members.values().all(|it| it.doubt.is_none())
    }

    /// The widest spread that was read, unless some member's part in it is not known.
    pub fn spread(&self) -> Option<Span> {
        let is_paired = self.members.values().all(|it| it.slipped() == 0);
        (self.widest_spread).filter(|_| self.is_confirmed() && is_paired)
    }

    /// The offset that most members have, of those whose picture follows their presents.
    pub fn usual_offset(&self) -> Option<i64> {
        let mut shares = BTreeMap::<_, usize>::new();
        for record in self.locked().filter(|it| it.now.content != Content::Round) {
            *shares.entry(record.now.offset).or_default() += 1;
        }
        let share = |(offset, count): &(i64, usize)| (*count, Reverse(offset.unsigned_abs()));
        shares.into_iter().max_by_key(share).map(|it| it.0)
    }

    /// Whether a locked member now shows another frame than most do, or its own windows differ.
    pub fn is_out_of_step(&self, record: &Record) -> bool {
        let now = &record.now;
        let is_off = now.content != Content::Round && Some(now.offset) != self.usual_offset();
        record.is_locked() && (is_off || now.windows_apart > 0)
    }

    /// Every member that holds the rest: first those that are silent, then by their cost.
    pub fn holders(&self) -> Vec<(&Key, &Record)> {
        let members = || self.members.iter().filter(|(_, it)| it.now.takes_part());
        let silent = members().filter(|(_, it)| it.silent().is_some());
        let others = members().filter(|(_, it)| it.silent().is_none() && self.is_slow());
        let costly = blame::holders(others.map(|it| (it, it.1.gained.cost)), self.lost());
        silent.chain(costly.into_iter().map(|it| it.0)).collect()
    }

    /// The member that did the most harm, if any did. Leaving is worse than being dropped, that is
    /// worse than mixing refreshes, and that is worse than holding the rest.
    pub fn culprit(&self) -> Option<&Record> {
        let harm = |it: &&Record| {
            let mixed = it.gained.missed.saturating_add(it.slipped());
            (it.left.is_some(), it.was_dropped(), mixed)
        };
        let worst = self.members.values().max_by_key(harm);
        let worst = worst.filter(|it| harm(it) != Default::default());
        worst.or_else(|| Some(self.holders().first()?.1))
    }
}
