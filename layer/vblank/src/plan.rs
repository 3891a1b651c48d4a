//! Which sources a clock will try, and in what order.

use crate::shared::Shared;
use crate::source::{Failure, Window};
use crate::wayland::{Link, Wayland};
use crate::x11::{Server, X11, XCB, XLIB};
use crate::{Choice, DisplayTarget, Target};
use std::sync::Arc;

pub(crate) const ANY_DRM: Choice = Choice::Drm {
    device: None,
    crtc: None,
};

/// Opening talks to the server, so it is left to the clock's thread.
type OpenWindow = Box<dyn Fn(Arc<Shared>) -> Result<Box<dyn Window>, Failure> + Send>;

#[derive(Default)]
pub(crate) struct Plan {
    /// Best first, ending with the timer.
    pub choices: Vec<Choice>,
    /// Whether the user named the first of them.
    pub named: bool,
    /// Whether it is for a program's window, which others may wait for.
    pub is_member: bool,
    /// The choice that takes the window's ticks.
    pub system: Choice,
    pub window: Option<OpenWindow>,
    pub display: Option<DisplayTarget>,
    pub link: Option<Arc<Link>>,
}

impl Plan {
    /// # Safety
    /// The pointers and the descriptor in `target` must outlive the plan and all made from it.
    pub unsafe fn new(choice: &Choice, target: Target) -> Self {
        let mut plan = Self::default();
        // SAFETY: the caller's promise.
        unsafe {
            match target {
                Target::None => {}
                Target::Xcb { connection, window } => plan.x11(Server::of(XCB, connection), window),
                Target::Xlib { display, window } => {
                    plan.x11(Server::of(XLIB, display), window as _)
                }
                Target::Wayland { display, surface } => plan.wayland(Link::new(display, surface)),
                Target::Display(display) => {
                    plan.choices.push(ANY_DRM);
                    plan.choices
                        .extend(display.control.as_ref().map(|_| Choice::Display));
                    plan.display = Some(display);
                }
            }
        }
        plan.is_member = true;
        plan.preferring(choice)
    }

    /// For the first screen of the X server in `DISPLAY`, or else the first lit display of any card.
    pub fn for_session(choice: &Choice, on_x11: bool) -> Self {
        let mut plan = Self::default();
        if on_x11 {
            plan.x11(Server::from_environment(), 0);
        } else {
            plan.choices.push(ANY_DRM);
        }
        plan.preferring(choice)
    }

    fn x11(&mut self, server: Result<Server, Failure>, window: u32) {
        self.system = Choice::X11;
        self.choices.extend([Choice::X11, ANY_DRM]);
        self.window = Some(Box::new(move |shared| {
            let server = server.as_ref().map_err(ToString::to_string)?;
            Ok(Box::new(X11::open(server, window, shared)?))
        }));
    }

    fn wayland(&mut self, link: Result<Link, Failure>) {
        let link = link.map(Arc::new).map_err(|why| why.to_string());
        (self.system, self.link) = (Choice::Wayland, link.clone().ok());
        self.choices.push(Choice::Wayland);
        let open = move |shared| Ok(Box::new(Wayland::open(link.clone()?, shared)?) as _);
        self.window = Some(Box::new(open));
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
}
