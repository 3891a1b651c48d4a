//! What the layer calls, from `engine/locked_time.rs`. It finds these by name, and a change to
//! their meaning needs new names. Times count from the first frame.

use crate::real::MILLISECOND;
use crate::{clock, flow};

/// The time of the first frame. A toolkit's short waits for its window differ from one start to the
/// next, and all vanish in the step up to this.
const FIRST_FRAME: i64 = 250 * MILLISECOND;

/// The calling thread draws a member. Returns the program's time.
#[unsafe(no_mangle)]
extern "C" fn swaplock_time_1_join() -> i64 {
    clock::lock();
    flow::draw_on_this_thread();
    clock::advance_to(FIRST_FRAME) - FIRST_FRAME
}

/// The next frame has the time from `start` to `end`. The other members have reached `wall`.
#[unsafe(no_mangle)]
extern "C" fn swaplock_time_1_step(start: i64, end: i64, wall: i64) {
    let [start, end, wall] = [start, end, wall].map(|it| it.saturating_add(FIRST_FRAME));
    flow::begin_step(start, end, wall);
    clock::advance_to(start);
}

/// The program presents, and has no member.
#[unsafe(no_mangle)]
extern "C" fn swaplock_time_1_run() {
    clock::run();
}
