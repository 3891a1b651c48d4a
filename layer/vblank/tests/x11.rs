//! The X11 clock against a real Xvfb.

use std::ffi::{CString, c_char, c_int, c_void};
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use swaplock_gate::Span;
use swaplock_vblank::{Choice, Clock, Event, Reading, Target, now};
use x11rb::connection::Connection;
use x11rb::protocol::present::{self, ConnectionExt as _};
use x11rb::protocol::randr::{ConnectionExt as _, ModeInfo};
use x11rb::protocol::xproto::{AtomEnum, ConfigureWindowAux, ConnectionExt, PropMode, WindowClass};
use x11rb::rust_connection::RustConnection;
use x11rb::wrapper::ConnectionExt as _;

/// An Xvfb at 20 Hz, with a window inside a frame.
struct Desk {
    server: Child,
    name: CString,
    x: RustConnection,
    frame: u32,
    window: u32,
}

impl Desk {
    fn new() -> Self {
        let options = "-fakescreenfps 20 -screen 0 64x64x24 -nolisten tcp -extension GLX";
        Self::on(Command::new("Xvfb").args(options.split(' ')))
    }

    fn on(server: &mut Command) -> Self {
        let server = server.args(["-displayfd", "1"]).stdout(Stdio::piped());
        let server = server.stderr(Stdio::null()).spawn();
        let mut server = server.expect("Xvfb starts (install the package xvfb)");
        let mut lines = BufReader::new(server.stdout.take().unwrap()).lines();
        let name = format!(
            ":{}",
            lines.next().expect("install what tests/run lists").unwrap()
        );
        let (x, _) = x11rb::connect(Some(&name)).unwrap();
        let create = |parent| {
            let (id, class) = (x.generate_id().unwrap(), WindowClass::INPUT_OUTPUT);
            x.create_window(0, id, parent, 0, 0, 9, 9, 0, class, 0, &Default::default())
                .unwrap();
            x.map_window(id).unwrap().check().unwrap();
            id
        };
        let frame = create(x.setup().roots[0].root);
        let window = create(frame);
        let name = CString::new(name).unwrap();
        Self {
            server,
            name,
            x,
            frame,
            window,
        }
    }

    /// A connection of the kind that a program would have. It is never closed.
    fn connect_with(&self, library: &str, function: &str) -> usize {
        let [library, function] = [library, function].map(|name| CString::new(name).unwrap());
        type Connect = unsafe extern "C" fn(*const c_char, *mut c_int) -> *mut c_void;
        // SAFETY: `xcb_connect` has this type, and `XOpenDisplay` ignores the second argument.
        unsafe {
            let library = libc::dlopen(library.as_ptr(), libc::RTLD_NOW);
            let connect: Option<Connect> =
                std::mem::transmute(libc::dlsym(library, function.as_ptr()));
            connect.expect("install libx11-6")(self.name.as_ptr(), std::ptr::null_mut()) as usize
        }
    }

    fn xcb(&self) -> Target {
        let connection = self.connect_with("libxcb.so.1", "xcb_connect");
        Target::Xcb {
            connection,
            window: self.window,
        }
    }

    /// Outputs lie side by side. Xvfb has one, whose own mode states no rate.
    fn set_mode(&self, index: usize, hz: u32) {
        let (x, name) = (&self.x, hz.to_string());
        let root = x.setup().roots[0].root;
        let all = x.randr_get_screen_resources(root).unwrap().reply().unwrap();
        let mode = ModeInfo {
            width: 64,
            height: 64,
            htotal: 100,
            vtotal: 100,
            dot_clock: hz * 10_000,
            name_len: name.len() as u16,
            ..Default::default()
        };
        let mode = x.randr_create_mode(root, mode, name.as_bytes()).unwrap();
        let (mode, upright) = (mode.reply().unwrap().mode, 1u16.into());
        let (crtc, output, left) = (all.crtcs[index], all.outputs[index], index as i16 * 64);
        x.randr_add_output_mode(output, mode).unwrap();
        let set = x.randr_set_crtc_config(crtc, 0, 0, left, 0, mode, upright, &[output]);
        set.unwrap().reply().unwrap();
    }

    fn signal(&self, signal: c_int) {
        // SAFETY: the process is our own child, and not yet reaped.
        unsafe { libc::kill(self.server.id() as i32, signal) };
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        self.signal(libc::SIGTERM);
        self.signal(libc::SIGCONT);
        _ = self.server.wait();
    }
}

struct Watched(Clock, Receiver<Event>);

impl Watched {
    fn new(choice: &str, target: Target) -> Self {
        let (changed, changes) = channel();
        let on_event = Box::new(move |event| _ = changed.send(event));
        // SAFETY: the connections are never closed.
        Self(
            unsafe { Clock::start(&choice.parse::<Choice>().unwrap(), target, on_event) },
            changes,
        )
    }

    /// Looks only after `on_event`, so a change that is not announced fails the test.
    #[track_caller]
    fn until(&self, wanted: impl Fn(Reading) -> bool) -> Reading {
        let limit = now() + Span::secs(10);
        loop {
            self.1
                .recv_timeout((limit - now()).to_duration())
                .expect("a change is announced");
            if let Some(reading) = self.0.reading().filter(|reading| wanted(*reading)) {
                return reading;
            }
        }
    }
}

#[test]
fn xcb_and_xlib_windows_find_the_servers_own_grid_and_send_the_program_nothing() {
    let desk = Desk::new();
    let (events, mask) = (
        desk.x.generate_id().unwrap(),
        present::EventMask::COMPLETE_NOTIFY,
    );
    desk.x
        .present_select_input(events, desk.window, mask)
        .unwrap()
        .check()
        .unwrap();
    let display = desk.connect_with("libX11.so.6", "XOpenDisplay");
    for target in [
        desk.xcb(),
        Target::Xlib {
            display,
            window: desk.window.into(),
        },
    ] {
        let reading = Watched::new("auto", target).until(|reading| reading.source == "x11");
        assert_eq!(reading.grid.period, Span::millis(50));
        assert_eq!(reading.grid.vblank.0 % reading.grid.period.0, 0);
        assert!(!reading.hidden);
    }
    desk.x.sync().unwrap();
    assert!(desk.x.poll_for_event().unwrap().is_none());
}

#[test]
fn pictures_are_reported_as_shown_or_skipped_whatever_the_clock() {
    // More than one read takes, so that an event is cut in two.
    show_the_last_of(40, true);
}

#[test]
fn feedback_that_no_one_polls_comes_as_events() {
    show_the_last_of(2, false);
}

fn show_the_last_of(count: u32, polls: bool) {
    let desk = Desk::new();
    let (x, clock) = (&desk.x, Watched::new("timer", desk.xcb()));
    clock.until(|_| true);
    let pixmap = x.generate_id().unwrap();
    x.create_pixmap(24, pixmap, desk.window, 9, 9).unwrap();
    // Xvfb counts from boot. A later picture for one vblank replaces the one before.
    let period = Span::millis(50);
    let msc = now().0 / period.0 + 10;
    x.present_notify_msc(desk.window, 1, 0, 0, 0).unwrap();
    for serial in 1..=count {
        let (window, msc) = (desk.window, msc as u64);
        x.present_pixmap(
            window,
            pixmap,
            serial,
            0,
            0,
            0,
            0,
            0,
            0,
            0,
            0,
            msc,
            0,
            0,
            &[],
        )
        .unwrap();
    }
    x.flush().unwrap();
    let (mut heard, limit) = (Vec::new(), now() + Span::secs(10));
    while heard.len() < count as usize {
        assert!(now() < limit, "only {heard:?}");
        std::thread::sleep(period.to_duration());
        if polls {
            clock.0.poll(|it| heard.push((it.serial, it.vblank)));
        }
        for event in clock.1.try_iter() {
            if let Event::Presented(it) = event {
                assert!(!polls, "the clock's thread woke for {it:?}");
                heard.push((it.serial, it.vblank));
            }
        }
    }
    let (serial, vblank) = heard.pop().unwrap();
    assert_eq!(heard, Vec::from_iter((1..count).map(|it| (it, None))));
    assert_eq!((serial, vblank.unwrap().0 % period.0), (count, 0));
    assert!((period.0 * msc..now().0 + period.0).contains(&vblank.unwrap().0));
}

#[test]
fn imitated_vblanks_are_used_only_while_they_have_the_modes_rate() {
    let desk = Desk::new();
    desk.set_mode(0, 50);
    let clock = Watched::new("auto", desk.xcb());
    let first = clock.until(|_| true);
    assert_eq!(
        (first.source, first.grid.period),
        ("timer", Span::millis(20))
    );
    for (hz, source) in [(100, "timer"), (20, "x11"), (25, "timer")] {
        desk.set_mode(0, hz);
        clock.until(|it| (it.source, it.grid.period) == (source, Span::secs(1) / i64::from(hz)));
    }
}

#[test]
fn the_timer_takes_the_rate_of_the_output_that_shows_most_of_the_window() {
    let xorg = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fifo-x/server");
    let desk = Desk::on(&mut Command::new(xorg));
    desk.set_mode(0, 50);
    desk.set_mode(1, 100);
    let clock = Watched::new("timer", desk.xcb());
    for (left, millis) in [(0, 20), (62, 10), (57, 20)] {
        let moved = ConfigureWindowAux::new().x(left);
        desk.x
            .configure_window(desk.frame, &moved)
            .unwrap()
            .check()
            .unwrap();
        clock.until(|reading| reading.grid.period == Span::millis(millis));
    }
}

#[test]
fn a_window_that_cannot_be_watched_at_first_is_tried_again() {
    let mut desk = Desk::new();
    desk.window = desk.x.generate_id().unwrap();
    let clock = Watched::new("auto", desk.xcb());
    clock.until(|reading| reading.source == "timer");
    let (id, class, aux) = (desk.window, WindowClass::INPUT_OUTPUT, Default::default());
    let made = desk
        .x
        .create_window(0, id, desk.frame, 0, 0, 9, 9, 0, class, 0, &aux);
    made.unwrap().check().unwrap();
    clock.until(|reading| reading.source == "x11");
}

#[test]
fn a_new_clock_counts_on_from_the_one_before() {
    let desk = Desk::new();
    let before = Watched::new("timer:1000", desk.xcb()).until(|_| true);
    let clock = Watched::new("x11", desk.xcb());
    clock.0.count_on_from(before);
    let after = clock.until(|reading| reading.source == "x11");
    let passed = (after.grid.vblank - before.grid.vblank).0.max(0) as u64 / 1_000_000;
    assert!(
        after.count.abs_diff(before.count + passed) <= 1,
        "{before:?} {after:?}"
    );
}

#[test]
fn every_way_of_hiding_a_window_is_noticed_whatever_the_clock() {
    for choice in ["auto", "timer:30"] {
        let desk = Desk::new();
        let (x, clock) = (&desk.x, Watched::new(choice, desk.xcb()));
        let expect = |hidden| {
            x.sync().unwrap();
            clock.until(|reading| reading.hidden == hidden);
        };
        expect(false);
        for window in [desk.window, desk.frame] {
            x.unmap_window(window).unwrap();
            expect(true);
            x.map_window(window).unwrap();
            expect(false);
        }
        let atom = |name: &str| {
            x.intern_atom(false, name.as_bytes())
                .unwrap()
                .reply()
                .unwrap()
                .atom
        };
        for (property, minimised) in [
            ("WM_STATE", 3),
            ("_NET_WM_STATE", atom("_NET_WM_STATE_HIDDEN")),
        ] {
            for (value, hidden) in [(minimised, true), (1, false)] {
                let (mode, kind) = (PropMode::REPLACE, AtomEnum::ATOM);
                x.change_property32(mode, desk.window, atom(property), kind, &[value])
                    .unwrap();
                expect(hidden);
            }
        }
        x.destroy_window(desk.frame).unwrap();
        expect(true);
    }
}

#[test]
fn a_frozen_server_delays_neither_the_first_estimate_nor_the_drop() {
    let desk = Desk::new();
    let (target, other) = (desk.xcb(), desk.xcb());
    desk.signal(libc::SIGSTOP);
    let (kept, dropped) = (Watched::new("auto", target), Watched::new("auto", other));
    let before = kept.until(|reading| reading.source == "timer");
    drop(dropped);
    desk.signal(libc::SIGCONT);
    let after = kept.until(|reading| reading.source == "x11");
    assert!((before.count..before.count + 1_000).contains(&after.count));
}

#[test]
fn a_server_that_dies_leaves_a_hidden_window_on_the_timer() {
    let desk = Desk::new();
    let clock = Watched::new("auto", desk.xcb());
    clock.until(|reading| reading.source == "x11");
    drop(desk);
    clock.until(|reading| reading.source == "timer" && reading.hidden);
}
