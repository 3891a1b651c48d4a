//! The master's bytes for a round, and the cues that are sent to it.

use super::{Result, ask, window_of, windows};
use crate::engine::{ENGINE, State, this_thread};
use crate::objects::surface::Surface;
use parking_lot::Mutex;
use swaplock_abi::*;
use swaplock_barrier::{Attempt, Channel, Outcome, Slot};
use swaplock_gate::{Event, GroupId, Round, Span, WindowId};
use swaplock_vblank::now;

type Sent = (GroupId, WindowId, Round, Vec<u8>);

/// What unbound groups have sent for their coming rounds, for their other windows to read.
static UNBOUND: Mutex<Vec<Sent>> = Mutex::new(Vec::new());

/// The window's group, and its channel if it is bound.
fn channel_of(state: &State, surface: &Surface) -> Result<(GroupId, Option<Channel>)> {
    let group = state.group_of(window_of(state, surface)?.id());
    let group = group.ok_or(SWAPLOCK_ERROR_NO_GROUP)?;
    Ok((group.id(), group.slot().map(Slot::channel)))
}

/// Sends `bytes` or receives the master's, for the round of the window's next present.
pub fn exchange(window: swaplock_window, bytes: &[u8], timeout: u64) -> Result<Outcome> {
    let timeout =
        (timeout != SWAPLOCK_NO_TIMEOUT).then(|| Span(timeout.try_into().unwrap_or(i64::MAX)));
    let began = now();
    let mut attempt = Attempt::new(bytes, timeout, began);
    // All is looked up anew after each sleep, in which the window may go, or its round change.
    loop {
        let surface = windows::by_id(window)?;
        let (round, (group, channel)) = ask(|state, now| {
            let forecast = state.gate.forecast(surface.id, now);
            Ok((
                forecast.unwrap_or_default().round,
                channel_of(state, &surface)?,
            ))
        })?;
        let Some(channel) = channel else {
            return unbound(group, surface.id, round, bytes);
        };
        let futex = channel.futex();
        let listening = futex.listen();
        match channel.poll(round, &mut attempt, now()) {
            Ok(outcome) => {
                ENGINE.with(|state, now| {
                    let has_sent = outcome == Outcome::Sent;
                    state
                        .gate
                        .handle(surface.id, Event::Broadcast { has_sent }, now);
                    // Taken for work, the wait would make the next frame begin sooner, and wait longer.
                    if !has_sent {
                        let held = Event::ThreadHeld(this_thread(), now - began);
                        state.gate.handle(surface.id, held, now);
                    }
                });
                return Ok(outcome);
            }
            Err(until) => {
                ENGINE.send(surface.id, Event::AwaitsBroadcast);
                drop((channel, surface));
                futex.wait(listening, until);
            }
        }
    }
}

/// A group on no barrier is its own master, and the first of its windows to call sends.
fn unbound(group: GroupId, window: WindowId, round: Round, bytes: &[u8]) -> Result<Outcome> {
    let mut sent = UNBOUND.lock();
    ask(|state, _| {
        sent.retain(|(group, window, round, _)| {
            let current = state.group_of(*window);
            current.is_some_and(|it| it.id() == *group && it.state().round < *round)
        });
        Ok(())
    })?;
    if let Some((.., first)) = sent.iter().find(|it| (it.0, it.2) == (group, round)) {
        return Ok(Outcome::Received(first.clone()));
    }
    sent.push((group, window, round, bytes.to_vec()));
    Ok(Outcome::Sent)
}

pub fn take_cue(surface: &Surface) -> Result<Option<Vec<u8>>> {
    let (_, channel) = ask(|state, _| channel_of(state, surface))?;
    Ok(channel.and_then(|it| it.take_cue(now())))
}
