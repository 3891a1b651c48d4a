//! A window's release thread. Each window has its own, so that presents on different queues go to the
//! driver at the same time, and so that waiting for the GPU needs no second thread.

use super::state::{ENGINE, State, contain};
use crate::objects::surface::Surface;
use crate::objects::swapchain::Swapchain;
use crate::present::feedback;
use crate::present::held::{Present, Returned, Work};
use crate::support::inject;
use smallvec::SmallVec;
use std::mem::take;
use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;
use swaplock_barrier::{Futex, Listening};
use swaplock_gate::{DisplayTiming, Event, Feedback, Span, Task, Time};
use swaplock_vblank::now;

/// The longest wait for a fence before looking for other work.
const GPU_SLICE: Span = Span::millis(50);
/// A present whose swapchain is going still waits this long for its refresh.
const HURRY_GRACE: Span = Span::millis(120);

/// A task, with what it needs once the lock is free.
enum Job {
    AwaitGpu(Work, Span),
    Present(Present),
    Discard(Present),
    /// Present it without waiting for its round.
    Flush(Present),
    Poll(u32),
    Sleep(Futex, Listening, Time),
}

/// What came of a job.
#[expect(clippy::large_enum_variant, reason = "a frame must not allocate")]
#[derive(Default)]
enum Done {
    #[default]
    Nothing,
    Rendered,
    Returned(Returned),
}

struct Thread {
    surface: Arc<Surface>,
    futex: Futex,
    /// The swapchain of the latest present, which feedback is about.
    latest: Option<Arc<Swapchain>>,
    /// From when there may be feedback, and what has been collected for the gate.
    feedback_at: Time,
    feedback: SmallVec<[Feedback; 8]>,
}

pub fn run(surface: Arc<Surface>) {
    let (id, mut done) = (surface.id, Done::Nothing);
    contain(|| {
        let mut realtime = swaplock_thread::be_punctual(surface.instance.settings.realtime);
        let priority = if realtime { "real-time" } else { "normal" };
        log::info!("releases run at {priority} priority");
        let own_id = rustix::thread::gettid().as_raw_pid().unsigned_abs();
        ENGINE.with(|state, _| {
            state.releaser(id)?.thread = own_id;
            state.name_liveness_thread();
            Some(())
        });
        let mut thread = Thread {
            surface,
            futex: Futex::private(),
            latest: None,
            feedback_at: Time::NEVER,
            feedback: SmallVec::new(),
        };
        while let Some(job) = ENGINE.find(|state, now| thread.next(state, take(&mut done), now)) {
            let is_driver = !matches!(job, Job::Sleep(..));
            if realtime && is_driver && swaplock_thread::is_realtime_limited() {
                realtime = swaplock_thread::be_punctual(false);
            }
            let wanted = if let Job::Poll(it) = job {
                Some(it)
            } else {
                None
            };
            done = thread.carry_out(job);
            if let Some(swapchain) = &thread.latest
                && (wanted.is_some() || now() >= thread.feedback_at)
            {
                feedback::collect(swapchain, wanted, &mut thread.feedback);
            }
        }
    });
    contain(|| {
        let mut state = ENGINE.state.lock();
        let is_exiting = ENGINE.exiting.load(Acquire);
        // The exit may have come while a present was in the driver, and the trace must have that one too.
        if is_exiting && let Done::Returned(Returned { event, at, .. }) = done {
            state.gate.handle(id, event, at);
        }
        let left = state.gate.abandon(id, now());
        ENGINE.unlock(state);
        for present in left {
            if ENGINE.exiting.load(Acquire) {
                // Another thread may be waiting for it, or for its image.
                present.work.wait(GPU_SLICE);
                present.discard();
            } else {
                present.let_through();
            }
        }
    });
    ENGINE.state.lock().remove_releaser(id);
    ENGINE.progress.notify_all();
}

impl Thread {
    /// Tells the gate what is done, and takes the next job; `None` ends the thread.
    fn next(&mut self, state: &mut State, done: Done, now: Time) -> Option<Job> {
        let id = self.surface.id;
        let releaser = state.releaser(id)?;
        releaser.asleep = None;
        let stop = releaser.stop;
        // Listen first: a round that is decided after the look below must end the sleep.
        let group = state.group_of(id);
        let rounds = group.and_then(|it| it.slot()).map(|slot| slot.futex());
        let rounds = rounds.map(|futex| (futex.listen(), futex));
        self.read_clock(state, now);
        let is_idle = matches!(done, Done::Nothing);
        match done {
            Done::Nothing => {}
            Done::Rendered => state.gate.handle(id, Event::Rendered, now),
            Done::Returned(Returned { event, at, result }) => {
                state.gate.handle(id, event, at);
                state.note_failure(id, result, now);
            }
        }
        for feedback in self.feedback.drain(..) {
            state.gate.handle(id, Event::Feedback(feedback), now);
        }
        if is_idle {
            state.gate.handle_timeout(now);
        }
        if stop {
            return None;
        }
        // A present whose swapchain is going waits for its own refresh, if that is near. By then its
        // round is usually decided; if not, it leaves alone.
        let window = state.gate.window(id)?;
        self.feedback_at = window.feedback_at();
        let is_hurried = |present: &Present| present.work.swapchain.hurried.load(Acquire);
        let (hurried, release) = (window.payloads().any(is_hurried), window.next_release());
        let in_time =
            release < now + HURRY_GRACE && (window.scheduled().is_some() || now < release);
        if hurried && !in_time {
            return state.gate.withdraw(id, is_hurried, now).map(Job::Flush);
        }
        Some(match state.gate.poll_task(id, now) {
            Task::AwaitGpu(present, until) => {
                Job::AwaitGpu(present.work.clone(), GPU_SLICE.min(until - now))
            }
            Task::Present => {
                inject("release");
                Job::Present(state.gate.take(id, now)?)
            }
            Task::Discard => Job::Discard(state.gate.take(id, now)?),
            Task::Poll(serial) => Job::Poll(serial),
            Task::Sleep(until) => {
                let until = if hurried { until.min(release) } else { until };
                // Rounds only concern a thread whose present waits for one.
                let rounds = rounds.filter(|_| state.gate.awaits_round(window, now));
                let (listening, futex) =
                    rounds.unwrap_or_else(|| (self.futex.listen(), self.futex.clone()));
                state.releaser(id)?.asleep = Some((futex.clone(), until));
                Job::Sleep(futex, listening, until)
            }
        })
    }

    fn read_clock(&self, state: &mut State, now: Time) {
        let (id, reading) = (self.surface.id, self.surface.reading());
        let composited = self.surface.is_composited();
        let Some(window) = state.gate.window(id) else {
            return;
        };
        let timing = reading.map(|it| DisplayTiming {
            grid: it.grid,
            error: it.error,
            composited,
            clock: it.source,
            doubt: it.doubt,
        });
        let hidden = reading.is_some_and(|it| it.hidden);
        let blocks = |present: &Present| present.work.swapchain.would_block();
        let parked = composited && window.payloads().next().is_some_and(blocks);
        let has_changed = window.is_hidden() != hidden;
        let event = Event::Clock {
            timing,
            hidden,
            parked,
        };
        state.gate.handle(id, event, now);
        if has_changed {
            state.publish_status();
        }
    }

    fn carry_out(&mut self, job: Job) -> Done {
        match job {
            Job::AwaitGpu(work, limit) if work.wait(limit) => return Done::Rendered,
            Job::AwaitGpu(..) => {}
            Job::Present(mut present) => {
                let (returned, swapchain) = (present.carry_out(), &present.work.swapchain);
                if self.latest.as_ref().map(Arc::as_ptr) != Some(Arc::as_ptr(swapchain)) {
                    ENGINE.send(self.surface.id, Event::SwapchainChanged);
                    self.latest = Some(swapchain.clone());
                }
                return Done::Returned(returned);
            }
            Job::Discard(present) => present.discard(),
            Job::Flush(present) => present.let_through(),
            // Feedback is collected after every job.
            Job::Poll(_) => {}
            Job::Sleep(futex, listening, until) => futex.wait(listening, until),
        }
        Done::Nothing
    }
}
