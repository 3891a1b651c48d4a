//! Asking the driver when a present was shown, without disturbing the program. Each source is a
//! file with an `ask`, and a `label` if an id does not mark a present for it. `enable` makes them
//! available.
//!
//! The driver is only asked if the window system has not answered first.

pub mod enable;
mod google;
mod timing;
mod wait;

use super::extras::Extras;
use crate::objects::history::{History, Label, Source};
use crate::objects::swapchain::Swapchain;
use swaplock_gate::{Answer, Feedback};

/// Marks a present for the best source that can follow it. Returns whether there is one.
pub fn label(
    swapchain: &Swapchain,
    history: &mut History,
    serial: u32,
    extras: &mut Extras,
) -> bool {
    // A present that passed through may have had an id, and ids must grow.
    let has_seen_all = serial == (history.own_id as u32).wrapping_add(1);
    history.own_ids &= has_seen_all || !swapchain.device.abilities.present_ids;
    let id = present_id(history, extras);
    let room = history.labels.len();
    let label = (0..history.sources.len()).find_map(|index| {
        let source = *history.sources.get(index)?;
        // Records that no one asked for must not fill the driver's queue.
        if history.unread >= room / 2 && matches!(source, Source::Timing | Source::Google) {
            ask(swapchain, history, source, 0);
        }
        let id = match source {
            Source::Wait | Source::Wait2 => id,
            Source::Timing => id.filter(|_| timing::label(swapchain, history, extras)),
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
    label.is_some()
}

/// The program's id for the present, or else ours if it has never given one.
fn present_id(history: &mut History, extras: &mut Extras) -> Option<u64> {
    let theirs = extras.id.max(extras.id2).filter(|id| *id != 0);
    history.own_ids &= theirs.is_none();
    if history.own_ids {
        history.own_id += 1;
        let ours = Some(history.own_id);
        extras.id = ours.filter(|_| !history.ids_2);
        extras.id2 = ours.filter(|_| history.ids_2);
        return ours;
    }
    // Ids must grow. The program's wait for one that ours have passed ends at once.
    if theirs.is_some_and(|id| id <= history.own_id) {
        (extras.id, extras.id2) = (None, None);
    }
    theirs.filter(|id| *id > history.own_id)
}

/// `None` if the source has failed, or has only read its records into `history`.
fn ask(swapchain: &Swapchain, history: &mut History, source: Source, id: u64) -> Option<Answer> {
    let (works, answer) = match source {
        Source::Wait | Source::Wait2 => {
            let answer = wait::ask(swapchain, source, id);
            (answer.is_some(), answer)
        }
        Source::Timing => (timing::ask(swapchain, history).is_some(), None),
        Source::Google => (google::ask(swapchain, history).is_some(), None),
    };
    history.sources.retain(|it| works || *it != source);
    answer
}

pub fn poll(swapchain: &Swapchain, serial: u32) -> Feedback {
    let mut history = swapchain.lock.lock();
    let index = serial as usize % history.labels.len();
    let is_usable = !history.destroyed && !history.retired && swapchain.is_engaged();
    let label = history.labels[index].filter(|it| it.serial == serial && is_usable);
    let answer = label.and_then(|Label { source, id, .. }| {
        let answer = ask(swapchain, &mut history, source, id);
        answer
            .or(history.labels[index].map(|it| it.answer))
            .filter(|_| history.sources.contains(&source))
    });
    let source = label.map_or("", |label| match label.source {
        Source::Wait => "present_wait",
        Source::Wait2 => "present_wait2",
        Source::Timing => "present_timing",
        Source::Google => "display_timing",
    });
    drop(history);
    let clock = swapchain.surface.clock.read();
    let otherwise = match clock.as_ref().is_some_and(|it| it.is_polled()) {
        true => Answer::NotYet,
        false => Answer::Unknown,
    };
    Feedback {
        source,
        serial,
        answer: answer
            .filter(|it| *it != Answer::Unknown)
            .unwrap_or(otherwise),
    }
}
