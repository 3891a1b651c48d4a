//! The windows and groups of one process, and the events that move them. `tasks` and `waits` say
//! what to do.

mod tasks;
mod waits;

pub use tasks::Task;
pub use waits::Wait;

use crate::policy::PROMPT;
use crate::present::{Present, Stage};
use crate::window::IN_FLIGHT;
use crate::{Barrier, BarrierId, Config, DisplayTiming, Feedback, Forecast, Group, GroupId, Mode};
use crate::{
    MAX_INTERVAL, Notice, PresentOutcome, Span, State, ThreadId, Time, Window, WindowId, order,
};

/// What can happen to a window.
#[derive(Debug)]
pub enum Event<P> {
    Created,
    Destroyed,
    /// It is to be in this group, or none. Its program has made `frames` so far, the first with
    /// the `order` of [`Self::Present`].
    Join {
        group: Option<GroupId>,
        frames: u64,
        order: u64,
    },
    /// It takes effect from the next present.
    Interval(u32),
    /// Whether it is on a display and has had a swapchain. If not, no one waits for it.
    Live(bool),
    /// A frame went to the driver without being held, so it is no longer live.
    PassedThrough,
    /// What its clock says. A `parked` window's presents must not go to the driver.
    Clock {
        timing: Option<DisplayTiming>,
        hidden: bool,
        parked: bool,
    },
    /// A swapchain has come, gone or failed, so feedback that is due may never come.
    SwapchainChanged,
    /// The program may skip a frame of it.
    Disturbed,
    /// A thread comes for an image, with or without a time-out.
    Acquire {
        thread: ThreadId,
        has_timeout: bool,
    },
    /// It has got one.
    Acquired,
    /// A thread presents. `waits` is whether its present mode waits for vblanks, and
    /// `order` grows with every present of the process.
    Present {
        payload: P,
        waits: bool,
        mode: Mode,
        thread: ThreadId,
        order: u64,
    },
    /// A submit that waited for its present, or a broadcast, was held this long, which is no part of any frame's work.
    ThreadHeld(ThreadId, Span),
    /// Its program waits in a broadcast.
    AwaitsBroadcast,
    /// Its program has made a broadcast, and was the sender or not.
    Broadcast {
        has_sent: bool,
    },
    /// A thread is about to wait with [`Wait::Shown`], so feedback is wanted at once.
    Awaited,
    /// The work of the present from [`Task::AwaitGpu`] has finished.
    Rendered,
    /// The driver has returned from the present of [`Task::Present`]. If it accepted the present,
    /// that has the `serial` which feedback will name.
    Returned {
        called: Time,
        serial: Option<u32>,
    },
    /// What the release thread has collected, for [`Task::Poll`] or because it was awake anyway.
    Feedback(Feedback),
}

#[derive(Debug)]
pub struct Gate<P, B> {
    config: Config,
    windows: Vec<Window<P>>,
    groups: Vec<Group<B>>,
    notices: Vec<Notice>,
}

impl<P, B: Barrier> Gate<P, B> {
    pub fn new(config: Config) -> Self {
        Self {
            config,
            windows: Vec::new(),
            groups: Vec::new(),
            notices: Vec::new(),
        }
    }

    pub fn windows(&self) -> &[Window<P>] {
        &self.windows
    }

    pub fn window(&self, id: WindowId) -> Option<&Window<P>> {
        self.windows.get(self.index(id)?)
    }

    pub fn groups(&self) -> &[Group<B>] {
        &self.groups
    }

    pub fn group(&self, id: GroupId) -> Option<&Group<B>> {
        self.groups.iter().find(|each| each.id() == id)
    }

    /// An event of an unknown window does nothing.
    pub fn handle(&mut self, id: WindowId, event: Event<P>, now: Time) {
        if matches!(event, Event::Created) && self.index(id).is_none() {
            self.windows.push(Window::new(id, &self.config));
            // Every window may retire all its presents in one step, and no frame is to allocate.
            self.notices.reserve(self.windows.len() * IN_FLIGHT);
        }
        let Some(index) = self.index(id) else {
            return;
        };
        let window = &mut self.windows[index];
        let mut gated = window.gates();
        match event {
            Event::Created => {}
            Event::Destroyed => {
                window.assume(usize::MAX);
                window.retire(&mut self.notices, now);
                self.windows.remove(index);
                return self.step(false, now);
            }
            Event::Join { group, .. } if group == window.group() => return,
            Event::Join {
                group,
                frames,
                order,
            } => {
                window.place.rank = window.place.rank.or((frames > 0).then_some(order));
                window.member.frames = window.member.frames.max(frames);
                self.join(index, group, now);
                gated = false;
            }
            Event::Interval(interval) => window.interval = Some(interval.min(MAX_INTERVAL)),
            Event::Live(live) => window.member.live = live,
            Event::PassedThrough => {
                (window.member.live, window.member.frames) = (false, window.member.frames + 1);
            }
            Event::Clock {
                timing,
                hidden,
                parked,
            } => {
                window.pacer.set_timing(timing, now);
                window.parked = parked;
                // The release thread sends another event straight after this one, so one step serves both.
                if std::mem::replace(&mut window.member.hidden, hidden) == hidden {
                    return;
                }
                window.assume(usize::MAX);
            }
            Event::SwapchainChanged => window.assume(usize::MAX),
            Event::Disturbed => {
                window.place.drawing = None;
                if window.place.rank.is_some() {
                    window.place.disturb();
                }
            }
            Event::Acquire {
                thread,
                has_timeout,
            } => {
                window.work.has_timeout = has_timeout;
                if let Some(issued) = window.work.issued.take() {
                    window.work.away = now - issued;
                }
                self.begin_frame(index, thread, now);
            }
            Event::Acquired => return window.work.started = Some(now),
            Event::Present {
                payload,
                waits,
                mode,
                thread,
                order,
            } => {
                window.pacer.set_mode(mode);
                window.work.waits = waits;
                self.present(index, payload, (thread, order), now);
            }
            Event::ThreadHeld(thread, span) => {
                let theirs = self
                    .windows
                    .iter_mut()
                    .filter(|it| it.place.drawing == Some(thread));
                return theirs.for_each(|it| it.work.started = it.work.started.map(|at| at + span));
            }
            Event::AwaitsBroadcast => return self.await_broadcast(index, true),
            Event::Broadcast { has_sent } => {
                window.member.broadcasts = has_sent;
                return self.await_broadcast(index, false);
            }
            Event::Awaited => window.hasten_feedback(),
            Event::Rendered => self.rendered(index, now),
            Event::Returned { called, serial } => window.returned(called, serial, now),
            Event::Feedback(feedback) => window.hear(feedback, &mut self.notices, now),
        }
        let window = &self.windows[index];
        if let Some(group) = window.group().filter(|_| !gated && window.gates()) {
            self.group_mut(group).settling |= order::admit(&mut self.windows, index);
        }
        self.step(false, now);
    }

    /// Acts on the passing of time, and on what other processes have done.
    pub fn handle_timeout(&mut self, now: Time) {
        self.step(true, now);
    }

    /// Binds `group` through `slot`, and gives back its old one.
    #[must_use]
    pub fn bind(&mut self, group: GroupId, slot: Option<(BarrierId, B)>, now: Time) -> Option<B> {
        self.step(false, now);
        let members = self.config.members;
        let has_run = |each: &Window<P>| each.is_in(group) && each.place.rank.is_some();
        let running = self.windows.iter().any(has_run);
        let group = self.group_mut(group);
        let old = group.bind(slot, members);
        group.settling = running;
        self.step(false, now);
        old
    }

    /// Ends every group, and gives them back. It applies no rule, so it is safe after a panic.
    #[must_use]
    pub fn disband(&mut self) -> Vec<Group<B>> {
        for window in &mut self.windows {
            window.member.set_group(None);
        }
        std::mem::take(&mut self.groups)
    }

    /// The round of the window's next present, if it is in a group.
    pub fn forecast(&mut self, id: WindowId, now: Time) -> Option<Forecast> {
        let index = self.index(id)?;
        self.step(false, now);
        order::level(&mut self.windows, index, now);
        self.windows[index].member.draws_by_round = true;
        self.step(false, now);
        let window = &self.windows[index];
        let group = self.group_of(window)?;
        let ahead = 1 + match window.in_rounds() {
            true => window.undecided(),
            false if self.keeps_to_rounds(window) => {
                window.queued_after(group.state().desired, now)
            }
            false => 0,
        };
        let (barrier, forecast) = (group.barrier_id(), group.state().forecast(ahead, now));
        let window = &mut self.windows[index];
        // It differs from one frame to the next, and between them only.
        let frame = window.place.latest;
        Some(window.member.told.tell(barrier, frame, forecast))
    }

    /// The program's clock has gone on by `count` frames that the window did not present. They count
    /// as its presents, and its next one is shown that much later.
    pub fn skip_frames(&mut self, id: WindowId, count: u64) {
        if let Some(index) = self.index(id) {
            let member = &mut self.windows[index].member;
            member.frames += count;
            member.skipped += count;
        }
    }

    /// Sets the frame counter to zero, if `group` is the master.
    pub fn reset_frame_count(&mut self, group: GroupId, now: Time) -> bool {
        let group = self.group_mut(group);
        let allowed = group.is_master();
        if allowed {
            group.barrier().amend(&|state| state.reset(now));
            self.step(false, now);
        }
        allowed
    }

    /// Whether the window is leaving out frames or rounds, to bring its offset to zero.
    pub fn is_catching_up(&self, window: &Window<P>) -> bool {
        window.state() == State::CatchingUp || self.skips_rounds(window)
    }

    /// Whether a present that was drawn for a round is shown in that round or in none. Catching up
    /// goes by the count of frames instead, and the windows of one group by their order.
    fn keeps_to_rounds(&self, window: &Window<P>) -> bool {
        let mut group = self
            .windows
            .iter()
            .filter(|it| it.group() == window.group());
        !self.config.catch_up && group.nth(1).is_none()
    }

    fn skips_rounds(&self, window: &Window<P>) -> bool {
        self.config.catch_up && window.gates() && window.counts.offset > 0
    }

    /// The oldest thing that the user has yet to hear.
    pub fn poll_notice(&mut self) -> Option<Notice> {
        (!self.notices.is_empty()).then(|| self.notices.remove(0))
    }

    fn index(&self, id: WindowId) -> Option<usize> {
        self.windows.iter().position(|each| each.id() == id)
    }

    fn group_of(&self, window: &Window<P>) -> Option<&Group<B>> {
        self.group(window.group()?)
    }

    /// A group exists from the first time it is named.
    fn group_mut(&mut self, id: GroupId) -> &mut Group<B> {
        match self.groups.iter().position(|each| each.id() == id) {
            Some(index) => &mut self.groups[index],
            None => self.groups.push_mut(Group::new(id)),
        }
    }

    fn step(&mut self, look_again: bool, now: Time) {
        let (windows, notices) = (&mut self.windows, &mut self.notices);
        for window in windows.iter_mut() {
            window.retire(notices, now);
        }
        for group in &mut self.groups {
            group.step(windows, &self.config, notices, look_again, now);
        }
        for window in windows.iter_mut().filter(|each| !each.in_rounds()) {
            window.run_free(notices, now);
        }
    }

    /// Leaving is a step of its own, so that the old group does not wait for the window.
    fn join(&mut self, index: usize, group: Option<GroupId>, now: Time) {
        let window = &mut self.windows[index];
        window
            .presents
            .retain(|it| it.payload.is_some() || !it.is_undecided());
        window.member.set_group(None);
        (
            window.counts.offset,
            window.place.is_new,
            window.place.is_late,
        ) = (0, false, false);
        self.step(false, now);
        let group = group.map(|group| self.group_mut(group).id());
        self.windows[index].member.set_group(group);
    }

    fn await_broadcast(&mut self, index: usize, waits: bool) {
        if let Some(group) = self.windows[index].group() {
            self.group_mut(group).awaits_broadcast = waits;
        }
    }

    fn begin_frame(&mut self, index: usize, thread: ThreadId, now: Time) {
        self.windows[index].place.drawing = Some(thread);
        for other in 0..self.windows.len() {
            let drawing = self.windows[other].place.drawing;
            if drawing.is_some_and(|it| it != thread) {
                self.windows[other].place.overlaps = true;
                self.windows[index].place.overlaps = true;
            }
        }
        order::level(&mut self.windows, index, now);
    }

    fn present(&mut self, index: usize, payload: P, by: (ThreadId, u64), now: Time) {
        order::level(&mut self.windows, index, now);
        let window = &self.windows[index];
        let drawn_for = window.member.told.round_of(window.place.latest);
        let drawn_for = drawn_for.filter(|_| self.keeps_to_rounds(window));
        let window = &mut self.windows[index];
        window.place.presented(by.0, by.1);
        window.member.frames += 1;
        (window.work.issued, window.work.is_awaited) = (Some(now), false);
        let slots = 1 + std::mem::take(&mut window.member.skipped);
        // Catching up would put these rounds before the oldest held present. They belong before this
        // one, or members that hold different numbers of presents would pair different instants.
        let is_level = self.config.catch_up && window.gates() && window.counts.offset == 0;
        if is_level && slots <= IN_FLIGHT as u64 / 2 {
            window.pad(window.undecided() + slots as usize - 1, now);
        }
        let present = Present {
            payload: Some(payload),
            stage: Stage::Rendering,
            is_offered: false,
            drawn_for,
            outcome: PresentOutcome {
                interval: (u64::from(window.pace()) * slots).try_into().unwrap_or(1),
                started: window.work.started.take().unwrap_or(now),
                issued: now,
                mode: window.pacer.mode(),
                ..PresentOutcome::default()
            },
        };
        window.presents.push_back(present);
    }

    fn rendered(&mut self, index: usize, now: Time) {
        let silence = self.windows[index].rendered(&self.config, now);
        let window = &self.windows[index];
        let (Some(silence), Some(group)) = (silence, self.group_of(window)) else {
            return;
        };
        let is_sibling = |it: &&Window<P>| {
            it.is_in(group.id()) && it.gates() && it.place.shares_loop(&window.place)
        };
        let siblings = || self.windows.iter().filter(is_sibling);
        let is_prompt = |limit| silence < limit * PROMPT;
        // A window that its own loop passes over is not slow but seldom drawn. Waiting for it would
        // stop the very loop that has to draw it.
        let brisk = siblings().next().is_none() && self.config.timeout.is_none_or(is_prompt);
        let is_late = siblings().any(|it| order::has_gone_on(it, window));
        let (id, offset, round) = (window.id(), window.counts.offset, group.state().round);
        let window = &mut self.windows[index];
        if window.member.serve_probation(round, brisk) {
            self.notices.push(Notice::Returned(id));
            window.place.is_late = is_late;
        } else if window.member.try_to_gain(offset) {
            self.notices
                .push(Notice::CannotCatchUp(id, offset.unsigned_abs()));
        }
        // Its siblings have shown this iteration already, and the next round is for the next one.
        if std::mem::take(&mut window.place.is_late) {
            window.release_alone(&mut self.notices, now);
        }
    }
}
