//! Aids for tests, in builds with the `fault-injection` feature: panics on request, and a count of
//! allocations.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::LazyLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

static ALLOCATIONS: AtomicU64 = AtomicU64::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: it passes every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Relaxed);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(memory, layout) }
    }
}

/// Panics at the Nth `event`, if `SWAPLOCK_TEST_PANIC` is `event:N`. With
/// `SWAPLOCK_TEST_ALLOCATIONS` set, it prints at each release how many the layer has made so far.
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
        eprintln!("allocations {}", ALLOCATIONS.load(Relaxed));
    }
}
