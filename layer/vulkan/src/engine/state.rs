//! The gate under its lock. Nothing there makes a system call: waking, probing peers and logging
//! are put off until the lock is free.

use super::account::{self, Account};
use crate::present::held::Present;
use ash::vk;
use parking_lot::{Condvar, Mutex, MutexGuard};
use smallvec::SmallVec;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::LazyLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use swaplock_barrier::{Chores, Futex, Slot};
use swaplock_gate::{Config, Event, Gate, Group, Span, ThreadId, Time, Wait, WindowId};
use swaplock_settings::Settings;
use swaplock_vblank::now;

pub static ENGINE: LazyLock<Engine> = LazyLock::new(Engine::default);

/// Going on this much sooner is not worth a wake-up.
const SLACK: Span = Span::micros(100);

#[derive(Default)]
pub struct Engine {
    pub(super) state: Mutex<State>,
    /// For the program's threads: a present has left, or what they wait for has changed.
    pub(super) progress: Condvar,
    /// After a panic, or at exit: nothing is held any more.
    pub(super) ended: AtomicBool,
    pub(super) exiting: AtomicBool,
}

pub struct State {
    pub gate: Gate<Present, Slot>,
    /// The runtime folder, if the settings name one.
    pub(super) folder: Option<PathBuf>,
    pub(super) releasers: Vec<Releaser>,
    pub(super) waiters: Vec<Waiter>,
    pub(super) account: Account,
}

/// What others know of a window's release thread.
pub(super) struct Releaser {
    pub window: WindowId,
    pub stop: bool,
    /// The kernel's id of it; 0 until it runs.
    pub thread: u32,
    /// What it sleeps on, and until when.
    pub asleep: Option<(Futex, Time)>,
}

/// A thread of the program that sleeps, so that it is woken only when it can go on sooner.
pub(super) struct Waiter {
    pub thread: ThreadId,
    /// `None` wakes at every change.
    pub wait: Option<(WindowId, Wait)>,
    pub until: Time,
}

impl Default for State {
    fn default() -> Self {
        Self {
            gate: Gate::new(Config::default()),
            folder: None,
            releasers: Vec::new(),
            waiters: Vec::new(),
            account: Account::default(),
        }
    }
}

pub fn this_thread() -> ThreadId {
    // SAFETY: it takes nothing and cannot fail.
    ThreadId(unsafe { libc::pthread_self() } as u64)
}

/// Runs `work`. If it panics, the layer stops synchronising for good.
pub fn contain<T>(work: impl FnOnce() -> T) -> Option<T> {
    let result = catch_unwind(AssertUnwindSafe(work)).ok();
    if result.is_none() {
        let cause = "internal error (please report the panic above)";
        let _ = catch_unwind(|| ENGINE.give_up(cause));
    }
    result
}

impl Engine {
    pub fn has_ended(&self) -> bool {
        self.ended.load(Acquire)
    }

    /// Takes the settings of the process's first instance, and forgets earlier instances' groups.
    pub fn configure(&self, settings: &Settings) {
        let gate = Gate::new(Config {
            who: account::identity(),
            timeout: settings.timeout,
            members: settings.members,
            realign: settings.realign,
            low_latency: settings.low_latency,
            delay: settings.delay,
            catch_up: settings.catch_up,
            loop_length: settings.loop_length,
        });
        let (account, folder) = (Account::new(), settings.runtime_dir.clone());
        let _old = self.with(|state, _| {
            (state.account, state.folder) = (account, folder);
            std::mem::replace(&mut state.gate, gate)
        });
    }

    /// The last instance is gone.
    pub fn reset(&self) {
        let _groups = self.with(|state, _| state.gate.disband());
        account::flush_trace();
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
            self.unlock(state);
            Some(result)
        };
        contain(locked).flatten()
    }

    /// As [`Self::with`], for work that may have no answer of its own.
    pub fn find<T>(&self, work: impl FnOnce(&mut State, Time) -> Option<T>) -> Option<T> {
        self.with(work).flatten()
    }

    pub fn send(&self, window: WindowId, event: Event<Present>) {
        self.with(|state, now| state.gate.handle(window, event, now));
    }

    /// Unlocks the state, and then does what has become due.
    pub(super) fn unlock(&self, mut guard: MutexGuard<'_, State>) {
        let (state, now) = (&mut *guard, now());
        let gate = &mut state.gate;
        let sleepers = state.releasers.iter_mut().filter_map(|each| {
            let is_due =
                |(_, until): &mut (Futex, Time)| gate.poll_task(each.window, now).due(now) < *until;
            each.asleep.take_if(is_due)
        });
        let sleepers: SmallVec<[_; 4]> = sleepers.collect();
        let progressed = state.waiters.iter().any(|each| {
            let until = each
                .wait
                .and_then(|(id, wait)| gate.poll_wait(id, wait, each.thread, now));
            until.is_none_or(|until| until + SLACK < each.until)
        });
        let slots = gate.groups().iter().filter_map(|group| group.slot());
        let chores: SmallVec<[_; 4]> = slots.filter_map(Slot::chores).collect();
        let messages = state.account.settle(gate);
        drop(guard);
        chores.into_iter().for_each(Chores::run);
        sleepers.iter().for_each(|(futex, _)| futex.wake());
        if progressed {
            self.progress.notify_all();
        }
        messages.into_iter().for_each(account::say);
    }

    /// Makes a window's thread look again, at its clock and its orders.
    pub(super) fn nudge(&self, window: WindowId) {
        let take = |releaser: &mut Releaser| releaser.asleep.take();
        let asleep = self.state.lock().releaser(window).and_then(take);
        asleep.inspect(|(futex, _)| futex.wake());
    }

    pub(super) fn give_up(&self, cause: impl Display) {
        if !self.ended.swap(true, AcqRel) {
            self.end(self.state.lock());
            log::error!("{cause}; this program's frames are no longer synchronised");
        }
    }

    /// Frees the peers, and wakes every thread to find that the layer has ended.
    pub(super) fn end(&self, mut state: MutexGuard<'_, State>) {
        let _groups = state.gate.disband();
        let releasers = state.releasers.iter_mut();
        let sleepers: Vec<_> = releasers.filter_map(|it| it.asleep.take()).collect();
        drop(state);
        sleepers.iter().for_each(|(futex, _)| futex.wake());
        self.progress.notify_all();
    }
}

impl State {
    pub fn group_of(&self, window: WindowId) -> Option<&Group<Slot>> {
        self.gate.group(self.gate.window(window)?.group()?)
    }

    pub(super) fn releaser(&mut self, window: WindowId) -> Option<&mut Releaser> {
        self.releasers.iter_mut().find(|each| each.window == window)
    }

    /// Peers must not take the end of a window's thread for the end of the process.
    pub(super) fn remove_releaser(&mut self, window: WindowId) {
        self.releasers.retain(|each| each.window != window);
        self.name_liveness_thread();
    }

    /// Tells peers which thread to watch, for news of this process's death.
    pub(super) fn name_liveness_thread(&self) {
        let thread = self.releasers.iter().map(|each| each.thread).max();
        for slot in self.gate.groups().iter().filter_map(|group| group.slot()) {
            slot.set_liveness_thread(self.account.process, thread.unwrap_or(0));
        }
    }

    pub(super) fn publish_status(&self) {
        self.account.publish(&self.gate);
    }

    /// The driver answered an acquire or a present with `result`, so the program may skip a frame.
    pub fn note_failure(&mut self, window: WindowId, result: vk::Result, now: Time) {
        // Some drivers call every frame suboptimal, and programs go on regardless.
        if ![vk::Result::SUCCESS, vk::Result::SUBOPTIMAL_KHR].contains(&result) {
            self.gate.handle(window, Event::Disturbed, now);
        }
        if result.as_raw() < 0 {
            self.gate.handle(window, Event::SwapchainChanged, now);
        }
        if let vk::Result::ERROR_SURFACE_LOST_KHR | vk::Result::ERROR_DEVICE_LOST = result {
            self.gate.handle(window, Event::Live(false), now);
        }
    }
}
