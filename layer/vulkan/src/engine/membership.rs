//! Joining, binding and intervals: by variable, by `VK_NV_present_barrier`, and for the API.

use super::state::ENGINE;
use super::{ending, threads};
use crate::objects::surface::{SURFACES, Surface};
use crate::objects::swapchain::Swapchain;
use crate::present::modes;
use crate::support::logger::warn_once;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use swaplock_barrier::{Table, runtime_folder};
use swaplock_gate::{BarrierId, Event, GroupId, Pacing, Window};

/// Serialises changes of membership. It holds the groups that the layer bound of its own accord,
/// and so unbinds when their last window leaves.
static CHANGING: Mutex<Vec<GroupId>> = Mutex::new(Vec::new());

fn group_of(surface: &Surface) -> Option<GroupId> {
    checked_group_of(surface).ok()?
}

/// Another thread may have destroyed the window since it was looked up.
fn checked_group_of(surface: &Surface) -> Result<Option<GroupId>, Refusal> {
    let group = ENGINE.find(|state, _| Some(state.gate.window(surface.id)?.group()));
    group.ok_or(Refusal::WindowGone)
}

pub fn pacing_of(surface: &Surface) -> Pacing {
    let pacing = ENGINE.find(|state, _| Some(state.gate.window(surface.id)?.pacing()));
    pacing.unwrap_or_default()
}

fn barrier_of(group: GroupId) -> Option<BarrierId> {
    ENGINE.find(|state, _| state.gate.group(group)?.barrier_id())
}

fn is_empty(group: GroupId) -> bool {
    let is_elsewhere = |window: &Window<_>| window.group() != Some(group);
    let empty = ENGINE.with(|state, _| state.gate.windows().iter().all(is_elsewhere));
    empty.unwrap_or(true)
}

/// A group with no windows and no barrier. The highest, since programs number theirs from 1.
fn free_group() -> Result<GroupId, Refusal> {
    let free = GroupId::all().filter(|it| is_empty(*it) && barrier_of(*it).is_none());
    free.last().ok_or(Refusal::NoFreeGroup)
}

/// Why a program's request changed nothing.
pub enum Refusal {
    WindowGone,
    NoFreeGroup,
    BarrierInUse,
    Table(swaplock_barrier::Error),
}

/// Moves a window to `group`, or out of any.
pub fn join(surface: &Arc<Surface>, group: Option<GroupId>) {
    move_by_request(&mut CHANGING.lock(), surface, group);
}

/// Moves a window to the group of `member`, which is given one if it has none.
pub fn join_window(surface: &Arc<Surface>, member: &Arc<Surface>) -> Result<(), Refusal> {
    let mut automatic = CHANGING.lock();
    checked_group_of(surface)?;
    let joined = checked_group_of(member)?;
    let group = joined.map_or_else(free_group, Ok)?;
    if joined.is_none() {
        move_by_request(&mut automatic, member, Some(group));
    }
    move_by_request(&mut automatic, surface, Some(group));
    Ok(())
}

/// Binds `group` to `barrier`, or to none, until it is bound again.
pub fn bind(group: GroupId, barrier: Option<BarrierId>) -> Result<(), Refusal> {
    let mut automatic = CHANGING.lock();
    take_slot(group, barrier).map_err(Refusal::Table)?;
    automatic.retain(|each| *each != group);
    Ok(())
}

/// Binds a window's group, which it is given if it has none. The program may not know that group's
/// number, so the binding ends with the group's last window.
pub fn bind_window(surface: &Arc<Surface>, barrier: Option<BarrierId>) -> Result<(), Refusal> {
    let mut automatic = CHANGING.lock();
    let joined = checked_group_of(surface)?;
    if joined.and_then(barrier_of) == barrier {
        return Ok(());
    }
    if barrier.is_some() && GroupId::all().any(|other| barrier_of(other) == barrier) {
        return Err(Refusal::BarrierInUse);
    }
    let group = joined.map_or_else(free_group, Ok)?;
    take_slot(group, barrier).map_err(Refusal::Table)?;
    automatic.retain(|each| *each != group);
    automatic.extend(barrier.map(|_| group));
    move_by_request(&mut automatic, surface, Some(group));
    Ok(())
}

pub fn set_interval(surface: &Arc<Surface>, interval: u32) {
    let _changing = CHANGING.lock();
    let changed = ENGINE.find(|state, now| {
        let old = state.gate.window(surface.id)?.interval();
        let event = Event::Interval(interval);
        state.gate.handle(surface.id, event, now);
        state.publish_status();
        Some(state.gate.window(surface.id)?.interval() != old)
    });
    if changed == Some(true) {
        engage(surface);
        modes::review(surface, pacing_of(surface));
    }
}

/// What the program asks for outlives the swapchain, even if the present barrier began it.
fn move_by_request(automatic: &mut Vec<GroupId>, surface: &Arc<Surface>, group: Option<GroupId>) {
    surface.setup.lock().barrier_swapchain = None;
    let old = group_of(surface);
    if old == group {
        return;
    }
    move_to(surface, group);
    // The variables' group keeps their barrier, for a window that comes back.
    let settings = &surface.instance.settings;
    let kept = settings
        .group
        .filter(|it| barrier_of(*it) == settings.barrier);
    unbind_emptied(automatic, kept);
    modes::review(surface, pacing_of(surface));
}

fn move_to(surface: &Arc<Surface>, group: Option<GroupId>) {
    // The thread comes first: a window that gates must be able to report.
    if group.is_some() {
        start(surface);
    }
    ENGINE.with(|state, now| {
        let [frames, order] = [&surface.frames, &surface.first_present].map(|it| it.load(Relaxed));
        let event = Event::Join {
            group,
            frames,
            order,
        };
        state.gate.handle(surface.id, event, now);
        state.publish_status();
    });
    engage(surface);
}

fn take_slot(group: GroupId, barrier: Option<BarrierId>) -> Result<(), swaplock_barrier::Error> {
    if barrier_of(group) == barrier {
        return Ok(());
    }
    let folder = runtime_folder(ENGINE.find(|state, _| state.folder.clone()).as_deref());
    let slot = barrier.map(|id| Table::open(&folder)?.slot(id).map(|slot| (id, slot)));
    let slot = slot.transpose()?;
    let _old = ENGINE.with(|state, now| {
        let old = state.gate.bind(group, slot, now);
        state.name_liveness_thread();
        state.publish_status();
        old
    });
    ending::leave_at_exit();
    Ok(())
}

/// Binds a group that is bound to nothing, for as long as it has windows.
fn bind_automatically(automatic: &mut Vec<GroupId>, group: GroupId, barrier: BarrierId) {
    if barrier_of(group).is_some() {
        return;
    }
    match take_slot(group, Some(barrier)) {
        Ok(()) => automatic.push(group),
        Err(error) => warn_once!("not locked to barrier {barrier}: {error}"),
    }
}

fn unbind_emptied(automatic: &mut Vec<GroupId>, kept: Option<GroupId>) {
    automatic.retain(|&it| Some(it) == kept || !(is_empty(it) && take_slot(it, None).is_ok()));
}

/// Starts what a member needs. Without a swapchain it needs nothing yet.
fn start(surface: &Arc<Surface>) {
    if surface.has_device() && threads::start_releaser(surface) {
        threads::start_clock(surface);
    }
}

/// Routes the window's presents through the gate, or past it, as its settings now require.
fn engage(surface: &Arc<Surface>) {
    let wanted = pacing_of(surface).is_held();
    if wanted {
        start(surface);
    }
    surface.active.store(wanted, Release);
}

/// A surface is new, or is about to have a swapchain of this `size`. It takes what the variables
/// say, unless it is too small for that.
pub fn welcome(surface: &Arc<Surface>, size: Option<(u32, u32)>) {
    let mut automatic = CHANGING.lock();
    let settings = &surface.instance.settings;
    ENGINE.send(surface.id, Event::Created);
    match (settings.min_size, size) {
        _ if surface.setup.lock().welcomed => return,
        (Some(_), None) => return,
        (Some(least), Some((width, height))) if width < least.0 || height < least.1 => {
            let (id, (least_width, least_height)) = (surface.id.0, least);
            return log::info!(
                "window {id} does not join: it is {width}x{height}, and SWAPLOCK_MIN_SIZE is {least_width}x{least_height}"
            );
        }
        _ => surface.setup.lock().welcomed = true,
    }
    // What the program has asked for meanwhile stands.
    let own = ENGINE.find(|state, _| state.gate.window(surface.id)?.interval());
    if let (Some(interval), None) = (settings.interval, own) {
        ENGINE.send(surface.id, Event::Interval(interval));
    }
    if let (Some(group), Some(barrier), None) =
        (settings.group, settings.barrier, group_of(surface))
        && is_empty(group)
    {
        bind_automatically(&mut automatic, group, barrier);
    }
    move_to(surface, group_of(surface).or(settings.group));
}

/// A program that leaks its swapchain still leaves no presents behind.
pub fn farewell(surface: &Surface) {
    SURFACES.write().retain(|each| each.id != surface.id);
    let mut automatic = CHANGING.lock();
    threads::stop(surface);
    ENGINE.with(|state, now| {
        state.gate.handle(surface.id, Event::Destroyed, now);
        state.publish_status();
    });
    unbind_emptied(&mut automatic, None);
}

/// A window has a new swapchain, which may ask for the present barrier.
pub fn swapchain_made(swapchain: &Swapchain, wants_barrier: bool) {
    let mut automatic = CHANGING.lock();
    let surface = &swapchain.surface;
    threads::move_to_device(surface, &swapchain.device);
    let was_member = surface.setup.lock().barrier_swapchain.take().is_some();
    if wants_barrier {
        let settings = &surface.instance.settings;
        let barrier = settings.barrier.unwrap_or(BarrierId::FIRST);
        let joined = group_of(surface);
        let on_barrier = || GroupId::all().find(|it| barrier_of(*it) == Some(barrier));
        let group = joined
            .or_else(on_barrier)
            .or_else(|| free_group().ok())
            .unwrap_or(GroupId::FIRST);
        bind_automatically(&mut automatic, group, barrier);
        if was_member || joined.is_none() {
            surface.setup.lock().barrier_swapchain = Some(swapchain.handle);
        }
        move_to(surface, Some(group));
    } else if was_member {
        move_to(surface, None);
        unbind_emptied(&mut automatic, None);
    }
    engage(surface);
    let live = surface.has_display() && !swapchain.shared;
    ENGINE.with(|state, now| {
        state.gate.handle(surface.id, Event::Disturbed, now);
        state.gate.handle(surface.id, Event::Live(live), now);
        state.publish_status();
    });
}

/// Membership through the present barrier ends with its swapchain.
pub fn swapchain_gone(swapchain: &Swapchain) {
    let mut automatic = CHANGING.lock();
    let surface = &swapchain.surface;
    ENGINE.send(surface.id, Event::SwapchainChanged);
    let is_this = |handle: &mut _| *handle == swapchain.handle;
    let ended = surface.setup.lock().barrier_swapchain.take_if(is_this);
    if ended.is_some() {
        move_to(surface, None);
        unbind_emptied(&mut automatic, None);
    }
}
