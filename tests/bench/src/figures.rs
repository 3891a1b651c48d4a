//! What a run measured, all from outside the layer: the recorder, the program's clock, and `/proc`.

use crate::causes::Causes;
use crate::cores::Cores;
use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;
use swaplock_e2e::{Analysis, Grid, Present, Record, Shares, Ticks, Track, quantile};

/// What some processes have used so far, and what the machine has.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    cpu: Duration,
    resident_kb: u64,
    ticks: Ticks,
}

impl Usage {
    pub fn of(pids: &[u32]) -> Self {
        let numbers =
            |text: &str| -> Vec<u64> { text.split_whitespace().flat_map(str::parse).collect() };
        let line = |path: &Path, start: &str| {
            let text = fs::read_to_string(path).unwrap_or_default();
            numbers(
                text.lines()
                    .find(|line| line.starts_with(start))
                    .unwrap_or("0"),
            )
        };

        let mut usage = Self {
            ticks: Ticks::now(),
            ..Self::default()
        };
        for folder in pids
            .iter()
            .map(|pid| Path::new("/proc").join(pid.to_string()))
        {
            usage.resident_kb += line(&folder.join("status"), "VmRSS")[0];
            for task in fs::read_dir(folder.join("task"))
                .expect("a member has ended")
                .flatten()
            {
                usage.cpu += Duration::from_nanos(line(&task.path().join("schedstat"), "")[0]);
            }
        }
        usage
    }
}

/// For each frame number, each member's work and present.
pub type Frames<'a> = BTreeMap<u64, Vec<(Range<Duration>, &'a Present)>>;

pub struct Figures {
    pub refreshes: usize,
    pub splits: usize,
    pub fps: f64,
    skews: Vec<Duration>,
    /// To the vblank that shows the frame: from the end of the last member's work, and from the
    /// start of each member's.
    from_ready: Vec<Duration>,
    from_start: Vec<Duration>,
    /// For each member, links included: percent of a core, and resident megabytes.
    pub cpu: f64,
    pub memory: f64,
    pub machine: Shares,
    pub causes: Causes,
}

impl Figures {
    pub const HEADING: &str = "\
| Method | Split | fps | Skew p50, p99 (µs) | Ready to screen (ms) | Start to screen (ms) | CPU (%) | Memory (MB) | Machine busy, stolen (%) |
| --- | --- | --- | --- | --- | --- | --- | --- | --- |";

    pub fn read(
        folder: &Path,
        members: usize,
        grid: Grid,
        span: Range<Duration>,
        usage: [Usage; 2],
        cores: Option<Cores>,
    ) -> Self {
        let track = |rank: usize| Track {
            name: rank.to_string(),
            presents: Record::read(&folder.join(format!("record.{rank}"))).presents,
        };
        let tracks: Vec<_> = (0..members).map(track).collect();
        let run = Analysis::new(&tracks, grid, span.clone());

        let mut frames = Frames::new();
        for (rank, track) in tracks.iter().enumerate() {
            let text = fs::read_to_string(folder.join(format!("times.{rank}"))).unwrap();
            let times = text
                .split_whitespace()
                .map(|word| Duration::from_nanos(word.parse().unwrap()));
            let times: Vec<_> = times.collect();
            for (work, present) in times.chunks_exact(2).zip(&track.presents) {
                frames
                    .entry(present.frame)
                    .or_default()
                    .push((work[0]..work[1], present));
            }
        }
        frames.retain(|_, all| all.len() == members && span.contains(&all[0].1.returned));
        let (mut from_ready, mut from_start) = (Vec::new(), Vec::new());
        for all in frames.values() {
            let last = all.iter().map(|(_, present)| present.returned).max();
            let shown = grid.vblank(grid.refresh(last.unwrap()) + 1);
            from_ready.extend(
                all.iter()
                    .map(|(work, _)| shown.saturating_sub(work.end))
                    .min(),
            );
            from_start.extend(all.iter().map(|(work, _)| shown.saturating_sub(work.start)));
        }
        let [before, after] = usage;

        let seconds = (span.end - span.start).as_secs_f64();
        Self {
            refreshes: run.refreshes.len(),
            splits: run.splits(),
            fps: run.fps(),
            skews: run.skews(),
            from_ready,
            from_start,
            cpu: (after.cpu - before.cpu).as_secs_f64() / seconds / members as f64 * 100.0,
            memory: after.resident_kb as f64 / 1024.0 / members as f64,
            machine: after.ticks.since(before.ticks),
            causes: cores.map_or_else(Causes::default, |it| Causes::find(&run, &frames, &it)),
        }
    }

    /// Takes in another run, as if this one had gone on.
    pub fn add(&mut self, other: Self) {
        self.refreshes += other.refreshes;
        self.splits += other.splits;
        let weight = other.refreshes as f64 / self.refreshes as f64;
        for (mean, theirs) in [
            (&mut self.fps, other.fps),
            (&mut self.cpu, other.cpu),
            (&mut self.memory, other.memory),
            (&mut self.machine.busy, other.machine.busy),
            (&mut self.machine.stolen, other.machine.stolen),
        ] {
            *mean += (theirs - *mean) * weight;
        }
        self.skews.extend(other.skews);
        self.from_ready.extend(other.from_ready);
        self.from_start.extend(other.from_start);
        self.causes.add(other.causes);
    }

    pub fn split_percent(&self) -> f64 {
        self.splits as f64 / self.refreshes as f64 * 100.0
    }

    pub fn row(&self, method: &str) -> String {
        let millis = |times: &[Duration]| quantile(times, 0.5).as_secs_f64() * 1e3;
        format!(
            "| {method} | {} of {} | {:.1} | {}, {} | {:.1} | {:.1} | {:.2} | {:.1} | {:.0}, {:.1} |",
            self.splits,
            self.refreshes,
            self.fps,
            quantile(&self.skews, 0.5).as_micros(),
            quantile(&self.skews, 0.99).as_micros(),
            millis(&self.from_ready),
            millis(&self.from_start),
            self.cpu,
            self.memory,
            self.machine.busy,
            self.machine.stolen,
        )
    }
}
