/* Swaplock's C API. Link with -lswaplock. Any thread may make any call.
 * Generated from the Rust sources: do not edit. MIT OR Apache-2.0. */

#ifndef SWAPLOCK_H
#define SWAPLOCK_H

#include <stdint.h>

// A time-out that never comes.
#define SWAPLOCK_NO_TIMEOUT UINT64_MAX

// The version of the interface. The minor number grows with each addition.
#define SWAPLOCK_VERSION_MAJOR 1

#define SWAPLOCK_VERSION_MINOR 2

// Both, as the version queries give them.
#define SWAPLOCK_VERSION ((SWAPLOCK_VERSION_MAJOR << 16) | SWAPLOCK_VERSION_MINOR)

// The most bytes that a broadcast carries.
#define SWAPLOCK_MAX_BROADCAST_SIZE 65536

// The most bytes that a cue has.
#define SWAPLOCK_MAX_CUE_SIZE 4096

// 0 is success, and errors are negative. A call that fails changes nothing, and leaves its
// outputs as they were. Later versions may add errors. A positive result is no failure, and
// comes only from a function that names it.
typedef int32_t swaplock_result;

// Names one Vulkan surface, until that is destroyed. A value is never used again, and needs no
// freeing.
typedef uint64_t swaplock_window;

// How a window takes part in rounds. Later versions may add states.
typedef uint32_t swaplock_state;

// The round that a window's next present will be in.
typedef struct swaplock_next_present {
  // Set it to the size of the structure. On success it is how many bytes were filled in.
  uint32_t size;
  // The round is only certain for a window that is locked.
  swaplock_state state;
  // The number of the round, from 1.
  uint64_t swap_count;
  // The frame counter that is forecast for it. The same on every member.
  uint64_t frame_count;
  // Its forecast time since the first round. The same on every member, and later for each
  // frame: animate from this.
  int64_t timeline_ns;
  // This host's latest estimate of when it will be on screen, on CLOCK_MONOTONIC.
  int64_t display_time_ns;
  // Its forecast time since 1970, on the master's wall clock. The same on every member. Since 1.2.
  int64_t unix_time_ns;
} swaplock_next_present;

// Names a group, on any host. All zeros is no one.
typedef struct swaplock_member {
  // UTF-8, cut short if need be, and ended by a zero.
  char host[64];
  uint32_t process;
  uint32_t group;
} swaplock_member;

// How a window, and its group, have fared.
typedef struct swaplock_statistics {
  // Set it to the size of the structure. On success it is how many bytes were filled in.
  uint32_t size;
  swaplock_state state;
  // 1 if the window's group may reset the frame counter, else 0.
  uint32_t is_master;
  // How many groups were bound to the barrier at the latest round.
  uint32_t groups;
  // The window's presents that went through the layer's gate.
  uint64_t presents;
  // Those that left in a whole round, and made their refresh.
  uint64_t presents_in_step;
  // Those that missed the refresh they were released for.
  uint64_t missed_refreshes;
  // How often the window was dropped.
  uint64_t drops;
  // How long its presents have waited for others, in all.
  int64_t waited_ns;
  // The round of its latest present that left in one.
  uint64_t swap_count;
  // The frame counter on the refresh that this present was released for.
  uint64_t frame_count;
  // The group's rounds that left by time-out.
  uint64_t timeouts;
  // The rounds that waited for this group alone.
  uint64_t times_last;
  // How long they did so, in all.
  int64_t delayed_ns;
  // Who was ready last in the latest round.
  struct swaplock_member last;
  // How long that round waited for it alone.
  int64_t last_delay_ns;
  // The rounds that waited more than a refresh for one member.
  uint64_t stalls;
  // Who caused the latest of them.
  struct swaplock_member staller;
  // How long that one waited.
  int64_t stall_ns;
  // The refresh period of the window's display; 0 while that is not known.
  int64_t refresh_period_ns;
  // How long after the master's display it retraces; negative if before.
  int64_t phase_ns;
  // How fast that phase grows, in parts per million.
  double drift_ppm;
  // The time from the first display that shows the latest round to the last.
  int64_t spread_ns;
  // The source of the window's vblanks, as SWAPLOCK_CLOCK names it, and ended by a zero.
  char clock[16];
  // What confirms that its frames were shown; empty if that is assumed. From here on, since 1.1.
  char feedback[16];
  // The presents whose outcome it has told.
  uint64_t presents_confirmed;
  // The refreshes in which the barrier's members showed different rounds.
  uint64_t mixed_refreshes;
  // How long before a vblank a present must reach its display, as far as is known.
  int64_t deadline_ns;
  // The whole refreshes that the display then adds, SWAPLOCK_DELAY included; -1 if it tears.
  int64_t depth;
  // By how many presents the window is ahead of the barrier's count; negative if behind.
  int64_t offset;
} swaplock_statistics;

#define SWAPLOCK_NO_WINDOW 0

// It is in no group.
#define SWAPLOCK_STATE_FREE 0

// It has no swapchain yet, or is on no display. No one waits for it.
#define SWAPLOCK_STATE_IDLE 1

// Its first swap is held until SWAPLOCK_MEMBERS groups are bound.
#define SWAPLOCK_STATE_STARTING 2

// It swaps with the rest of its group and barrier.
#define SWAPLOCK_STATE_LOCKED 3

// It is unmapped or minimised. No one waits for it.
#define SWAPLOCK_STATE_HIDDEN 4

// It timed out, and runs free until it has made several prompt presents.
#define SWAPLOCK_STATE_DROPPED 5

// It is behind, and runs free until it is level (SWAPLOCK_CATCH_UP). Since 1.1.
#define SWAPLOCK_STATE_CATCHING_UP 6

#define SWAPLOCK_SUCCESS 0

// The round's broadcast did not come in time, and the bytes are those of an earlier round.
#define SWAPLOCK_STALE 1

// No cue waits for this member.
#define SWAPLOCK_NO_CUE 2

// No Vulkan instance of this process has the layer.
#define SWAPLOCK_ERROR_NOT_LOADED -1

// SWAPLOCK_DISABLE is set.
#define SWAPLOCK_ERROR_DISABLED -2

// The loaded layer does not have this version of the interface.
#define SWAPLOCK_ERROR_INCOMPATIBLE -3

// The layer has stopped synchronising, after a fault or because the process is ending.
#define SWAPLOCK_ERROR_STOPPED -4

#define SWAPLOCK_ERROR_NULL_POINTER -5

// A structure's `size` is less than that of its first version.
#define SWAPLOCK_ERROR_BAD_SIZE -6

// A group, barrier, divisor or remainder is out of range.
#define SWAPLOCK_ERROR_BAD_VALUE -7

// The window is unknown, or its surface has been destroyed.
#define SWAPLOCK_ERROR_BAD_WINDOW -8

// Windows on several X connections have this id.
#define SWAPLOCK_ERROR_AMBIGUOUS_WINDOW -9

// The device is unknown or destroyed, or was made without VK_SWAPLOCK_swap_group.
#define SWAPLOCK_ERROR_BAD_DEVICE -10

// The window is in no group.
#define SWAPLOCK_ERROR_NO_GROUP -11

// A new group is needed, and every one has windows or a barrier.
#define SWAPLOCK_ERROR_NO_FREE_GROUP -12

// Only the master may reset the frame counter.
#define SWAPLOCK_ERROR_NOT_MASTER -13

// Another group of this process is bound to the barrier.
#define SWAPLOCK_ERROR_BARRIER_IN_USE -14

// The barrier is full, or the runtime folder cannot be used. The layer logs the cause.
#define SWAPLOCK_ERROR_BARRIER_UNAVAILABLE -15

// The window's display cannot be followed yet.
#define SWAPLOCK_ERROR_NO_DISPLAY -16

// The time-out came before the vblank, or before any broadcast.
#define SWAPLOCK_ERROR_TIMEOUT -17

// A broadcast has more than SWAPLOCK_MAX_BROADCAST_SIZE bytes.
#define SWAPLOCK_ERROR_TOO_LARGE -18

// The bytes do not fit the buffer's capacity.
#define SWAPLOCK_ERROR_NO_ROOM -19

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The SWAPLOCK_VERSION of this library.
uint32_t swaplock_version(void);

// Says in English what a result means. The text is never null, and never freed.
const char *swaplock_result_message(swaplock_result result);

// Turns the installed layer on for the Vulkan instances that are created after this call.
// It sets SWAPLOCK=1 in the environment, which other threads may be reading but not changing.
swaplock_result swaplock_enable(void);

// The SWAPLOCK_VERSION of the loaded layer.
swaplock_result swaplock_query_layer_version(uint32_t *version);

// Names the window of a VkSurfaceKHR; pass `(uint64_t)surface`.
swaplock_result swaplock_window_from_vulkan(uint64_t surface, swaplock_window *window);

// Names the window that a VkSwapchainKHR of a VkDevice presents to.
swaplock_result swaplock_window_from_swapchain(const void *device,
                                               uint64_t swapchain,
                                               swaplock_window *window);

// Names an X11 window that has a Vulkan surface. `connection` is the Display or
// xcb_connection_t that the surface was made with, or null for any.
swaplock_result swaplock_window_from_x11(const void *connection,
                                         uint64_t id,
                                         swaplock_window *window);

// Names a wl_surface that has a Vulkan surface.
swaplock_result swaplock_window_from_wayland(const void *surface, swaplock_window *window);

// The highest group and barrier numbers. Without the layer it succeeds, and both are 0.
swaplock_result swaplock_query_max_swap_groups(uint32_t *groups, uint32_t *barriers);

// Moves a window to a group of this process. Group 0 is none.
swaplock_result swaplock_join_swap_group(swaplock_window window, uint32_t group);

// Binds a group to a barrier, which other processes and hosts share. Barrier 0 is none.
swaplock_result swaplock_bind_swap_barrier(uint32_t group, uint32_t barrier);

// The window's group, and that group's barrier; 0 for none.
swaplock_result swaplock_query_swap_group(swaplock_window window,
                                          uint32_t *group,
                                          uint32_t *barrier);

// Moves a window to the group of `member`, which is given a free group if it is in none.
// SWAPLOCK_NO_WINDOW takes the window out of its group.
swaplock_result swaplock_join_window_group(swaplock_window window, swaplock_window member);

// Binds the window's group to a barrier, for as long as the group has windows. A window in
// no group is given a free one. It refuses a barrier that another group of this process holds.
swaplock_result swaplock_bind_window_barrier(swaplock_window window, uint32_t barrier);

// The refreshes of the master's display since the last reset, for a window in a group.
swaplock_result swaplock_query_frame_count(swaplock_window window, uint64_t *count);

// Sets the frame counter to zero on every member, if the window's group is the master.
swaplock_result swaplock_reset_frame_count(swaplock_window window);

// How many rounds the window's barrier, or its unbound group, has had.
swaplock_result swaplock_query_swap_count(swaplock_window window, uint64_t *count);

// The round of the window's next present, and when that should be on screen.
// Call it just before drawing the window.
swaplock_result swaplock_query_next_present(swaplock_window window,
                                            struct swaplock_next_present *next);

// Gives every member the master's bytes for the round of the window's next present. Since 1.2.
//
// Every member calls it once a frame, after its acquire and before it draws, with the `*size` bytes
// that it would send as the master. The master's replace them, in `data` and `*size`.
//
// It waits for the master up to the time-out; SWAPLOCK_NO_TIMEOUT is as long as a round would.
// Then it gives the latest bytes and SWAPLOCK_STALE, or with none SWAPLOCK_ERROR_TIMEOUT.
swaplock_result swaplock_broadcast(swaplock_window window,
                                   void *data,
                                   uint32_t capacity,
                                   uint32_t *size,
                                   uint64_t timeout_ns);

// Takes the oldest cue that was sent to the window's barrier, or else gives SWAPLOCK_NO_CUE.
// Only the member that sends the broadcasts gets any. `capacity` must be at least
// SWAPLOCK_MAX_CUE_SIZE. Since 1.2.
swaplock_result swaplock_take_cue(swaplock_window window,
                                  void *data,
                                  uint32_t capacity,
                                  uint32_t *size);

// Sets the least number of refreshes a swap, from the next present on. It is clamped.
swaplock_result swaplock_set_swap_interval(swaplock_window window, uint32_t interval);

// The interval as it was stored; 0 if none was set.
swaplock_result swaplock_get_swap_interval(swaplock_window window, uint32_t *interval);

// The vblank count of the window's display, which wraps to 0.
swaplock_result swaplock_get_video_sync(swaplock_window window, uint32_t *count);

// Sleeps until the next vblank whose count, modulo `divisor`, is that of `remainder`, and
// gives its count. It also ends at the time-out, and when the surface is destroyed.
swaplock_result swaplock_wait_video_sync(swaplock_window window,
                                         int32_t divisor,
                                         int32_t remainder,
                                         uint64_t timeout_ns,
                                         uint32_t *count);

// How the window and its group have fared.
swaplock_result swaplock_query_statistics(swaplock_window window,
                                          struct swaplock_statistics *statistics);

// Says that the window's next present is a swap; for translators from other graphics APIs.
// From the first call on, its other presents are in no round, and its acquires wait for a
// held present whatever their time-out.
swaplock_result swaplock_announce_swap(swaplock_window window);

// Sleeps until the window's held presents have gone to the driver. It does not wait if this
// thread owes the round another present, and not long if another thread does.
swaplock_result swaplock_wait_swap(swaplock_window window);

// As `swaplock_wait_swap`, and then sleeps until the display has shown those presents, as far as
// its feedback tells. A window that is hidden or catching up does not wait for that. Since 1.2.
swaplock_result swaplock_wait_shown(swaplock_window window);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SWAPLOCK_H */
