//! What a run measured, all from outside the layer: the monitor's pixels, the program's clock, and `/proc`.

use std::fs;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;
use swaplock_e2e::{Pictures, Screen, Shares, Ticks, quantile};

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

pub struct Figures {
    refreshes: usize,
    mixed: usize,
    fps: f64,
    /// From the start of each member's work to the vblank that shows it.
    latencies: Vec<Duration>,
    /// For each member, links included: percent of a core, and resident megabytes.
    cpu: f64,
    memory: f64,
    machine: Shares,
}

impl Figures {
    pub const HEADING: &str = "\
| Method | Mixed | fps | Start to screen (ms) | CPU (%) | Memory (MB) | Machine busy, stolen (%) |
| --- | --- | --- | --- | --- | --- | --- |";

    pub fn read(
        folder: &Path,
        members: usize,
        screen: &Screen,
        span: Range<Duration>,
        usage: [Usage; 2],
    ) -> Self {
        let monitor = screen.monitor().expect("a monitor");
        let pictures = Pictures::by(&[monitor], members, span.clone(), |it| it.frame & 0xffff);
        let mut latencies = Vec::new();
        for shown in monitor.windows() {
            let text =
                fs::read_to_string(folder.join(format!("times.{}", shown[0].frame >> 16))).unwrap();
            let starts = text
                .lines()
                .map(|line| Duration::from_nanos(line.parse().unwrap()));
            let frames = starts
                .zip(shown)
                .filter(|(_, shown)| span.contains(&shown.vblank));
            latencies.extend(frames.map(|(start, shown)| shown.vblank.saturating_sub(start)));
        }
        let ([before, after], seconds) = (usage, (span.end - span.start).as_secs_f64());
        Self {
            refreshes: pictures.refreshes.len(),
            mixed: pictures.mixed(),
            fps: pictures.fps(),
            latencies,
            cpu: (after.cpu - before.cpu).as_secs_f64() / seconds / members as f64 * 100.0,
            memory: after.resident_kb as f64 / 1024.0 / members as f64,
            machine: after.ticks.since(before.ticks),
        }
    }

    /// Takes in another run, as if this one had gone on.
    pub fn add(&mut self, other: Self) {
        self.refreshes += other.refreshes;
        self.mixed += other.mixed;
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
        self.latencies.extend(other.latencies);
    }

    /// Percent of the cores' time that the hypervisor took.
    pub fn stolen(&self) -> f64 {
        self.machine.stolen
    }

    pub fn row(&self, method: &str) -> String {
        let Self {
            refreshes,
            mixed,
            fps,
            cpu,
            memory,
            machine: Shares { busy, stolen, .. },
            ..
        } = self;
        let latency = quantile(&self.latencies, 0.5).as_secs_f64() * 1e3;
        format!(
            "| {method} | {mixed} of {refreshes} | {fps:.1} | {latency:.1} | {cpu:.2} | {memory:.1} | {busy:.0}, {stolen:.1} |"
        )
    }
}
