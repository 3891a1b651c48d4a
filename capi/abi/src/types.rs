//! Versions, handles and structures. No structure has padding, so each is laid out alike for 32-bit
//! and 64-bit programs.

use core::ffi::c_char;

/// The version of the interface. The minor number grows with each addition.
pub const SWAPLOCK_VERSION_MAJOR: u32 = 1;
pub const SWAPLOCK_VERSION_MINOR: u32 = 2;
/// Both, as the version queries give them.
pub const SWAPLOCK_VERSION: u32 = (SWAPLOCK_VERSION_MAJOR << 16) | SWAPLOCK_VERSION_MINOR;

/// Names one Vulkan surface, until that is destroyed. A value is never used again, and needs no
/// freeing.
pub type swaplock_window = u64;

pub const SWAPLOCK_NO_WINDOW: swaplock_window = 0;

/// A time-out that never comes.
pub const SWAPLOCK_NO_TIMEOUT: u64 = 0xFFFF_FFFF_FFFF_FFFF;

/// The most bytes that a broadcast carries.
pub const SWAPLOCK_MAX_BROADCAST_SIZE: u32 = 65536;
/// The most bytes that a cue has.
pub const SWAPLOCK_MAX_CUE_SIZE: u32 = 4096;

/// How a window takes part in rounds. Later versions may add states.
pub type swaplock_state = u32;

/// It is in no group.
pub const SWAPLOCK_STATE_FREE: swaplock_state = 0;
/// It has no swapchain yet, or is on no display. No one waits for it.
pub const SWAPLOCK_STATE_IDLE: swaplock_state = 1;
/// Its first swap is held until SWAPLOCK_MEMBERS groups are bound.
pub const SWAPLOCK_STATE_STARTING: swaplock_state = 2;
/// It swaps with the rest of its group and barrier.
pub const SWAPLOCK_STATE_LOCKED: swaplock_state = 3;
/// It is unmapped or minimised. No one waits for it.
pub const SWAPLOCK_STATE_HIDDEN: swaplock_state = 4;
/// It timed out, and runs free until it has made several prompt presents.
pub const SWAPLOCK_STATE_DROPPED: swaplock_state = 5;
/// It is behind, and runs free until it is level (SWAPLOCK_CATCH_UP). Since 1.1.
pub const SWAPLOCK_STATE_CATCHING_UP: swaplock_state = 6;

/// The round that a window's next present will be in.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct swaplock_next_present {
    /// Set it to the size of the structure. On success it is how many bytes were filled in.
    pub size: u32,
    /// The round is only certain for a window that is locked.
    pub state: swaplock_state,
    /// The number of the round, from 1.
    pub swap_count: u64,
    /// The frame counter that is forecast for it. The same on every member.
    pub frame_count: u64,
    /// Its forecast time since the first round. The same on every member, and later for each
    /// frame: animate from this.
    pub timeline_ns: i64,
    /// This host's latest estimate of when it will be on screen, on CLOCK_MONOTONIC.
    pub display_time_ns: i64,
    /// Its forecast time since 1970, on the master's wall clock. The same on every member. Since 1.2.
    pub unix_time_ns: i64,
}

/// Names a group, on any host. All zeros is no one.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct swaplock_member {
    /// UTF-8, cut short if need be, and ended by a zero.
    pub host: [c_char; 64],
    pub process: u32,
    pub group: u32,
}

impl Default for swaplock_member {
    fn default() -> Self {
        Self {
            host: [0; 64],
            process: 0,
            group: 0,
        }
    }
}

/// How a window, and its group, have fared.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct swaplock_statistics {
    /// Set it to the size of the structure. On success it is how many bytes were filled in.
    pub size: u32,
    pub state: swaplock_state,
    /// 1 if the window's group may reset the frame counter, else 0.
    pub is_master: u32,
    /// How many groups were bound to the barrier at the latest round.
    pub groups: u32,
    /// The window's presents that went through the layer's gate.
    pub presents: u64,
    /// Those that left in a whole round, and made their refresh.
    pub presents_in_step: u64,
    /// Those that missed the refresh they were released for.
    pub missed_refreshes: u64,
    /// How often the window was dropped.
    pub drops: u64,
    /// How long its presents have waited for others, in all.
    pub waited_ns: i64,
    /// The round of its latest present that left in one.
    pub swap_count: u64,
    /// The frame counter on the refresh that this present was released for.
    pub frame_count: u64,
    /// The group's rounds that left by time-out.
    pub timeouts: u64,
    /// The rounds that waited for this group alone.
    pub times_last: u64,
    /// How long they did so, in all.
    pub delayed_ns: i64,
    /// Who was ready last in the latest round.
    pub last: swaplock_member,
    /// How long that round waited for it alone.
    pub last_delay_ns: i64,
    /// The rounds that waited more than a refresh for one member.
    pub stalls: u64,
    /// Who caused the latest of them.
    pub staller: swaplock_member,
    /// How long that one waited.
    pub stall_ns: i64,
    /// The refresh period of the window's display; 0 while that is not known.
    pub refresh_period_ns: i64,
    /// How long after the master's display it retraces; negative if before.
    pub phase_ns: i64,
    /// How fast that phase grows, in parts per million.
    pub drift_ppm: f64,
    /// The time from the first display that shows the latest round to the last.
    pub spread_ns: i64,
    /// The source of the window's vblanks, as SWAPLOCK_CLOCK names it, and ended by a zero.
    pub clock: [c_char; 16],
    /// What confirms that its frames were shown; empty if that is assumed. From here on, since 1.1.
    pub feedback: [c_char; 16],
    /// The presents whose outcome it has told.
    pub presents_confirmed: u64,
    /// The refreshes in which the barrier's members showed different rounds.
    pub mixed_refreshes: u64,
    /// How long before a vblank a present must reach its display, as far as is known.
    pub deadline_ns: i64,
    /// The whole refreshes that the display then adds, SWAPLOCK_DELAY included; -1 if it tears.
    pub depth: i64,
    /// By how many presents the window is ahead of the barrier's count; negative if behind.
    pub offset: i64,
}
