//! The frame and swap counters, the forecast, and statistics.

use super::{Result, ask, window_of};
use crate::engine::State;
use crate::objects::surface::Surface;
use std::ffi::c_char;
use swaplock_abi::*;
use swaplock_barrier::{Slot, wall_clock};
use swaplock_gate::{Group, State as Member, Time, Who};

fn group_of<'a>(state: &'a State, surface: &Surface) -> Result<&'a Group<Slot>> {
    let window = window_of(state, surface)?;
    state.group_of(window.id()).ok_or(SWAPLOCK_ERROR_NO_GROUP)
}

pub fn frame_count(surface: &Surface) -> Result<u64> {
    ask(|state, now| Ok(group_of(state, surface)?.state().frame_count(now)))
}

pub fn swap_count(surface: &Surface) -> Result<u64> {
    ask(|state, _| Ok(group_of(state, surface)?.state().round.0))
}

/// A master that has died must not stand in the way of the next.
fn sweep(surface: &Surface) {
    if let Ok(Some(chores)) =
        ask(|state, _| Ok(group_of(state, surface)?.slot().map(Slot::find_master)))
    {
        chores.run();
    }
}

pub fn reset_frame_count(surface: &Surface) -> Result {
    sweep(surface);
    ask(|state, now| {
        let group = group_of(state, surface)?.id();
        let done = state.gate.reset_frame_count(group, now);
        done.then_some(()).ok_or(SWAPLOCK_ERROR_NOT_MASTER)
    })
}

fn state_of(state: &State, surface: &Surface) -> swaplock_state {
    let is_starting = group_of(state, surface).is_ok_and(Group::awaits_quorum);
    let Some(window) = state.gate.window(surface.id) else {
        return SWAPLOCK_STATE_FREE;
    };
    match window.state() {
        Member::Free => SWAPLOCK_STATE_FREE,
        Member::Idle => SWAPLOCK_STATE_IDLE,
        Member::Dropped if !window.is_live() => SWAPLOCK_STATE_IDLE,
        _ if is_starting => SWAPLOCK_STATE_STARTING,
        Member::Hidden => SWAPLOCK_STATE_HIDDEN,
        Member::Dropped if window.is_hidden() => SWAPLOCK_STATE_HIDDEN,
        Member::Dropped => SWAPLOCK_STATE_DROPPED,
        Member::CatchingUp => SWAPLOCK_STATE_CATCHING_UP,
        Member::Locked => SWAPLOCK_STATE_LOCKED,
    }
}

pub fn next_present(surface: &Surface) -> Result<swaplock_next_present> {
    ask(|state, now| {
        let forecast = state.gate.forecast(surface.id, now);
        let forecast = forecast.ok_or(SWAPLOCK_ERROR_NO_GROUP)?;
        let unix = match (forecast.unix, group_of(state, surface)?.slot()) {
            (Some(unix), Some(_)) => unix,
            // The gate reads no clock, so it dates an unbound group's rounds by the monotonic one.
            (Some(monotonic), None) => monotonic + wall_clock(),
            (None, _) => forecast.predicted + wall_clock() - Time(0),
        };
        Ok(swaplock_next_present {
            size: size_of::<swaplock_next_present>() as u32,
            state: state_of(state, surface),
            swap_count: forecast.round.0,
            frame_count: forecast.frame_count,
            timeline_ns: forecast.elapsed.0,
            display_time_ns: forecast.predicted.0,
            unix_time_ns: unix.0,
        })
    })
}

pub fn statistics(surface: &Surface) -> Result<swaplock_statistics> {
    sweep(surface);
    let reading = surface.reading();
    let display = reading.map(|reading| reading.grid).unwrap_or_default();
    ask(|state, now| {
        let window = window_of(state, surface)?;
        let (counts, (deadline, depth)) = (window.counts(), window.latency());
        let own = swaplock_statistics {
            size: size_of::<swaplock_statistics>() as u32,
            state: state_of(state, surface),
            presents: counts.presents,
            presents_in_step: counts.in_step,
            missed_refreshes: counts.missed,
            drops: counts.dropped,
            waited_ns: counts.waited.0,
            swap_count: counts.round.0,
            frame_count: counts.frame_count,
            refresh_period_ns: display.period.0,
            clock: text(reading.map_or("", |reading| reading.source)),
            feedback: text(window.source().unwrap_or("")),
            presents_confirmed: counts.confirmed,
            deadline_ns: deadline.0,
            depth,
            offset: counts.offset,
            ..Default::default()
        };
        let Ok(group) = group_of(state, surface) else {
            return Ok(own);
        };
        let (is_master, counts, state) = (group.is_master(), group.counts(), group.state());
        let master = Some(state.master).filter(|it| it.is_known() && display.is_known());
        Ok(swaplock_statistics {
            is_master: is_master.into(),
            groups: state.groups.try_into().unwrap_or(u32::MAX),
            timeouts: counts.timeouts,
            times_last: counts.times_last,
            delayed_ns: counts.delayed.0,
            last: member(&state.last),
            last_delay_ns: state.delay.0,
            stalls: counts.stalls,
            staller: member(&counts.staller),
            stall_ns: counts.stall.0,
            phase_ns: master.map_or(0, |master| display.phase(&master, now).0),
            drift_ppm: master.map_or(0.0, |master| display.drift_ppm(&master)),
            spread_ns: state.tally.spread().unwrap_or(state.spread).0,
            mixed_refreshes: state.tally.mixed,
            ..own
        })
    })
}

fn member(who: &Who) -> swaplock_member {
    swaplock_member {
        host: text(who.host.as_str()),
        process: who.pid,
        group: who.group,
    }
}

fn text<const N: usize>(text: &str) -> [c_char; N] {
    let bytes = &text.as_bytes()[..text.floor_char_boundary(N - 1)];
    std::array::from_fn(|at| bytes.get(at).map_or(0, |byte| *byte as c_char))
}
