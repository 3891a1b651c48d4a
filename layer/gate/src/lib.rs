//! Swaplock's rules, with no I/O, threads or clock: events and the time go in, and what to do
//! comes out.
//!
//! A process has one [`Gate`], which holds its [`Window`]s and [`Group`]s. A present goes through
//! it like this:
//!
//! 1. [`Gate::present`] holds it, and [`Gate::finished`] says that its GPU work is done.
//! 2. When all its windows are ready, a group says so in the [`Report`] at its [`Barrier`].
//! 3. Whoever finds, by a [`Readiness`], that all groups are ready commits the next [`BarrierState`], with a
//!    release time that is clear of all the [`Displays`].
//! 4. Each group reads that barrier state in [`Gate::step`], and at the release time [`Gate::task`] says
//!    to present.
//! 5. [`Gate::landed`] and [`Gate::probed`] tell how that went, which sets the earliest next release.
//!
//! Meanwhile [`Gate::admission`] and [`Gate::submit_hold`] keep the program from running ahead.
#![forbid(unsafe_code)]

mod barrier;
mod displays;
mod gate;
mod grid;
mod group;
mod ids;
mod order;
mod pacer;
mod pushback;
mod readiness;
mod recent;
mod release;
mod report;
mod state;
mod time;
mod watch;
mod window;

pub use barrier::Barrier;
pub use displays::{Cluster, Displays, Plan};
pub use gate::{Config, Gate, Notice};
pub use grid::Grid;
pub use group::{Group, GroupCounts, QUORUM_LIMIT};
pub use ids::{BarrierId, GroupId, MAX_BARRIERS, MAX_GROUPS, MAX_INTERVAL, Round};
pub use pacer::{DisplayTiming, Landing};
pub use pushback::Admission;
pub use readiness::{Offer, Readiness, Standing, Verdict};
pub use release::{Receipt, Task};
pub use report::{Flag, Name, Report, Who};
pub use state::{BarrierState, Forecast, Moment};
pub use time::{Span, Time};
pub use window::{Counts, Release, ThreadId, Window, WindowId};
