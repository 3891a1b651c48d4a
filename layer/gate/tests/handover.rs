//! A model check of the hand-over between a program's thread and its release thread.
//!
//! The gate is the real one. The two threads follow the layer's engine: listen to a futex, look at
//! the gate, and sleep unless the futex has woken since. Here no sleep ever times out, so a lost
//! wake-up is a deadlock, which loom reports.

#[path = "sim/host.rs"]
mod host;

use loom::sync::{Condvar, Mutex, MutexGuard};
use loom::thread;
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use swaplock_gate::{Barrier, BarrierId, BarrierState, Config, Gate, GroupId, Report, Task};
use swaplock_gate::{Event, ThreadId, Time, Wait, WindowId};

const NOW: Time = Time(1);
const WINDOW: WindowId = WindowId(1);
const THREAD: ThreadId = ThreadId(1);

/// A futex.
#[derive(Default)]
struct Futex(Mutex<u32>, Condvar);

impl Futex {
    fn listen(&self) -> u32 {
        *self.0.lock().unwrap()
    }

    fn wait(&self, heard: u32) {
        let mut rings = self.0.lock().unwrap();
        while *rings == heard {
            rings = self.1.wait(rings).unwrap();
        }
    }

    fn wake(&self) {
        *self.0.lock().unwrap() += 1;
        self.1.notify_all();
    }
}

/// A slot whose every use lets other threads in first, and which wakes for each round.
struct Shared(host::Slot, Rc<Futex>);

impl Shared {
    fn slot(&mut self) -> &mut host::Slot {
        self.1.listen();
        &mut self.0
    }
}

impl Barrier for Shared {
    fn state(&mut self) -> BarrierState {
        self.slot().state()
    }

    fn publish(&mut self, report: &Report) {
        self.slot().publish(report);
    }

    fn decide(&mut self, now: Time) -> Time {
        let before = self.slot().state().serial;
        let again = self.0.decide(now);
        if self.0.state().serial != before {
            self.1.wake();
        }
        again
    }

    fn amend(&mut self, change: &dyn Fn(&BarrierState) -> BarrierState) {
        self.slot().amend(change);
    }

    fn is_master(&self) -> bool {
        self.0.is_master()
    }

    fn groups(&self) -> u64 {
        self.0.groups()
    }
}

fn member(shared_slots: &Rc<RefCell<host::BarrierSlots>>, rounds: &Rc<Futex>) -> Gate<u32, Shared> {
    let mut gate = Gate::new(Config::default());
    let join = Event::Join {
        group: Some(GroupId::FIRST),
        frames: 0,
        order: 0,
    };
    for event in [Event::Created, Event::Live(true), Event::Interval(0), join] {
        gate.handle(WINDOW, event, NOW);
    }
    let slot = Shared(host::Slot::take(shared_slots), rounds.clone());
    assert!(
        gate.bind(GroupId::FIRST, Some((BarrierId::FIRST, slot)), NOW)
            .is_none()
    );
    gate
}

fn present(payload: u32) -> Event<u32> {
    Event::Present {
        payload,
        waits: false,
        mode: swaplock_gate::Mode::Fifo,
        thread: THREAD,
        order: payload.into(),
    }
}

struct State {
    gate: Gate<u32, Shared>,
    asleep: Option<(Rc<Futex>, Time)>,
    /// The swapchain is being destroyed.
    hurried: bool,
}

struct Engine {
    state: Mutex<State>,
    progress: Condvar,
}

impl Engine {
    fn settle(&self, mut state: MutexGuard<'_, State>) {
        let due = state.gate.poll_task(WINDOW, NOW).due(NOW);
        let futex = state.asleep.take_if(|(_, until)| due < *until);
        drop(state);
        futex.inspect(|(futex, _)| futex.wake());
        self.progress.notify_all();
    }

    /// Runs until the flush. Returns each frame, and whether it left in a round.
    fn release(&self, rounds: &Rc<Futex>, peer_is_ready: &Cell<bool>) -> Vec<(u32, bool)> {
        let (own, mut presented) = (Rc::new(Futex::default()), Vec::new());
        let mut done: fn(&mut Gate<u32, Shared>) = |gate| gate.handle_timeout(NOW);
        loop {
            let mut state = self.state.lock().unwrap();
            state.asleep = None;
            let heard = rounds.listen();
            done(&mut state.gate);
            done = |gate| gate.handle_timeout(NOW);
            let mut sleep = None;
            if state.hurried && state.gate.window(WINDOW).unwrap().scheduled().is_none() {
                presented.extend(
                    state
                        .gate
                        .withdraw(WINDOW, |_| true, NOW)
                        .map(|frame| (frame, false)),
                );
                return presented;
            }
            match state.gate.poll_task(WINDOW, NOW) {
                Task::AwaitGpu(..) => done = |gate| gate.handle(WINDOW, Event::Rendered, NOW),
                Task::Present => {
                    assert!(peer_is_ready.get(), "released before the peer was ready");
                    presented.push((state.gate.take(WINDOW, NOW).unwrap(), true));
                    done = |gate| {
                        gate.handle(
                            WINDOW,
                            Event::Returned {
                                called: NOW,
                                serial: None,
                            },
                            NOW,
                        )
                    };
                }
                Task::Poll(_) | Task::Discard => unreachable!("no present is followed, or behind"),
                Task::Sleep(until) => {
                    let window = state.gate.window(WINDOW).unwrap();
                    let (futex, heard) = match state.gate.awaits_round(window, NOW) {
                        true => (rounds, heard),
                        false => (&own, own.listen()),
                    };
                    state.asleep = Some((futex.clone(), until));
                    sleep = Some((futex, heard));
                }
            }
            self.settle(state);
            sleep.inspect(|(futex, heard)| futex.wait(*heard));
        }
    }
}

/// The program presents twice and destroys its swapchain; the peer only ever presents once.
#[test]
fn every_present_leaves_once_in_order_and_no_wake_up_is_lost() {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(3);
    model.check(|| {
        let (shared_slots, rounds, peer_is_ready) =
            (Rc::default(), Rc::default(), Rc::new(Cell::new(false)));
        let (gate, mut peer) = (
            member(&shared_slots, &rounds),
            member(&shared_slots, &rounds),
        );
        let engine = Rc::new(Engine {
            state: Mutex::new(State {
                gate,
                asleep: None,
                hurried: false,
            }),
            progress: Condvar::new(),
        });
        let (theirs, ready) = (engine.clone(), peer_is_ready.clone());
        let releaser = thread::spawn(move || theirs.release(&rounds, &ready));
        let peer = thread::spawn(move || {
            peer.handle(WINDOW, present(0), NOW);
            peer_is_ready.set(true);
            peer.handle(WINDOW, Event::Rendered, NOW);
            peer
        });

        for frame in 0..2 {
            let mut state = engine.state.lock().unwrap();
            while state
                .gate
                .poll_wait(WINDOW, Wait::Acquire(Time::NEVER), THREAD, NOW)
                .is_some()
            {
                state = engine.progress.wait(state).unwrap();
            }
            state.gate.handle(WINDOW, present(frame), NOW);
            engine.settle(state);
        }
        let mut state = engine.state.lock().unwrap();
        state.hurried = true;
        let asleep = state.asleep.take();
        drop(state);
        asleep.inspect(|(futex, _)| futex.wake());
        assert_eq!(releaser.join().unwrap(), [(0, true), (1, false)]);
        peer.join().unwrap();
    });
}
