//! The gate as a window's release thread sees it: its next task, and what came of the last.

use crate::group::Group;
use crate::window::{Held, Release, Window};
use crate::{Barrier, Gate, Landing, Notice, Time, WindowId};

/// What a window's release thread does next.
#[derive(Debug, PartialEq, Eq)]
#[must_use]
pub enum Task<'a, P> {
    /// Wait for this present's GPU work, then call [`Gate::finished`]. Ask again at this time.
    AwaitGpu(&'a P, Time),
    /// Call [`Gate::depart`], present, then call [`Gate::landed`].
    Present,
    /// Ask the driver whether this present has been shown, then call [`Gate::probed`].
    Probe(u64),
    /// Call [`Gate::step`] at this time, or at a new round if [`Window::awaits_round`].
    Sleep(Time),
}

impl<P> Task<'_, P> {
    /// When the thread must be awake for it. One that sleeps longer must be woken.
    pub fn due(&self, now: Time) -> Time {
        match self {
            Self::Sleep(until) => *until,
            _ => now,
        }
    }
}

/// The whole story of one present.
#[derive(Clone, Copy, Debug)]
pub struct Receipt {
    pub interval: u32,
    pub started: Time,
    pub issued: Time,
    pub done: Time,
    pub release: Release,
    pub landing: Landing,
}

impl<P, B: Barrier> Gate<P, B> {
    /// The work of the present from [`Task::AwaitGpu`] has finished.
    pub fn finished(&mut self, id: WindowId, now: Time) {
        let config = self.config;
        if self.change(id, now, |window| window.finish(&config, now)) == Some(true) {
            self.notices.push(Notice::Returned(id));
        }
    }

    pub fn task(&self, id: WindowId, now: Time) -> Task<'_, P> {
        let Some(window) = self.window(id) else {
            return Task::Sleep(Time::NEVER);
        };
        let release = window
            .leaving
            .as_ref()
            .map_or(Time::NEVER, |(_, release)| release.at);
        let (probe, probe_at) = window.pacer.probe().unwrap_or((0, Time::NEVER));
        let front = window.queue.front().filter(|front| front.done.is_none());
        if now >= release {
            Task::Present
        } else if now >= probe_at {
            Task::Probe(probe)
        } else if window.leaving.is_some() {
            Task::Sleep(release.min(probe_at))
        } else if let Some(until) = front.and_then(|front| front.lent(now)) {
            Task::Sleep(until.min(probe_at))
        } else if let Some(until) = self.loan(window, now) {
            // The next present then has no need to wake it.
            Task::Sleep(until.min(probe_at))
        } else if let Some(payload) = front.and_then(|front| front.payload.as_ref()) {
            Task::AwaitGpu(payload, probe_at)
        } else if window.ready_at().is_some() && now < window.not_before() {
            // Whatever the round decides, nothing leaves before this, so one wake-up will do.
            Task::Sleep(window.not_before().min(probe_at))
        } else {
            let group = window.group.filter(|_| !window.queue.is_empty());
            let group = group.and_then(|id| self.group(id));
            Task::Sleep(group.map_or(Time::NEVER, Group::wake).min(probe_at))
        }
    }

    /// Hands over the present whose release is decided.
    pub fn depart(&mut self, id: WindowId) -> Option<P> {
        let index = self.index(id)?;
        self.windows[index].leaving.as_mut()?.0.payload.take()
    }

    /// The driver has returned from that present. With a `probe` id it can say when it was shown.
    pub fn landed(
        &mut self,
        id: WindowId,
        called: Time,
        probe: Option<u64>,
        now: Time,
    ) -> Option<Receipt> {
        let land = |window: &mut Window<P>| {
            let (held, release) = window.leaving.take()?;
            let paced = held.interval > 0;
            let mut landing = window
                .pacer
                .landed(release.at, called, now, probe.filter(|_| paced));
            landing.late &= paced;
            (window.active_at, window.released_at) = (now, release.at);
            let counts = &mut window.counts;
            // A true mean at first, then one that forgets.
            if let weight @ 1.. = counts.presents.min(32) as i64 {
                let error = now - counts.presented - counts.frame_time;
                counts.frame_time = counts.frame_time + error / weight;
            }
            counts.presented = now;
            counts.presents += 1;
            counts.missed += u64::from(landing.late);
            if let Some(round) = release.round {
                counts.in_step += u64::from(!release.partial && !landing.late);
                (counts.round, counts.frame_count) = (round, release.frame_count);
            }
            Some(Receipt {
                interval: held.interval,
                started: held.started,
                issued: held.issued,
                done: held.done.unwrap_or(called),
                release,
                landing,
            })
        };
        self.change(id, now, land)?
    }

    /// The answer to [`Task::Probe`]; `None` if the driver can no longer say.
    pub fn probed(&mut self, id: WindowId, shown: Option<bool>, now: Time) {
        self.change(id, now, |window| match shown {
            Some(shown) if window.pacer.probed(shown) => {
                window.counts.missed += 1;
                window.counts.in_step = window.counts.in_step.saturating_sub(1);
            }
            Some(_) => {}
            None => window.pacer.forget_probes(),
        });
    }

    /// Takes back the oldest present that `wanted` accepts. It still counts for its round.
    pub fn withdraw(&mut self, id: WindowId, wanted: impl Fn(&P) -> bool, now: Time) -> Option<P> {
        self.change(id, now, |window| {
            let is_wanted = |held: &Held<P>| held.payload.as_ref().is_some_and(&wanted);
            if let Some((held, release)) = window.leaving.take_if(|(held, _)| is_wanted(held)) {
                window.pacer.sat_out(release.at);
                return held.payload;
            }
            let held = window.queue.iter_mut().find(|held| is_wanted(held))?;
            held.done.get_or_insert(now);
            held.payload.take()
        })?
    }

    /// Takes back all of a window's presents. It applies no rule, so it is safe after a panic.
    pub fn abandon(&mut self, id: WindowId) -> Vec<P> {
        let Some(window) = self.windows.iter_mut().find(|each| each.id == id) else {
            return Vec::new();
        };
        let leaving = window.leaving.take().map(|(held, _)| held);
        let all = leaving.into_iter().chain(window.queue.drain(..));
        all.filter_map(|held| held.payload).collect()
    }
}
