//! From a drawable to the layer's window.
//!
//! The layer's window is a Vulkan surface, which may come later than the drawable and go sooner. So
//! what the program has asked for is kept here, and asked for again of each new surface.

use crate::api::{self, ask};
use crate::stand_in::StandIn;
use crate::system::{Display, Drawable, Pointer};
use crate::x11::Connection;
use std::collections::BTreeMap;
use std::ffi::c_int;
use std::sync::{Mutex, MutexGuard, PoisonError};
use swaplock_sys::*;

/// Never held while the program's error handler runs, nor while waiting for a swap or a vblank.
static DISPLAYS: Mutex<Vec<Windows>> = Mutex::new(Vec::new());

/// What the program has asked for.
#[derive(Default)]
pub struct Wishes {
    pub group: Option<u32>,
    /// Of the SGIX kind, which lasts only while the group has a surface.
    pub barrier: Option<u32>,
    pub interval: Option<u32>,
}

#[derive(Default)]
struct Window {
    /// The drawable by which the program last asked. The wishes end with it.
    name: Drawable,
    wishes: Wishes,
    /// The surface that has those wishes.
    surface: swaplock_window,
    stand_in: Option<StandIn>,
}

/// Those of one display.
pub struct Windows {
    connection: Connection,
    /// The X window of each `GLXWindow`.
    pub parents: BTreeMap<Drawable, Drawable>,
    /// By X window, or by a drawable that has none.
    asked: BTreeMap<Drawable, Window>,
}

fn displays() -> MutexGuard<'static, Vec<Windows>> {
    DISPLAYS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn with<T>(connection: Connection, body: impl FnOnce(&mut Windows) -> T) -> T {
    let mut all = displays();
    let known = all.iter().position(|it| it.connection == connection);
    let index = known.unwrap_or_else(|| {
        // After Mesa's, so that ours is called while Zink's connection is whole.
        connection.start_driver();
        connection.on_close(closed);
        all.push(Windows {
            connection,
            parents: BTreeMap::new(),
            asked: BTreeMap::new(),
        });
        all.len() - 1
    });
    body(&mut all[index])
}

unsafe extern "C" fn closed(display: Display, _: Pointer) -> c_int {
    // SAFETY: it is open until this returns.
    let connection = unsafe { Connection::new(display) };
    displays().retain(|it| it.connection != connection);
    0
}

/// Zink's surface is on the X window and the XCB connection. The layer prefers it to a stand-in.
fn find(connection: Connection, id: Drawable) -> Option<swaplock_window> {
    // SAFETY: `ask` gives a place for the answer.
    ask(|out| unsafe { swaplock_window_from_x11(connection.xcb(), u64::from(id as u32), out) })
}

impl Window {
    fn move_to(&mut self, surface: swaplock_window) {
        if std::mem::replace(&mut self.surface, surface) == surface {
            return;
        }
        let Wishes {
            group,
            barrier,
            interval,
        } = self.wishes;
        if let Some(group) = group {
            swaplock_join_swap_group(surface, group);
        }
        if let Some(barrier) = barrier {
            swaplock_bind_window_barrier(surface, barrier);
        }
        if let Some(interval) = interval {
            swaplock_set_swap_interval(surface, interval);
        }
        self.stand_in.take_if(|it| it.window() != Some(surface));
    }
}

impl Windows {
    /// A `GLXWindow`'s X window, or else the drawable itself.
    pub fn id(&self, drawable: Drawable) -> Drawable {
        *self.parents.get(&drawable).unwrap_or(&drawable)
    }

    /// Gives every new surface its window's wishes.
    pub fn settle(&mut self) {
        for (id, window) in &mut self.asked {
            if let Some(surface) = find(self.connection, *id) {
                window.move_to(surface);
            }
        }
    }

    /// The drawable's surface, if it has one.
    pub fn existing(&self, drawable: Drawable) -> Option<swaplock_window> {
        find(self.connection, self.id(drawable))
    }

    /// The surface that Zink has made for the drawable, once that has its wishes.
    pub fn presenting(&mut self, drawable: Drawable) -> Option<swaplock_window> {
        self.settle();
        let known = self.asked.get(&self.id(drawable));
        let stands_in = known.is_some_and(|it| it.stand_in.is_some());
        self.existing(drawable).filter(|_| !stands_in)
    }

    /// The drawable's surface, or else a stand-in. There is neither without the layer.
    pub fn surface(&mut self, drawable: Drawable) -> Option<swaplock_window> {
        let (connection, id) = (self.connection, self.id(drawable));
        if drawable == 0 || api::maxima().0 == 0 {
            return None;
        }
        let new = || Window {
            name: drawable,
            ..Window::default()
        };
        let window = self.asked.entry(id).or_insert_with(new);
        let surface = find(connection, id).or_else(|| {
            if window.stand_in.is_none() {
                window.stand_in = StandIn::new(connection, id);
            }
            window.stand_in.as_ref()?.window()
        })?;
        window.move_to(surface);
        Some(surface)
    }

    /// Notes a request that the drawable's surface has taken.
    pub fn note(&mut self, drawable: Drawable, change: impl FnOnce(&mut Wishes)) {
        if let Some(window) = self.asked.get_mut(&self.id(drawable)) {
            window.name = drawable;
            change(&mut window.wishes);
        }
    }

    /// Notes the barrier of a group, or that it has none of the SGIX kind, for all its windows.
    pub fn note_barrier(&mut self, group: u32, barrier: Option<u32>) {
        let members = self
            .asked
            .values_mut()
            .filter(|it| it.wishes.group == Some(group));
        members.for_each(|it| it.wishes.barrier = barrier);
    }

    /// A window that is in a group: that of `preferred`, or else any that the program has joined.
    pub fn member(&mut self, preferred: Option<Drawable>) -> Option<swaplock_window> {
        let joined = self.asked.values().filter(|it| it.wishes.group.is_some());
        let candidates: Vec<_> = preferred
            .into_iter()
            .chain(joined.map(|it| it.name))
            .collect();
        (candidates.into_iter())
            .filter_map(|it| self.surface(it))
            .find(|it| api::membership(*it).is_some_and(|(group, _)| group != 0))
    }

    pub fn forget(&mut self, drawable: Drawable) {
        self.parents.remove(&drawable);
        self.asked.retain(|_, window| window.name != drawable);
    }
}
