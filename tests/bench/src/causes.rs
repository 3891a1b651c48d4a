//! Why refreshes were split or missed. Whole ones are counted too: only a trouble that is rare in
//! them explains the others.

use crate::cores::{Cores, Trouble};
use crate::figures::Frames;
use std::fmt;
use swaplock_e2e::Analysis;

const KINDS: [&str; 3] = ["Whole", "Split", "Missed by all"];

#[derive(Default)]
pub struct Causes {
    /// By kind of refresh, then by the trouble in it and in the refresh before.
    counts: [[usize; 4]; 3],
    /// A line for each frame that was split.
    frames: Vec<String>,
}

impl Causes {
    pub fn find(run: &Analysis, frames: &Frames, cores: &Cores) -> Self {
        let (grid, mut causes) = (run.grid, Self::default());
        let trouble = |refresh| cores.trouble(grid.vblank(refresh - 1)..grid.vblank(refresh + 1));
        for (number, refresh) in (run.first..).zip(&run.refreshes) {
            let kind = match refresh.iter().filter(|it| it.is_empty()).count() {
                0 => 0,
                absent if absent < refresh.len() => 1,
                _ => 2,
            };
            causes.counts[kind][match trouble(number) {
                Trouble::Stopped(_) => 0,
                Trouble::Taken(..) => 1,
                Trouble::Full => 2,
                Trouble::None => 3,
            }] += 1;
        }
        for (number, all) in frames {
            let presents = || all.iter().map(|(_, present)| *present);
            let first = presents().min_by_key(|it| it.returned).unwrap();
            let last = presents().max_by_key(|it| it.returned).unwrap();
            let refresh = grid.refresh(first.returned);
            if refresh != grid.refresh(last.returned) {
                causes.frames.push(format!(
                    "frame {number}: the first present began {:.1?} before the vblank; the last began {:.1?} \
                     later, and was in the driver for {:.1?}; {}",
                    grid.vblank(refresh + 1).saturating_sub(first.called),
                    last.called.saturating_sub(first.called),
                    last.returned - last.called,
                    cores.trouble(grid.vblank(refresh)..grid.vblank(refresh + 1)),
                ));
            }
        }
        causes
    }

    /// For members that are not meant to show the same frame.
    pub fn forget_frames(&mut self) {
        self.frames.clear();
    }

    pub fn add(&mut self, other: Self) {
        let theirs = other.counts.as_flattened();
        for (count, more) in self.counts.as_flattened_mut().iter_mut().zip(theirs) {
            *count += more;
        }
        self.frames.extend(other.frames);
    }
}

impl fmt::Display for Causes {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            out,
            "| Refreshes | A core stood still | Other programs ran | The cores were full | None of these |\n\
             | --- | --- | --- | --- | --- |"
        )?;
        for (kind, [stopped, taken, full, none]) in KINDS.iter().zip(self.counts) {
            writeln!(out, "| {kind} | {stopped} | {taken} | {full} | {none} |")?;
        }
        self.frames
            .iter()
            .try_for_each(|frame| write!(out, "\n{frame}"))
    }
}
