//! Aids for tests, in builds with the `fault-injection` feature: panics on request, and a count of
//! allocations.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{Cursor, Write};
use std::sync::LazyLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// Allocations on the clocks' threads, which talk to the window system, and on all others.
static BY_CLOCKS: AtomicU64 = AtomicU64::new(0);
static BY_OTHERS: AtomicU64 = AtomicU64::new(0);
static LIVE_BYTES: AtomicU64 = AtomicU64::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: it passes every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let mut name = [0_u8; 16];
        // SAFETY: a thread's name takes 16 bytes at most. Asking `std` for it could allocate.
        unsafe { libc::prctl(libc::PR_GET_NAME, name.as_mut_ptr()) };
        match &name {
            b"swaplock-vblank\0" => BY_CLOCKS.fetch_add(1, Relaxed),
            _ => BY_OTHERS.fetch_add(1, Relaxed),
        };
        LIVE_BYTES.fetch_add(layout.size() as u64, Relaxed);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        LIVE_BYTES.fetch_sub(layout.size() as u64, Relaxed);
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(memory, layout) }
    }
}

/// Panics at the Nth `event`, if `SWAPLOCK_TEST_PANIC` is `event:N`. With
/// `SWAPLOCK_TEST_ALLOCATIONS` set, it prints at each release how the layer has used the heap.
pub fn inject(event: &str) {
    static SEEN: AtomicU64 = AtomicU64::new(0);
    static PANIC: LazyLock<String> =
        LazyLock::new(|| std::env::var("SWAPLOCK_TEST_PANIC").unwrap_or_default());
    static COUNTS: LazyLock<bool> =
        LazyLock::new(|| std::env::var_os("SWAPLOCK_TEST_ALLOCATIONS").is_some());
    if let Some((_, count)) = PANIC.split_once(':').filter(|(name, _)| *name == event) {
        let seen = SEEN.fetch_add(1, Relaxed) + 1;
        assert!(
            count.parse() != Ok(seen),
            "injected fault at {event} {seen}"
        );
    }
    if *COUNTS && event == "release" {
        let [clocks, others, bytes] =
            [&BY_CLOCKS, &BY_OTHERS, &LIVE_BYTES].map(|it| it.load(Relaxed));
        // One write, or the program's lines could land within it; and none of the heap.
        let mut line = Cursor::new([0; 96]);
        let _ = writeln!(line, "heap clocks={clocks} others={others} bytes={bytes}");
        let _ = std::io::stderr().write_all(&line.get_ref()[..line.position() as usize]);
    }
}
