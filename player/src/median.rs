//! Takes the outliers out of a series of readings.

use std::collections::VecDeque;

/// Of the latest `N` readings.
#[derive(Default)]
pub struct Median<const N: usize>(VecDeque<i64>);

impl<const N: usize> Median<N> {
    /// Of `value` and those just before it.
    pub fn with(&mut self, value: i64) -> i64 {
        self.0.truncate(N - 1);
        self.0.push_front(value);
        let mut all = Vec::from_iter(self.0.iter().copied());
        *all.select_nth_unstable(self.0.len() / 2).1
    }
}
