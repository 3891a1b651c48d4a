//! Turns what was read back from a composited screen into advice on `--delay`.

use crate::text::count;
use swaplock_gate::MAX_DELAY;
use swaplock_window::Delay;

/// A delay that holds in fewer refreshes in a hundred than this cannot be made up for.
const STEADY_PERCENT: u64 = 90;

/// `allowed` is the `--delay` that the pattern ran with.
pub fn advice(delay: Delay, allowed: u32) -> String {
    let Delay {
        refreshes,
        agreed,
        read,
    } = delay;
    let found = format!(
        "This host's compositor showed the window {} late, in {agreed} of {read} refreshes read back",
        count(u64::from(refreshes), "refresh")
    );
    if agreed * 100 < read * STEADY_PERCENT {
        format!("{found}. That is too unsteady for any --delay; turn compositing off.")
    } else if refreshes > MAX_DELAY {
        format!("{found}. That is more than --delay can make up for; turn compositing off.")
    } else if refreshes == allowed {
        format!("{found}. Its --delay {allowed} is right.")
    } else {
        format!(
            "{found}. Run its members with --delay {refreshes}, plus any delay of the display itself."
        )
    }
}
