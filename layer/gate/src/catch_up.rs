//! Offsets: how many presents a window is ahead of its barrier's count, and how it gets level.
//!
//! A window that is ahead skips rounds. A window that is behind leaves the rounds, so that the others
//! keep their rate, and has its frames discarded as fast as it can draw them. In content that loops
//! a window is both ahead and behind, and takes the way that is faster.

use crate::policy::CATCH_UP_TRIAL;
use crate::{Config, GroupId, Round, State, Time, Window};

/// The offset, as if the content never repeated.
fn offset<P>(window: &Window<P>, round: Round) -> i64 {
    let counted = round.plus(window.undecided() as u64);
    window.member.frames.wrapping_sub(counted.0).cast_signed()
}

/// In a loop of N frames, an offset of N - 1 is the same as -1. Returns the one that is quicker to
/// make up for a window that gains `gain` frames in a trial, or is yet to be tried.
fn in_loop(offset: i64, gain: Option<i64>, config: &Config) -> i64 {
    let Some(length) = config.loop_length.map(i64::from) else {
        return offset;
    };
    let (ahead, trial) = (offset.rem_euclid(length), i64::from(CATCH_UP_TRIAL));
    let behind = length - ahead;
    let skips_rounds = match gain {
        _ if !config.catch_up || ahead <= trial => ahead <= behind,
        // A trial is short beside the wait that it may save.
        None => false,
        Some(..=0) => ahead <= behind,
        // Skipping takes a round a frame. Drawing gains `gain` frames in `trial - gain` rounds.
        Some(gain) => ahead * gain <= behind * (trial - gain),
    };
    if skips_rounds { ahead } else { -behind }
}

/// The offset that `window` acts on. A group goes one way, which its slowest window chooses.
fn to_make_up<P>(windows: &[Window<P>], window: &Window<P>, round: Round, config: &Config) -> i64 {
    let siblings = windows.iter().filter(|it| it.group() == window.group());
    let gain = siblings.filter_map(|it| it.member.gain).min();
    in_loop(offset(window, round), gain, config)
}

/// Brings the offsets of a group's windows up to `round`, and acts on them. Returns whether a window
/// has caught up, so that the others wait for it again.
pub(crate) fn step<P>(
    windows: &mut [Window<P>],
    group: GroupId,
    round: Round,
    config: &Config,
    now: Time,
) -> bool {
    let gates = |it: &Window<P>| it.is_in(group) && it.gates();
    let in_step = |it: &Window<P>| gates(it) && it.undecided() > 0 && it.place.suspect == 0;
    // The windows of one render loop show one frame, even if the loop has passed over some of them.
    // So each counts as many frames as the sibling with the most.
    for index in 0..windows.len() {
        let window = &windows[index];
        let is_sibling = |it: &&Window<P>| in_step(it) && it.place.shares_loop(&window.place);
        let siblings = windows.iter().filter(is_sibling);
        let most = siblings.map(|it| offset(it, round)).max();
        if let Some(most) = most.filter(|_| in_step(window)) {
            let short = most.wrapping_sub(offset(window, round));
            windows[index].member.frames = window.member.frames.wrapping_add_signed(short);
        }
    }
    for index in 0..windows.len() {
        if windows[index].is_in(group) {
            windows[index].counts.offset = to_make_up(windows, &windows[index], round, config);
        }
    }
    let gating = || windows.iter().filter(|it| gates(it));
    let all_behind = gating().all(|it| it.counts.offset < 0);
    let all_presented = gating().all(|it| it.undecided() > 0);
    let mut has_rejoined = false;
    for window in windows.iter_mut().filter(|it| it.is_in(group)) {
        let offset = window.counts.offset;
        match window.state() {
            State::CatchingUp if offset >= 0 => {
                window.member.rejoin();
                has_rejoined = true;
            }
            State::Locked if !config.catch_up => {}
            State::Locked if offset > 0 && all_presented => window.skip_round(now),
            State::Locked if all_behind && !window.member.cannot_gain() => {
                window.member.start_catching_up(offset);
            }
            _ => {}
        }
    }
    has_rejoined
}

/// How many rounds all the gating windows of a group have yet to skip.
pub(crate) fn lead<P>(windows: &[Window<P>], group: GroupId, round: Round, config: &Config) -> u64 {
    let skips = |it: &&Window<P>| config.catch_up && it.is_in(group) && it.gates();
    let gating = windows.iter().filter(skips);
    let least = gating
        .map(|it| to_make_up(windows, it, round, config))
        .min();
    least.unwrap_or(0).max(0).unsigned_abs()
}
