//! Keeps the windows of one render loop on the same iteration.
//!
//! Rounds pair presents first in, first out, which is right as long as each window gets one present
//! an iteration. A time-out, an unmap or a resize breaks that, and the pairing would stay wrong for
//! good. So we learn the order in which a loop presents its windows. When it comes back to an
//! earlier window an iteration has ended, and after a disturbance the windows that are short of
//! presents skip a round.

use crate::policy::LEVELLED_ITERATIONS;
use crate::{Time, Window};

/// The loop turns to the window at `index`, to begin or to present a frame.
pub(crate) fn level<P>(windows: &mut [Window<P>], index: usize, now: Time) {
    let (group, place) = (windows[index].group(), windows[index].place);
    let in_loop = |each: &Window<P>| {
        let is_drawn = each.place.presenter.is_some();
        each.group() == group && each.gates() && is_drawn && each.place.shares_loop(&place)
    };
    let members = || windows.iter().filter(|each| in_loop(each));
    let Some(previous) = members().max_by_key(|each| each.place.latest) else {
        return;
    };
    let depth = members().map(Window::undecided).max().unwrap_or(0);
    // Another thread has yet to present a frame that it was handed.
    let is_behind = |each: &Window<P>| each.place.drawing.is_some() && each.place.suspect == 0;
    let lags = members().any(|each| each.id() != windows[index].id() && is_behind(each));
    if !in_loop(&windows[index]) || lags || members().all(|each| each.undecided() == depth) {
        return;
    }
    let wrapped = place.rank.is_some() && place.rank < previous.place.rank;
    let repeated = place.latest == previous.place.latest;
    let disturbed = members().any(|each| each.place.suspect > 0);
    let erratic = members().any(|each| each.place.erratic);
    if wrapped && !disturbed {
        windows[index].place.erratic = true;
    }
    for each in windows.iter_mut().filter(|each| in_loop(each)) {
        // A window whose swapchain just failed, and that the loop passed over, has skipped a frame.
        // Only once for each failure: one that is never drawn again must time out.
        let skipped =
            repeated && each.undecided() < depth && each.place.suspect == LEVELLED_ITERATIONS;
        each.place.suspect -= u32::from(skipped);
        if skipped || (wrapped && disturbed && !erratic) {
            each.pad(depth, now);
        }
    }
}

/// The window at `index` begins to gate. Returns whether that is in mid-run.
pub(crate) fn admit<P>(windows: &mut [Window<P>], index: usize, now: Time) -> bool {
    if windows[index].place.rank.is_some() {
        windows[index].place.disturb();
        return true;
    }
    let (id, group) = (windows[index].id(), windows[index].group());
    let is_sibling = |each: &Window<P>| each.id() != id && each.group() == group && each.gates();
    // It has no part in the iterations that its siblings have all finished.
    let siblings = windows.iter().filter(|each| is_sibling(each));
    let finished = siblings.map(Window::undecided).min().unwrap_or(0);
    windows[index].pad(finished, now);
    for sibling in windows.iter_mut().filter(|each| is_sibling(each)) {
        sibling.place.relearn();
    }
    false
}

/// Whether `sibling` has had its round for the iteration of the oldest present of `window`.
pub(crate) fn has_gone_on<P>(sibling: &Window<P>, window: &Window<P>) -> bool {
    let issued = |it: &Window<P>| it.front().map(|front| front.story.issued);
    match sibling.place.rank < window.place.rank {
        true => issued(sibling).is_none_or(|theirs| Some(theirs) > issued(window)),
        false => sibling.undecided() == 0 && sibling.place.latest > window.place.latest,
    }
}
