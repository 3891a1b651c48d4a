//! The frame and swap counters, the forecast, and statistics.

use super::{Result, ask};
use crate::engine::{State, this_thread};
use crate::surface::Surface;
use std::ffi::c_char;
use swaplock_abi::*;
use swaplock_gate::{GroupId, Who};

fn group_of(state: &State, surface: &Surface) -> Result<GroupId> {
    let window = state.gate.window(surface.id);
    let group = window.ok_or(SWAPLOCK_ERROR_BAD_WINDOW)?.group();
    group.ok_or(SWAPLOCK_ERROR_NO_GROUP)
}

pub fn frame_count(surface: &Surface) -> Result<u64> {
    ask(|state, now| {
        let group = group_of(state, surface)?;
        Ok(state.gate.group_mut(group).state().frame_count(now))
    })
}

pub fn swap_count(surface: &Surface) -> Result<u64> {
    ask(|state, _| {
        let group = group_of(state, surface)?;
        Ok(state.gate.group_mut(group).state().round.0)
    })
}

pub fn reset_frame_count(surface: &Surface) -> Result {
    ask(|state, now| {
        let group = group_of(state, surface)?;
        let done = state.gate.reset_frame_count(group, now);
        done.then_some(()).ok_or(SWAPLOCK_ERROR_NOT_MASTER)
    })
}

fn state_of(state: &State, surface: &Surface) -> swaplock_state {
    let window = state.gate.window(surface.id);
    let group = window.and_then(|window| state.gate.group(window.group()?));
    match window.zip(group) {
        None => SWAPLOCK_STATE_FREE,
        Some((window, _)) if !window.is_live() => SWAPLOCK_STATE_IDLE,
        Some((_, group)) if group.awaits_quorum() => SWAPLOCK_STATE_STARTING,
        Some((window, _)) if window.is_hidden() => SWAPLOCK_STATE_HIDDEN,
        Some((window, _)) if window.is_dropped() => SWAPLOCK_STATE_DROPPED,
        Some(_) => SWAPLOCK_STATE_LOCKED,
    }
}

pub fn next_present(surface: &Surface) -> Result<swaplock_next_present> {
    ask(|state, now| {
        let forecast = state.gate.forecast(surface.id, this_thread(), now);
        let forecast = forecast.ok_or(SWAPLOCK_ERROR_NO_GROUP)?;
        Ok(swaplock_next_present {
            size: size_of::<swaplock_next_present>() as u32,
            state: state_of(state, surface),
            swap_count: forecast.round.0,
            frame_count: forecast.frame_count,
            timeline_ns: forecast.elapsed.0,
            display_time_ns: forecast.shown.0,
        })
    })
}

pub fn statistics(surface: &Surface) -> Result<swaplock_statistics> {
    let reading = surface.reading();
    let display = reading.map(|reading| reading.grid).unwrap_or_default();
    ask(|state, now| {
        let window = state.gate.window(surface.id);
        let window = window.ok_or(SWAPLOCK_ERROR_BAD_WINDOW)?;
        let (counts, group) = (window.counts(), window.group());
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
            ..Default::default()
        };
        let Some(group) = group.map(|group| state.gate.group_mut(group)) else {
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
            spread_ns: state.spread.0,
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
