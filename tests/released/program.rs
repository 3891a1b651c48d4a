//! Makes each call of the released Rust API, and names each of its types, fields and constants.
//!
//! It needs a 20 Hz display. Once it prints `bound`, a slow peer must bind to barrier 1.

use ash::{khr, vk::Handle};
use raw_window_handle::{
    DisplayHandle, HandleError, HasDisplayHandle, HasWindowHandle, WindowHandle,
};
use std::fmt::Debug;
use std::hash::Hash;
use std::time::Duration;
use swaplock::{Barrier, Error, Group, Member, NextPresent, State, Statistics, Version, Window};
use swaplock_wall::picture::Place;
use swaplock_wall::{Gpu, Result, Surface, Tile, Vulkan};

const PERIOD: Duration = Duration::from_millis(50);

struct Native<'a>(&'a swaplock_wall::Window);

impl HasWindowHandle for Native<'_> {
    fn window_handle(&self) -> std::result::Result<WindowHandle<'_>, HandleError> {
        // SAFETY: the window is borrowed for as long.
        Ok(unsafe { WindowHandle::borrow_raw(self.0.raw_handles().1) })
    }
}

impl HasDisplayHandle for Native<'_> {
    fn display_handle(&self) -> std::result::Result<DisplayHandle<'_>, HandleError> {
        // SAFETY: the window, which owns its connection, is borrowed for as long.
        Ok(unsafe { DisplayHandle::borrow_raw(self.0.raw_handles().0) })
    }
}

fn types_and_constants() {
    fn value<T: Clone + Debug + PartialEq + Send + Sync + 'static>() {}
    fn key<T: Copy + Debug + Eq + Hash + Send + Sync + 'static>() {}
    fn ordered<T: Copy + Debug + Ord + Hash + Send + Sync + 'static>() {}
    value::<(Member, NextPresent, Statistics)>();
    key::<(Window, State, Error)>();
    ordered::<(Group, Barrier, Version)>();

    assert_eq!((Group::NONE, Barrier::NONE), (Group(0), Barrier(0)));
    let _ = [
        State::Starting,
        State::Hidden,
        State::Dropped,
        State::Unknown,
    ];
    for (error, code) in [
        (Error::NOT_LOADED, -1),
        (Error::DISABLED, -2),
        (Error::INCOMPATIBLE, -3),
        (Error::STOPPED, -4),
        (Error::BAD_VALUE, -7),
        (Error::BAD_WINDOW, -8),
        (Error::AMBIGUOUS_WINDOW, -9),
        (Error::NO_GROUP, -11),
        (Error::NO_FREE_GROUP, -12),
        (Error::NOT_MASTER, -13),
        (Error::BARRIER_IN_USE, -14),
        (Error::BARRIER_UNAVAILABLE, -15),
        (Error::NO_DISPLAY, -16),
        (Error::TIMEOUT, -17),
    ] {
        assert_eq!(error.code(), code);
        assert_ne!((&error as &dyn std::error::Error).to_string(), "");
    }
}

/// Leaves `window` alone in a group on barrier 1.
fn groups(window: Window, other: Window) -> swaplock::Result<()> {
    assert_eq!(window.statistics()?.state, State::Free);
    assert_eq!(window.frame_count(), Err(Error::NO_GROUP));
    assert_eq!(window.join(Group(65)), Err(Error::BAD_VALUE));
    other.join(Group(2))?;
    Group(2).bind(Barrier(3))?;
    assert_eq!(other.statistics()?.state, State::Idle);
    window.join_group_of(other)?;
    assert_eq!(window.membership()?, (Group(2), Barrier(3)));
    window.join(Group::NONE)?;
    assert_eq!(window.bind(Barrier(3)), Err(Error::BARRIER_IN_USE));
    Group(2).bind(Barrier::NONE)?;
    assert_eq!(other.membership()?, (Group(2), Barrier::NONE));
    window.bind(Barrier(1))?;
    assert_eq!(window.membership()?, (Group(64), Barrier(1)));
    Ok(())
}

fn intervals_and_vblanks(window: Window) -> swaplock::Result<()> {
    assert_eq!(window.interval()?, 0);
    window.set_interval(300)?;
    assert_eq!(window.interval()?, 255);
    window.set_interval(1)?;

    let before = window.video_sync()?;
    let count = window.wait_video_sync(3, 2, None)?;
    assert!(count % 3 == 2 && count > before && window.video_sync()? >= count);
    let far = window.wait_video_sync(1000, (count % 1000) as i32, Some(PERIOD));
    assert_eq!(far, Err(Error::TIMEOUT));
    Ok(())
}

/// After twelve frames, each of which waited over a refresh for the peer.
fn counters(window: Window, last_frame: NextPresent) -> swaplock::Result<()> {
    assert_eq!(
        (last_frame.state, last_frame.swap_count),
        (State::Locked, 12)
    );
    assert!(last_frame.frame_count >= 11 && last_frame.timeline >= 10 * PERIOD);
    assert!(last_frame.display_time > last_frame.timeline);
    while window.statistics()?.swap_count < 12 {
        std::thread::sleep(PERIOD);
    }

    let it: Statistics = window.statistics()?;
    println!("{it:?}");
    assert_eq!(
        (it.state, it.is_master, it.groups),
        (State::Locked, true, 2)
    );
    assert_eq!(
        (it.presents, it.swap_count, window.swap_count()?),
        (12, 12, 12)
    );
    assert!(it.presents_in_step >= 8 && it.missed_refreshes <= 4 && it.frame_count >= 22);
    assert_eq!((it.drops, it.timeouts), (0, 0));
    assert!(it.times_last <= 3 && it.delayed < it.waited && it.waited > 8 * PERIOD);
    let (last, delay): (Member, Duration) = it.last.expect("someone was last");
    let (staller, stall): (Member, Duration) = it.staller.expect("someone stalled");
    assert!(it.stalls >= 6 && stall > PERIOD && delay > Duration::ZERO);
    assert!(!staller.host.is_empty() && staller.host == last.host && staller.group == Group(1));
    println!("staller {}", staller.process);
    assert!(it.refresh_period.expect("a period").abs_diff(PERIOD) < PERIOD / 10);
    assert_eq!((it.phase_ns, it.drift_ppm, &*it.clock), (0, 0.0, "x11"));
    assert!(it.spread < PERIOD);

    let before = window.frame_count()?;
    assert!(before >= 22);
    window.reset_frame_count()?;
    assert!(window.frame_count()? < before / 2);
    Ok(())
}

fn main() -> Result<()> {
    types_and_constants();
    let Version { major, minor } = swaplock::version();
    assert_eq!(major, 1);
    assert_eq!(swaplock::layer_version(), Err(Error::NOT_LOADED));
    assert_eq!(swaplock::maxima(), (Group::NONE, Barrier::NONE));
    swaplock::enable()?;
    let vulkan = Vulkan::new(&[khr::xcb_surface::NAME])?;
    assert_eq!(swaplock::layer_version()?, Version { major, minor });
    assert_eq!(swaplock::maxima(), (Group(64), Barrier(64)));

    let open = || Surface::on_window(&vulkan, swaplock_wall::Window::open((0, 64), (32, 32))?);
    let (surface, spare) = (open()?, open()?);
    let window = Window::of(&Native(surface.window.as_ref().ok_or("no window")?))?;
    assert_eq!(Window::of_surface(surface.handle.as_raw())?, window);
    let other = Window::of_surface(spare.handle.as_raw())?;
    groups(window, other)?;
    drop(spare);
    assert_eq!(other.membership(), Err(Error::BAD_WINDOW));
    intervals_and_vblanks(window)?;

    let gpu = Gpu::new(&vulkan, Some(&surface), Default::default())?;
    let place = Place {
        column: 0,
        columns: 1,
    };
    let mut tile = Tile::new(&gpu, surface, place, Default::default())?;
    println!("bound");
    let mut next = window.next_present()?;
    for number in 0..12 {
        let frame = tile.draw(number)?;
        next = window.next_present()?;
        gpu.submit(&frame)?;
        gpu.present(&frame)?;
    }
    Ok(counters(window, next)?)
}
