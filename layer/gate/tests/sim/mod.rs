//! Programs on one barrier, in virtual time: the clock jumps to the next thing that is due.

mod host;
mod program;

pub use program::{Frame, Program, Source, THREAD, window};

use host::{BarrierSlots, Slot};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use swaplock_gate::{
    BarrierId, BarrierState, Config, Event, Gate, Grid, GroupId, Release, Span, Time, Who,
};

pub const PERIOD: Span = Span(16_666_667);
pub const TIMEOUT: Span = Span::millis(500);
pub const GRID: Grid = Grid {
    vblank: Time(0),
    period: PERIOD,
};

pub struct Random(pub u64);

impl Random {
    pub fn between(&mut self, least: i64, most: i64) -> i64 {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        least + (self.0 >> 33) as i64 % (most - least + 1)
    }
}

/// A present as the driver saw it.
#[derive(Debug)]
pub struct Swap {
    pub program: usize,
    pub window: usize,
    pub frame: Frame,
    pub called: Time,
    pub shown: Time,
    pub release: Option<Release>,
}

pub struct Sim {
    pub now: Time,
    pub config: Config,
    pub random: Random,
    pub swaps: Vec<Swap>,
    pub programs: BTreeMap<usize, Program>,
    shared_slots: Rc<RefCell<BarrierSlots>>,
    started: usize,
}

impl Sim {
    pub fn new(seed: u64) -> Self {
        Self {
            now: Time(1_000_000_000),
            config: Config {
                timeout: Some(TIMEOUT),
                members: 1,
                realign: true,
                ..Config::default()
            },
            random: Random(seed),
            swaps: Vec::new(),
            programs: BTreeMap::new(),
            shared_slots: Rc::default(),
            started: 0,
        }
    }

    /// Starts a program whose windows are in one group on the barrier.
    pub fn start(&mut self, windows: usize) -> &mut Program {
        let (id, now) = (self.started, self.now);
        self.started += 1;
        let who = Who {
            pid: id as u32,
            ..Who::default()
        };
        let program = Program::new(Gate::new(Config { who, ..self.config }), GRID, windows, now);
        self.programs.insert(id, program);
        for index in 0..windows {
            self.join(id, index, true);
        }
        self.bind(id, true);
        self.program(id)
    }

    pub fn bind(&mut self, id: usize, bound: bool) {
        let (slot, now) = (
            bound.then(|| (BarrierId::FIRST, Slot::take(&self.shared_slots))),
            self.now,
        );
        drop(self.program(id).gate.bind(GroupId::FIRST, slot, now));
    }

    pub fn join(&mut self, id: usize, index: usize, joins: bool) {
        let group = joins.then_some(GroupId::FIRST);
        self.send(
            id,
            index,
            Event::Join {
                group,
                frames: 0,
                order: 0,
            },
        );
    }

    pub fn send(&mut self, id: usize, index: usize, event: Event<Frame>) {
        let now = self.now;
        self.program(id).gate.handle(window(index), event, now);
    }

    /// Runs for some refreshes, and gives the frame that each program's first window showed in each.
    pub fn screens(&mut self, refreshes: i64) -> Vec<Vec<u64>> {
        let first = GRID.next(self.now);
        self.run(PERIOD * refreshes);
        let on_screen = |program: usize, vblank| {
            let mut swaps = self
                .swaps
                .iter()
                .filter(|it| (it.program, it.window) == (program, 0));
            swaps
                .rfind(|it| it.shown <= vblank)
                .map_or(0, |it| it.frame.number)
        };
        let at = |index| {
            self.programs
                .keys()
                .map(|id| on_screen(*id, first + PERIOD * index))
                .collect()
        };
        (0..refreshes).map(at).collect()
    }

    /// Runs for some refreshes, and counts those that were mixed, and the first program's frames.
    pub fn mixed_and_frames(&mut self, refreshes: i64) -> (usize, u64) {
        let screens = self.screens(refreshes + 1);
        let mixed = screens[1..]
            .iter()
            .filter(|all| all.iter().any(|it| *it != all[0]));
        (mixed.count(), screens[screens.len() - 1][0] - screens[0][0])
    }

    pub fn program(&mut self, id: usize) -> &mut Program {
        self.programs.get_mut(&id).unwrap()
    }

    pub fn state(&self) -> BarrierState {
        self.shared_slots.borrow().state
    }

    /// Runs for `span`, and returns the swaps made in it.
    pub fn run(&mut self, span: Span) -> &[Swap] {
        let (end, first) = (self.now + span, self.swaps.len());
        let mut spins = 0;
        while self.now < end {
            let (now, serial) = (self.now, self.state().serial);
            let steps = self
                .programs
                .iter_mut()
                .map(|(id, it)| it.run(*id, now, &mut self.random, &mut self.swaps));
            let next = steps.fold(end, Time::min);
            if next > now && serial == self.state().serial {
                (self.now, spins) = (next, 0);
            }
            spins += 1;
            assert!(spins < 1000, "something spins at {now:?}");
        }
        &self.swaps[first..]
    }

    /// Runs for some refreshes, from one vblank to another, and returns what each one first showed.
    pub fn watch(&mut self, refreshes: i64) -> Vec<Vec<&Swap>> {
        let first = GRID.next(self.now) + PERIOD;
        self.run(first + PERIOD * (refreshes - 1) - self.now);
        let at = |vblank| {
            self.swaps
                .iter()
                .filter(|swap| swap.shown == vblank)
                .collect()
        };
        (0..refreshes)
            .map(|index| at(first + PERIOD * index))
            .collect()
    }

    /// Asserts that all windows swap together, every `interval` refreshes, and that those of one
    /// program show the same iteration.
    #[track_caller]
    pub fn assert_locked(&mut self, interval: i64) {
        let windows: usize = self.programs.values().map(|it| it.panes.len()).sum();
        let refreshes = self.watch(12 * interval);
        let counts: Vec<_> = refreshes.iter().map(Vec::len).collect();
        for stretch in counts.windows(interval as usize) {
            let whole = stretch.iter().all(|count| [0, windows].contains(count));
            assert!(
                whole && stretch.iter().sum::<usize>() == windows,
                "swaps a refresh: {counts:?}"
            );
        }
        for swaps in refreshes {
            let mut numbers = BTreeMap::new();
            for swap in &swaps {
                let number = *numbers.entry(swap.program).or_insert(swap.frame.number);
                assert_eq!(
                    number, swap.frame.number,
                    "a loop's windows differ: {swaps:#?}"
                );
            }
        }
    }
}
