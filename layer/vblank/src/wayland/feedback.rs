//! What became of each present, from `wp_presentation`.
//!
//! A request belongs to the surface's next commit. That is the one with the picture, even if the
//! driver follows it with an empty one, as Mesa does with `wp_fifo_v1`.

use super::raw::{Answer, Call, NEW, NUMBER, Wrapper};
use crate::timer::{convert, now};
use std::ffi::{CStr, c_char};
use swaplock_gate::{Span, Time};
use wayland_client::protocol::wl_display::REQ_GET_REGISTRY_OPCODE;
use wayland_client::protocol::wl_registry::{REQ_BIND_OPCODE, WlRegistry};
use wayland_protocols::wp::presentation_time::client::{
    wp_presentation::{REQ_DESTROY_OPCODE, REQ_FEEDBACK_OPCODE, WpPresentation},
    wp_presentation_feedback::{Kind, WpPresentationFeedback},
};
use wayland_sys::client::{wayland_client_handle as library, wl_proxy};
use wayland_sys::common::wl_argument;

const GLOBAL: &CStr = c"wp_presentation";
/// How many presents may be unanswered; beyond that the oldest is forgotten.
const SLOTS: usize = 32;

pub(super) struct Shown {
    /// On the compositor's clock.
    stamp: Span,
    pub count: Option<u64>,
    pub period: Option<Span>,
    pub on_vblank: bool,
}

/// `None` for a picture that was discarded.
type Outcome = Option<Shown>;

#[derive(Default)]
pub(super) struct Feedback {
    /// Its answer is the global's name.
    registry: Call<u32>,
    /// Its answer is the id of the compositor's clock.
    presentation: Call<u32>,
    /// A ring, with each present's serial.
    requests: [(Call<Outcome>, u32); SLOTS],
    latest: usize,
}

impl Feedback {
    /// After a round trip, [`Self::bind`] can follow.
    pub fn list_globals(&mut self, display: &Wrapper) {
        let request = (display.0, REQ_GET_REGISTRY_OPCODE);
        // SAFETY: the arguments and the listener are the protocol's.
        unsafe {
            self.registry
                .send::<WlRegistry>(request, &mut [NEW], &REGISTRY)
        };
    }

    /// False if the compositor has no `wp_presentation`.
    pub fn bind(&mut self) -> bool {
        if let (Some(registry), Some(u)) = (self.registry.object, self.registry.answer.get()) {
            let (request, s) = ((registry, REQ_BIND_OPCODE), GLOBAL.as_ptr());
            let arguments = &mut [
                wl_argument { u },
                wl_argument { s },
                wl_argument { u: 1 },
                NEW,
            ];
            // SAFETY: the arguments and the listener are the protocol's.
            unsafe {
                self.presentation
                    .send::<WpPresentation>(request, arguments, &NUMBER)
            };
        }
        self.registry.forget();
        self.presentation.object.is_some()
    }

    pub fn request(&mut self, surface: &Wrapper, serial: u32) {
        let Some(presentation) = self.presentation.object else {
            return;
        };
        self.latest = (self.latest + 1) % SLOTS;
        let (call, tag) = &mut self.requests[self.latest];
        *tag = serial;
        let (request, o) = ((presentation, REQ_FEEDBACK_OPCODE), surface.0.as_ptr() as _);
        // SAFETY: the arguments and the listener are the protocol's. A wrapper has its object's id.
        unsafe {
            call.send::<WpPresentationFeedback>(request, &mut [wl_argument { o }, NEW], &FEEDBACK)
        };
    }

    /// If the latest present made no commit, its request would tell of the next one's picture.
    pub fn forget_latest(&mut self) {
        self.requests[self.latest].0.forget();
    }

    pub fn is_due(&self) -> bool {
        self.requests.iter().any(|(call, _)| call.object.is_some())
    }

    /// The oldest present that has its answer.
    pub fn take(&mut self) -> Option<(u32, Outcome)> {
        (1..=SLOTS).find_map(|age| {
            let (call, serial) = &mut self.requests[(self.latest + age) % SLOTS];
            Some((*serial, call.finish()?))
        })
    }

    /// On our clock. `None` if that makes no sense, or is long past.
    pub fn time_of(&self, shown: &Shown) -> Option<Time> {
        let time = convert(self.presentation.answer.get()?.cast_signed(), shown.stamp)?;
        ((now() - time).abs() < Span::secs(1)).then_some(time)
    }
}

impl Drop for Feedback {
    fn drop(&mut self) {
        if let Some(object) = self.presentation.object {
            let marshal = &library().wl_proxy_marshal_array;
            // SAFETY: the object is ours, and the request reads no argument.
            unsafe { marshal(object.as_ptr(), REQ_DESTROY_OPCODE.into(), &mut { NEW }) };
        }
    }
}

type Proxy = *mut wl_proxy;

#[repr(C)]
struct RegistryListener(
    unsafe extern "C" fn(&Answer<u32>, Proxy, u32, *const c_char, u32),
    extern "C" fn(&Answer<u32>, Proxy, u32),
);

#[repr(C)]
struct FeedbackListener(
    extern "C" fn(&Answer<Outcome>, Proxy, Proxy),
    extern "C" fn(&Answer<Outcome>, Proxy, u32, u32, u32, u32, u32, u32, u32),
    extern "C" fn(&Answer<Outcome>, Proxy),
);

static REGISTRY: RegistryListener = RegistryListener(global, ignore);
static FEEDBACK: FeedbackListener = FeedbackListener(ignore, presented, discarded);

extern "C" fn ignore<T, U>(_: &Answer<T>, _: Proxy, _: U) {}

unsafe extern "C" fn global(
    answer: &Answer<u32>,
    _: Proxy,
    name: u32,
    kind: *const c_char,
    _: u32,
) {
    // SAFETY: libwayland passes a terminated string, or from a broken compositor none.
    if !kind.is_null() && unsafe { CStr::from_ptr(kind) } == GLOBAL {
        answer.set(Some(name));
    }
}

extern "C" fn presented(
    answer: &Answer<Outcome>,
    _: Proxy,
    _seconds_after_2106: u32,
    seconds: u32,
    nanos: u32,
    refresh: u32,
    count_high: u32,
    count_low: u32,
    flags: u32,
) {
    answer.set(Some(Some(Shown {
        stamp: Span::secs(seconds.into()) + Span(nanos.into()),
        count: Some(u64::from(count_high) << 32 | u64::from(count_low)).filter(|it| *it > 0),
        period: (refresh > 0).then_some(Span(refresh.into())),
        on_vblank: flags & Kind::Vsync.bits() != 0,
    })));
}

extern "C" fn discarded(answer: &Answer<Outcome>, _: Proxy) {
    answer.set(Some(None));
}
