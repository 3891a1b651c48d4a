//! A window's release thread. Each window has its own, so that presents on different queues go to the
//! driver at the same time, and so that waiting for the GPU needs no second thread.

use super::{ENGINE, Engine, State, Worker};
use crate::feedback;
use crate::guard::{contain, inject};
use crate::held::{Present, Work};
use crate::surface::Surface;
use crate::swapchain::Swapchain;
use ash::vk;
use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;
use std::thread::JoinHandle;
use swaplock_barrier::{Futex, Listening};
use swaplock_gate::{DisplayTiming, Span, Task, Time};

/// The longest wait for a fence before looking for other work.
const GPU_SLICE: Span = Span::millis(50);
/// A present whose swapchain is going still waits this long for its refresh.
const HURRY_GRACE: Span = Span::millis(120);

enum Job {
    AwaitGpu(Work, Span),
    Present(Present),
    /// Present it without waiting for its round.
    Flush(Present),
    Probe(u64),
    Sleep(Futex, Listening, Time),
}

/// What the thread has done since it last held the state.
enum Done {
    Nothing,
    Gpu,
    Presented(crate::held::Outcome),
    Probed(Option<bool>),
}

struct Thread {
    surface: Arc<Surface>,
    futex: Futex,
    /// The swapchain of the latest present, which probes ask about.
    probed: Option<Arc<Swapchain>>,
}

impl Engine {
    pub fn start_worker(&self, surface: Arc<Surface>) -> Option<JoinHandle<()>> {
        let window = surface.id;
        self.start_trace(&surface.instance.settings);
        self.with(|state, _| {
            state.workers.push(Worker {
                window,
                stop: false,
                thread: 0,
                asleep: None,
            });
        })?;
        super::leave_at_exit();
        let thread = Thread {
            surface,
            futex: Futex::private(),
            probed: None,
        };
        let spawned = swaplock_thread::spawn("swaplock-swap", move || thread.run());
        if let Err(error) = &spawned {
            self.state
                .lock()
                .workers
                .retain(|each| each.window != window);
            super::ending::give_up(format_args!("cannot start a thread ({error})"));
        }
        spawned.ok()
    }
}

impl Thread {
    fn run(mut self) {
        contain(|| {
            let realtime = swaplock_thread::be_punctual(self.surface.instance.settings.realtime);
            log::info!(
                "releases run at {} priority",
                if realtime { "real-time" } else { "normal" }
            );
            ENGINE.with(|state, _| {
                state.worker(self.surface.id)?.thread =
                    rustix::thread::gettid().as_raw_pid().unsigned_abs();
                state.name_liveness_thread();
                Some(())
            });
            let mut done = Done::Nothing;
            while let Some(job) = ENGINE
                .with(|state, now| self.next(state, done, now))
                .flatten()
            {
                done = self.carry_out(job);
            }
        });
        contain(|| {
            let left = ENGINE.state.lock().gate.abandon(self.surface.id);
            for present in left {
                if ENGINE.exiting.load(Acquire) {
                    present.work.wait(GPU_SLICE);
                } else {
                    present.let_through();
                }
            }
        });
        let mut state = ENGINE.state.lock();
        state.workers.retain(|each| each.window != self.surface.id);
        // Peers must not take the end of this thread for the end of the process.
        state.name_liveness_thread();
        drop(state);
        ENGINE.progress.notify_all();
    }

    /// Tells the gate what is done, and takes the next job; `None` ends the thread.
    fn next(&mut self, state: &mut State, done: Done, now: Time) -> Option<Job> {
        let id = self.surface.id;
        let worker = state.worker(id)?;
        worker.asleep = None;
        let stop = worker.stop;
        // Listen first: a round that is decided after the look below must end the sleep.
        let futex = self.futex_for(state);
        let listening = futex.listen();
        self.look(state, now);
        match done {
            Done::Nothing => state.gate.step(now),
            Done::Gpu => state.gate.finished(id, now),
            Done::Probed(shown) => state.gate.probed(id, shown, now),
            Done::Presented(outcome) => {
                let receipt =
                    state
                        .gate
                        .landed(id, outcome.called, outcome.probe, outcome.returned);
                match outcome.result {
                    vk::Result::SUCCESS => {}
                    result => state.note_failure(id, result, now),
                }
                if let Some(receipt) = receipt {
                    state.account(&self.surface, &receipt, &outcome);
                }
            }
        }
        if stop {
            return None;
        }
        // A present whose swapchain is going waits for its own refresh, if that is near. By then its
        // round is usually decided; if not, it leaves alone.
        let window = state.gate.window(id)?;
        let is_hurried = |present: &Present| present.work.swapchain.is_hurried();
        let (hurried, release) = (window.payloads().any(is_hurried), window.next_release());
        let in_time = release < now + HURRY_GRACE && (window.is_leaving() || now < release);
        if hurried && !in_time {
            return state.gate.withdraw(id, is_hurried, now).map(Job::Flush);
        }
        if hurried {
            state.gate.end_loan(id);
        }
        Some(match state.gate.task(id, now) {
            Task::AwaitGpu(present, until) => {
                Job::AwaitGpu(present.work.clone(), GPU_SLICE.min(until - now))
            }
            Task::Present => {
                inject("release");
                Job::Present(state.gate.depart(id)?)
            }
            Task::Probe(probe) => Job::Probe(probe),
            Task::Sleep(until) => {
                let until = if hurried { until.min(release) } else { until };
                // Rounds only concern a thread whose present waits for one.
                let (futex, listening) = match state.gate.window(id)?.awaits_round(now) {
                    true => (futex, listening),
                    false => (self.futex.clone(), self.futex.listen()),
                };
                state.worker(id)?.asleep = Some((futex.clone(), until));
                Job::Sleep(futex, listening, until)
            }
        })
    }

    fn futex_for(&self, state: &mut State) -> Futex {
        let group = state
            .gate
            .window(self.surface.id)
            .and_then(|window| window.group());
        let slot = group.and_then(|group| state.gate.group_mut(group).slot());
        slot.map_or_else(|| self.futex.clone(), |slot| slot.futex())
    }

    /// Tells the gate what the clock says.
    fn look(&self, state: &mut State, now: Time) {
        let id = self.surface.id;
        let reading = self.surface.reading();
        // A compositor draws ahead of the vblank; Weston, by default, 7 ms ahead.
        let composited = self.surface.is_composited();
        let sight = reading.map(|reading| DisplayTiming {
            grid: reading.grid,
            error: reading.error,
            latch: if composited {
                Span::millis(7).min(reading.grid.period / 2)
            } else {
                Span::ZERO
            },
        });
        let hidden = reading.is_some_and(|reading| reading.hidden);
        let Some(window) = state.gate.window(id) else {
            return;
        };
        let changed = window.is_hidden() != hidden;
        let blocks = |present: &Present| present.work.swapchain.would_block();
        let parked = composited && window.payloads().next().is_some_and(blocks);
        state.gate.see(id, sight, hidden, parked, now);
        if changed {
            state.publish_status();
        }
    }

    fn carry_out(&mut self, job: Job) -> Done {
        match job {
            Job::AwaitGpu(work, limit) if work.wait(limit) => return Done::Gpu,
            Job::AwaitGpu(..) => {}
            Job::Present(mut present) => {
                let mut outcome = present.carry_out();
                let swapchain = &present.work.swapchain;
                if !self
                    .probed
                    .as_ref()
                    .is_some_and(|old| Arc::ptr_eq(old, swapchain))
                {
                    // Ids start again with each swapchain, so earlier questions mean nothing now.
                    ENGINE.with(|state, now| state.gate.probed(self.surface.id, None, now));
                    self.probed = Some(swapchain.clone());
                }
                // A mailbox has no queue that could remember.
                outcome
                    .probe
                    .take_if(|_| !crate::modes::waits_for_vblank(swapchain.modes().given));
                return Done::Presented(outcome);
            }
            Job::Flush(present) => present.let_through(),
            Job::Probe(id) => {
                let swapchain = self.probed.as_deref();
                return Done::Probed(
                    swapchain.and_then(|swapchain| feedback::is_shown(swapchain, id)),
                );
            }
            Job::Sleep(futex, listening, until) => futex.wait(listening, until),
        }
        Done::Nothing
    }
}

impl State {
    /// The driver answered an acquire or a present with `result`, so the program may skip a frame.
    pub fn note_failure(&mut self, window: swaplock_gate::WindowId, result: vk::Result, now: Time) {
        // Some drivers call every frame suboptimal, and programs go on regardless.
        if result != vk::Result::SUBOPTIMAL_KHR {
            self.gate.disturb(window);
        }
        if [
            vk::Result::ERROR_SURFACE_LOST_KHR,
            vk::Result::ERROR_DEVICE_LOST,
        ]
        .contains(&result)
        {
            self.gate.set_live(window, false, now);
        }
    }
}
