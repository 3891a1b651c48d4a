//! Learning when a present was shown, without disturbing the program. [`collect`] is the one road
//! to the gate: it takes what the window system has said, and asks the driver only for the rest.
//!
//! Each of the driver's sources is a file with an `ask`, and a `label` if an id does not mark a
//! present for it. `enable` makes them available.

pub mod enable;
mod google;
mod timing;
mod wait;

use super::extras::Extras;
use crate::objects::history::{History, Label, Source};
use crate::objects::swapchain::Swapchain;
use smallvec::SmallVec;
use swaplock_gate::{Answer, Feedback, Span};

/// Gives a present the id that the driver is to have, and marks it for the best source that can
/// follow it.
pub fn label(swapchain: &Swapchain, history: &mut History, serial: u32, extras: &mut Extras) {
    let id = give_id(swapchain, history, extras);
    let room = history.labels.len();
    let label = (0..history.sources.len()).find_map(|index| {
        let source = *history.sources.get(index)?;
        // Records that no one asked for must not fill the driver's queue.
        let unread = (history.timed - history.read) as usize;
        if unread >= room / 2 && matches!(source, Source::Timing | Source::Google) {
            ask(swapchain, history, source, 0, Span::ZERO);
        }
        let id = match source {
            Source::Wait | Source::Wait2 => id,
            Source::Timing => timing::label(swapchain, history, extras),
            Source::Google => Some(google::label(history, serial, extras)),
        };
        Some(Label {
            serial,
            source,
            id: id?,
            answer: Answer::NotYet,
        })
    });
    history.labels[serial as usize % room] = label;
}

/// `objects/ids.rs` says how ids are chosen. Mesa takes only one version on a present.
fn give_id(swapchain: &Swapchain, history: &History, extras: &mut Extras) -> Option<u64> {
    let has = |source| history.own_ids && history.sources.contains(&source);
    let is_version_2 = match extras.present_id() {
        1.. => extras.id2 >= extras.id,
        0 if has(Source::Wait) => false,
        0 if has(Source::Wait2) => true,
        0 => return None,
    };
    let id = Some(swapchain.ids.choose(extras.present_id()));
    (extras.id, extras.id2) = if is_version_2 { (None, id) } else { (id, None) };
    id
}

/// `None` if the source has failed, or has only read its records into `history`.
fn ask(
    swapchain: &Swapchain,
    history: &mut History,
    source: Source,
    id: u64,
    patience: Span,
) -> Option<Answer> {
    let (works, answer) = match source {
        Source::Wait | Source::Wait2 => {
            let answer = wait::ask(swapchain, source, id, patience);
            (answer.is_some(), answer)
        }
        Source::Timing => (timing::ask(swapchain, history).is_some(), None),
        Source::Google => (google::ask(swapchain, history).is_some(), None),
    };
    history.sources.retain(|it| works || *it != source);
    answer
}

/// What the driver says of the present with this serial, if it can be asked. It may wait for
/// `patience` for one that is not shown yet.
pub fn answer(
    swapchain: &Swapchain,
    history: &mut History,
    serial: u32,
    patience: Span,
) -> Option<(Source, Answer)> {
    let index = serial as usize % history.labels.len();
    let is_usable = !history.destroyed && !history.retired && swapchain.is_engaged();
    let Label { source, id, .. } =
        history.labels[index].filter(|it| it.serial == serial && is_usable)?;
    let answer = ask(swapchain, history, source, id, patience)
        .or(history.labels[index].map(|it| it.answer))
        .filter(|_| history.sources.contains(&source));
    Some((source, answer.unwrap_or(Answer::Unknown)))
}

/// Adds what the window system has told of `swapchain`'s presents to `found`. The present with the
/// serial `wanted` gets an answer in any case.
pub fn collect(swapchain: &Swapchain, wanted: Option<u32>, found: &mut SmallVec<[Feedback; 8]>) {
    let surface = &swapchain.surface;
    found.extend(surface.told.lock().drain(..));
    let is_polled = surface.clock.read().as_ref().is_some_and(|clock| {
        clock.poll(|it| found.push(it.into()));
        clock.is_polled()
    });
    let will_tell = is_polled || surface.is_composited();
    let Some(serial) = wanted.filter(|serial| found.iter().all(|it| it.serial != *serial)) else {
        return;
    };
    let (source, answer) = match answer(swapchain, &mut swapchain.lock.lock(), serial, Span::ZERO) {
        None | Some((_, Answer::Unknown)) if will_tell => ("", Answer::NotYet),
        None => ("", Answer::Unknown),
        Some((Source::Wait, answer)) => ("present_wait", answer),
        Some((Source::Wait2, answer)) => ("present_wait2", answer),
        Some((Source::Timing, answer)) => ("present_timing", answer),
        Some((Source::Google, answer)) => ("display_timing", answer),
    };
    found.push(Feedback {
        source,
        serial,
        answer,
    });
}
