//! Which sources a clock will try, and in what order.

use crate::shared::Shared;
use crate::source::{Failure, Window};
use crate::wayland::{Link, Wayland};
use crate::x11::{Server, X11};
use crate::{Choice, DisplayTarget, Target, timer};
use std::sync::Arc;
use swaplock_gate::Span;

const ANY_DRM: Choice = Choice::Drm {
    device: None,
    crtc: None,
};

/// Opening talks to the server, so it is left to the clock's thread.
type OpenWindow = Box<dyn FnOnce(Arc<Shared>) -> Result<Box<dyn Window>, Failure> + Send>;

#[derive(Default)]
pub(crate) struct Plan {
    /// Best first, ending with the timer.
    pub choices: Vec<Choice>,
    /// Whether the user named the first of them.
    pub named: bool,
    /// Whether it is for a program's window, which others may wait for.
    pub is_member: bool,
    /// With the choice that takes its ticks.
    pub window: Option<(Choice, OpenWindow)>,
    pub display: Option<DisplayTarget>,
    pub link: Option<Arc<Link>>,
}

impl Plan {
    /// # Safety
    /// The pointers and the descriptor in `target` must outlive the plan and all made from it.
    pub unsafe fn new(choice: &Choice, target: Target) -> Self {
        // SAFETY: the caller's promise.
        let plan = unsafe {
            match target {
                Target::None => Self::default(),
                Target::Xcb { connection, window } => Self::x11(Server::of_xcb(connection), window),
                Target::Xlib { display, window } => {
                    Self::x11(Server::of_xlib(display), window as u32)
                }
                Target::Wayland { display, surface } => Self::wayland(display, surface),
                Target::Display(display) => Self::direct(display),
            }
        };
        Self {
            is_member: true,
            ..plan.preferring(choice)
        }
    }

    /// For the first screen of the X server in `DISPLAY`, or else the first lit display of any card.
    pub fn for_session(choice: &Choice, on_x11: bool) -> Self {
        let plan = if on_x11 {
            Self::x11(Server::from_environment(), 0)
        } else {
            Self {
                choices: vec![ANY_DRM],
                ..Self::default()
            }
        };
        plan.preferring(choice)
    }

    fn x11(server: Result<Server, Failure>, window: u32) -> Self {
        Self::windowed(
            Choice::X11,
            Box::new(move |shared| Ok(Box::new(X11::open(&server?, window, shared)?))),
        )
    }

    /// # Safety
    /// As for [`Link::new`].
    unsafe fn wayland(display: usize, surface: usize) -> Self {
        // SAFETY: the caller's promise.
        let opened = unsafe { Link::new(display, surface) };
        let opened = opened.map(|(link, queue)| (Arc::new(link), queue));
        let link = opened.as_ref().ok().map(|(link, _)| link.clone());
        let open: OpenWindow = Box::new(move |shared| {
            let (link, queue) = opened?;
            Ok(Box::new(Wayland::open(link, queue, shared)?))
        });
        Self {
            link,
            ..Self::windowed(Choice::Wayland, open)
        }
    }

    fn windowed(choice: Choice, open: OpenWindow) -> Self {
        Self {
            choices: vec![choice.clone()],
            window: Some((choice, open)),
            ..Self::default()
        }
    }

    fn direct(display: DisplayTarget) -> Self {
        let control = display.control.as_ref().map(|_| Choice::Display);
        Self {
            choices: [ANY_DRM].into_iter().chain(control).collect(),
            display: Some(display),
            ..Self::default()
        }
    }

    fn preferring(mut self, choice: &Choice) -> Self {
        self.choices.push(Choice::Timer { hz: None });
        self.named = *choice != Choice::Auto;
        if self.named {
            self.choices.retain(|other| other != choice);
            self.choices.insert(0, choice.clone());
        }
        self
    }

    pub fn timer_period(&self) -> Span {
        match self.choices[0] {
            Choice::Timer { hz: Some(hz) } if (1.0..=2000.0).contains(&hz) => {
                Some(Span((1e9 / hz).round() as i64))
            }
            _ => self.display.as_ref().and_then(DisplayTarget::period),
        }
        .unwrap_or(timer::DEFAULT_PERIOD)
    }
}
