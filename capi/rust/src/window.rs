//! A window, and all that can be asked of one.

use crate::error::{answer, check};
use crate::{Barrier, Broadcast, Error, Group, NextPresent, Result, Statistics};
use raw_window_handle::{HasDisplayHandle, HasWindowHandle, RawDisplayHandle, RawWindowHandle};
use std::ptr::{NonNull, null_mut};
use std::time::Duration;
use swaplock_sys as sys;

/// Names one Vulkan surface. It owns nothing, and any thread may use it. Once the surface is
/// destroyed, every call returns [`Error::BAD_WINDOW`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Window(sys::swaplock_window);

fn nanoseconds(timeout: Option<Duration>) -> u64 {
    let timeout = timeout.and_then(|limit| limit.as_nanos().try_into().ok());
    timeout.unwrap_or(sys::SWAPLOCK_NO_TIMEOUT)
}

impl Window {
    /// The X11 or Wayland window that a Vulkan or wgpu surface has been made on.
    pub fn of(window: &(impl HasWindowHandle + HasDisplayHandle + ?Sized)) -> Result<Self> {
        let connection = match window.display_handle().map(|handle| handle.as_raw()) {
            Ok(RawDisplayHandle::Xlib(handle)) => handle.display,
            Ok(RawDisplayHandle::Xcb(handle)) => handle.connection,
            _ => None,
        };
        let connection = connection.map_or(null_mut(), NonNull::as_ptr);
        let handle = window.window_handle().map_err(|_| Error::BAD_WINDOW)?;
        // SAFETY: the native handles are only compared, and `out` is a reference.
        let find = |out: &mut _| unsafe {
            match handle.as_raw() {
                RawWindowHandle::Xlib(it) => {
                    sys::swaplock_window_from_x11(connection, it.window as _, out)
                }
                RawWindowHandle::Xcb(it) => {
                    sys::swaplock_window_from_x11(connection, it.window.get().into(), out)
                }
                RawWindowHandle::Wayland(it) => {
                    sys::swaplock_window_from_wayland(it.surface.as_ptr(), out)
                }
                _ => sys::SWAPLOCK_ERROR_BAD_WINDOW,
            }
        };
        answer(find).map(Self)
    }

    /// The window of a `VkSurfaceKHR`; with ash, pass `surface.as_raw()`.
    pub fn of_surface(surface: u64) -> Result<Self> {
        // SAFETY: the handle is only compared, and `out` is a reference.
        answer(|out| unsafe { sys::swaplock_window_from_vulkan(surface, out) }).map(Self)
    }

    /// Moves to `group`; [`Group::NONE`] leaves.
    pub fn join(self, group: Group) -> Result<()> {
        check(sys::swaplock_join_swap_group(self.0, group.0))
    }

    /// Moves to the group of `member`, which is given a free group if it is in none.
    pub fn join_group_of(self, member: Self) -> Result<()> {
        check(sys::swaplock_join_window_group(self.0, member.0))
    }

    /// Binds this window's group, or a free one that it then joins, for as long as the group has
    /// windows. It refuses a barrier that another group of this process holds.
    pub fn bind(self, barrier: Barrier) -> Result<()> {
        check(sys::swaplock_bind_window_barrier(self.0, barrier.0))
    }

    /// Its group, and that group's barrier.
    pub fn membership(self) -> Result<(Group, Barrier)> {
        // SAFETY: the pointers are references.
        let both = answer(|(group, barrier): &mut (u32, u32)| unsafe {
            sys::swaplock_query_swap_group(self.0, group, barrier)
        });
        both.map(|(group, barrier)| (Group(group), Barrier(barrier)))
    }

    /// The refreshes of the master's display since the last reset.
    pub fn frame_count(self) -> Result<u64> {
        self.ask(sys::swaplock_query_frame_count)
    }

    /// Sets the frame counter to zero on every member, if this window's group is the master.
    pub fn reset_frame_count(self) -> Result<()> {
        check(sys::swaplock_reset_frame_count(self.0))
    }

    /// How many rounds there have been.
    pub fn swap_count(self) -> Result<u64> {
        self.ask(sys::swaplock_query_swap_count)
    }

    /// The round of the next present. Call it just before drawing this window.
    pub fn next_present(self) -> Result<NextPresent> {
        let next = answer(|out: &mut sys::swaplock_next_present| {
            out.size = size_of_val(out) as u32;
            // SAFETY: the pointer is a reference, and the size is its own.
            unsafe { sys::swaplock_query_next_present(self.0, out) }
        });
        next.map(NextPresent::new)
    }

    /// Replaces `data` with the master's, for the round of the next present. Every member calls it once
    /// a frame, after its acquire and before it draws, with up to 64 KiB that it would send as the master.
    ///
    /// It waits for the master up to `timeout`; `None` is as long as a round would. Then it gives the
    /// latest bytes, or with none [`Error::TIMEOUT`].
    pub fn broadcast(self, data: &mut Vec<u8>, timeout: Option<Duration>) -> Result<Broadcast> {
        let (capacity, timeout) = (sys::SWAPLOCK_MAX_BROADCAST_SIZE, nanoseconds(timeout));
        let (mut size, mut has_sent) = (data.len().try_into().unwrap_or(u32::MAX), false);
        data.reserve((capacity as usize).saturating_sub(data.len()));
        let (bytes, sent) = (data.as_mut_ptr().cast(), Some(&mut has_sent));
        // SAFETY: the vector has that capacity, and its first `size` bytes are set.
        let result = sys::with_layer(|layer| unsafe {
            (layer.broadcast)(self.0, bytes, capacity, &mut size, timeout, sent)
        });
        let outcome = match result {
            sys::SWAPLOCK_STALE => Broadcast::Stale,
            _ if has_sent => Broadcast::Sent,
            _ => check(result).map(|()| Broadcast::Received)?,
        };
        // SAFETY: the call has set that many bytes, within the capacity.
        unsafe { data.set_len(size as usize) };
        Ok(outcome)
    }

    /// The oldest cue that was sent to its barrier. Only the member that sends the broadcasts gets any.
    pub fn take_cue(self) -> Result<Option<Vec<u8>>> {
        let (mut cue, mut size) = ([0; sys::SWAPLOCK_MAX_CUE_SIZE as usize], 0);
        let (bytes, capacity) = (cue.as_mut_ptr().cast(), sys::SWAPLOCK_MAX_CUE_SIZE);
        // SAFETY: the array has that capacity, and `size` is a reference.
        match unsafe { sys::swaplock_take_cue(self.0, bytes, capacity, &mut size) } {
            sys::SWAPLOCK_NO_CUE => Ok(None),
            result => check(result).map(|()| Some(cue[..size as usize].to_vec())),
        }
    }

    /// Sets the least number of refreshes a swap, from the next present on. It is clamped.
    pub fn set_interval(self, refreshes: u32) -> Result<()> {
        check(sys::swaplock_set_swap_interval(self.0, refreshes))
    }

    pub fn interval(self) -> Result<u32> {
        self.ask(sys::swaplock_get_swap_interval)
    }

    /// The vblank count of its display, which wraps to 0.
    pub fn video_sync(self) -> Result<u32> {
        self.ask(sys::swaplock_get_video_sync)
    }

    /// Sleeps until the next vblank with `count % divisor == remainder % divisor`, and returns its
    /// count.
    pub fn wait_video_sync(
        self,
        divisor: i32,
        remainder: i32,
        timeout: Option<Duration>,
    ) -> Result<u32> {
        let timeout = nanoseconds(timeout);
        // SAFETY: the pointer is a reference.
        answer(|out| unsafe {
            sys::swaplock_wait_video_sync(self.0, divisor, remainder, timeout, out)
        })
    }

    pub fn statistics(self) -> Result<Statistics> {
        let statistics = answer(|out: &mut sys::swaplock_statistics| {
            out.size = size_of_val(out) as u32;
            // SAFETY: the pointer is a reference, and the size is its own.
            unsafe { sys::swaplock_query_statistics(self.0, out) }
        });
        statistics.map(Statistics::new)
    }

    fn ask<T: Default>(
        self,
        query: unsafe extern "C" fn(sys::swaplock_window, *mut T) -> sys::swaplock_result,
    ) -> Result<T> {
        // SAFETY: each of our queries of this form writes one `T`, and `out` is a reference.
        answer(|out| unsafe { query(self.0, out) })
    }
}
