//! The process's one gate, and the waking of the threads that depend on it.

mod account;
mod ending;
mod waits;
mod worker;

pub use ending::{break_down, leave_at_exit};

use crate::guard::contain;
use crate::held::Present;
use parking_lot::{Condvar, Mutex, MutexGuard};
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Acquire;
use std::sync::{LazyLock, OnceLock};
use swaplock_barrier::{Futex, Slot};
use swaplock_gate::{Config, Gate, ThreadId, Time, WindowId};
use swaplock_settings::Settings;
use swaplock_trace::Tracer;
use swaplock_vblank::now;

pub static ENGINE: LazyLock<Engine> = LazyLock::new(Engine::default);

#[derive(Default)]
pub struct Engine {
    state: Mutex<State>,
    /// For the program's threads: a present has left, or what they wait for has changed.
    progress: Condvar,
    /// After a panic, or at exit: nothing is held any more.
    ended: AtomicBool,
    exiting: AtomicBool,
    tracer: OnceLock<Option<Tracer>>,
}

pub struct State {
    pub gate: Gate<Present, Slot>,
    /// The runtime folder, if the settings name one.
    pub folder: Option<PathBuf>,
    workers: Vec<Worker>,
    waiters: Vec<waits::Waiter>,
    books: account::Books,
}

/// What others know of a window's release thread.
struct Worker {
    window: WindowId,
    stop: bool,
    /// The kernel's id of it; 0 until it runs.
    thread: u32,
    /// What it sleeps on, and until when.
    asleep: Option<(Futex, Time)>,
}

impl Default for State {
    fn default() -> Self {
        Self {
            gate: Gate::new(Config::default()),
            folder: None,
            workers: Vec::new(),
            waiters: Vec::new(),
            books: account::Books::default(),
        }
    }
}

pub fn this_thread() -> ThreadId {
    // SAFETY: it takes nothing and cannot fail.
    ThreadId(unsafe { libc::pthread_self() } as u64)
}

impl Engine {
    pub fn has_ended(&self) -> bool {
        self.ended.load(Acquire)
    }

    /// Takes the settings of the process's first instance, and forgets earlier instances' groups.
    pub fn configure(&self, settings: &Settings) {
        self.with(|state, _| {
            state.books.process = std::process::id();
            state.folder.clone_from(&settings.runtime_dir);
            state.gate = Gate::new(Config {
                who: account::identity(),
                timeout: settings.timeout,
                members: settings.members,
                realign: settings.realign,
                low_latency: settings.low_latency,
            });
        });
    }

    /// The last instance is gone.
    pub fn reset(&self) {
        self.with(|state, _| state.gate.disband());
        self.flush_trace();
    }

    /// Runs `change` on the state with the time, then wakes whoever that concerns. It returns
    /// `None` if the layer has stopped synchronising.
    pub fn with<T>(&self, change: impl FnOnce(&mut State, Time) -> T) -> Option<T> {
        let locked = || {
            let mut state = self.state.lock();
            if self.has_ended() {
                return None;
            }
            let result = change(&mut state, now());
            self.settle(state);
            Some(result)
        };
        contain(locked).flatten()
    }

    /// Unlocks the state, and wakes the threads whose next step has come nearer.
    fn settle(&self, mut guard: MutexGuard<'_, State>) {
        let (state, now) = (&mut *guard, now());
        // Waking after the unlock spares the woken thread a second sleep, on the lock.
        let mut futexes: [Option<Futex>; 4] = Default::default();
        let mut places = futexes.iter_mut();
        for worker in &mut state.workers {
            let due = state.gate.task(worker.window, now).due(now);
            if let Some((futex, _)) = worker.asleep.take_if(|(_, until)| due < *until) {
                match places.next() {
                    Some(place) => *place = Some(futex),
                    None => futex.wake(),
                }
            }
        }
        let progressed = state
            .waiters
            .iter()
            .any(|each| each.is_due(&state.gate, now));
        let messages = state.messages();
        drop(guard);
        futexes.iter().flatten().for_each(Futex::wake);
        if progressed {
            self.progress.notify_all();
        }
        // Standard error may block, so not under the lock.
        for (level, message) in messages {
            log::log!(level, "{message}");
        }
    }

    /// Makes a window's thread look again, at its clock and its orders.
    pub fn nudge(&self, window: WindowId) {
        let mut state = self.state.lock();
        let asleep = state.worker(window).and_then(|worker| worker.asleep.take());
        drop(state);
        if let Some((futex, _)) = asleep {
            futex.wake();
        }
    }

    pub fn stop_worker(&self, window: WindowId) {
        if let Some(worker) = self.state.lock().worker(window) {
            worker.stop = true;
        }
        self.with(|state, now| state.gate.set_live(window, false, now));
        self.nudge(window);
    }
}

impl State {
    fn worker(&mut self, window: WindowId) -> Option<&mut Worker> {
        self.workers.iter_mut().find(|each| each.window == window)
    }
}
