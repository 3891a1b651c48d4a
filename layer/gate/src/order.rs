//! Keeps the windows of one render loop on the same iteration.
//!
//! Rounds pair presents first in, first out, which is right as long as each window gets one present
//! an iteration. A time-out, an unmap or a resize breaks that, and the pairing would stay wrong for
//! good. So we learn the order in which a loop presents its windows. When it comes back to an
//! earlier window an iteration has ended, and after a disturbance the windows that are short of
//! presents skip a round.
//!
//! A window that opens late is taken to be drawn after those that were there before it.

use crate::policy::LEVELLED_ITERATIONS;
use crate::{Time, Window};

/// The loop turns to the window at `index`, to begin or to present a frame.
pub(crate) fn level<P>(windows: &mut [Window<P>], index: usize, now: Time) {
    place_new_windows(windows, index, now);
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
    let lags = lags || members().any(|each| each.place.is_late);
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
pub(crate) fn admit<P>(windows: &mut [Window<P>], index: usize) -> bool {
    if windows[index].place.rank.is_some() {
        windows[index].place.disturb();
        return true;
    }
    let group = windows[index].group();
    let has_run = |each: &Window<P>| each.group() == group && each.gates() && each.place.latest > 0;
    windows[index].place.is_new = windows.iter().any(has_run);
    false
}

/// Finds the iteration that a new window's first present belongs to. The window at `index`, to which
/// the loop turns, tells it.
fn place_new_windows<P>(windows: &mut [Window<P>], index: usize, now: Time) {
    let group = windows[index].group();
    let is_new = |each: &Window<P>| each.group() == group && each.place.is_new;
    let is_old = |each: &Window<P>| each.group() == group && each.gates() && !each.place.is_new;
    if !windows.iter().any(is_new) {
        return;
    }
    let old = windows.iter().filter(|each| is_old(each));
    if windows[index].place.is_new {
        // Its swapchain was made as it was first drawn, as OpenGL does. So this frame belongs to the
        // iteration of the window that was presented just before.
        let before = old.max_by_key(|each| each.place.latest);
        let undecided = before.map_or(1, Window::undecided);
        let window = &mut windows[index];
        window.pad(undecided.saturating_sub(1), now);
        (window.place.is_new, window.place.is_late) = (false, undecided == 0);
        if window.place.is_late {
            window.place.disturb();
        }
    } else {
        // It opened between two iterations, and has no part in those that the loop has finished.
        let finished = old.map(Window::undecided).min().unwrap_or(0);
        for each in windows.iter_mut().filter(|each| each.group() == group) {
            if std::mem::take(&mut each.place.is_new) {
                each.pad(finished, now);
            }
            each.place.relearn();
        }
    }
}

/// Whether `sibling` has had its round for the iteration of the oldest present of `window`.
pub(crate) fn has_gone_on<P>(sibling: &Window<P>, window: &Window<P>) -> bool {
    let issued = |it: &Window<P>| it.front().map(|front| front.outcome.issued);
    match sibling.place.rank < window.place.rank {
        true => issued(sibling).is_none_or(|theirs| Some(theirs) > issued(window)),
        false => sibling.undecided() == 0 && sibling.place.latest > window.place.latest,
    }
}
