//! What the machine has done with its processors' time.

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
