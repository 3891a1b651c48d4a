//! Where the time that `status --check` judges begins: at its last call, or else a minute ago.

use super::sample::{Link, Sample};
use serde::{Deserialize, Serialize};
use std::fs;
use std::io::{self, Write};
use std::path::Path;
use swaplock_protocol::cluster::Host;
use swaplock_verdict::Reading;

/// In the runtime folder.
pub const FILE_NAME: &str = "checked.json";

/// A file from another release or another boot, whose clock was another, is as good as none.
#[derive(Serialize, Deserialize)]
struct Saved {
    release: String,
    boot: String,
    hosts: Vec<Host>,
}

impl Saved {
    fn of(hosts: Vec<Host>) -> Self {
        Self {
            release: env!("CARGO_PKG_VERSION").into(),
            boot: fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default(),
            hosts,
        }
    }
}

/// The sample with which the last check ended.
pub fn last_check(folder: &Path) -> Option<Sample> {
    let saved: Saved = serde_json::from_slice(&fs::read(folder.join(FILE_NAME)).ok()?).ok()?;
    let now = Saved::of(Vec::new());
    let is_usable =
        (saved.release, saved.boot) == (now.release, now.boot) && !saved.hosts.is_empty();
    is_usable.then_some(Sample {
        hosts: saved.hosts,
        // If the link was silent then, that check has said so.
        link: Link::Absent,
    })
}

/// It does not make the folder, which a wall that has never run lacks.
pub fn remember(folder: &Path, sample: &Sample) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(&serde_json::to_vec(&Saved::of(sample.hosts.clone()))?)?;
    file.persist(folder.join(FILE_NAME))?;
    Ok(())
}

/// Whether `barrier` had members at the `last` check, and has none of them `now`.
pub fn has_lost_all(barrier: u32, last: &Sample, now: &Sample) -> bool {
    let keys = |sample: &Sample| Vec::from_iter(sample.members(barrier).map(|it| it.key));
    let (before, after) = (keys(last), keys(now));
    !before.is_empty() && !before.iter().any(|it| after.contains(it))
}

/// The first reading of the time to judge. A member that the `last` check did not see is taken
/// from its own checkpoint.
pub fn start(barrier: u32, last: Option<&Sample>, now: &Sample) -> Option<Reading> {
    let earlier = now.earlier_reading(barrier);
    // A barrier's counts start again with its members.
    let last = last.filter(|it| !has_lost_all(barrier, it, now));
    let Some(mut reading) = last.and_then(|it| it.reading(barrier)) else {
        return earlier;
    };
    for (key, member) in earlier.into_iter().flat_map(|it| it.members) {
        reading.members.entry(key).or_insert(member);
    }
    Some(reading)
}
