//! Sorts presents into refreshes, and says how well windows kept step.
//!
//! A refresh is *full* when every window presented in it, and *split* when only some did.

use crate::{Grid, Present};
use std::fmt;
use std::ops::Range;
use std::time::Duration;

/// One window's presents, in order.
#[derive(Clone)]
pub struct Track {
    pub name: String,
    pub presents: Vec<Present>,
}

/// Its `Display` is a summary and a chart of the frames that each window presented.
pub struct Analysis {
    pub grid: Grid,
    /// The number of the first refresh.
    pub first: i64,
    /// By refresh, then by window: the presents made in it.
    pub refreshes: Vec<Vec<Vec<Present>>>,
    names: Vec<String>,
}

/// The time that this share (0 to 1) of `times` does not exceed.
pub fn quantile(times: &[Duration], share: f64) -> Duration {
    let mut times = times.to_vec();
    times.sort();
    let index = (times.len().saturating_sub(1) as f64 * share).round() as usize;
    times.get(index).copied().unwrap_or_default()
}

fn is_full(refresh: &[Vec<Present>]) -> bool {
    refresh.iter().all(|presents| !presents.is_empty())
}

fn is_split(refresh: &[Vec<Present>]) -> bool {
    !is_full(refresh) && refresh.iter().any(|presents| !presents.is_empty())
}

impl Analysis {
    /// Over the refreshes that lie wholly in `span`.
    pub fn new(tracks: &[Track], grid: Grid, span: Range<Duration>) -> Self {
        assert!(!tracks.is_empty(), "there is no window to analyse");
        let first = grid.refresh(span.start) + 1;
        let count = usize::try_from(grid.refresh(span.end) - first).unwrap_or(0);
        let mut refreshes = vec![vec![Vec::new(); tracks.len()]; count];
        for (window, track) in tracks.iter().enumerate() {
            for present in &track.presents {
                let index = usize::try_from(grid.refresh(present.returned) - first);
                if let Some(refresh) = index.ok().and_then(|index| refreshes.get_mut(index)) {
                    refresh[window].push(present.clone());
                }
            }
        }
        Self {
            grid,
            first,
            refreshes,
            names: tracks.iter().map(|it| it.name.clone()).collect(),
        }
    }

    /// For each full refresh, the last present of each window.
    pub fn rounds(&self) -> impl Iterator<Item = Vec<&Present>> {
        self.refreshes
            .iter()
            .filter_map(|refresh| refresh.iter().map(|it| it.last()).collect())
    }

    pub fn splits(&self) -> usize {
        self.refreshes
            .iter()
            .filter(|refresh| is_split(refresh))
            .count()
    }

    /// Refreshes in which some window presented more than once.
    pub fn crowded(&self) -> usize {
        self.refreshes
            .iter()
            .filter(|refresh| refresh.iter().any(|it| it.len() > 1))
            .count()
    }

    /// Frames a second of the slowest window, counting one a refresh at most.
    pub fn fps(&self) -> f64 {
        let shown = |window: usize| {
            self.refreshes
                .iter()
                .filter(|it| !it[window].is_empty())
                .count()
        };
        let fewest = (0..self.names.len()).map(shown).min().unwrap_or(0);
        fewest as f64 / (self.grid.period().as_secs_f64() * self.refreshes.len() as f64)
    }

    /// For each full refresh, the time from its first present to its last.
    pub fn skews(&self) -> Vec<Duration> {
        let skew = |round: Vec<&Present>| {
            let times = round.iter().map(|present| present.returned);
            times.clone().max().unwrap() - times.min().unwrap()
        };
        self.rounds().map(skew).collect()
    }

    pub fn skew(&self, share: f64) -> Duration {
        quantile(&self.skews(), share)
    }

    /// How many frames each window is ahead of the first, in full refreshes: one entry, and
    /// another each time that this changes.
    pub fn pairings(&self) -> Vec<Vec<i64>> {
        let offsets = |round: Vec<&Present>| {
            round
                .iter()
                .map(|present| present.frame as i64 - round[0].frame as i64)
                .collect()
        };
        let mut pairings: Vec<_> = self.rounds().map(offsets).collect();
        pairings.dedup();
        pairings
    }

    /// The refreshes from each full refresh to the next.
    pub fn steps(&self) -> Vec<usize> {
        let full = self
            .refreshes
            .iter()
            .enumerate()
            .filter(|(_, refresh)| is_full(refresh));
        let full: Vec<_> = full.map(|(index, _)| index).collect();
        full.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    /// The length of each run of refreshes in which no window presented.
    pub fn pauses(&self) -> Vec<usize> {
        let runs = self
            .refreshes
            .split(|refresh| refresh.iter().any(|it| !it.is_empty()));
        runs.map(<[_]>::len).filter(|&length| length > 0).collect()
    }

    /// The refreshes in which no window presented, in however many pauses.
    pub fn paused(&self) -> usize {
        self.pauses().into_iter().sum()
    }

    pub fn longest_pause(&self) -> usize {
        self.pauses().into_iter().max().unwrap_or(0)
    }

    /// Whether no window has more than one present in all the split refreshes together.
    fn splits_one_round(&self) -> bool {
        (0..self.names.len()).all(|window| {
            let split = self.refreshes.iter().filter(|refresh| is_split(refresh));
            split.map(|refresh| refresh[window].len()).sum::<usize>() <= 1
        })
    }

    /// Whether the windows presented together, once a refresh at most, and kept their pairing.
    /// One round may be late, as on any busy machine. That splits two refreshes, or one for each
    /// window if the machine stalls among its presents.
    pub fn is_locked(&self) -> bool {
        let kept = match &self.pairings()[..] {
            [_] => true,
            [before, _, after] => before == after,
            _ => false,
        };
        let together = self.splits() <= 2 || self.splits_one_round();
        kept && together && self.rounds().count() >= 3 && self.crowded() <= 1
    }

    #[track_caller]
    pub fn assert_locked(&self) -> &Self {
        assert!(self.is_locked(), "the windows are not locked\n{self}");
        self
    }

    /// Asserts that the windows presented equal frame numbers, in all rounds but at most one.
    #[track_caller]
    pub fn assert_same_frame(&self) -> &Self {
        let same = |round: &Vec<&Present>| round.iter().all(|it| it.frame == round[0].frame);
        let (equal, unequal): (Vec<_>, Vec<_>) = self.rounds().partition(same);
        assert!(
            equal.len() >= 2 && unequal.len() <= 1,
            "the frames differ\n{self}"
        );
        self
    }

    /// Asserts a frame every `refreshes`: never sooner, later for a fifth of the frames at most.
    #[track_caller]
    pub fn assert_every(&self, refreshes: usize) -> &Self {
        let steps = self.steps();
        let count = |order| {
            steps
                .iter()
                .filter(|step| refreshes.cmp(step) == order)
                .count()
        };
        let (early, late) = (
            count(std::cmp::Ordering::Greater),
            count(std::cmp::Ordering::Less),
        );
        let kept = steps.len() >= 3 && early == 0 && late <= (steps.len() / 5).max(1);
        let throughout = steps.iter().sum::<usize>() + 2 * refreshes + 2 >= self.refreshes.len();
        let paced = kept && throughout && self.crowded() <= 1;
        assert!(
            paced,
            "expected a frame every {refreshes} refreshes\n{self}"
        );
        self
    }

    pub fn summary(&self) -> String {
        format!(
            "{} of {} refreshes split, {:.2} fps, skew {} µs (p50) {} µs (p99)",
            self.splits(),
            self.refreshes.len(),
            self.fps(),
            self.skew(0.5).as_micros(),
            self.skew(0.99).as_micros(),
        )
    }
}

impl fmt::Display for Analysis {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            out,
            "{}\nframe@milliseconds into the refresh (of which in the driver), for:",
            self.summary()
        )?;
        writeln!(out, "{}", self.names.join(", "))?;
        for (number, refresh) in (self.first..).zip(&self.refreshes).take(120) {
            write!(
                out,
                "{:4} {}",
                number - self.first,
                if is_split(refresh) { '!' } else { ' ' }
            )?;
            for presents in refresh {
                let cell = presents.last().map_or(".".into(), |last| {
                    let phase = last.returned.saturating_sub(self.grid.vblank(number));
                    let [phase, driver] =
                        [phase, last.returned - last.called].map(|it| it.as_secs_f64() * 1e3);
                    let more = if presents.len() > 1 { "+" } else { "" };
                    format!("{more}{}@{phase:.1} ({driver:.0})", last.frame)
                });
                write!(out, "{cell:>17}")?;
            }
            writeln!(out)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ms;

    /// A row is a window and a character a 10 ms refresh: `x` one present, `2` two, `.` none.
    fn chart(rows: &[&str]) -> Analysis {
        let track = |(row, text): (u64, &&str)| {
            let times = (0..).zip(text.chars()).flat_map(|(refresh, mark)| {
                let count = ".x2".find(mark).unwrap();
                vec![ms(1002 + refresh * 10 + row); count]
            });
            let present = |(frame, returned)| Present {
                frame,
                returned,
                ..Default::default()
            };
            Track {
                name: row.to_string(),
                presents: (0..).zip(times).map(present).collect(),
            }
        };
        let tracks: Vec<_> = (0..).zip(rows).map(track).collect();
        let grid = Grid::fit(&[0, 10, 20, 37, 40, 50].map(|time| (time / 10, ms(1000 + time))));
        Analysis::new(&tracks, grid, ms(999)..ms(1001 + 10 * rows[0].len() as u64))
    }

    #[test]
    fn counts_what_a_chart_shows() {
        let run = chart(&["xxx..x.xxx", "xxx...xxxx"]);
        assert_eq!(
            (run.splits(), run.pauses(), run.skew(0.5)),
            (2, vec![2], ms(1))
        );
        assert_eq!(
            (run.steps(), run.fps().round()),
            (vec![1, 1, 5, 1, 1], 70.0)
        );
        run.assert_locked().assert_same_frame();
        let run = chart(&["x..x.x", "x..x.x"]);
        assert_eq!((run.longest_pause(), run.paused()), (2, 3));
    }

    #[test]
    fn free_running_slipping_or_alternating_windows_are_not_locked() {
        assert!(!chart(&["222222", "222222"]).is_locked());
        assert!(!chart(&["xxxxxxxx", "xxx.xxxx"]).is_locked());
        assert!(!chart(&["x.x.x.x.", ".x.x.x.x"]).is_locked());
        assert!(!chart(&["........", "........"]).is_locked());
    }

    #[test]
    fn one_round_may_be_drawn_out_but_not_two() {
        assert!(chart(&["xxx..xx", "xx.x.xx", "xx..xxx"]).is_locked());
        assert!(!chart(&["xxx.xx.x", "xx.xx.xx", "xx.xx.xx"]).is_locked());
        assert!(!chart(&["xxxx..xx", "xx..xxxx"]).is_locked());
    }

    #[test]
    #[should_panic = "every 1 refreshes"]
    fn a_run_that_stops_is_not_at_full_rate() {
        chart(&["xxxxxx......"]).assert_every(1);
    }
}
