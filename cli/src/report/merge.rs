//! Reads a run's frames back from the spool, round by round, and on the run's timeline.

use super::runs::Run;
use super::spool::{Block, Present, Spool};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::{io, slice, vec};
use swaplock_gate::Span;

/// A place in one part of one member.
struct Cursor<'a> {
    member: usize,
    blocks: slice::Iter<'a, Block>,
    loaded: vec::IntoIter<Present>,
    timeline: Span,
}

impl Cursor<'_> {
    /// The next present's round.
    fn peek(&mut self, spool: &Spool) -> io::Result<Option<u64>> {
        if self.loaded.len() == 0 {
            let block = self.blocks.next().map(|it| spool.read(*it)).transpose()?;
            self.loaded = block.unwrap_or_default().into_iter();
        }
        Ok(self.loaded.as_slice().first().map(|it| it.round))
    }

    fn take(&mut self) -> Option<Present> {
        let present = self.loaded.next()?;
        if present.round != 0 {
            self.timeline = present.to_timeline;
        }
        Some(present.shifted(self.timeline))
    }
}

pub struct Merge<'a> {
    spool: &'a Spool,
    cursors: Vec<Cursor<'a>>,
    /// Each cursor that has more, with the round at which to read on. One that is not due yet has
    /// loaded nothing.
    due: BinaryHeap<Reverse<(u64, usize)>>,
}

impl<'a> Merge<'a> {
    pub fn new(run: &'a Run) -> Self {
        let (mut cursors, mut due) = (Vec::new(), BinaryHeap::new());
        for (member, it) in run.members.iter().enumerate() {
            for part in &it.parts {
                due.push(Reverse((part.rounds.0, cursors.len())));
                cursors.push(Cursor {
                    member,
                    blocks: part.blocks.iter(),
                    loaded: Vec::new().into_iter(),
                    timeline: part.first_timeline,
                });
            }
        }
        let spool = run.spool;
        Self {
            spool,
            cursors,
            due,
        }
    }

    /// The next present and its member. Those in rounds come by round and then by member, and those
    /// that ran free come in between.
    pub fn next(&mut self) -> io::Result<Option<(usize, Present)>> {
        while let Some(mut first) = self.due.peek_mut() {
            let Reverse((due, index)) = *first;
            let cursor = &mut self.cursors[index];
            match cursor.peek(self.spool)? {
                Some(round) if round <= due => {
                    return Ok(cursor.take().map(|it| (cursor.member, it)));
                }
                Some(round) => *first = Reverse((round, index)),
                None => drop(PeekMut::pop(first)),
            }
        }
        Ok(None)
    }
}
