//! What each core was doing, millisecond by millisecond, from `perf`.
//!
//! A timer interrupt takes each sample, whatever thread runs and even when none does. So a gap in a
//! core's samples is time in which the core itself did not run.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use swaplock_e2e::{Process, Signal, installed, ms};

const STEP: Duration = ms(1);
/// Less than this is within the margin that a release leaves.
const NOTABLE: Duration = ms(2);
/// The name of a process that only runs in place of idling.
const SPINNER: &str = "bench-spinner";

pub struct Recording(Process, PathBuf);

enum Runner {
    Idle,
    /// A member, a link or the X server.
    Ours,
    Other(String),
}

/// For each core, its samples in order.
pub struct Cores(Vec<Vec<(Duration, Runner)>>);

/// The worst that befell the cores in some span of time.
#[derive(Debug, PartialEq)]
pub enum Trouble {
    Stopped(Duration),
    /// The program that took the most, and how long all others took.
    Taken(String, Duration),
    /// Under a tenth of the time was idle.
    Full,
    None,
}

fn perf() -> Command {
    Command::new(installed("perf", "linux-perf"))
}

/// A core that idles can take milliseconds to wake, above all in a virtual machine.
pub fn keep_awake() -> Vec<Process> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let script = format!("printf {SPINNER} >/proc/$$/comm; while :; do :; done");
    let spinner = ["--idle", "0", "sh", "-c", &script];
    let start = |_| Process::start(Command::new(installed("chrt", "util-linux")).args(spinner));
    (0..cores).map(start).collect()
}

impl Recording {
    pub fn start(folder: &Path) -> Self {
        let file = folder.join("samples");
        let options =
            "record --quiet --all-cpus --event cpu-clock --clockid monotonic --no-buildid";
        let mut command = perf();
        command.args(options.split(' '));
        command.arg(format!("--count={}", STEP.as_nanos()));
        Self(Process::start(command.arg("--output").arg(&file)), file)
    }

    pub fn finish(mut self, ours: &[u32]) -> Cores {
        assert!(
            self.0.status().is_none(),
            "perf cannot watch every core: run as root, or set kernel.perf_event_paranoid to 0"
        );
        self.0.signal(Signal::INT);
        self.0.child.wait().unwrap();
        let mut command = perf();
        command.args(["script", "--fields", "comm,pid,cpu,time", "--input"]);
        let output = command.arg(&self.1).output().unwrap();
        assert!(output.status.success(), "perf cannot read its samples");
        Cores::parse(&String::from_utf8_lossy(&output.stdout), ours)
    }
}

impl Cores {
    /// Reads lines like `NAME PID [CORE] SECONDS:`, where the name may have spaces.
    fn parse(text: &str, ours: &[u32]) -> Self {
        let sample = |line: &str| {
            let (rest, time) = line.trim().strip_suffix(':')?.rsplit_once(']')?;
            let (rest, core) = rest.rsplit_once('[')?;
            let (name, pid) = rest.trim().rsplit_once(' ')?;
            let runner = match (name.trim(), pid.parse::<i64>().ok()?) {
                (_, 0) | (SPINNER, _) => Runner::Idle,
                ("Xvfb", _) => Runner::Ours,
                (_, pid) if ours.iter().any(|it| pid == i64::from(*it)) => Runner::Ours,
                (name, _) => Runner::Other(name.into()),
            };
            let time = Duration::from_secs_f64(time.trim().parse().ok()?);
            Some((core.parse::<usize>().ok()?, (time, runner)))
        };
        let mut cores = BTreeMap::<_, Vec<_>>::new();
        for line in text.lines() {
            let (core, sample) = sample(line).unwrap_or_else(|| panic!("perf printed `{line}`"));
            cores.entry(core).or_default().push(sample);
        }
        assert!(!cores.is_empty(), "perf took no samples");
        Self(cores.into_values().collect())
    }

    pub fn trouble(&self, span: Range<Duration>) -> Trouble {
        let (mut stopped, mut idle) = (Duration::ZERO, Duration::ZERO);
        let mut others = BTreeMap::<&str, Duration>::new();
        for samples in &self.0 {
            let [first, end] =
                [span.start, span.end].map(|time| samples.partition_point(|it| it.0 < time));
            // A gap that reaches into the span counts whole.
            let around = &samples[first.saturating_sub(1)..samples.len().min(end + 1)];
            let gaps = around.windows(2).map(|pair| pair[1].0 - pair[0].0);
            let lost = gaps.filter(|gap| *gap > STEP * 3 / 2).map(|gap| gap - STEP);
            stopped = stopped.max(lost.sum());
            for (_, runner) in &samples[first..end] {
                match runner {
                    Runner::Idle => idle += STEP,
                    Runner::Ours => {}
                    Runner::Other(name) => *others.entry(name).or_default() += STEP,
                }
            }
        }
        let taken: Duration = others.values().sum();
        match others.into_iter().max_by_key(|(_, time)| *time) {
            _ if stopped >= NOTABLE.max(taken) => Trouble::Stopped(stopped),
            Some((name, _)) if taken >= NOTABLE => Trouble::Taken(name.into(), taken),
            _ if idle * 10 < (span.end - span.start) * self.0.len() as u32 => Trouble::Full,
            _ => Trouble::None,
        }
    }
}

impl fmt::Display for Trouble {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Stopped(time) => write!(out, "a core stood still for {time:.1?}"),
            Self::Taken(name, time) => {
                write!(out, "other programs, most of all {name}, ran for {time:?}")
            }
            Self::Full => write!(out, "the cores were full"),
            Self::None => write!(out, "the cores had time"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A row is a core and a character a millisecond: `.` idle, `s` a spinner, `m` a member,
    /// `o` another program, and a space no sample.
    fn trouble(rows: [&str; 2]) -> Trouble {
        let mut text = String::new();
        for (core, row) in rows.iter().enumerate() {
            for (time, mark) in row.char_indices().filter(|it| it.1 != ' ') {
                let who = [
                    "swapper 0",
                    "bench-spinner 8",
                    "member 7",
                    "Web [2] Content    9",
                ][".smo".find(mark).unwrap()];
                text += &format!("   {who} [00{core}]     5.{time:03}500: \n");
            }
        }
        Cores::parse(&text, &[7]).trouble(ms(5002)..ms(5010))
    }

    #[test]
    fn it_names_what_a_chart_shows() {
        assert_eq!(trouble(["oommm..o.moo", "..mm m......"]), Trouble::None);
        assert_eq!(trouble(["ssmmmsssssss", "ssssssmmssss"]), Trouble::None);
        assert_eq!(trouble(["..mmmmmmmm..", "..mmm.mmmm.."]), Trouble::Full);
        assert_eq!(
            trouble(["..mooom.....", "............"]),
            Trouble::Taken("Web [2] Content".into(), ms(3))
        );
        assert_eq!(
            trouble(["..mooom.....", "........       ."]),
            Trouble::Stopped(ms(7))
        );
    }
}
