//! The API's calls, by either way in, with their answers as text.

use ash::vk::{self, Handle};
use std::cell::Cell;
use std::ffi::{CStr, c_void};
use std::ptr::null_mut;
use std::str::FromStr;
use std::sync::OnceLock;
use std::time::{Duration, Instant};
use swaplock_sys::vulkan::*;
use swaplock_sys::*;
use swaplock_wall::Gpu;

const UNWRITTEN: u32 = 7777;

thread_local! {
    /// How long this thread's latest call took.
    static TOOK: Cell<Duration> = Cell::default();
}

/// All the names of a window. They are kept when it is closed, to be used stale.
#[derive(Clone, Default)]
pub struct Names {
    pub window: swaplock_window,
    pub surface: u64,
    pub swapchain: OnceLock<u64>,
    pub connection: usize,
    pub x11: u64,
}

pub struct Api {
    device: u64,
    extension: bool,
    /// Looked up while the device lives.
    commands: Vec<(&'static str, vk::PFN_vkVoidFunction)>,
    pub windows: Vec<Names>,
}

const COMMANDS: &str = "GetResultMessage QueryLayerVersion QueryMaxSwapGroups JoinSwapGroup \
    BindSwapBarrier QuerySwapGroup JoinWindowGroup BindWindowBarrier QueryFrameCount \
    ResetFrameCount QuerySwapCount QueryNextPresent SetSwapInterval GetSwapInterval GetVideoSync \
    WaitVideoSync QueryStatistics Broadcast TakeCue";

/// A structure with room behind it, as a program built for a later version has.
#[derive(Default)]
#[repr(C)]
struct Grown<T>(T, u64);

fn number<T: FromStr>(word: &str) -> T {
    word.parse()
        .unwrap_or_else(|_| panic!("`{word}` is no number"))
}

fn text(raw: &[std::ffi::c_char]) -> String {
    // SAFETY: the API ends each text with a zero.
    unsafe { CStr::from_ptr(raw.as_ptr()) }
        .to_string_lossy()
        .into()
}

impl Api {
    pub fn new(gpu: &Gpu, extension: bool, windows: Vec<Names>) -> Self {
        let (instance, device) = (&gpu.vulkan.instance, gpu.device.handle());
        let find = |name| {
            let full = format!("vk{name}SWAPLOCK\0");
            // SAFETY: the device is live, and the name ends with a zero.
            (name, unsafe {
                instance.get_device_proc_addr(device, full.as_ptr().cast())
            })
        };
        let commands: Vec<_> = COMMANDS.split_whitespace().map(find).collect();
        println!(
            "commands found={}",
            commands.iter().filter(|it| it.1.is_some()).count()
        );
        Self {
            device: device.as_raw(),
            extension,
            commands,
            windows,
        }
    }

    /// `F` must be the command's type.
    unsafe fn command<F>(&self, type_name: &str) -> F {
        let named = |(name, _): &&(&str, _)| format!("PFN_vk{name}SWAPLOCK") == type_name;
        let found = self.commands.iter().find(named).and_then(|it| it.1);
        // SAFETY: as required.
        unsafe { std::mem::transmute_copy(&found.expect("the device has the command")) }
    }

    /// A window as the way in that is in use names it.
    fn window(&self, word: &str) -> u64 {
        match word {
            "null" => 0,
            "wild" => 0xDEAD_BEEF_0008,
            _ if self.extension => self.windows[number::<usize>(word)].surface,
            _ => self.windows[number::<usize>(word)].window,
        }
    }

    /// `None` if the order is not a call.
    pub fn call(&self, order: &str) -> Option<String> {
        let mut words: Vec<_> = order.split_whitespace().collect();
        let null = words.pop_if(|last| *last == "nowhere").is_some();
        let start = Instant::now();
        let (code, answer) = self.dispatch(&words, null)?;
        let took = start.elapsed().as_millis();
        Some(format!("code={code} took_ms={took} {answer}"))
    }

    fn dispatch(&self, words: &[&str], null: bool) -> Option<(swaplock_result, String)> {
        macro_rules! call {
            ($function:ident | $command:ident($($argument:expr),*)) => {{
                let device = self.device as VkDevice;
                // SAFETY: the type is the command's.
                let command = self.extension.then(|| unsafe { self.command::<$command>(stringify!($command)) });
                let start = Instant::now();
                // SAFETY: each pointer is null or to a local.
                let result = unsafe {
                    match command {
                        Some(command) => command(device, $($argument),*),
                        None => $function($($argument),*),
                    }
                };
                TOOK.set(start.elapsed());
                result
            }};
        }
        let (mut small, mut second, mut wide) = (UNWRITTEN, UNWRITTEN, u64::from(UNWRITTEN));
        let out = if null { null_mut() } else { &raw mut small };
        let out_wide = if null { null_mut() } else { &raw mut wide };
        let window = |word| self.window(word);
        let code = match *words {
            ["version"] => {
                call!(swaplock_query_layer_version | PFN_vkQueryLayerVersionSWAPLOCK(out))
            }
            ["max"] => call!(
                swaplock_query_max_swap_groups | PFN_vkQueryMaxSwapGroupsSWAPLOCK(out, &mut second)
            ),
            ["join", w, group] => call!(
                swaplock_join_swap_group | PFN_vkJoinSwapGroupSWAPLOCK(window(w), number(group))
            ),
            ["bind", group, barrier] => call!(
                swaplock_bind_swap_barrier
                    | PFN_vkBindSwapBarrierSWAPLOCK(number(group), number(barrier))
            ),
            ["query", w] => call!(
                swaplock_query_swap_group
                    | PFN_vkQuerySwapGroupSWAPLOCK(window(w), out, &mut second)
            ),
            ["join-window", w, member] => call!(
                swaplock_join_window_group
                    | PFN_vkJoinWindowGroupSWAPLOCK(window(w), window(member))
            ),
            ["bind-window", w, barrier] => call!(
                swaplock_bind_window_barrier
                    | PFN_vkBindWindowBarrierSWAPLOCK(window(w), number(barrier))
            ),
            ["frame-count", w] => call!(
                swaplock_query_frame_count | PFN_vkQueryFrameCountSWAPLOCK(window(w), out_wide)
            ),
            ["reset", w] => {
                call!(swaplock_reset_frame_count | PFN_vkResetFrameCountSWAPLOCK(window(w)))
            }
            ["swap-count", w] => {
                call!(swaplock_query_swap_count | PFN_vkQuerySwapCountSWAPLOCK(window(w), out_wide))
            }
            ["set-interval", w, n] => call!(
                swaplock_set_swap_interval | PFN_vkSetSwapIntervalSWAPLOCK(window(w), number(n))
            ),
            ["interval", w] => {
                call!(swaplock_get_swap_interval | PFN_vkGetSwapIntervalSWAPLOCK(window(w), out))
            }
            ["sync", w] => {
                call!(swaplock_get_video_sync | PFN_vkGetVideoSyncSWAPLOCK(window(w), out))
            }
            ["wait", w, divisor, remainder, ref limit @ ..] => {
                let limit = limit.first().map(|ms| number::<u64>(ms) * 1_000_000);
                let (divisor, remainder) = (number(divisor), number(remainder));
                let limit = limit.unwrap_or(SWAPLOCK_NO_TIMEOUT);
                call!(
                    swaplock_wait_video_sync
                        | PFN_vkWaitVideoSyncSWAPLOCK(window(w), divisor, remainder, limit, out)
                )
            }
            ["next", w, ref size @ ..] => {
                let mut it = Grown(swaplock_next_present::default(), UNWRITTEN.into());
                it.0.size = size
                    .first()
                    .map_or(size_of_val(&it.0) as u32, |it| number(it));
                let out = if null {
                    null_mut()
                } else {
                    (&raw mut it).cast()
                };
                let code = call!(
                    swaplock_query_next_present | PFN_vkQueryNextPresentSWAPLOCK(window(w), out)
                );
                return Some((code, format!("behind={} {}", it.1, describe_next(&it.0))));
            }
            ["stats", w, ref size @ ..] => {
                let mut it = Grown(swaplock_statistics::default(), UNWRITTEN.into());
                it.0.size = size
                    .first()
                    .map_or(size_of_val(&it.0) as u32, |it| number(it));
                let out = if null {
                    null_mut()
                } else {
                    (&raw mut it).cast()
                };
                let code = call!(
                    swaplock_query_statistics | PFN_vkQueryStatisticsSWAPLOCK(window(w), out)
                );
                return Some((
                    code,
                    format!("behind={} {}", it.1, describe_statistics(&it.0)),
                ));
            }
            ["broadcast", w, byte, size, capacity, millis] => {
                let (mut bytes, capacity) = (vec![number::<u8>(byte); 70_000], number(capacity));
                let (data, limit) = (bytes.as_mut_ptr().cast(), number::<u64>(millis) * 1_000_000);
                let mut size = number(size);
                let out = if null { null_mut() } else { &raw mut size };
                let code = call!(
                    swaplock_broadcast
                        | PFN_vkBroadcastSWAPLOCK(window(w), data, capacity, out, limit)
                );
                return Some((code, describe_bytes(&bytes[..size as usize])));
            }
            ["cue", w, capacity] => {
                let (mut bytes, capacity) = (vec![0; 8_000], number(capacity));
                let data = bytes.as_mut_ptr().cast();
                let code = call!(
                    swaplock_take_cue | PFN_vkTakeCueSWAPLOCK(window(w), data, capacity, out)
                );
                return Some((code, describe_bytes(&bytes[..small as usize])));
            }
            ["time", count, ref call @ ..] => {
                let mut times = Vec::new();
                for _ in 0..number::<u32>(count) {
                    // Calls with `+` between them take turns, and the first is timed.
                    for (index, call) in call.split(|it| *it == "+").enumerate() {
                        let (code, _) = self.dispatch(call, false)?;
                        assert!(code >= 0, "{call:?} gave {code}");
                        times.extend((index == 0).then(|| TOOK.get()));
                    }
                }
                times.sort();
                return Some((
                    0,
                    format!("median_ns={}", times[times.len() / 2].as_nanos()),
                ));
            }
            ["message", code] => {
                let message =
                    call!(swaplock_result_message | PFN_vkGetResultMessageSWAPLOCK(number(code)));
                // SAFETY: a message is static text.
                let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
                return Some((0, format!("text={}", message.replace(' ', "_"))));
            }
            ["names", w] => {
                return Some((0, self.look_up(&self.windows[number::<usize>(w)], null)));
            }
            _ => return None,
        };
        let value = if small == UNWRITTEN {
            wide
        } else {
            small.into()
        };
        Some((code, format!("value={value} second={second}")))
    }

    /// What each kind of name leads to: 1 for this window, 0 for another, or else the error.
    fn look_up(&self, names: &Names, null: bool) -> String {
        let find = |call: &dyn Fn(*mut swaplock_window) -> swaplock_result| {
            let mut found = SWAPLOCK_NO_WINDOW;
            match call(if null { null_mut() } else { &raw mut found }) {
                SWAPLOCK_SUCCESS => i32::from(found == names.window),
                error => error,
            }
        };
        let swapchain = names.swapchain.get().copied().unwrap_or(0);
        let (device, connection) = (
            self.device as *const c_void,
            names.connection as *const c_void,
        );
        // SAFETY: handles are only compared, and `out` is null or to a local.
        unsafe {
            format!(
                "surface={} swapchain={} x11={} any_x11={} other_x11={} wayland={}",
                find(&|out| swaplock_window_from_vulkan(names.surface, out)),
                find(&|out| swaplock_window_from_swapchain(device, swapchain, out)),
                find(&|out| swaplock_window_from_x11(connection, names.x11, out)),
                find(&|out| swaplock_window_from_x11(null_mut(), names.x11, out)),
                find(&|out| swaplock_window_from_x11(device, names.x11, out)),
                find(&|out| swaplock_window_from_wayland(connection, out)),
            )
        }
    }
}

fn describe_bytes(bytes: &[u8]) -> String {
    let [first, last] = [bytes.first(), bytes.last()].map(|it| it.unwrap_or(&0));
    format!("size={} first={first} last={last}", bytes.len())
}

fn describe_next(it: &swaplock_next_present) -> String {
    format!(
        "size={} state={} round={} count={} timeline={} display={} unix={}",
        it.size,
        it.state,
        it.swap_count,
        it.frame_count,
        it.timeline_ns,
        it.display_time_ns,
        it.unix_time_ns
    )
}

fn describe_statistics(it: &swaplock_statistics) -> String {
    macro_rules! fields {
        ($($field:ident)*) => { [$(format!("{}={}", stringify!($field), it.$field)),*].join(" ") };
    }
    let numbers = fields!(
        size state is_master groups presents presents_in_step missed_refreshes drops waited_ns
        timeouts times_last delayed_ns stalls stall_ns refresh_period_ns phase_ns drift_ppm spread_ns
    );
    format!(
        "{numbers} round={} count={} last={} staller={} host={} clock={}",
        it.swap_count,
        it.frame_count,
        it.last.process,
        it.staller.process,
        text(&it.staller.host),
        text(&it.clock),
    )
}
