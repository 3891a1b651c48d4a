//! What the machine has done with its processors' time.

use crate::{installed, ms, now, sleep_until};
use rustix::thread::{CpuSet, gettid, sched_getaffinity, sched_setaffinity};
use std::ops::Range;
use std::process::Command;
use std::sync::{Mutex, Once};
use std::time::Duration;

/// The times at which the hypervisor or the kernel stopped a core. No program can show a frame on
/// time through those.
static PAUSES: Mutex<Vec<Range<Duration>>> = Mutex::new(Vec::new());

/// From now on a thread on each core notes when it wakes over 3 ms late, which is more than the
/// layer's margin at 60 Hz. Without the right to real-time threads, nothing is noted.
pub(crate) fn watch_for_pauses() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let cores = sched_getaffinity(None).unwrap();
        for core in (0..CpuSet::MAX_CPU).filter(|it| cores.is_set(*it)) {
            std::thread::spawn(move || watch(core));
        }
    });
}

fn watch(core: usize) {
    let mut own = CpuSet::new();
    own.set(core);
    sched_setaffinity(None, &own).unwrap();
    // Above the layer's threads, so that nothing that they do passes for a pause.
    let mut chrt = Command::new(installed("chrt", "util-linux"));
    let chrt = chrt.args(["--fifo", "--pid", "10", &gettid().as_raw_pid().to_string()]);
    if !chrt.output().unwrap().status.success() {
        return;
    }
    loop {
        let due = now() + ms(2);
        sleep_until(due);
        if now() > due + ms(3) {
            PAUSES.lock().unwrap().push(due..now());
        }
    }
}

/// Whether a core was stopped at some time in `span`. Only a test that is [`crate::alone`] knows.
pub fn was_paused(span: Range<Duration>) -> bool {
    let pauses = PAUSES.lock().unwrap();
    (pauses.iter()).any(|it| it.start < span.end && span.start < it.end)
}

/// Clock ticks of all processors, since the machine started.
#[derive(Clone, Copy, Default)]
pub struct Ticks {
    all: u64,
    idle: u64,
    disk: u64,
    stolen: u64,
}

/// Percent of the processors' time.
pub struct Shares {
    pub busy: f64,
    /// With nothing to do but wait for a disk.
    pub disk: f64,
    /// In which the hypervisor did not run a core that had work.
    pub stolen: f64,
}

impl Ticks {
    pub fn now() -> Self {
        let text = std::fs::read_to_string("/proc/stat").unwrap();
        let words = text.split_whitespace().skip(1).take(8);
        let ticks: Vec<u64> = words.map(|word| word.parse().unwrap()).collect();
        Self {
            all: ticks.iter().sum(),
            idle: ticks[3],
            disk: ticks[4],
            stolen: ticks[7],
        }
    }

    pub fn since(self, before: Self) -> Shares {
        let all = self.all.saturating_sub(before.all).max(1);
        let share = |now: u64, then: u64| now.saturating_sub(then) as f64 / all as f64 * 100.0;
        Shares {
            busy: 100.0 - share(self.idle, before.idle),
            disk: share(self.disk, before.disk),
            stolen: share(self.stolen, before.stolen),
        }
    }
}
