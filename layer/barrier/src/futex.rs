//! Futexes to sleep on, until a time or until something changes.

use crate::segment::Segment;
use crate::wake::wake;
use rustix::thread::futex::{self as sys, Flags, Timespec};
use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use swaplock_gate::{BarrierId, Time};

#[derive(Clone)]
enum Word {
    Private(Arc<AtomicU32>),
    /// Woken for everyone at each round, and by this process for its own slot's bit.
    Barrier(Arc<Segment>, BarrierId, NonZeroU32),
    Blocks(Arc<Segment>, BarrierId),
    Link(Arc<Segment>),
}

#[derive(Clone)]
pub struct Futex(Word);

/// Taken before looking for work, so that a ring between the look and the sleep is not lost.
#[derive(Clone, Copy, Debug)]
pub struct Listening(u32);

impl Futex {
    /// A futex that only this process can ring.
    pub fn private() -> Self {
        Self(Word::Private(Arc::default()))
    }

    pub(crate) fn of_slot(shared: &Arc<Segment>, barrier: BarrierId, index: usize) -> Self {
        let bit = NonZeroU32::new(1 << (index % 32)).unwrap_or(NonZeroU32::MAX);
        Self(Word::Barrier(shared.clone(), barrier, bit))
    }

    pub(crate) fn of_blocks(shared: &Arc<Segment>, barrier: BarrierId) -> Self {
        Self(Word::Blocks(shared.clone(), barrier))
    }

    pub(crate) fn of_link(shared: &Arc<Segment>) -> Self {
        Self(Word::Link(shared.clone()))
    }

    fn parts(&self) -> (&AtomicU32, Flags, NonZeroU32) {
        match &self.0 {
            Word::Private(word) => (word, Flags::PRIVATE, NonZeroU32::MAX),
            Word::Barrier(shared, id, bit) => {
                (&shared.barriers[id.index()].futex, Flags::empty(), *bit)
            }
            Word::Blocks(shared, id) => (
                &shared.exchanges[id.index()].futex,
                Flags::empty(),
                NonZeroU32::MAX,
            ),
            Word::Link(shared) => (&shared.link_futex, Flags::empty(), NonZeroU32::MAX),
        }
    }

    pub fn listen(&self) -> Listening {
        Listening(self.parts().0.load(SeqCst))
    }

    /// Sleeps until `deadline`, or a ring since `listening`. It may also return early.
    pub fn wait(&self, listening: Listening, deadline: Time) {
        let (word, flags, bits) = self.parts();
        let nanos = deadline.0.max(0);
        let time = Timespec {
            tv_sec: nanos / 1_000_000_000,
            tv_nsec: (nanos % 1_000_000_000) as _,
        };
        let limit = (deadline != Time::NEVER).then_some(&time);
        // Every outcome means the same to the caller: look again.
        let _ = sys::wait_bitset(word, flags, listening.0, limit, bits);
    }

    pub fn wake(&self) {
        let (word, flags, bits) = self.parts();
        wake(word, flags, bits);
    }
}
