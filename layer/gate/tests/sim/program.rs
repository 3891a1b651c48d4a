//! A program with one render loop, its layer, and a FIFO driver beneath.

use super::host::Slot;
use super::{Random, Swap};
use std::collections::VecDeque;
use swaplock_gate::{Answer, DisplayTiming, Event, Feedback, Forecast, Gate, Grid, Notice};
use swaplock_gate::{Span, Task, ThreadId, Time, Wait, WindowId};

pub const THREAD: ThreadId = ThreadId(1);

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
    /// The window system's word on the next present is this far off.
    pub misdated: Span,
    /// When the present that is in the driver was called, and returns.
    calling: Option<(Time, Time)>,
    /// When each present comes on screen.
    latched: Vec<Time>,
    /// The serials and vblanks that the window system has yet to tell of.
    untold: VecDeque<(u32, Time)>,
    asked: Option<u32>,
    /// It is drawn in one iteration of this many.
    pub seldom: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    /// The window system tells of each present.
    Events,
    /// The driver can say whether one has been shown.
    Polls,
    /// The driver's records have no time.
    Timeless,
}

pub struct Program {
    pub gate: Gate<Frame, Slot>,
    pub grid: Grid,
    pub panes: Vec<Pane>,
    /// The windows of one iteration, in the order of their presents.
    pub order: Vec<usize>,
    /// Microseconds of work a present.
    pub work: (i64, i64),
    /// In this one frame of every hundred, the work is this many microseconds.
    pub long_frame: Option<(u64, i64)>,
    pub gpu: Span,
    /// If it is given, a frame may start only once the frame so many before it has been shown.
    pub images: Option<usize>,
    /// From a present to the next acquire.
    pub pause: Span,
    pub fifo: bool,
    pub source: Option<Source>,
    /// How long before a vblank its window system takes a present, and how many refreshes it adds.
    pub deadline: Span,
    pub depth: i64,
    /// Each frame is drawn by the next of this many threads.
    pub threads: u64,
    pub notices: Vec<Notice>,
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
            gate.handle(window(index), Event::Created, now);
            gate.handle(window(index), Event::Live(true), now);
        }
        Self {
            gate,
            grid,
            panes: (0..windows).map(|_| Pane::default()).collect(),
            order: (0..windows).collect(),
            work: (500, 500),
            long_frame: None,
            gpu: Span::micros(300),
            images: None,
            pause: Span::ZERO,
            fifo: true,
            source: None,
            deadline: Span::ZERO,
            depth: 0,
            threads: 1,
            notices: Vec::new(),
            driver: Span::micros(100),
            stalled: now,
            frozen: now,
            step: 0,
            stage: Stage::Acquire,
            forecast: None,
            presents: 0,
        }
    }

    /// From now on the loop has this `order`, and is at this `step` of it.
    pub fn turn_to(&mut self, order: Vec<usize>, step: usize) {
        (self.order, self.step) = (order, step);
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
        let timing = Some(DisplayTiming {
            grid: self.grid,
            ..DisplayTiming::default()
        });
        let mut next = Time::NEVER;
        for (index, pane) in self.panes.iter_mut().enumerate() {
            let clock = Event::Clock {
                timing,
                hidden: pane.hidden,
                parked: false,
            };
            self.gate.handle(window(index), clock, now);
            // The release thread collects feedback, and cannot while it is in the driver.
            let is_free = pane.calling.is_none();
            while let Some((serial, vblank)) = pane.untold.pop_front_if(|it| it.1 <= now && is_free)
            {
                let answer = Answer::Shown(vblank + std::mem::take(&mut pane.misdated));
                self.gate
                    .handle(window(index), feedback(serial, answer), now);
            }
            next = next.min(
                pane.untold
                    .front()
                    .filter(|_| is_free)
                    .map_or(next, |it| it.1),
            );
        }
        self.gate.handle_timeout(now);
        next = next.min(self.render(now, random));
        let threads = (0..self.panes.len()).map(|index| self.release(me, index, now, swaps));
        let next = threads.fold(next, Time::min);
        self.notices
            .extend(std::iter::from_fn(|| self.gate.poll_notice()));
        next
    }

    fn render(&mut self, now: Time, random: &mut Random) -> Time {
        if now < self.stalled {
            return self.stalled;
        }
        let (index, iteration) = (
            self.order[self.step % self.order.len()],
            self.step / self.order.len(),
        );
        let (id, pane) = (window(index), &mut self.panes[index]);
        let thread = ThreadId(THREAD.0 + self.presents % self.threads);
        match self.stage {
            Stage::Acquire if !iteration.is_multiple_of(pane.seldom.max(1)) => {
                (pane.frames, self.step) = (pane.frames + 1, self.step + 1);
            }
            Stage::Acquire if pane.skips > 0 => {
                self.gate.handle(id, Event::Disturbed, now);
                (pane.skips, pane.frames, self.step) =
                    (pane.skips - 1, pane.frames + 1, self.step + 1);
            }
            Stage::Acquire => {
                self.gate.handle(
                    id,
                    Event::Acquire {
                        thread,
                        has_timeout: false,
                    },
                    now,
                );
                if let Some(until) =
                    self.gate
                        .poll_wait(id, Wait::Acquire(Time::NEVER), thread, now)
                {
                    return until;
                }
                // The swapchain has only so many images.
                let held = self.gate.window(id).unwrap();
                let queued = pane.latched.iter().rev().take_while(|it| **it > now);
                let (in_use, freed) = (held.payloads().count(), queued.clone().last().copied());
                match self.images {
                    None if in_use >= 3 + held.lag() as usize => return Time::NEVER,
                    Some(images) if in_use + queued.count() >= images => {
                        return freed.unwrap_or(Time::NEVER);
                    }
                    _ => {}
                }
                self.gate.handle(id, Event::Acquired, now);
                self.forecast = self.gate.forecast(id, now);
                let work = match self.long_frame {
                    Some((frame, work)) if pane.frames % 100 == frame => work,
                    _ => random.between(self.work.0, self.work.1),
                };
                self.stage = Stage::Work(now, now + Span::micros(work));
            }
            Stage::Work(_, until) if now < until => return until,
            Stage::Work(started, _) => {
                self.presents += 1;
                let payload = Frame {
                    number: pane.frames,
                    started,
                    done: now + self.gpu,
                    forecast: self.forecast,
                };
                let (waits, order) = (self.fifo, self.presents);
                self.gate.handle(
                    id,
                    Event::Present {
                        payload,
                        waits,
                        mode: swaplock_gate::Mode::Fifo,
                        thread,
                        order,
                    },
                    now,
                );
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
            let serial = Some(pane.latched.len() as u32);
            self.gate
                .handle(id, Event::Returned { called, serial }, now);
            pane.calling = None;
            return now;
        }
        match self.gate.poll_task(id, now) {
            Task::Sleep(until) => return until,
            Task::AwaitGpu(frame, again) if now < frame.done => return frame.done.min(again),
            Task::AwaitGpu(..) => self.gate.handle(id, Event::Rendered, now),
            Task::Poll(serial) => {
                let is_shown = pane.latched[serial as usize - 1] <= now;
                let answer = match self.source {
                    None => Answer::Unknown,
                    Some(Source::Timeless) => {
                        assert!(pane.asked.replace(serial) != Some(serial), "asked again");
                        Answer::Shown(Time::LONG_AGO)
                    }
                    Some(Source::Polls) if is_shown => Answer::ShownByNow,
                    Some(Source::Polls | Source::Events) => Answer::NotYet,
                };
                self.gate.handle(id, feedback(serial, answer), now);
            }
            Task::Discard => assert!(self.gate.take(id, now).is_some()),
            Task::Present => {
                let frame = self.gate.take(id, now).unwrap();
                let returns = now + self.driver + std::mem::take(&mut pane.late_return);
                let late = std::mem::take(&mut pane.silently_late);
                let arrives = returns + late + self.deadline + self.grid.period * self.depth;
                let shown = self
                    .grid
                    .next(arrives.max(pane.latched.last().copied().unwrap_or_default()));
                self.notices
                    .extend(std::iter::from_fn(|| self.gate.poll_notice()));
                let mut releases = self.notices.iter().rev().filter_map(|notice| match notice {
                    Notice::Scheduled(window, release) if *window == id => Some(*release),
                    _ => None,
                });
                // A deep round leaves several scheduled.
                let later = self.gate.window(id).unwrap().lag() as usize;
                let release = releases.by_ref().take(later + 1).find(|it| it.at <= now);
                pane.latched.push(shown);
                if self.source == Some(Source::Events) {
                    pane.untold.push_back((pane.latched.len() as u32, shown));
                }
                pane.calling = Some((now, returns));
                swaps.push(Swap {
                    program,
                    window: index,
                    frame,
                    called: now,
                    shown,
                    release,
                });
            }
        }
        now
    }
}

fn feedback(serial: u32, answer: Answer) -> Event<Frame> {
    Event::Feedback(Feedback {
        source: "test",
        serial,
        answer,
    })
}
