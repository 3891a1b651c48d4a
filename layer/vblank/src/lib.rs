//! When is the next vblank of the display that shows this window, and is the window shown at all?
//!
//! Start a [`Clock`] for a window and ask it for a [`Reading`] whenever you like:
//!
//! ```
//! use swaplock_vblank::{Choice, Clock, Target, now};
//!
//! let (changed, changes) = std::sync::mpsc::channel();
//! let on_event = Box::new(move |_| _ = changed.send(()));
//! // SAFETY: this target holds no pointers.
//! let clock = unsafe { Clock::start(&Choice::Auto, Target::None, on_event) };
//! changes.recv().unwrap();
//! let next_vblank = clock.reading().unwrap().grid.next(now());
//! ```
//!
//! The clock's thread (`follower`) asks a source for a few ticks a second and gives them to the
//! `estimator`. Readers extrapolate from its last estimate, so they never wait for the display.

mod choice;
mod clock;
mod display;
mod drm;
mod estimator;
mod event;
mod follower;
mod loaded;
mod monitor;
mod plan;
mod shared;
mod source;
mod target;
mod timer;
mod wayland;
mod x11;

pub use choice::Choice;
pub use clock::Clock;
pub use event::{Event, Presented, Reading};
pub use monitor::Monitor;
pub use target::{DisplayTarget, Target, VblankWaiter};
pub use timer::now;
