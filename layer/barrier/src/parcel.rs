//! Bytes in shared memory that any process may write, without a lock.
//!
//! A writer that was frozen halfway may go on long after another has taken its place, so no version
//! number can vouch for the bytes. A checksum does: what is torn reads as nothing.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// Two numbers that say what the bytes are. A parcel is empty while the second is 0.
pub(crate) type Label = [u64; 2];

#[repr(C)]
pub(crate) struct Parcel<const WORDS: usize> {
    label: [AtomicU64; 2],
    /// The length, and the checksum of the label and the bytes.
    seal: AtomicU64,
    words: [AtomicU64; WORDS],
}

fn seal(label: Label, bytes: &[u8]) -> u64 {
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(bytemuck::bytes_of(&label));
    checksum.update(bytes);
    (bytes.len() as u64) << 32 | u64::from(checksum.finalize())
}

impl<const WORDS: usize> Parcel<WORDS> {
    pub fn label(&self) -> Option<Label> {
        let second = self.label[1].load(SeqCst);
        (second != 0).then(|| [self.label[0].load(SeqCst), second])
    }

    pub fn clear(&self) {
        // Looking first leaves a page that was never used shared with all the others.
        if self.label().is_some() {
            self.label[1].store(0, SeqCst);
        }
    }

    /// More bytes than it holds would read as nothing.
    pub fn write(&self, label: Label, bytes: &[u8]) {
        self.clear();
        let (whole, rest) = bytes.as_chunks();
        let last = std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0));
        for (word, bytes) in self.words.iter().zip(whole.iter().chain([&last])) {
            word.store(u64::from_ne_bytes(*bytes), Relaxed);
        }
        self.seal.store(seal(label, bytes), SeqCst);
        self.label[0].store(label[0], SeqCst);
        self.label[1].store(label[1], SeqCst);
    }

    /// The bytes, if they are whole and have this `label`.
    pub fn read(&self, label: Label) -> Option<Vec<u8>> {
        let sealed = self.seal.load(SeqCst);
        let length = (sealed >> 32) as usize;
        let words = self.words.get(..length.div_ceil(8))?.iter();
        let words: Vec<_> = words.map(|it| it.load(Relaxed).to_ne_bytes()).collect();
        let mut bytes = words.into_flattened();
        bytes.truncate(length);
        (seal(label, &bytes) == sealed).then_some(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_reads_back_and_nothing_that_a_late_writer_has_touched() {
        let parcel = Parcel::<3> {
            label: Default::default(),
            seal: AtomicU64::new(0),
            words: Default::default(),
        };
        for length in 0..=24 {
            let bytes = Vec::from_iter(1..=length);
            parcel.write([1, 2], &bytes);
            assert_eq!(parcel.label(), Some([1, 2]));
            assert_eq!(
                (parcel.read([1, 2]), parcel.read([1, 3])),
                (Some(bytes), None)
            );
        }
        parcel.words[2].store(7, SeqCst);
        assert_eq!(parcel.read([1, 2]), None);
        parcel.write([1, 2], &[0; 25]);
        assert_eq!(parcel.read([1, 2]), None);
    }
}
