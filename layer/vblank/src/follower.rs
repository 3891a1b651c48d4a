//! The clock's thread: takes the best source that works, and feeds its ticks to the estimator.

use crate::display::DisplayControl;
use crate::drm::{Cards, Drm, SwitchedOff};
use crate::estimator::{Estimator, Tick};
use crate::plan::Plan;
use crate::shared::Shared;
use crate::source::{Failure, Source, Window};
use crate::{Choice, now};
use std::mem::replace;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use swaplock_gate::{Span, Time};

/// How often a better source than the one in use is tried again.
const RETRY: Span = Span::secs(1);
/// A driver sets a display's mode at the first present; it gets this long to do so.
const MODESET_WITHIN: Span = Span::secs(3);
/// How often a source that has nothing to report is asked again, at first and at last.
const IDLE: (Span, Span) = (Span::millis(4), Span::millis(250));

type Opened = Result<Box<dyn Window>, Failure>;

enum Active {
    Polled(Box<dyn Source>),
    Window,
    Timer,
}

pub(crate) struct Follower {
    plan: Plan,
    shared: Arc<Shared>,
    /// With the choice that takes its ticks.
    window: Option<(Choice, Opened)>,
    cards: Cards,
    active: Active,
    /// The place of `active` among the plan's choices; past their end while there is none.
    rank: usize,
    estimator: Estimator,
    last_tick: Option<Tick>,
    sample_at: Time,
    /// Until when the estimator wants no tick.
    rest_until: Time,
    idle: Span,
    retry_at: Time,
    /// Until when the display may be without a mode, and no one need be told.
    mode_by: Time,
    warned: bool,
}

impl Follower {
    pub fn new(mut plan: Plan, shared: Arc<Shared>) -> Self {
        let window = plan.window.take();
        let window = window.map(|(choice, open)| (choice, open(shared.clone())));
        // If it is also the best clock, the warning about that says enough.
        if let Some((kind, Err(why))) = &window
            && plan.is_member
            && *kind != plan.choices[0]
            && !shared.is_stopped()
        {
            log::warn!("cannot watch the window: {why}; hiding it will cost the others a time-out");
        }
        Self {
            window,
            cards: Cards::default(),
            active: Active::Timer,
            rank: usize::MAX,
            estimator: Estimator::default(),
            last_tick: None,
            sample_at: now(),
            rest_until: now(),
            idle: IDLE.0,
            retry_at: now(),
            mode_by: plan.display.as_ref().map_or(Time(0), |_| Time::NEVER),
            warned: false,
            plan,
            shared,
        }
    }

    pub fn run(mut self) {
        while !self.shared.is_stopped() {
            if self.mode_by == Time::NEVER && self.shared.presented.load(Relaxed) {
                self.mode_by = now() + MODESET_WITHIN;
            }
            if now() >= self.retry_at {
                self.choose();
            }
            if now() >= self.sample_at {
                self.sample();
            }
            self.wait(self.sample_at.min(self.retry_at));
        }
    }

    /// Moves to the best source that works, if that is better than the one in use.
    fn choose(&mut self) {
        let mut failure = None;
        let mut description = None;
        for rank in 0..self.rank.min(self.plan.choices.len()) {
            match self.open(&self.plan.choices[rank].clone()) {
                Ok((active, words)) => {
                    (self.active, self.rank, description) = (active, rank, Some(words));
                    break;
                }
                Err(why) => failure = failure.or(Some(why)),
            }
        }
        let name = self.plan.choices[self.rank].name();
        let best = self.plan.choices[0].name();
        // Before the first reading, after which a short-lived program may be gone.
        self.retry_at = failure.as_ref().map_or(Time::NEVER, |why| self.miss(why));
        if let Some(description) = description {
            let why = match &failure {
                Some(why) => format!("the {best} clock is not available: {why}"),
                None if self.plan.named => "SWAPLOCK_CLOCK names it".into(),
                None => "it is the best for this kind of surface".into(),
            };
            log::info!("using the {name} clock ({description}), because {why}");
            self.estimator = Estimator::default();
            self.sample_at = now();
            // No source ticks while the display is off, and the first present needs a reading.
            let off = failure.as_ref().is_some_and(|why| why.is::<SwitchedOff>());
            if matches!(self.active, Active::Timer) || (off && self.plan.display.is_some()) {
                self.shared.publish_timer();
            }
        }
    }

    /// Warns of the best source's failure, once, and says when to try it again.
    fn miss(&mut self, why: &Failure) -> Time {
        let awaiting_mode = why.is::<SwitchedOff>() && now() < self.mode_by;
        if !awaiting_mode && !self.shared.is_stopped() && !replace(&mut self.warned, true) {
            let [best, name] = [0, self.rank].map(|rank| self.plan.choices[rank].name());
            log::warn!("cannot use the {best} clock: {why}; using the {name} clock instead");
        }
        // Only a display that is off may mend by itself.
        match (why.is::<SwitchedOff>(), awaiting_mode) {
            (false, _) => Time::NEVER,
            (true, false) => now() + RETRY,
            (true, true) => now() + RETRY / 20,
        }
    }

    fn open(&mut self, choice: &Choice) -> Result<(Active, String), Failure> {
        let polled = |source: Box<dyn Source>| {
            let description = source.describe();
            Ok((Active::Polled(source), description))
        };
        let display = self.plan.display.as_ref();
        match choice {
            Choice::Drm { device, crtc } => polled(Box::new(Drm::open(
                &mut self.cards,
                device.as_deref(),
                *crtc,
                display,
            )?)),
            Choice::Display => polled(Box::new(DisplayControl::open(display)?)),
            Choice::X11 | Choice::Wayland => match &self.window {
                Some((kind, Ok(window))) if kind == choice => {
                    Ok((Active::Window, window.describe()?))
                }
                Some((kind, Err(why))) if kind == choice => Err(why.to_string().into()),
                _ => Err("the window is not on that window system".into()),
            },
            Choice::Auto | Choice::Timer { .. } => {
                let hz = 1e3 / self.shared.timer_period.as_millis_f64();
                Ok((Active::Timer, format!("{hz:.3} Hz, tied to no display")))
            }
        }
    }

    fn sample(&mut self) {
        // Unless a tick comes: then the estimator says when.
        self.sample_at = now() + self.idle;
        self.idle = (self.idle * 2).min(IDLE.1);
        match (&mut self.active, &mut self.window) {
            (Active::Polled(source), _) => match (source.sample(), source.lead()) {
                (Ok(Some(tick)), lead) => self.take(tick, lead),
                (Ok(None), _) => {}
                (Err(_), _) if now() < self.mode_by => {}
                (Err(why), _) => self.abandon(&why),
            },
            (Active::Window, Some((_, Ok(window)))) => {
                self.sample_at = now() + IDLE.1;
                if let Err(why) = window.request_tick() {
                    self.lose_window(why);
                }
            }
            _ => self.sample_at = Time::NEVER,
        }
    }

    fn take(&mut self, tick: Tick, lead: Span) {
        if self.last_tick.replace(tick) == Some(tick) {
            return;
        }
        if let Some(update) = self.estimator.feed(tick) {
            let name = self.plan.choices[self.rank].name();
            self.shared.publish(name, update, lead);
        }
        self.idle = IDLE.0;
        self.rest_until = now() + self.estimator.rest();
        self.sample_at = self.rest_until;
    }

    fn wait(&mut self, until: Time) {
        let Some((_, Ok(window))) = &mut self.window else {
            self.shared.wait(None, until);
            return;
        };
        match window.wait(until) {
            Ok(news) => {
                self.shared.set_hidden(news.hidden);
                if let (Some(tick), Active::Window) = (news.tick, &self.active)
                    && now() >= self.rest_until
                {
                    self.take(tick, Span::ZERO);
                }
                if news.moved {
                    (self.sample_at, self.rest_until) = (now(), now());
                }
                if news.unblocked {
                    self.shared.announce();
                }
            }
            Err(why) => self.lose_window(why),
        }
    }

    /// A window whose server has gone is not shown, and must hold no one.
    fn lose_window(&mut self, why: Failure) {
        self.shared.set_hidden(true);
        if matches!(self.active, Active::Window) {
            self.abandon(&why);
        }
        if let Some((_, window)) = &mut self.window {
            *window = Err(why);
        }
        self.shared.announce();
    }

    /// Gives up the source in use for good.
    fn abandon(&mut self, why: &Failure) {
        if self.shared.is_stopped() {
            return;
        }
        let lost = self.plan.choices.remove(self.rank).name();
        let warn = !replace(&mut self.warned, true);
        (self.rank, self.plan.named) = (usize::MAX, false);
        self.choose();
        let name = self.plan.choices[self.rank].name();
        let level = if warn {
            log::Level::Warn
        } else {
            log::Level::Info
        };
        log::log!(
            level,
            "lost the {lost} clock: {why}; using the {name} clock instead"
        );
    }
}
