//! The clock's thread: takes the best source that works, and feeds its ticks to the estimator.

use crate::display::DisplayControl;
use crate::drm::{Cards, Drm, Identity, Wanted};
use crate::estimator::{Estimator, Tick};
use crate::plan::{ANY_DRM, Plan};
use crate::shared::Shared;
use crate::source::{Failure, Source, Unlit, Window};
use crate::{Choice, Event, now};
use std::mem::replace;
use std::sync::Arc;
use swaplock_gate::{Span, Time};

/// How soon a source that failed is tried again: at first, at last, and at last if it was unlit.
const RETRY: (Span, Span, Span) = (Span::millis(50), Span::secs(8), Span::secs(1));
/// A driver sets a display's mode at the first present; it gets this long to do so.
const MODESET_WITHIN: Span = Span::secs(3);
/// How often a source that has nothing to report is asked again, at first and at last.
const IDLE: (Span, Span) = (Span::millis(4), Span::millis(250));
/// A tick is of the latest vblank, so one that is further in the past or future than this is wrong.
/// The kernel stamps the end of the blanking, which may be yet to come.
const RECENT: (Span, Span) = (Span::secs(2), Span::millis(100));

enum Active {
    Polled(Box<dyn Source>),
    Window,
    Timer,
}

pub(crate) struct Follower {
    plan: Plan,
    shared: Arc<Shared>,
    window: Result<Box<dyn Window>, Failure>,
    cards: Cards,
    active: Active,
    /// The place of `active` among the plan's choices; past their end while there is none.
    rank: usize,
    estimator: Estimator,
    sample_at: Time,
    idle: Span,
    retry_at: Time,
    retry: Span,
    /// Until when the display may be without a mode, and no one need be told.
    mode_by: Time,
    warned: bool,
}

impl Follower {
    pub fn new(plan: Plan, shared: Arc<Shared>) -> Self {
        Self {
            window: Err("there is no window".into()),
            cards: Cards::default(),
            active: Active::Timer,
            rank: usize::MAX,
            estimator: Estimator::default(),
            sample_at: now(),
            idle: IDLE.0,
            retry_at: now(),
            retry: RETRY.0,
            mode_by: plan.display.as_ref().map_or(Time(0), |_| Time::NEVER),
            warned: false,
            plan,
            shared,
        }
    }

    pub fn run(mut self) {
        while !self.shared.is_stopped() {
            if self.mode_by == Time::NEVER && self.shared.state.lock().has_presented {
                self.mode_by = now() + MODESET_WITHIN;
            }
            if now() >= self.retry_at {
                self.choose();
            }
            self.sample();
            self.wait();
        }
    }

    fn open_window(&mut self) {
        let Some(open) = &self.plan.window else {
            return;
        };
        self.window = open(self.shared.clone());
        // If it is also the best clock, the warning about that says enough.
        let is_news = self.retry == RETRY.0 && self.plan.system != self.plan.choices[0];
        match &self.window {
            // Once it is lost, its server's address may be another's.
            Ok(_) => self.plan.window = None,
            Err(why) if is_news && self.plan.is_member && !self.shared.is_stopped() => log::warn!(
                "cannot watch the window: {why}; hiding it will cost the others a time-out"
            ),
            Err(_) => {}
        }
    }

    /// Moves to the best source that works, if that is better than the one in use.
    fn choose(&mut self) {
        self.open_window();
        let mut failures = Vec::new();
        let mut description = None;
        for rank in 0..self.rank.min(self.plan.choices.len()) {
            if !self.may_try(rank) {
                continue;
            }
            match self.open(rank) {
                Ok((active, words)) => {
                    (self.active, self.rank, description) = (active, rank, Some(words));
                    break;
                }
                Err(why) => failures.push(why),
            }
        }
        let [best, name] = [0, self.rank].map(|rank| self.plan.choices[rank].name());
        let unlit = failures.iter().any(|why| why.is::<Unlit>());
        let awaiting_mode = unlit && now() < self.mode_by;
        // The kernel's vblanks are as good as an X server's, so only a user's own choice is missed.
        let is_as_good = !self.plan.named && self.plan.choices[self.rank] == ANY_DRM;
        // Before the first reading, after which a short-lived program may be gone.
        if let Some(why) = failures.first().filter(|_| !awaiting_mode && !is_as_good)
            && !self.shared.is_stopped()
            && !replace(&mut self.warned, true)
        {
            let drm = failures.get(1).filter(|_| self.plan.choices[1] == ANY_DRM);
            let drm = drm.map_or(String::new(), |why| format!("; nor the drm clock: {why}"));
            log::warn!("cannot use the {best} clock: {why}{drm}; using the {name} clock instead");
        }
        self.retry = (self.retry * 2).min(if unlit { RETRY.2 } else { RETRY.1 });
        self.retry_at = match (awaiting_mode, self.rank, &self.plan.window) {
            (true, ..) => now() + RETRY.0,
            (false, 0, None) => Time::NEVER,
            (false, ..) => now() + self.retry,
        };
        if let Some(description) = description {
            let why = match failures.first() {
                Some(why) => format!("the {best} clock is not available: {why}"),
                None if self.plan.named => "SWAPLOCK_CLOCK names it".into(),
                None => "it is the best for this kind of surface".into(),
            };
            log::info!("using the {name} clock ({description}), because {why}");
            let is_exact = matches!(self.plan.choices[self.rank], Choice::Drm { .. });
            (self.estimator, self.sample_at) = (Estimator::new(is_exact), now());
            // No source ticks while the display is off, and the first present needs a reading.
            if matches!(self.active, Active::Timer) || awaiting_mode {
                self.shared.publish_timer();
            }
        }
    }

    fn monitor(&self) -> Option<&Identity> {
        self.window.as_ref().ok()?.monitor()
    }

    /// An X server with no real monitor, such as Xvfb, has nothing to do with this host's cards.
    fn may_try(&self, rank: usize) -> bool {
        let is_named = rank == 0 && self.plan.named;
        let is_fallback = self.plan.system == Choice::X11 && self.plan.choices[rank] == ANY_DRM;
        is_named || !is_fallback || self.monitor().is_some()
    }

    fn open(&mut self, rank: usize) -> Result<(Active, String), Failure> {
        let display = self.plan.display.as_ref();
        let source: Box<dyn Source> = match &self.plan.choices[rank] {
            Choice::Drm { device, crtc } => {
                let mut cards = self.cards.candidates(device.as_deref(), display)?;
                let mut wanted = Wanted {
                    crtc: *crtc,
                    display: display.cloned().unwrap_or_default(),
                };
                if let Some(monitor) = self.monitor().filter(|_| crtc.is_none()) {
                    match monitor.find(&cards) {
                        Ok((card, id)) => {
                            (cards, wanted.display.connector) = (vec![card], Some(id))
                        }
                        // A Wayland compositor may have its own names, and the user has asked for drm.
                        Err(_) if rank == 0 && monitor.name.is_some() => {}
                        Err(why) => return Err(why),
                    }
                }
                Box::new(Drm::open(cards, wanted)?)
            }
            Choice::Display => Box::new(DisplayControl::open(display)?),
            Choice::Auto | Choice::Timer { .. } => {
                let hz = 1e3 / self.shared.timer_period().as_millis_f64();
                return Ok((Active::Timer, format!("{hz:.3} Hz, tied to no display")));
            }
            system if *system == self.plan.system => {
                let window = self.window.as_ref().map_err(ToString::to_string)?;
                let ticking = || Ok((Active::Window, window.describe()));
                return window.fault().map_or_else(ticking, |why| Err(why.into()));
            }
            _ => return Err("the window is not on that window system".into()),
        };
        let description = source.describe();
        Ok((Active::Polled(source), description))
    }

    fn sample(&mut self) {
        if let (Active::Polled(source), true) = (&mut self.active, now() >= self.sample_at) {
            match (source.sample(), source.lead()) {
                (Ok(tick), lead) => self.take(tick, lead),
                (Err(_), _) => self.choose_anew(),
            }
        }
    }

    fn take(&mut self, tick: Option<Tick>, lead: Span) {
        let is_news = |tick: &Tick| {
            (now() - RECENT.0..now() + RECENT.1).contains(&tick.time)
                && !self.estimator.has_had(*tick)
        };
        let Some(tick) = tick.filter(is_news) else {
            self.sample_at = now() + self.idle;
            self.idle = (self.idle * 2).min(IDLE.1);
            return;
        };
        if let Some(update) = self.estimator.feed(tick) {
            let name = self.plan.choices[self.rank].name();
            self.shared.publish(name, update, lead);
        }
        (self.idle, self.sample_at) = (IDLE.0, now() + self.estimator.rest());
    }

    fn wait(&mut self) {
        let wants_tick = matches!(self.active, Active::Window) && now() >= self.sample_at;
        let until = match wants_tick || matches!(self.active, Active::Timer) {
            true => self.retry_at,
            false => self.retry_at.min(self.sample_at),
        };
        let Ok(window) = &mut self.window else {
            self.shared.wait(None, until);
            return;
        };
        let had_ticks = window.fault().is_none();
        // The x11 clock follows a window to another monitor by itself.
        let monitor = matches!(self.active, Active::Polled(_) | Active::Timer)
            .then(|| window.monitor().cloned());
        match window.wait(until, wants_tick) {
            Ok(_) if window.fault().is_none() != had_ticks => self.choose_anew(),
            Ok(_) if monitor.is_some_and(|it| it.as_ref() != window.monitor()) => {
                self.choose_anew()
            }
            Ok(tick @ Some(_)) if matches!(self.active, Active::Window) => {
                self.take(tick, Span::ZERO)
            }
            Ok(_) => {}
            // A window whose server has gone is not shown, and must hold no one.
            Err(why) => {
                self.window = Err(why);
                self.shared.set_hidden(true);
                self.choose_anew();
                self.shared.tell(Event::Changed);
            }
        }
    }

    /// The source in use may no longer work. The pause keeps one that opens, only to fail, from spinning.
    fn choose_anew(&mut self) {
        if !self.shared.is_stopped() {
            (self.rank, self.retry) = (usize::MAX, RETRY.0 * 2);
            self.choose();
            self.take(None, Span::ZERO);
        }
    }
}
