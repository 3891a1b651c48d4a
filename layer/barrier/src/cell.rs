//! Values of many words, shared without locks. A writer that stops halfway blocks no one.
//!
//! This file stands alone, so that the model check can compile it against other atomics.

use super::atomic::Ordering::{Relaxed, SeqCst};
use super::atomic::{AtomicU64, fence};
use bytemuck::Pod;

/// A read is only repeated when a writer has made progress; corrupt memory must not make it spin.
const ATTEMPTS: usize = 1000;

#[repr(transparent)]
pub struct Words<const N: usize>(pub [AtomicU64; N]);

impl<const N: usize> Words<N> {
    fn store<T: Pod>(&self, value: &T) {
        // A reader that sees any of these words must also see what made the buffer free.
        fence(SeqCst);
        let source: &[u64] = bytemuck::cast_slice(std::slice::from_ref(value));
        for (word, value) in self.0.iter().zip(source) {
            word.store(*value, Relaxed);
        }
    }

    fn load<T: Pod>(&self) -> T {
        let words: [u64; N] = std::array::from_fn(|index| self.0[index].load(Relaxed));
        fence(SeqCst);
        bytemuck::cast(words)
    }
}

/// Reads the buffer that `head` names, and returns it with that head.
fn read<'a, T: Pod, const N: usize>(
    head: &AtomicU64,
    buffer: impl Fn(u64) -> Option<&'a Words<N>>,
) -> (u64, T) {
    let mut before = head.load(SeqCst);
    for _ in 0..ATTEMPTS {
        let value = buffer(before).map_or_else(T::zeroed, Words::load);
        let after = head.load(SeqCst);
        if after == before {
            return (before, value);
        }
        before = after;
    }
    (before, T::zeroed())
}

/// A value with one writer, which fills the idle buffer and then makes it current.
#[repr(C)]
pub struct Cell<const N: usize> {
    pub version: AtomicU64,
    pub buffers: [Words<N>; 2],
}

impl<const N: usize> Cell<N> {
    pub fn write<T: Pod>(&self, value: &T) {
        let next = self.version.load(SeqCst).wrapping_add(1);
        self.buffers[(next & 1) as usize].store(value);
        self.version.store(next, SeqCst);
        // Of two slots that write and then read each other, at least one must see the other.
        fence(SeqCst);
    }

    pub fn read<T: Pod>(&self) -> T {
        read(&self.version, |version| {
            self.buffers.get((version & 1) as usize)
        })
        .1
    }
}

/// A value with many writers, each with two buffers of its own. The head holds a count of commits,
/// and in its low bits which buffer is current. A writer fills a buffer that is not, and swaps.
pub struct Register<'a, F> {
    pub head: &'a AtomicU64,
    /// A writer's buffers, by its index.
    pub buffers: F,
}

const COUNT_SHIFT: u32 = 16;

impl<'a, const N: usize, F: Fn(usize) -> Option<&'a [Words<N>; 2]>> Register<'a, F> {
    /// The value, and the head to pass to [`Self::commit`]. Before any commit it is all zeros.
    pub fn read<T: Pod>(&self) -> (u64, T) {
        read(self.head, |head| {
            let buffer = usize::from(head as u16);
            let pair = (self.buffers)(buffer / 2).filter(|_| head != 0)?;
            pair.get(buffer % 2)
        })
    }

    /// Replaces the value, unless someone has done so since `head` was read.
    pub fn commit<T: Pod>(&self, head: u64, writer: usize, value: &T) -> bool {
        let Some(pair) = (self.buffers)(writer) else {
            return false;
        };
        // Only this writer makes its buffers current, so one that `head` does not name stays idle.
        let side = usize::from(usize::from(head as u16) == writer * 2);
        pair[side].store(value);
        let count = (head >> COUNT_SHIFT).wrapping_add(1);
        let next = count << COUNT_SHIFT | (writer * 2 + side) as u64;
        self.head
            .compare_exchange(head, next, SeqCst, SeqCst)
            .is_ok()
    }
}
