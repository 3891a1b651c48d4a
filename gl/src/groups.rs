//! `GLX_NV_swap_group`, `GLX_SGIX_swap_group` and `GLX_SGIX_swap_barrier`.

use crate::api::{self, ask, give};
use crate::system::{Bool, Display, Drawable};
use crate::windows::{self, Windows};
use crate::x11::Connection;
use std::ffi::c_int;
use swaplock_sys::*;

fn succeeded(result: swaplock_result) -> Option<()> {
    (result == SWAPLOCK_SUCCESS).then_some(())
}

/// Notes the group that the layer has put a drawable in, and gives it.
fn note_group(all: &mut Windows, drawable: Drawable) -> Option<u32> {
    let (group, _) = api::membership(all.surface(drawable)?)?;
    all.note(drawable, |wishes| {
        if wishes.group.replace(group) != Some(group) {
            wishes.barrier = None;
        }
    });
    Some(group)
}

pub unsafe extern "C" fn join_nv(display: Display, drawable: Drawable, group: u32) -> Bool {
    // SAFETY: the program's display.
    let connection = unsafe { Connection::new(display) };
    let join = |all: &mut Windows| {
        succeeded(swaplock_join_swap_group(all.surface(drawable)?, group))?;
        note_group(all, drawable)
    };
    (connection.check_drawable(drawable) && windows::with(connection, join).is_some()).into()
}

pub unsafe extern "C" fn bind_nv(display: Display, group: u32, barrier: u32) -> Bool {
    let bind = |all: &mut Windows| {
        succeeded(swaplock_bind_swap_barrier(group, barrier))
            .map(|()| all.note_barrier(group, None))
    };
    // SAFETY: the program's display.
    windows::with(unsafe { Connection::new(display) }, bind)
        .is_some()
        .into()
}

pub unsafe extern "C" fn query_nv(
    display: Display,
    drawable: Drawable,
    group: *mut u32,
    barrier: *mut u32,
) -> Bool {
    // SAFETY: the program's display.
    let connection = unsafe { Connection::new(display) };
    if !connection.check_drawable(drawable) {
        return 0;
    }
    let found = windows::with(connection, |all| api::membership(all.surface(drawable)?));
    // SAFETY: the program's pointers.
    found
        .is_some_and(|it| unsafe { give(group, it.0) & give(barrier, it.1) })
        .into()
}

fn maxima(connection: Connection, screen: c_int) -> Option<(u32, u32)> {
    connection.start_driver();
    connection.has_screen(screen).then(api::maxima)
}

pub unsafe extern "C" fn query_max_nv(
    display: Display,
    screen: c_int,
    groups: *mut u32,
    barriers: *mut u32,
) -> Bool {
    // SAFETY: the program's arguments.
    unsafe {
        let found = maxima(Connection::new(display), screen);
        found
            .is_some_and(|it| give(groups, it.0) & give(barriers, it.1))
            .into()
    }
}

/// The calls on the frame counter name no group, so the current window's is meant, or else any.
fn counted(connection: Connection, screen: c_int) -> Option<swaplock_window> {
    let current = Connection::current().filter(|it| it.0 == connection);
    let member = windows::with(connection, |all| all.member(current.map(|it| it.1)));
    let member = member.filter(|_| connection.has_screen(screen))?;
    // These calls follow earlier swaps, so that every member reads the same count after one.
    swaplock_wait_swap(member);
    Some(member)
}

pub unsafe extern "C" fn query_frame_count(
    display: Display,
    screen: c_int,
    count: *mut u32,
) -> Bool {
    // SAFETY: the program's arguments, and `ask` gives a place for the answer.
    unsafe {
        let member = counted(Connection::new(display), screen);
        let found = member.and_then(|it| ask(|out| swaplock_query_frame_count(it, out)));
        found.is_some_and(|it| give(count, it as u32)).into()
    }
}

pub unsafe extern "C" fn reset_frame_count(display: Display, screen: c_int) -> Bool {
    // SAFETY: the program's display.
    let member = counted(unsafe { Connection::new(display) }, screen);
    member
        .is_some_and(|it| swaplock_reset_frame_count(it) == SWAPLOCK_SUCCESS)
        .into()
}

pub unsafe extern "C" fn join_sgix(display: Display, drawable: Drawable, member: Drawable) {
    // SAFETY: the program's display.
    let connection = unsafe { Connection::new(display) };
    if connection.check_drawable(drawable) && (member == 0 || connection.check_drawable(member)) {
        windows::with(connection, |all| {
            let other = match member {
                0 => SWAPLOCK_NO_WINDOW,
                _ => all.surface(member)?,
            };
            succeeded(swaplock_join_window_group(all.surface(drawable)?, other))?;
            note_group(all, member);
            note_group(all, drawable)
        });
    }
}

pub unsafe extern "C" fn bind_sgix(display: Display, drawable: Drawable, barrier: c_int) {
    // SAFETY: the program's display.
    let connection = unsafe { Connection::new(display) };
    let bind = |all: &mut Windows| {
        let barrier = u32::try_from(barrier).ok()?;
        succeeded(swaplock_bind_window_barrier(
            all.surface(drawable)?,
            barrier,
        ))?;
        note_group(all, drawable).map(|group| all.note_barrier(group, Some(barrier)))
    };
    if connection.check_drawable(drawable) && windows::with(connection, bind).is_none() {
        connection.raise_bad_value(barrier);
    }
}

pub unsafe extern "C" fn query_max_sgix(display: Display, screen: c_int, max: *mut c_int) -> Bool {
    // SAFETY: the program's display.
    let connection = unsafe { Connection::new(display) };
    let Some((_, barriers)) = maxima(connection, screen) else {
        connection.raise_bad_value(screen);
        return 0;
    };
    // SAFETY: the program's pointer.
    unsafe { give(max, barriers.cast_signed()) }.into()
}
