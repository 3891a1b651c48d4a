//! What windows showed at each vblank, by their pixels. A refresh is *mixed* when they differ.

use crate::{Monitor, Screen, Shown, ms, sleep_until, was_paused};
use std::fmt;
use std::ops::Range;
use std::time::Duration;

/// Its `Display` is a summary, and the refreshes around the first mixed one.
pub struct Pictures {
    /// By refresh, then by window: the frame on screen.
    pub refreshes: Vec<Vec<u64>>,
    /// By refresh: whether the machine stopped a core just before it. A late present mixes two.
    follows_pause: Vec<bool>,
    period: Duration,
}

impl Pictures {
    /// The frame numbers of the `windows` that screens with monitors show in `span`. It waits for
    /// the end of that.
    #[track_caller]
    pub fn of(screens: &[&Screen], windows: usize, span: Range<Duration>) -> Self {
        let monitors = screens.iter().map(|it| it.monitor().expect("a monitor"));
        Self::by(&monitors.collect::<Vec<_>>(), windows, span, |it| it.frame)
    }

    /// As [`Self::of`], with what `read` makes of each picture. Monitors that are out of phase are
    /// read a little after the vblank of the last, so list the one that retraces last first.
    #[track_caller]
    pub fn by(
        monitors: &[&Monitor],
        windows: usize,
        span: Range<Duration>,
        read: impl Fn(&Shown) -> u64,
    ) -> Self {
        sleep_until(span.end + ms(20));
        let mut all: Vec<_> = monitors.iter().flat_map(|it| it.windows()).collect();
        all.retain(|shown| shown.iter().any(|it| span.contains(&it.vblank)));
        assert_eq!(all.len(), windows, "the windows that showed new frames");
        let clock = monitors[0];
        let on_screen = |count| {
            let time = clock.vblank(count) + ms(1);
            let latest = |shown: &Vec<Shown>| {
                let count = shown.partition_point(|it| it.vblank <= time);
                Some(read(&shown[count.checked_sub(1)?]))
            };
            all.iter().map(latest).collect::<Option<Vec<_>>>()
        };
        let vblanks = clock.count(span.start) + 1..clock.count(span.end);
        let (refreshes, follows_pause) = (vblanks.filter_map(|count| {
            let before = clock.vblank(count - 2)..clock.vblank(count);
            Some((on_screen(count)?, was_paused(before)))
        }))
        .unzip();
        Self {
            refreshes,
            follows_pause,
            period: clock.period(),
        }
    }

    /// Takes `offsets` off the windows' frame numbers.
    pub fn less(mut self, offsets: &[i64]) -> Self {
        for frames in &mut self.refreshes {
            for (frame, offset) in frames.iter_mut().zip(offsets) {
                *frame = frame.wrapping_add_signed(-offset);
            }
        }
        self
    }

    /// The indices of the mixed refreshes.
    pub fn mixed_at(&self) -> Vec<usize> {
        let is_mixed = |frames: &[u64]| frames.iter().any(|it| *it != frames[0]);
        (0..self.refreshes.len())
            .filter(|index| is_mixed(&self.refreshes[*index]))
            .collect()
    }

    /// Those of `faults`, by refresh, that no pause of the machine explains. Pauses explain up to a third
    /// of all refreshes, so that a lasting fault shows however many there were.
    fn unexplained(&self, faults: Vec<usize>) -> Vec<usize> {
        let is_lasting = faults.len() > self.refreshes.len() / 3;
        let stands = |at: &usize| is_lasting || !self.follows_pause[*at];
        faults.into_iter().filter(stands).collect()
    }

    /// After how many refreshes the picture was whole, but for pauses of the machine.
    pub fn whole_after(&self) -> usize {
        let mixed = self.mixed_at();
        let first_whole = (0..).find(|it| !mixed.contains(it)).unwrap();
        let later = mixed.into_iter().filter(|it| *it > first_whole).collect();
        (self.unexplained(later).last()).map_or(first_whole, |it| it + 1)
    }

    pub fn mixed(&self) -> usize {
        self.mixed_at().len()
    }

    /// How many frames each window is most often ahead of the first.
    pub fn offsets(&self) -> Vec<i64> {
        let offsets = |frames: &Vec<u64>| -> Vec<i64> {
            let ahead = frames.iter().map(|it| it.wrapping_sub(frames[0]) as i64);
            ahead.collect()
        };
        let mut all: Vec<_> = self.refreshes.iter().map(offsets).collect();
        all.sort();
        let runs = all.chunk_by(|one, other| one == other);
        runs.max_by_key(|run| run.len()).expect("a refresh")[0].clone()
    }

    /// For how many refreshes a window showed each frame, but for its first and last.
    pub fn steps(&self, window: usize) -> Vec<usize> {
        let runs = self.refreshes.chunk_by(|a, b| a[window] == b[window]);
        let mut steps: Vec<_> = runs.map(<[_]>::len).skip(1).collect();
        steps.pop();
        steps
    }

    /// New frames a second, of one window.
    pub fn fps_of(&self, window: usize) -> f64 {
        let pairs = self.refreshes.windows(2);
        let length = self.period.as_secs_f64() * pairs.len() as f64;
        pairs.filter(|it| it[0][window] != it[1][window]).count() as f64 / length
    }

    /// Of the slowest window.
    pub fn fps(&self) -> f64 {
        let windows = 0..self.refreshes[0].len();
        windows.map(|it| self.fps_of(it)).fold(f64::MAX, f64::min)
    }

    /// Asserts this many new frames a second, counting those that a pause of the machine cost.
    #[track_caller]
    pub fn assert_rate(&self, least: f64) -> &Self {
        for window in 0..self.refreshes[0].len() {
            let is_repeat =
                |at: &usize| self.refreshes[*at][window] == self.refreshes[at - 1][window];
            let steps = 1..self.refreshes.len();
            let lost = self.unexplained(steps.clone().filter(is_repeat).collect());
            let rate = (1.0 - lost.len() as f64 / steps.len() as f64) / self.period.as_secs_f64();
            assert!(rate >= least, "under {least} fps\n{self}");
        }
        self
    }

    /// Asserts that frames went on, and that at most `allowed` refreshes were mixed, but for pauses of
    /// the machine.
    #[track_caller]
    pub fn assert_mixed_at_most(&self, allowed: usize) -> &Self {
        let whole = self.unexplained(self.mixed_at()).len() <= allowed && self.steps(0).len() >= 2;
        assert!(whole, "the picture is not whole\n{self}");
        self
    }

    /// One present may be late, as on any busy machine, which mixes two refreshes.
    #[track_caller]
    pub fn assert_whole(&self) -> &Self {
        self.assert_mixed_at_most(2)
    }

    /// Asserts a frame every `refreshes`. A fifth may take longer, and one that follows a late
    /// present shorter.
    #[track_caller]
    pub fn assert_every(&self, refreshes: usize) -> &Self {
        for window in 0..self.refreshes[0].len() {
            let steps = self.steps(window);
            let early = steps.iter().filter(|it| **it < refreshes).count();
            let late = steps.iter().filter(|it| **it > refreshes).count();
            let throughout =
                steps.iter().sum::<usize>() + 2 * refreshes + 2 >= self.refreshes.len();
            let kept = steps.len() >= 3 && early <= 1 && late <= (steps.len() / 5).max(1);
            assert!(
                kept && throughout,
                "expected a frame every {refreshes} refreshes\n{self}"
            );
        }
        self
    }

    pub fn summary(&self) -> String {
        let (mixed, count) = (self.mixed(), self.refreshes.len());
        format!("{mixed} of {count} refreshes mixed, {:.2} fps", self.fps())
    }
}

impl fmt::Display for Pictures {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mixed = self.mixed_at();
        writeln!(
            out,
            "{}; at {:?}",
            self.summary(),
            &mixed[..mixed.len().min(40)]
        )?;
        let first = mixed.first().map_or(0, |it| it.saturating_sub(5));
        for (index, frames) in self.refreshes.iter().enumerate().skip(first).take(40) {
            let mark = if mixed.contains(&index) { '!' } else { ' ' };
            let pause = if self.follows_pause[index] {
                " after a pause"
            } else {
                ""
            };
            writeln!(out, "{index:4} {mark} {frames:?}{pause}")?;
        }
        Ok(())
    }
}
