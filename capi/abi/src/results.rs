//! The result codes, and their messages.

use core::ffi::CStr;

/// 0 is success, and errors are negative. A call that fails changes nothing, and leaves its
/// outputs as they were. Later versions may add errors. A positive result is no failure, and
/// comes only from a function that names it.
pub type swaplock_result = i32;

pub const SWAPLOCK_SUCCESS: swaplock_result = 0;
/// The round's broadcast did not come in time, and the bytes are those of an earlier round.
pub const SWAPLOCK_STALE: swaplock_result = 1;
/// No cue waits for this member.
pub const SWAPLOCK_NO_CUE: swaplock_result = 2;
/// No Vulkan instance of this process has the layer.
pub const SWAPLOCK_ERROR_NOT_LOADED: swaplock_result = -1;
/// SWAPLOCK_DISABLE is set.
pub const SWAPLOCK_ERROR_DISABLED: swaplock_result = -2;
/// The loaded layer does not have this version of the interface.
pub const SWAPLOCK_ERROR_INCOMPATIBLE: swaplock_result = -3;
/// The layer has stopped synchronising, after a fault or because the process is ending.
pub const SWAPLOCK_ERROR_STOPPED: swaplock_result = -4;
pub const SWAPLOCK_ERROR_NULL_POINTER: swaplock_result = -5;
/// A structure's `size` is less than that of its first version.
pub const SWAPLOCK_ERROR_BAD_SIZE: swaplock_result = -6;
/// A group, barrier, divisor or remainder is out of range.
pub const SWAPLOCK_ERROR_BAD_VALUE: swaplock_result = -7;
/// The window is unknown, or its surface has been destroyed.
pub const SWAPLOCK_ERROR_BAD_WINDOW: swaplock_result = -8;
/// Windows on several X connections have this id.
pub const SWAPLOCK_ERROR_AMBIGUOUS_WINDOW: swaplock_result = -9;
/// The device is unknown or destroyed, or was made without VK_SWAPLOCK_swap_group.
pub const SWAPLOCK_ERROR_BAD_DEVICE: swaplock_result = -10;
/// The window is in no group.
pub const SWAPLOCK_ERROR_NO_GROUP: swaplock_result = -11;
/// A new group is needed, and every one has windows or a barrier.
pub const SWAPLOCK_ERROR_NO_FREE_GROUP: swaplock_result = -12;
/// Only the master may reset the frame counter.
pub const SWAPLOCK_ERROR_NOT_MASTER: swaplock_result = -13;
/// Another group of this process is bound to the barrier.
pub const SWAPLOCK_ERROR_BARRIER_IN_USE: swaplock_result = -14;
/// The barrier is full, or the runtime folder cannot be used. The layer logs the cause.
pub const SWAPLOCK_ERROR_BARRIER_UNAVAILABLE: swaplock_result = -15;
/// The window's display cannot be followed yet.
pub const SWAPLOCK_ERROR_NO_DISPLAY: swaplock_result = -16;
/// The time-out came before the vblank, or before any broadcast.
pub const SWAPLOCK_ERROR_TIMEOUT: swaplock_result = -17;
/// A broadcast has more than SWAPLOCK_MAX_BROADCAST_SIZE bytes.
pub const SWAPLOCK_ERROR_TOO_LARGE: swaplock_result = -18;
/// The bytes do not fit the buffer's capacity.
pub const SWAPLOCK_ERROR_NO_ROOM: swaplock_result = -19;

/// What happened, and what to do about it.
pub const fn message(result: swaplock_result) -> &'static CStr {
    match result {
        SWAPLOCK_SUCCESS => c"success",
        SWAPLOCK_STALE => c"the master's bytes for this round did not come in time, so these are an earlier round's",
        SWAPLOCK_NO_CUE => c"no cue waits for this member",
        SWAPLOCK_ERROR_NOT_LOADED => {
            c"the Swaplock layer is not loaded; install it (swaplock install), turn it on before \
              the Vulkan instance is created (swaplock_enable or SWAPLOCK=1), and call again \
              while that instance exists"
        }
        SWAPLOCK_ERROR_DISABLED => c"SWAPLOCK_DISABLE is set; unset it to use Swaplock",
        SWAPLOCK_ERROR_INCOMPATIBLE => {
            c"the loaded Swaplock layer does not have this version of the interface; install the \
              layer of the same release as the library"
        }
        SWAPLOCK_ERROR_STOPPED => {
            c"the Swaplock layer has stopped synchronising this process; standard error says why"
        }
        SWAPLOCK_ERROR_NULL_POINTER => c"a pointer for an answer is null",
        SWAPLOCK_ERROR_BAD_SIZE => {
            c"the structure's size field is too small; set it to the size of the structure"
        }
        SWAPLOCK_ERROR_BAD_VALUE => {
            c"a number is out of range; groups and barriers must not exceed their maxima, group 0 \
              cannot be bound, a divisor must be positive and a remainder must not be negative"
        }
        SWAPLOCK_ERROR_BAD_WINDOW => {
            c"no such window; it must have a Vulkan surface that is not destroyed, on an instance \
              that has the Swaplock layer"
        }
        SWAPLOCK_ERROR_AMBIGUOUS_WINDOW => {
            c"windows on several X connections have this id; name the connection too"
        }
        SWAPLOCK_ERROR_BAD_DEVICE => {
            c"no such device; it must not be destroyed, and must have VK_SWAPLOCK_swap_group enabled"
        }
        SWAPLOCK_ERROR_NO_GROUP => c"the window is in no swap group; join one first",
        SWAPLOCK_ERROR_NO_FREE_GROUP => {
            c"every swap group has windows or a barrier; empty and unbind one first"
        }
        SWAPLOCK_ERROR_NOT_MASTER => {
            c"this group is not its barrier's master; reset the frame counter from the group that \
              has been bound the longest"
        }
        SWAPLOCK_ERROR_BARRIER_IN_USE => {
            c"another group of this process is bound to that barrier; join that group instead"
        }
        SWAPLOCK_ERROR_BARRIER_UNAVAILABLE => {
            c"the barrier is full, or the runtime folder cannot be used; standard error says \
              which, and so does swaplock doctor"
        }
        SWAPLOCK_ERROR_NO_DISPLAY => {
            c"the window's display cannot be followed yet; create its swapchain first"
        }
        SWAPLOCK_ERROR_TIMEOUT => c"the time-out came before the vblank or the broadcast that was waited for",
        SWAPLOCK_ERROR_TOO_LARGE => c"a broadcast carries at most 65536 bytes (64 KiB); send less in each round",
        SWAPLOCK_ERROR_NO_ROOM => {
            c"the buffer's capacity is too small; it must hold this member's own broadcast and the \
              master's, or for a cue 4096 bytes"
        }
        _ => c"an unknown Swaplock result, perhaps from a later release",
    }
}
