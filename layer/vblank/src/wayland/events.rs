//! What the compositor tells our private queue.

use super::feedback::Outcome;
use crate::estimator::Tick;
use crate::event::Presented;
use crate::now;
use crate::timer::{self, namespace_offset};
use swaplock_gate::{Span, Time};
use wayland_client::protocol::{wl_callback, wl_registry};
use wayland_client::{Connection, Dispatch, Proxy, QueueHandle};
use wayland_protocols::wp::presentation_time::client::wp_presentation::{self, WpPresentation};

#[derive(Default)]
pub(crate) struct Events {
    pub(super) presentation: Option<WpPresentation>,
    clock: Option<libc::clockid_t>,
    pub(super) tick: Option<Tick>,
    /// The period that the compositor last stated.
    pub(super) period: Option<Span>,
    pub(super) synced: Option<Time>,
    /// Whether the latest frame that was shown was tied to a vblank.
    on_vblank: bool,
    told_of_no_vblank: bool,
}

impl Events {
    /// Takes a tick from it, and returns what can be said of the present.
    pub(super) fn learn(&mut self, serial: u32, outcome: Outcome) -> Option<Presented> {
        let presented = |vblank| Presented {
            source: "wayland",
            serial,
            vblank,
        };
        let Outcome::Shown {
            stamp,
            count,
            period,
            on_vblank,
        } = outcome
        else {
            return self.on_vblank.then(|| presented(None));
        };
        (self.period, self.on_vblank) = (period, on_vblank);
        if on_vblank {
            let vblank = self.clock.and_then(|clock| convert(clock, stamp));
            let time = vblank.unwrap_or_else(now);
            self.tick = Some(Tick {
                time,
                count,
                period,
            });
            return vblank.map(|_| presented(vblank));
        } else if let Some(period) = self.period {
            // Such frames (headless, remote, tearing) lie on no grid. All members still need one.
            if !std::mem::replace(&mut self.told_of_no_vblank, true) {
                log::info!("the compositor's frames are tied to no vblank; taking only their rate");
            }
            let grid = timer::estimate(period);
            self.tick = Some(Tick {
                time: grid.vblank,
                count: Some(grid.count.unsigned_abs()),
                period: self.period,
            });
        }
        None
    }
}

/// A recent time on the compositor's clock, on ours. The two may drift, so they are compared anew.
fn convert(clock: libc::clockid_t, stamp: Span) -> Option<Time> {
    let compare = || {
        let mut theirs = libc::timespec {
            tv_sec: 0,
            tv_nsec: 0,
        };
        let before = now();
        // SAFETY: the pointer is valid, and an unknown clock is an error.
        let known = unsafe { libc::clock_gettime(clock, &mut theirs) } == 0;
        let doubt = now() - before;
        let theirs = Span::secs(theirs.tv_sec) + Span(theirs.tv_nsec);
        known.then_some((doubt, before + doubt / 2 - theirs))
    };
    let (_, origin) = match clock {
        libc::CLOCK_MONOTONIC => (Span::ZERO, Time(0)),
        _ => (0..3).filter_map(|_| compare()).min()?,
    };
    [origin + stamp, origin + stamp + namespace_offset()]
        .into_iter()
        .min_by_key(|time| (now() - *time).abs())
        .filter(|time| (now() - *time).abs() < Span::secs(1))
}

impl Dispatch<wl_registry::WlRegistry, ()> for Events {
    fn event(
        events: &mut Self,
        registry: &wl_registry::WlRegistry,
        event: wl_registry::Event,
        _: &(),
        _: &Connection,
        queue: &QueueHandle<Self>,
    ) {
        if let wl_registry::Event::Global {
            name, interface, ..
        } = event
            && interface == WpPresentation::interface().name
            && events.clock.is_none()
        {
            events.presentation = Some(registry.bind(name, 1, queue, ()));
        }
    }
}

impl Dispatch<WpPresentation, ()> for Events {
    fn event(
        events: &mut Self,
        _: &WpPresentation,
        event: wp_presentation::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let wp_presentation::Event::ClockId { clk_id } = event {
            events.clock = clk_id.try_into().ok();
        }
    }
}

/// The answer to a `sync`.
impl Dispatch<wl_callback::WlCallback, ()> for Events {
    fn event(
        events: &mut Self,
        _: &wl_callback::WlCallback,
        _: wl_callback::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        events.synced = Some(now());
    }
}
