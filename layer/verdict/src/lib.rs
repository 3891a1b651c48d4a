//! The one judge of whether a wall showed one picture, and of who is to blame if it did not. It has
//! no I/O and no clock.
//!
//! It works in two steps:
//!
//! 1. **Each round.** Feedback says when each window's present was [`Shown`]. The windows' answers
//!    merge into the round's [`Showing`], and a [`Tally`] of those gives the mixed refreshes and the
//!    spread. The layer does this as it runs, and `swaplock report` does it again from traces.
//! 2. **A stretch of time.** [`Reading`]s of those counts add up to a [`Stretch`], which says what
//!    was lost, who held the rest, and what [`Finding`]s there are. `status`, `status --check` and
//!    `pattern` only put these into their own forms.
//!
//! One word for each thing:
//!
//! | Word | Meaning |
//! | --- | --- |
//! | missed | A present was not shown at the vblank that it was released for |
//! | mixed | In this refresh, members showed different rounds |
//! | spread | The time from the first display that showed a round to the last |
//! | lost | A refresh went by with no new round, though the intervals allowed one |
//! | cost | The lost refreshes for which a member was not ready in time |
//! | offset | How many presents a member is ahead of the barrier's count of rounds |
#![forbid(unsafe_code)]

mod blame;
mod findings;
mod reading;
mod shown;
mod stretch;
mod words;

pub use blame::{cost, holders};
pub use findings::{Finding, Grade};
pub use reading::{Content, Counts, Key, Member, Reading, State};
pub use shown::{Showing, Shown, Tally};
pub use stretch::{Record, Stretch};
pub use words::count;
