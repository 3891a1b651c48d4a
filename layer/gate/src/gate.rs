//! The windows and groups of one process, and the events that move them.

use crate::group::Group;
use crate::window::{Held, Window};
use crate::{Barrier, BarrierId, DisplayTiming, Forecast, GroupId, MAX_INTERVAL, Span};
use crate::{ThreadId, Time, Who, WindowId, order};

#[derive(Clone, Copy, Debug, Default)]
pub struct Config {
    /// This process; the group is filled in.
    pub who: Who,
    /// `None` waits for ever.
    pub timeout: Option<Span>,
    /// How many groups must be bound before a first swap.
    pub members: u32,
    pub realign: bool,
    pub low_latency: bool,
}

/// Something that the user should hear of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    Dropped(WindowId),
    Returned(WindowId),
    /// A round of this group left without some other group.
    TimedOut(GroupId),
    Quorum {
        group: GroupId,
        wanted: u64,
        bound: u64,
        given_up: bool,
    },
}

/// Every method that takes the time is an event. One about an unknown window does nothing.
#[derive(Debug)]
pub struct Gate<P, B> {
    pub(crate) config: Config,
    pub(crate) windows: Vec<Window<P>>,
    pub(crate) groups: Vec<Group<B>>,
    pub(crate) notices: Vec<Notice>,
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
        self.windows.iter().find(|each| each.id == id)
    }

    pub fn groups_mut(&mut self) -> &mut [Group<B>] {
        &mut self.groups
    }

    pub fn group(&self, id: GroupId) -> Option<&Group<B>> {
        self.groups.iter().find(|each| each.id == id)
    }

    /// A group exists from the first time it is named.
    pub fn group_mut(&mut self, id: GroupId) -> &mut Group<B> {
        let index = self.groups.iter().position(|each| each.id == id);
        let index = index.unwrap_or_else(|| {
            self.groups.push(Group::new(id));
            self.groups.len() - 1
        });
        &mut self.groups[index]
    }

    pub fn notices(&mut self) -> impl Iterator<Item = Notice> {
        self.notices.drain(..)
    }

    /// Acts on the passing of time, and on what other processes have done.
    pub fn step(&mut self, now: Time) {
        for group in &mut self.groups {
            group.step(&mut self.windows, &self.config, &mut self.notices, now);
        }
        for window in self.windows.iter_mut().filter(|each| !each.in_rounds()) {
            window.run_free(now);
        }
    }

    pub(crate) fn change<T>(
        &mut self,
        id: WindowId,
        now: Time,
        edit: impl FnOnce(&mut Window<P>) -> T,
    ) -> Option<T> {
        let index = self.index(id)?;
        let gated = self.windows[index].gates();
        let result = edit(&mut self.windows[index]);
        if !gated && self.windows[index].gates() {
            self.admit(index, now);
        }
        self.step(now);
        Some(result)
    }

    pub(crate) fn index(&self, id: WindowId) -> Option<usize> {
        self.windows.iter().position(|each| each.id == id)
    }

    /// A window begins to gate.
    fn admit(&mut self, index: usize, now: Time) {
        let (id, group) = (self.windows[index].id, self.windows[index].group);
        let is_sibling = |each: &Window<P>| each.id != id && each.group == group && each.gates();
        // It has no part in the iterations that its siblings have all finished.
        let siblings = self.windows.iter().filter(|each| is_sibling(each));
        let finished = siblings.map(|each| each.queue.len()).min().unwrap_or(0);
        if self.windows[index].place.rank.is_none() {
            order::pad(&mut self.windows[index], finished, now);
            for sibling in self.windows.iter_mut().filter(|each| is_sibling(each)) {
                sibling.place.relearn();
            }
        } else if let Some(group) = group {
            self.windows[index].place.disturb();
            self.group_mut(group).settling = true;
        }
    }

    pub fn add_window(&mut self, id: WindowId) {
        if self.index(id).is_none() {
            self.windows.push(Window::new(id, self.config.realign));
        }
    }

    pub fn remove_window(&mut self, id: WindowId, now: Time) {
        self.windows.retain(|each| each.id != id);
        self.step(now);
    }

    /// Notes that a window was presented while the gate was not involved, first at `order`.
    pub fn was_presented(&mut self, id: WindowId, order: u64) {
        if let Some(index) = self.index(id) {
            self.windows[index].place.rank.get_or_insert(order);
        }
    }

    pub fn join(&mut self, id: WindowId, group: Option<GroupId>, now: Time) {
        if self.window(id).is_none_or(|window| window.group == group) {
            return;
        }
        // Leaving is a step of its own, so that the new group admits the window.
        self.change(id, now, |window| {
            window.queue.retain(|held| held.payload.is_some());
            (window.group, window.probation) = (None, None);
        });
        if let Some(group) = group {
            self.group_mut(group);
            self.change(id, now, |window| window.group = Some(group));
        }
    }

    /// Binds `group` through `slot`; its old slot is dropped.
    pub fn bind(&mut self, group: GroupId, slot: Option<(BarrierId, B)>, now: Time) {
        self.step(now);
        let members = self.config.members;
        let mut windows = self.windows.iter().filter(|each| each.group == Some(group));
        let running = windows.any(|each| each.place.rank.is_some());
        let group = self.group_mut(group);
        group.bind(slot, members);
        group.settling = running;
        self.step(now);
    }

    /// Takes effect from the next present.
    pub fn set_interval(&mut self, id: WindowId, interval: u32) {
        if let Some(index) = self.index(id) {
            self.windows[index].interval = Some(interval.min(MAX_INTERVAL));
        }
    }

    /// Whether the window is on a display and has had a swapchain. If not, it is always ready.
    pub fn set_live(&mut self, id: WindowId, live: bool, now: Time) {
        self.change(id, now, |window| window.live = live);
    }

    /// What the window's clock says. A `parked` window's presents must not go to the driver.
    /// It takes effect with the next step.
    pub fn see(
        &mut self,
        id: WindowId,
        sight: Option<DisplayTiming>,
        hidden: bool,
        parked: bool,
        now: Time,
    ) {
        let Some(index) = self.index(id) else {
            return;
        };
        let window = &mut self.windows[index];
        window.pacer.sight = sight.filter(|sight| sight.grid.is_known());
        if let Some(sight) = &mut window.pacer.sight {
            // Displays drift apart, so their phases only compare at one time.
            sight.grid.vblank = sight.grid.last(now);
        }
        window.parked = parked;
        if window.hidden != hidden {
            self.change(id, now, |window| window.hidden = hidden);
        }
    }

    /// The program may skip a frame of this window: its swapchain failed or was replaced.
    pub fn disturb(&mut self, id: WindowId) {
        if let Some(index) = self
            .index(id)
            .filter(|at| self.windows[*at].place.rank.is_some())
        {
            self.windows[index].place.disturb();
        }
    }

    /// `thread` is about to begin a frame of this window.
    pub fn turn_to(&mut self, id: WindowId, thread: ThreadId, now: Time) {
        if let Some(index) = self.index(id) {
            let entries = |gate: &Self| gate.windows.iter().map(|it| it.queue.len()).sum::<usize>();
            let before = entries(self);
            order::level(&mut self.windows, index, thread, now);
            if entries(self) != before {
                self.step(now);
            }
        }
    }

    /// The program has acquired an image.
    pub fn acquired(&mut self, id: WindowId, now: Time) {
        if let Some(index) = self.index(id) {
            self.windows[index].started = Some(now);
        }
    }

    /// The program presents. `fifo` is whether its present mode waits for vblanks, and `order`
    /// grows with every present of the process.
    pub fn present(
        &mut self,
        id: WindowId,
        payload: P,
        fifo: bool,
        by: (ThreadId, u64),
        now: Time,
    ) {
        let (Some(index), (thread, order)) = (self.index(id), by) else {
            return;
        };
        order::level(&mut self.windows, index, thread, now);
        let window = &mut self.windows[index];
        window.place.presented(thread, order);
        window.pace = window.interval.unwrap_or(0).max(fifo.into());
        let lent_until = self.loan(&self.windows[index], now);
        let window = &mut self.windows[index];
        (window.issued, window.acquires_at_once) = (Some(now), false);
        window.queue.push_back(Held {
            payload: Some(payload),
            interval: window.pace,
            started: window.started.take().unwrap_or(now),
            issued: now,
            done: None,
            lent_until,
        });
    }

    /// Ends every group, which frees their barriers. It too applies no rule.
    pub fn disband(&mut self) {
        self.groups.clear();
        for window in &mut self.windows {
            window.group = None;
        }
    }

    /// The round of the window's next present, if it is in a group.
    pub fn forecast(&mut self, id: WindowId, thread: ThreadId, now: Time) -> Option<Forecast> {
        self.step(now);
        self.turn_to(id, thread, now);
        let window = self.window(id)?;
        let group = self.group(window.group?)?;
        let ahead = if window.in_rounds() {
            window.queue.len()
        } else {
            0
        };
        Some(group.state.forecast(ahead + 1, now))
    }

    /// Sets the frame counter to zero, if `group` is the master.
    pub fn reset_frame_count(&mut self, group: GroupId, now: Time) -> bool {
        let barrier = self.group_mut(group).barrier();
        let allowed = barrier.is_master();
        if allowed {
            barrier.amend(&|state| state.reset(now));
            self.step(now);
        }
        allowed
    }
}
