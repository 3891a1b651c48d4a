//! How time passes between presents, for a program that waits for it.
//!
//! A wait takes its real length, and then moves the clock to just past its deadline. A loop that
//! only reads the clock moves it in equal ticks. So members that do the same get the same times,
//! however they were scheduled. Where they differ by a step or more, the layer counts the steps
//! that passed as rounds, and catching up brings them level.
//!
//! The thread that draws always moves the clock. Other threads tick along for sound or input, and
//! must not disturb a frame, so they move it only while the drawing thread waits for the program.

use crate::callers::Caller;
use crate::clock;
use crate::real::{self, MICROSECOND, MILLISECOND, SECOND};
use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};

/// For how long the drawing thread must have waited before the main thread moves the clock, and
/// before any other does. The main thread usually has the timers that ask for frames.
const IDLE_FOR_MAIN: i64 = 2 * MILLISECOND;
const IDLE_FOR_OTHERS: i64 = 50 * MILLISECOND;
/// A wait for the display server is for a reply and not for input, unless it lasts this long.
const LONGEST_REPLY: i64 = 250 * MILLISECOND;
/// A thread that has waited this long in one frame moves the clock anyway: the drawing thread may
/// be waiting for it in a way that no hook sees.
const PATIENCE: i64 = 10 * SECOND;
/// The shortest wait of a thread whose last wait did not move the clock, so that it does not spin.
const SHORTEST_WAIT: i64 = MILLISECOND;
/// While a member catches up, time-outs up to this long are cut to that. Longer ones are no timer
/// for the next frame, and may be a peer's only chance to answer.
const LONGEST_FRAME_TIMER: i64 = 100 * MILLISECOND;
/// A wait ends this long after its deadline, or a program that rounds its time-outs down would spin.
const OVERSLEEP: i64 = MICROSECOND;
/// Sleeps that reach this near to the end of the step, frame after frame, are a frame limiter's.
const LIMITER_SLACK: i64 = 2 * MILLISECOND;

/// A thread is polling the clock once its reads of one value, times the nanoseconds that they
/// span, reach this. That takes a tight loop 3 ms, and one that reads each millisecond 0.45 s.
const POLLING: i64 = 200 * SECOND;
const TICK: i64 = 50 * MICROSECOND;
const TICK_READS: i64 = 61;
/// A polling thread that the scheduler keeps waiting for up to this long has not stalled.
const LONGEST_TURN: i64 = 20 * MILLISECOND;
/// Until then only one read in this many is timed, since that costs a read of the real clock.
const TIMED_READS: i64 = 8;

/// What [`IDLE_SINCE`] holds while the drawing thread runs, and while the driver or the wall holds it.
const BUSY: i64 = i64::MAX;
const HELD: i64 = i64::MAX - 1;

static MAIN: AtomicU64 = AtomicU64::new(0);
/// The thread that presented last, and before that the main one.
static DRAWER: AtomicU64 = AtomicU64::new(0);
static HAS_JOINED: AtomicBool = AtomicBool::new(false);
/// The real time from which the drawing thread has been waiting, and its deadline in the program's.
static IDLE_SINCE: AtomicI64 = AtomicI64::new(BUSY);
static IDLE_UNTIL: AtomicI64 = AtomicI64::new(i64::MAX);
/// The real time at which this step began, and the program's time at which it ends.
static STEP_BEGAN: AtomicI64 = AtomicI64::new(0);
static STEP_END: AtomicI64 = AtomicI64::new(0);
/// The program's time at which it began, and whether this frame and the last slept to its end.
static STEP_START: AtomicI64 = AtomicI64::new(0);
static IS_LIMITED: AtomicBool = AtomicBool::new(false);
static WAS_LIMITED: AtomicBool = AtomicBool::new(false);
/// The time that the other members have reached, if this one is behind.
static WALL: AtomicI64 = AtomicI64::new(0);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Only time ends it, or a signal.
    Sleep,
    /// It waits for something else, with or without a time-out.
    Event,
}

/// A thread's reads of one value of the clock.
#[derive(Clone, Copy)]
struct Reads {
    value: i64,
    count: i64,
    /// The real time of the last that was timed, and since the one before.
    last: i64,
    gap: i64,
    /// The real time that they span, less what the clock has been moved by.
    owed: i64,
    /// The mean time between them, once the thread is known to be polling.
    pace: i64,
}

impl Reads {
    const fn first(value: i64) -> Self {
        Self {
            value,
            count: 1,
            last: 0,
            gap: 0,
            owed: 0,
            pace: 0,
        }
    }
}

struct Thread {
    reads: Cell<Reads>,
    /// A deadline, and how long it has been waited for in waits that events cut short.
    unfinished: Cell<(i64, i64)>,
    /// A step, by when it began, and how long the thread has waited in it without moving the clock.
    refused: Cell<(i64, i64)>,
    /// The deadline of the timer that it set last, and the real time of that.
    timer: Cell<(i64, i64)>,
}

/// Hands drawing back to the main thread when the thread that has it ends.
struct Drawing;

impl Drop for Drawing {
    fn drop(&mut self) {
        let _ = DRAWER.compare_exchange(this_thread(), MAIN.load(Relaxed), Relaxed, Relaxed);
    }
}

thread_local! {
    static THREAD: Thread = const {
        Thread {
            reads: Cell::new(Reads::first(-1)),
            unfinished: Cell::new((-1, 0)),
            refused: Cell::new((-1, 0)),
            timer: Cell::new((-1, 0)),
        }
    };
    static DRAWING: Drawing = const { Drawing };
}

#[inline]
fn this_thread() -> u64 {
    // SAFETY: it takes nothing and cannot fail.
    unsafe { libc::pthread_self() }
}

#[inline]
fn is_drawer() -> bool {
    DRAWER.load(Relaxed) == this_thread()
}

fn is_main() -> bool {
    MAIN.load(Relaxed) == this_thread()
}

/// The process has just begun, on this thread.
pub fn start() {
    MAIN.store(this_thread(), Relaxed);
    DRAWER.store(this_thread(), Relaxed);
}

pub fn draw_on_this_thread() {
    let _ = DRAWING.try_with(|_| ());
    HAS_JOINED.store(true, Relaxed);
    DRAWER.store(this_thread(), Relaxed);
    IDLE_SINCE.store(BUSY, Relaxed);
}

pub fn begin_step(start: i64, end: i64, wall: i64) {
    if STEP_START.swap(start, Relaxed) == start {
        return;
    }
    WAS_LIMITED.store(IS_LIMITED.swap(false, Relaxed), Relaxed);
    STEP_BEGAN.store(real::now(), Relaxed);
    STEP_END.store(end, Relaxed);
    WALL.store(wall, Relaxed);
}

impl Thread {
    /// It has spent `length` waiting for `deadline`. Moves the clock there if this thread may.
    fn reach(&self, deadline: i64, length: i64) -> i64 {
        let now = clock::now();
        if deadline <= now || is_drawer() {
            return clock::advance_to(deadline);
        }
        // A long sleep that happens to end in a short pause does not make that a long one.
        let least = match is_main() {
            true if deadline <= WALL.load(Relaxed) => 0,
            true => IDLE_FOR_MAIN.max((deadline - now) / 2),
            false => IDLE_FOR_OTHERS.max((deadline - now) / 2),
        };
        let since = IDLE_SINCE.load(Relaxed);
        if real::now() - since >= least {
            return clock::advance_to(deadline.min(IDLE_UNTIL.load(Relaxed)));
        }
        let counted = if since == HELD { 0 } else { length };
        let refused = self.refused().unwrap_or(0).saturating_add(counted);
        self.refused.set((STEP_BEGAN.load(Relaxed), refused));
        match refused >= PATIENCE && since != HELD {
            true => clock::advance_to(deadline),
            false => now,
        }
    }

    fn refused(&self) -> Option<i64> {
        let (step, length) = self.refused.get();
        (step == STEP_BEGAN.load(Relaxed)).then_some(length)
    }

    /// The time of a wait is no part of any polling.
    fn skip_gap(&self) {
        self.reads.update(|it| Reads { last: 0, ..it });
    }

    fn read_again(&self, reads: &mut Reads) {
        let real = real::now();
        let gap = if reads.last == 0 {
            0
        } else {
            real - reads.last
        };
        // One long gap is a stall, and two in a row are a slow loop.
        let usual = gap.min(reads.gap);
        let longest = if reads.pace > 0 { LONGEST_TURN } else { TICK };
        reads.owed += gap.min(usual.max(longest));
        (reads.last, reads.gap) = (real, gap);
        if reads.pace == 0 && reads.count.saturating_mul(reads.owed) >= POLLING {
            reads.pace = (reads.owed / reads.count).max(1);
        }
        // A tick takes a tight loop many reads, so that the few after the loop bring none. Their
        // number is odd, or a loop that times itself by pairs of reads might never see a tick.
        if reads.pace == 0 || reads.count < (TICK / 2 / reads.pace).min(TICK_READS) | 1 {
            return;
        }
        if reads.value < WALL.load(Relaxed) {
            reads.owed = reads.owed.max(TICK);
        }
        let length = reads.owed.min(TICK.max(reads.pace * 2)) / TICK * TICK;
        if length > 0 {
            (reads.count, reads.owed) = (0, reads.owed - length);
            reads.value = self.reach(reads.value + length, length);
        }
    }

    /// How long a wait of `length`, until `deadline`, is to take in real time.
    fn real_length(&self, kind: Kind, deadline: i64, length: i64, real: i64) -> i64 {
        // The others have already waited through this, and it must gain on them.
        if deadline <= WALL.load(Relaxed) && (is_drawer() || is_main()) {
            return match kind {
                Kind::Sleep if is_drawer() => 0,
                _ if length <= LONGEST_FRAME_TIMER => length.min(SHORTEST_WAIT),
                _ => length,
            };
        } else if !is_drawer() {
            return length.max(self.refused().map_or(0, |_| SHORTEST_WAIT));
        } else if kind == Kind::Event || deadline < STEP_END.load(Relaxed) - LIMITER_SLACK {
            return length;
        }
        IS_LIMITED.store(true, Relaxed);
        // A limiter has seen the frame's work take no time, and would have slept that much less.
        let left = (deadline - STEP_START.load(Relaxed)) - (real - STEP_BEGAN.load(Relaxed));
        match WAS_LIMITED.load(Relaxed) {
            true => left.min(length).max(0),
            false => length,
        }
    }
}

/// The program reads its time.
#[inline]
pub fn read() -> i64 {
    let now = clock::now();
    THREAD.with(|thread| {
        let mut reads = thread.reads.get();
        reads.count += 1;
        if reads.value != now {
            reads = Reads::first(now);
        } else if reads.count % TIMED_READS == 0 || reads.pace > 0 {
            thread.read_again(&mut reads);
        }
        thread.reads.set(reads);
        reads.value
    })
}

/// Runs `call`, during which the other threads know how the drawing thread waits.
fn announced<T>(since: impl FnOnce() -> i64, until: i64, call: impl FnOnce() -> T) -> T {
    if !is_drawer() {
        return call();
    }
    IDLE_UNTIL.store(until, Relaxed);
    IDLE_SINCE.store(since(), Relaxed);
    let result = call();
    IDLE_SINCE.store(BUSY, Relaxed);
    result
}

/// Runs `call`, a wait with no deadline on the program's clocks.
pub fn block<T>(caller: Caller, call: impl FnOnce() -> T) -> T {
    let since = || match caller {
        Caller::Program => real::now(),
        Caller::DisplayClient => real::now() + LONGEST_REPLY,
        Caller::Driver => HELD,
    };
    // Until then, these may be the swaps of a driver that the layer does not see.
    if caller == Caller::Driver && HAS_JOINED.load(Relaxed) {
        THREAD.with(Thread::skip_gap);
    }
    announced(since, i64::MAX, call)
}

/// Runs `call`, a wait of the program's from its time `from` on, and gives it the real length.
pub fn wait<T>(kind: Kind, from: i64, length: i64, call: impl FnOnce(i64) -> T) -> T {
    if length <= 0 || !clock::is_standing() {
        return call(length.max(0));
    }
    let (deadline, began) = (from.saturating_add(length), real::now());
    let real_length = THREAD.with(|it| it.real_length(kind, deadline, length, began));
    let result = announced(|| began, deadline, || call(real_length));
    let mut waited = real::now() - began;
    THREAD.with(|thread| {
        thread.skip_gap();
        // An event loop waits for one timer many times over.
        let (unfinished, earlier) = thread.unfinished.replace((-1, 0));
        waited += if unfinished == deadline { earlier } else { 0 };
        if waited >= real_length {
            thread.reach(deadline.saturating_add(OVERSLEEP), length.max(real_length));
        } else if kind == Kind::Sleep {
            thread.reach(from + waited, waited);
        } else {
            thread.unfinished.set((deadline, waited));
        }
    });
    result
}

/// The program sets a timer for `deadline`, and this returns its real length. No hook sees a timer
/// expire, but a program that then finds its deadline still ahead sets it again.
pub fn set_timer(deadline: i64) -> i64 {
    THREAD.with(|thread| {
        let (real, (last, due)) = (real::now(), thread.timer.get());
        let mut now = clock::now();
        if last == deadline && real >= due {
            now = thread.reach(deadline, deadline.saturating_sub(now));
        }
        let length = deadline.saturating_sub(now).max(0);
        if last != deadline || real >= due {
            thread.timer.set((deadline, real.saturating_add(length)));
        }
        length
    })
}
