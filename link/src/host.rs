//! The host's shared table, as the protocol sees it.

use swaplock_barrier::{Link, Snapshot};
use swaplock_gate::{BarrierId, BarrierState, MAX_BARRIERS, Report};
use swaplock_protocol::{Barriers, Table};

#[derive(Default)]
struct Cached {
    snapshot: Snapshot,
    is_current: bool,
}

/// Reads each barrier at most once between changes, however many messages arrive together.
pub struct Host {
    pub link: Link,
    barriers: Vec<Cached>,
}

impl Host {
    pub fn new(link: Link) -> Self {
        Self {
            link,
            barriers: (0..MAX_BARRIERS).map(|_| Cached::default()).collect(),
        }
    }

    /// The members may have changed anything.
    pub fn forget(&mut self) {
        self.barriers
            .iter_mut()
            .for_each(|cached| cached.is_current = false);
    }

    /// Frees the slots of dead members, also those that no round waits for.
    pub fn sweep(&self) {
        self.link
            .table()
            .barriers()
            .for_each(|barrier| self.link.sweep(barrier));
    }

    pub fn has_members(&mut self) -> bool {
        self.link
            .table()
            .barriers()
            .any(|barrier| !self.slots(barrier).is_empty())
    }

    fn read(&mut self, barrier: BarrierId) -> &Snapshot {
        let cached = &mut self.barriers[barrier.index()];
        if !std::mem::replace(&mut cached.is_current, true) {
            self.link.read(barrier, &mut cached.snapshot);
        }
        &cached.snapshot
    }
}

impl Table for Host {
    fn in_use(&mut self) -> Barriers {
        self.link.table().barriers().collect()
    }

    fn slots(&mut self, barrier: BarrierId) -> &[Report] {
        self.read(barrier).reports()
    }

    fn state(&mut self, barrier: BarrierId) -> BarrierState {
        self.read(barrier).state
    }

    fn replace(&mut self, barrier: BarrierId, old: &BarrierState, new: &BarrierState) -> bool {
        let is_unchanged = self.state(barrier) == *old;
        let cached = &mut self.barriers[barrier.index()];
        cached.is_current = false;
        is_unchanged && self.link.commit(barrier, &cached.snapshot, new)
    }

    fn describe(&mut self, barrier: BarrierId, elsewhere: u64, has_master: bool) {
        self.link.set_elsewhere(
            barrier,
            elsewhere.try_into().unwrap_or(u32::MAX),
            !has_master,
        );
    }
}
