//! What became of each present, from `wp_presentation`.
//!
//! A request belongs to the surface's next commit. That is the one with the picture, even if the
//! driver follows it with an empty one, as Mesa does with `wp_fifo_v1`.

use super::raw::{Factory, Object};
use std::cell::Cell;
use swaplock_gate::Span;
use wayland_protocols::wp::presentation_time::client::{
    wp_presentation::REQ_FEEDBACK_OPCODE,
    wp_presentation_feedback::{Kind, WpPresentationFeedback},
};
use wayland_sys::{client::wl_proxy, common::wl_argument};

/// How many presents may be unanswered; beyond that the oldest is forgotten.
const SLOTS: usize = 32;

#[derive(Clone, Copy)]
pub(super) enum Outcome {
    Shown {
        /// On the compositor's clock.
        stamp: Span,
        count: Option<u64>,
        period: Option<Span>,
        on_vblank: bool,
    },
    Discarded,
}

type Answer = Cell<Option<Outcome>>;

#[repr(C)]
struct Listener(
    extern "C" fn(&Answer, *mut wl_proxy, *mut wl_proxy),
    extern "C" fn(&Answer, *mut wl_proxy, u32, u32, u32, u32, u32, u32, u32),
    extern "C" fn(&Answer, *mut wl_proxy),
);

static LISTENER: Listener = Listener(sync_output, presented, discarded);

extern "C" fn sync_output(_: &Answer, _: *mut wl_proxy, _: *mut wl_proxy) {}

extern "C" fn presented(
    answer: &Answer,
    _: *mut wl_proxy,
    seconds_high: u32,
    seconds_low: u32,
    nanos: u32,
    refresh: u32,
    count_high: u32,
    count_low: u32,
    flags: u32,
) {
    let wide = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
    // Seconds beyond the year 2106 are nonsense, and could overflow.
    let seconds = wide(seconds_high, seconds_low).min(u32::MAX.into());
    answer.set(Some(Outcome::Shown {
        stamp: Span::secs(seconds.cast_signed()) + Span(nanos.into()),
        count: Some(wide(count_high, count_low)).filter(|count| *count > 0),
        period: (refresh > 0).then_some(Span(refresh.into())),
        on_vblank: flags & Kind::Vsync.bits() != 0,
    }));
}

extern "C" fn discarded(answer: &Answer, _: *mut wl_proxy) {
    answer.set(Some(Outcome::Discarded));
}

pub(super) struct Feedback {
    /// A ring of requests with their serials.
    requests: [Option<(Object, u32)>; SLOTS],
    answers: Box<[Answer; SLOTS]>,
    latest: usize,
    presentation: Factory,
}

impl Feedback {
    pub fn new(presentation: Factory) -> Self {
        Self {
            requests: Default::default(),
            answers: Box::default(),
            latest: 0,
            presentation,
        }
    }

    /// # Safety
    /// `surface` must be a live `wl_surface *` on the same connection.
    pub unsafe fn request(&mut self, surface: *mut wl_proxy, serial: u32) {
        self.latest = (self.latest + 1) % SLOTS;
        let answer = &self.answers[self.latest];
        answer.set(None);
        let arguments = &mut [wl_argument { o: surface as _ }, wl_argument { n: 0 }];
        // SAFETY: the arguments and the listener are the protocol's, and `answers` is dropped last.
        let object = unsafe {
            self.presentation.make::<WpPresentationFeedback, _, _>(
                REQ_FEEDBACK_OPCODE,
                arguments,
                &LISTENER,
                answer,
            )
        };
        self.requests[self.latest] = object.map(|object| (object, serial));
    }

    /// If the latest present made no commit, its request would tell of the next one's picture.
    pub fn forget_latest(&mut self) {
        self.requests[self.latest] = None;
    }

    pub fn is_due(&self) -> bool {
        self.requests.iter().any(Option::is_some)
    }

    /// The slot of the oldest present whose answer is among the events that have been read.
    pub fn answered(&mut self) -> Option<usize> {
        self.presentation.dispatch();
        (1..=SLOTS)
            .map(|age| (self.latest + age) % SLOTS)
            .find(|slot| self.requests[*slot].is_some() && self.answers[*slot].get().is_some())
    }

    pub fn take_answer(&mut self) -> Option<(u32, Outcome)> {
        let slot = self.answered()?;
        Some((self.requests[slot].take()?.1, self.answers[slot].take()?))
    }
}
