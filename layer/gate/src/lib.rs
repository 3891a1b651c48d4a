//! Swaplock's rules, with no I/O, threads or clock: events and the time go in, and what to do
//! comes out.
//!
//! A process has one [`Gate`], which holds its [`Window`]s and [`Group`]s. It is told what happens
//! by [`Gate::handle`] and [`Gate::handle_timeout`]. [`Gate::poll_task`] says what a window's release
//! thread does next, [`Gate::poll_wait`] how long a thread of the program waits, and
//! [`Gate::poll_notice`] what the user should hear. A present goes through it like this:
//!
//! 1. [`Event::Present`] holds it, and [`Event::Rendered`] says that its GPU work is done.
//! 2. When all its windows are ready, a group says so in the [`Report`] at its [`Barrier`].
//! 3. Whoever finds, by their [`Readiness`], that all groups are ready commits the next
//!    [`BarrierState`], with vblanks that all the [`Displays`] can make.
//! 4. Each window's pacer turns that into its own release time, when its task is [`Task::Present`].
//! 5. [`Event::Returned`] and [`Event::Feedback`] tell how that went, and the pacer corrects.
//!
//! Three words for a vblank: a present is released for its *desired* one, is expected at its
//! *predicted* one, and was shown at its *actual* one.
#![forbid(unsafe_code)]

pub mod policy;

mod barrier;
mod catch_up;
mod config;
mod deadline;
mod displays;
mod doubt;
mod feedback;
mod forecast;
mod gate;
mod group;
mod ids;
mod member;
mod notice;
mod order;
mod pacer;
mod place;
mod present;
mod readiness;
mod recent;
mod report;
mod state;
mod timeline;
mod window;
mod work;

pub use barrier::Barrier;
pub use config::Config;
pub use displays::{Cluster, Displays, Plan};
pub use doubt::Doubt;
pub use feedback::{Answer, Feedback};
pub use forecast::Forecast;
pub use gate::{Event, Gate, Task, Wait};
pub use group::{Group, GroupCounts};
pub use ids::{BarrierId, GroupId, Round, ThreadId, WindowId};
pub use ids::{MAX_BARRIERS, MAX_DELAY, MAX_GROUPS, MAX_INTERVAL};
pub use member::State;
pub use notice::Notice;
pub use pacer::DisplayTiming;
pub use present::{Mode, PresentOutcome, Release};
pub use readiness::{Readiness, Standing, Verdict};
pub use report::{Flag, Name, Report, Who};
pub use state::{BarrierState, Offer};
pub use swaplock_grid::{Grid, Share, Span, Time};
pub use swaplock_verdict::{Showing, Tally};
pub use timeline::{LOOKAHEAD, Moment, Timeline};
pub use window::{Counts, Pacing, Window};
