//! Keeps the windows of one render loop on the same iteration.
//!
//! Rounds pair presents first in, first out, which is right as long as each window gets one present
//! an iteration. A time-out, an unmap or a resize breaks that, and the pairing would stay wrong for
//! good. So we learn the order in which a thread presents its windows. When it comes back to an
//! earlier window an iteration has ended, and after a disturbance the windows that are short of
//! presents are given blanks.

use crate::window::{Held, Window};
use crate::{ThreadId, Time};

/// How many iterations after a disturbance are levelled.
const WATCH: u32 = 3;

/// A window's place in its loop.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    /// The thread that presented it last.
    pub thread: Option<ThreadId>,
    /// Lower ranks are presented earlier in an iteration.
    pub rank: Option<u64>,
    /// Orders the windows by their latest present.
    pub latest: u64,
    /// How many more of its presents are under suspicion.
    pub watch: u32,
    /// Its loop has no fixed order, so its ranks tell nothing.
    erratic: bool,
}

impl Place {
    pub fn disturb(&mut self) {
        self.watch = WATCH;
    }

    /// Its loop has changed, between two iterations.
    pub fn relearn(&mut self) {
        (self.rank, self.erratic) = (None, false);
    }

    pub fn presented(&mut self, thread: ThreadId, order: u64) {
        self.thread = Some(thread);
        self.rank = self.rank.or(Some(order));
        self.latest = order;
        self.watch = self.watch.saturating_sub(1);
    }
}

/// `thread` turns to the window at `index`, to begin or to present a frame.
pub(crate) fn level<P>(windows: &mut [Window<P>], index: usize, thread: ThreadId, now: Time) {
    let (group, place) = (windows[index].group, windows[index].place);
    let in_loop =
        |each: &Window<P>| each.group == group && each.gates() && each.place.thread == Some(thread);
    let members = || windows.iter().filter(|each| in_loop(each));
    let Some(previous) = members().max_by_key(|each| each.place.latest) else {
        return;
    };
    let depth = members().map(|each| each.queue.len()).max().unwrap_or(0);
    if !in_loop(&windows[index]) || members().all(|each| each.queue.len() == depth) {
        return;
    }
    let wrapped = place.rank.is_some() && place.rank < previous.place.rank;
    let repeated = place.latest == previous.place.latest;
    let disturbed = members().any(|each| each.place.watch > 0);
    let erratic = members().any(|each| each.place.erratic);
    if wrapped && !disturbed {
        windows[index].place.erratic = true;
    }
    for each in windows.iter_mut().filter(|each| in_loop(each)) {
        // A window whose swapchain just failed, and that the loop passed over, has skipped a frame.
        // Only once for each failure: one that is never drawn again must time out.
        let skipped = repeated && each.queue.len() < depth && each.place.watch == WATCH;
        each.place.watch -= u32::from(skipped);
        if skipped || (wrapped && disturbed && !erratic) {
            pad(each, depth, now);
        }
    }
}

pub(crate) fn pad<P>(window: &mut Window<P>, depth: usize, now: Time) {
    while window.queue.len() < depth {
        window.queue.push_back(Held::blank(now));
    }
}
