//! A program with one render loop, its layer, and a FIFO driver beneath.

use super::host::Slot;
use super::{Random, Swap};
use swaplock_gate::{
    Admission, DisplayTiming, Forecast, Gate, Grid, Span, Task, ThreadId, Time, WindowId,
};

const THREAD: ThreadId = ThreadId(1);

#[derive(Debug)]
pub struct Frame {
    pub number: u64,
    pub started: Time,
    pub done: Time,
    pub forecast: Option<Forecast>,
}

#[derive(Clone, Copy, Debug)]
enum Stage {
    Acquire,
    /// Since when, and until when.
    Work(Time, Time),
}

#[derive(Default)]
pub struct Pane {
    pub frames: u64,
    pub hidden: bool,
    /// The loop passes over it this many times, as after a failed acquire.
    pub skips: u32,
    /// The next present is this late, which the driver's return does, or does not, show.
    pub late_return: Span,
    pub silently_late: Span,
    /// When the present that is in the driver was called, and returns.
    calling: Option<(Time, Time)>,
    /// When each present comes on screen.
    latched: Vec<Time>,
}

pub struct Program {
    pub gate: Gate<Frame, Slot>,
    pub grid: Grid,
    pub panes: Vec<Pane>,
    /// The windows of one iteration, in the order of their presents.
    pub order: Vec<usize>,
    /// Microseconds of work a present.
    pub work: (i64, i64),
    pub gpu: Span,
    /// From a present to the next acquire.
    pub pause: Span,
    pub fifo: bool,
    /// The driver can say whether a present has been shown.
    pub feedback: bool,
    /// How many refreshes its window system adds.
    pub pipeline: i64,
    /// How long each present is in the driver.
    pub driver: Span,
    /// Until when the loop is stalled, and until when the whole process is.
    pub stalled: Time,
    pub frozen: Time,
    step: usize,
    stage: Stage,
    forecast: Option<Forecast>,
    presents: u64,
}

pub fn window(index: usize) -> WindowId {
    WindowId(index as u64)
}

impl Program {
    pub fn new(mut gate: Gate<Frame, Slot>, grid: Grid, windows: usize, now: Time) -> Self {
        for index in 0..windows {
            gate.add_window(window(index));
            gate.set_live(window(index), true, now);
        }
        Self {
            gate,
            grid,
            panes: (0..windows).map(|_| Pane::default()).collect(),
            order: (0..windows).collect(),
            work: (500, 500),
            gpu: Span::micros(300),
            pause: Span::ZERO,
            fifo: true,
            feedback: false,
            pipeline: 0,
            driver: Span::micros(100),
            stalled: now,
            frozen: now,
            step: 0,
            stage: Stage::Acquire,
            forecast: None,
            presents: 0,
        }
    }

    /// Takes one step of each thread. Returns when it next has one to take.
    pub fn run(
        &mut self,
        me: usize,
        now: Time,
        random: &mut Random,
        swaps: &mut Vec<Swap>,
    ) -> Time {
        if now < self.frozen {
            return self.frozen;
        }
        let sight = DisplayTiming {
            grid: self.grid,
            ..DisplayTiming::default()
        };
        for (index, pane) in self.panes.iter().enumerate() {
            self.gate
                .see(window(index), Some(sight), pane.hidden, false, now);
        }
        self.gate.step(now);
        let own = self.render(now, random);
        let threads = (0..self.panes.len()).map(|index| self.release(me, index, now, swaps));
        threads.fold(own, Time::min)
    }

    fn render(&mut self, now: Time, random: &mut Random) -> Time {
        if now < self.stalled {
            return self.stalled;
        }
        let index = self.order[self.step % self.order.len()];
        let (id, pane) = (window(index), &mut self.panes[index]);
        match self.stage {
            Stage::Acquire if pane.skips > 0 => {
                self.gate.disturb(id);
                (pane.skips, pane.frames, self.step) =
                    (pane.skips - 1, pane.frames + 1, self.step + 1);
            }
            Stage::Acquire => {
                self.gate.turn_to(id, THREAD, now);
                if let Some((frame, until)) =
                    self.gate.watch(id, THREAD, |_| true, Time::NEVER, now)
                {
                    if now < frame.done {
                        return frame.done.min(until);
                    }
                    self.gate.watched(id, |_| true, true, now);
                    return now;
                }
                if let Admission::Paced(until) | Admission::Held(until) =
                    self.gate.admission(id, THREAD, now)
                {
                    return until;
                }
                self.gate.acquired(id, now);
                self.forecast = self.gate.forecast(id, THREAD, now);
                self.stage = Stage::Work(
                    now,
                    now + Span::micros(random.between(self.work.0, self.work.1)),
                );
            }
            Stage::Work(_, until) if now < until => return until,
            Stage::Work(started, _) => {
                self.presents += 1;
                let frame = Frame {
                    number: pane.frames,
                    started,
                    done: now + self.gpu,
                    forecast: self.forecast,
                };
                self.gate
                    .present(id, frame, self.fifo, (THREAD, self.presents), now);
                self.stalled = now + self.pause;
                (pane.frames, self.step, self.stage) =
                    (pane.frames + 1, self.step + 1, Stage::Acquire);
            }
        }
        now
    }

    fn release(&mut self, program: usize, index: usize, now: Time, swaps: &mut Vec<Swap>) -> Time {
        let (id, pane) = (window(index), &mut self.panes[index]);
        if let Some((called, returns)) = pane.calling {
            if now < returns {
                return returns;
            }
            let probe = self.feedback.then(|| pane.latched.len() as u64 - 1);
            let receipt = self.gate.landed(id, called, probe, now).unwrap();
            let swap = swaps
                .iter_mut()
                .rfind(|it| (it.program, it.window) == (program, index));
            swap.unwrap().release = Some(receipt.release);
            pane.calling = None;
            return now;
        }
        match self.gate.task(id, now) {
            Task::Sleep(until) => return until,
            Task::AwaitGpu(frame, again) if now < frame.done => return frame.done.min(again),
            Task::AwaitGpu(..) => self.gate.finished(id, now),
            Task::Probe(probe) => {
                self.gate
                    .probed(id, Some(pane.latched[probe as usize] <= now), now)
            }
            Task::Present => {
                let frame = self.gate.depart(id).unwrap();
                let returns = now + self.driver + std::mem::take(&mut pane.late_return);
                let arrives = returns
                    + std::mem::take(&mut pane.silently_late)
                    + self.grid.period * self.pipeline;
                let shown = self
                    .grid
                    .next(arrives.max(pane.latched.last().copied().unwrap_or_default()));
                pane.latched.push(shown);
                pane.calling = Some((now, returns));
                swaps.push(Swap {
                    program,
                    window: index,
                    frame,
                    called: now,
                    shown,
                    release: None,
                });
            }
        }
        now
    }
}
