//! One round: whether it mixed refreshes or came late, and who caused that.

use super::spool::Present;
use swaplock_gate::{Span, Time};
use swaplock_verdict::{Showing, Shown, Tally};

/// The frames that left together.
pub struct Round {
    pub number: u64,
    /// Never empty. Each is with its member's index.
    pub frames: Vec<(usize, Present)>,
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

fn shown(frame: &Present) -> Shown {
    Shown {
        desired: frame.target,
        actual: frame.shown,
        period: frame.period,
    }
}

/// How many refreshes after the one it was meant for a frame was shown; negative if before.
pub fn slip(frame: &Present) -> i64 {
    shown(frame).late()
}

fn whole_periods(span: Span, period: Span) -> u64 {
    span.0
        .max(0)
        .checked_div(period.0.max(0))
        .unwrap_or(0)
        .unsigned_abs()
}

impl Round {
    /// The first vblank that it was meant for.
    pub fn time(&self) -> Time {
        self.each(|frame| frame.target).min().unwrap_or_default()
    }

    fn each<T>(&self, get: impl Fn(&Present) -> T) -> impl Iterator<Item = T> {
        self.frames.iter().map(move |(_, frame)| get(frame))
    }

    fn members(&self, such_that: impl Fn(usize, &Present) -> bool) -> Vec<usize> {
        let chosen = self
            .frames
            .iter()
            .filter(|(member, frame)| such_that(*member, frame));
        chosen.map(|(member, _)| *member).collect()
    }

    fn frame_of(&self, member: usize) -> Option<&Present> {
        // They were gathered member by member.
        let index = self
            .frames
            .binary_search_by_key(&member, |(index, _)| *index);
        Some(&self.frames[index.ok()?].1)
    }

    /// From its first present to its last, if it has two.
    pub fn skew(&self) -> Option<Span> {
        let called = || self.each(|frame| frame.called - frame.lag);
        (self.frames.len() > 1).then_some(called().max()? - called().min()?)
    }

    pub fn mixed(&self, tally: &mut Tally) -> Option<Incident> {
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
        let of_frame =
            |it: &Present| Showing::of(self.number, time, shown(it), it.is_confirmed != 0);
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

    /// `earlier` ends with the two rounds before this one.
    pub fn stall_after(&self, earlier: &[Self]) -> Option<Incident> {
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
            |frame: &Present| slip(frame).max(frame.realigned.into()).unsigned_abs() >= lost;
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
        if self.each(|frame| frame.timed_out).any(|it| it != 0)
            && (last.is_none() || !gone.is_empty())
        {
            (gone, Cause::TimedOut)
        } else if !late.is_empty() {
            (late, Cause::Realigning)
        } else if let Some(&(member, ref frame)) = last {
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

fn longest_stage(frame: &Present, previous: Option<&Present>) -> Cause {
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
