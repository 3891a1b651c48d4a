//! The Wayland clock against a stand-in compositor that the test drives step by step. Unlike headless
//! Weston it has true vblanks, stamped on a clock far from ours.

use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};
use swaplock_gate::{Grid, Span, Time};
use swaplock_vblank::{Choice, Clock, Event, Presented, Reading, Target, now};
use wayland_client::protocol as client;
use wayland_client::{Connection, Proxy, delegate_noop};
use wayland_protocols::wp::presentation_time::server::wp_presentation::{self, WpPresentation};
use wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::{
    Kind, WpPresentationFeedback,
};
use wayland_server::protocol::wl_callback::WlCallback;
use wayland_server::protocol::wl_compositor::{self, WlCompositor};
use wayland_server::protocol::wl_surface::{self, WlSurface};
use wayland_server::{
    Client, DataInit, Dispatch, Display, DisplayHandle, GlobalDispatch, New, Resource,
};

#[derive(Default)]
struct Compositor {
    frames: Vec<WlCallback>,
    feedbacks: Vec<WpPresentationFeedback>,
}

macro_rules! requests {
    ($($kind:ty: |$this:pat, $init:pat_param| $($request:pat => $action:expr)?;)*) => {$(
        impl Dispatch<$kind, ()> for Compositor {
            fn request(
                $this: &mut Self,
                _: &Client,
                _: &$kind,
                _request: <$kind as Resource>::Request,
                _: &(),
                _: &DisplayHandle,
                $init: &mut DataInit<Self>,
            ) {
                $(if let $request = _request { $action; })?
            }
        }
    )*};
}

requests! {
    WlCompositor: |_, init| wl_compositor::Request::CreateSurface { id } => init.init(id, ());
    WlSurface: |this, init|
        wl_surface::Request::Frame { callback } => this.frames.push(init.init(callback, ()));
    WpPresentation: |this, init| wp_presentation::Request::Feedback { callback, .. } =>
        this.feedbacks.push(init.init(callback, ()));
    WlCallback: |_, _|;
    WpPresentationFeedback: |_, _|;
}

/// A global's data greets each client that binds it.
impl<T: Resource + 'static> GlobalDispatch<T, fn(T)> for Compositor
where
    Self: Dispatch<T, ()>,
{
    fn bind(
        _: &mut Self,
        _: &DisplayHandle,
        _: &Client,
        new: New<T>,
        greet: &fn(T),
        init: &mut DataInit<Self>,
    ) {
        greet(init.init(new, ()));
    }
}

struct Program;
delegate_noop!(Program: ignore client::wl_registry::WlRegistry);
delegate_noop!(Program: client::wl_compositor::WlCompositor);
delegate_noop!(Program: ignore client::wl_surface::WlSurface);

struct Session {
    /// First, so that it is dropped before the connection.
    clock: Clock,
    changes: Arc<AtomicU32>,
    presented: Arc<Mutex<Vec<Presented>>>,
    connection: Connection,
    server: Option<Display<Compositor>>,
    compositor: Compositor,
}

impl Session {
    fn new(choice: Choice) -> Self {
        let server = Display::<Compositor>::new().unwrap();
        let (ours, theirs) = UnixStream::pair().unwrap();
        let mut handle = server.handle();
        handle.create_global::<Compositor, _, fn(WlCompositor)>(1, drop);
        handle.create_global::<Compositor, _, fn(WpPresentation)>(1, |presentation| {
            presentation.clock_id(libc::CLOCK_REALTIME as u32);
        });
        handle.insert_client(theirs, Arc::new(())).unwrap();

        let connection = Connection::from_socket(ours).expect("install libwayland-client0");
        let queue = connection.new_event_queue::<Program>().handle();
        let registry = connection.display().get_registry(&queue, ());
        let compositor: client::wl_compositor::WlCompositor = registry.bind(1, 1, &queue, ());
        let target = Target::Wayland {
            display: connection.backend().display_ptr() as usize,
            surface: compositor.create_surface(&queue, ()).id().as_ptr() as usize,
        };
        let changes = Arc::new(AtomicU32::new(0));
        let counter = changes.clone();
        let presented = Arc::new(Mutex::new(Vec::new()));
        let list = presented.clone();
        let on_event = Box::new(move |event| match event {
            Event::Changed => _ = counter.fetch_add(1, SeqCst),
            Event::Presented(presented) => list.lock().unwrap().push(presented),
        });
        // SAFETY: the connection outlives the clock, and the surface is never destroyed.
        let clock = unsafe { Clock::start(&choice, target, on_event) };
        Self {
            clock,
            changes,
            presented,
            connection,
            server: Some(server),
            compositor: Compositor::default(),
        }
    }

    /// Serves requests until the condition holds.
    #[track_caller]
    fn until(&mut self, done: impl Fn(&Self) -> bool) {
        let limit = now() + Span::secs(10);
        while !done(self) {
            assert!(
                now() < limit,
                "it never happened: {:?}",
                self.clock.reading()
            );
            _ = self.connection.flush();
            if let Some(server) = &mut self.server {
                server.dispatch_clients(&mut self.compositor).unwrap();
                server.flush_clients().unwrap();
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    fn reads(&self, wanted: impl Fn(Reading) -> bool) -> bool {
        self.clock.reading().is_some_and(wanted)
    }

    fn present(&mut self) {
        self.clock.before_present(1);
        assert!(self.clock.would_block());
        self.until(|session| !session.compositor.frames.is_empty());
    }

    /// Shows the frame at the output's latest vblank; the clock must announce that.
    fn show(&mut self, output: Grid) {
        let ahead = (0..5).map(|_| {
            let wall = SystemTime::UNIX_EPOCH.elapsed().unwrap();
            wall.as_nanos() as i64 - now().0
        });
        let stamp = output.last(now()).0 + ahead.max().unwrap();
        let (seconds, nanos) = (
            (stamp / 1_000_000_000) as u32,
            (stamp % 1_000_000_000) as u32,
        );
        for feedback in self.compositor.feedbacks.drain(..) {
            feedback.presented(0, seconds, nanos, output.period.0 as u32, 0, 0, Kind::Vsync);
        }
        let changes = self.changes.load(SeqCst);
        self.compositor
            .frames
            .drain(..)
            .for_each(|frame| frame.done(0));
        self.until(|session| {
            !session.clock.would_block() && session.changes.load(SeqCst) > changes
        });
    }

    fn follow(&mut self, output: Grid) {
        let on_grid = |reading: Reading| {
            let miss = (output.nearest(reading.grid.vblank) - reading.grid.vblank).abs();
            let drift = (reading.grid.period - output.period).abs();
            reading.source == "wayland" && miss.max(drift) < Span::micros(200)
        };
        let limit = now() + Span::secs(10);
        while !self.reads(on_grid) {
            assert!(
                now() < limit,
                "{:?} is not on {output:?}",
                self.clock.reading()
            );
            self.present();
            std::thread::sleep(output.period.to_duration());
            self.show(output);
        }
    }
}

const OUTPUT: Grid = Grid {
    vblank: Time(7_000_000),
    period: Span::millis(20),
};

#[test]
fn feedback_on_another_clock_gives_the_grid_of_each_output_in_turn() {
    let mut session = Session::new(Choice::Auto);
    session.follow(OUTPUT);
    session.follow(Grid {
        vblank: Time(15_000_000),
        ..OUTPUT
    });
    session.follow(Grid {
        period: Span::millis(8),
        ..OUTPUT
    });
}

#[test]
fn feedback_tells_of_each_present_after_its_frame_callback_but_only_with_vblanks() {
    let mut session = Session::new(Choice::Timer { hz: None });
    session.until(|session| session.clock.reading().is_some());
    for serial in 1..=6 {
        session.clock.before_present(serial);
        if serial == 3 {
            session.clock.present_failed();
        }
    }
    session.until(|session| session.compositor.feedbacks.len() == 6);
    session.compositor.frames.pop().unwrap().done(0);
    session.until(|session| !session.clock.would_block());

    let (before, wall, after) = (now(), SystemTime::UNIX_EPOCH.elapsed().unwrap(), now());
    let vsync = Some(Kind::Vsync);
    let answers = [Some(Kind::empty()), None, vsync, vsync, None, vsync];
    for (feedback, answer) in session.compositor.feedbacks.drain(..).zip(answers) {
        let (seconds, nanos) = (wall.as_secs() as u32, wall.subsec_nanos());
        match answer {
            Some(flags) => feedback.presented(0, seconds, nanos, 0, 0, 0, flags),
            None => feedback.discarded(),
        }
    }
    session.until(|session| session.presented.lock().unwrap().len() >= 3);
    let then = before - Span::millis(1)..after + Span::millis(1);
    let presented = session.presented.lock().unwrap();
    let told = presented
        .iter()
        .map(|it| (it.serial, it.vblank.map(|at| then.contains(&at))));
    assert_eq!(
        told.collect::<Vec<_>>(),
        [(4, Some(true)), (5, None), (6, Some(true))]
    );
}

#[test]
fn a_surface_is_hidden_when_callbacks_stop_but_not_when_the_compositor_stalls() {
    let mut session = Session::new(Choice::Auto);
    session.follow(OUTPUT);
    session.present();
    std::thread::sleep(Duration::from_millis(300));
    assert!(session.reads(|reading| !reading.hidden));

    session.until(|session| session.reads(|reading| reading.hidden));
    (0..100).for_each(|_| session.present());
    let soon = now() + Span::millis(20);
    session.until(|_| now() > soon);
    assert_eq!(session.compositor.frames.len(), 1);

    session.show(OUTPUT);
    session.until(|session| session.reads(|reading| !reading.hidden));
}

#[test]
fn neither_a_failed_present_nor_a_dead_compositor_blocks_for_ever() {
    let mut session = Session::new(Choice::Auto);
    session.follow(OUTPUT);
    session.present();
    session.clock.present_failed();
    assert!(!session.clock.would_block());

    session.present();
    session.server = None;
    session
        .until(|session| !session.clock.would_block() && session.reads(|reading| reading.hidden));
}

/// The timer has no tick that would wake the clock's thread later.
#[test]
fn a_callback_that_comes_with_the_compositors_first_answer_is_announced() {
    let mut session = Session::new(Choice::Timer { hz: None });
    // Nothing is served yet, so the clock's thread stays in its first round trip.
    while session.changes.load(SeqCst) == 0 {
        std::thread::yield_now();
    }
    std::thread::sleep(Duration::from_millis(100));
    session.clock.before_present(1);
    assert!(session.clock.would_block());
    session.connection.flush().unwrap();
    std::thread::sleep(Duration::from_millis(100));

    let changes = session.changes.load(SeqCst);
    let server = session.server.as_mut().unwrap();
    server.dispatch_clients(&mut session.compositor).unwrap();
    session.compositor.frames.pop().unwrap().done(0);
    session.until(|session| session.changes.load(SeqCst) > changes);
    assert!(!session.clock.would_block());
}
