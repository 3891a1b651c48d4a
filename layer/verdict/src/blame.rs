//! Who holds the rest. Some member is last in every round, so being last is no fault: a member is
//! blamed only for refreshes that were lost while it was not ready.

use std::cmp::Reverse;
use swaplock_grid::Span;

/// A member holds the rest if it explains one lost refresh in this many.
const LEAST_SHARE: u64 = 4;

/// How many of a round's `lost` refreshes a member cost, if it was ready with `spare` time to spare
/// for the refresh that the round got. Two members that are equally late each cost them all.
pub fn cost(lost: u64, spare: Span, period: Span) -> u64 {
    let early = spare.0.max(0).checked_div(period.0.max(0)).unwrap_or(0);
    lost.saturating_sub(early.unsigned_abs())
}

/// The members whose `costs` explain a good part of the `lost` refreshes, the worst first.
pub fn holders<M>(costs: impl Iterator<Item = (M, u64)>, lost: u64) -> Vec<(M, u64)> {
    let explains = |(_, cost): &(M, u64)| *cost > 0 && cost.saturating_mul(LEAST_SHARE) >= lost;
    let mut holders: Vec<_> = costs.filter(explains).collect();
    holders.sort_by_key(|(_, cost)| Reverse(*cost));
    holders
}
