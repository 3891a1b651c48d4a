//! Starting and stopping a window's two threads: its clock, and its release thread.

use super::state::{ENGINE, Releaser};
use super::{account, display, ending, release};
use crate::objects::device::Device;
use crate::objects::surface::{MOST_TOLD, Native, Setup, Surface};
use std::sync::{Arc, Weak};
use swaplock_gate::Event;
use swaplock_vblank::{self as vblank, Clock, Target};

/// It has a swapchain on `device`.
pub fn move_to_device(surface: &Surface, device: &Arc<Device>) {
    let mut setup = surface.setup.lock();
    let before = std::mem::replace(&mut setup.device, Arc::downgrade(device));
    // A display's clock may use the device before, which nothing would stop it for any more.
    if matches!(surface.native, Native::Display(_)) && !before.ptr_eq(&setup.device) {
        stop_clock(surface, &mut setup);
    }
}

/// Starts its clock, unless it runs or the surface is gone.
pub fn start_clock(surface: &Surface) {
    let (setup, id) = (surface.setup.lock(), surface.id);
    if surface.clock.read().is_some() || !surface.is_registered() {
        return;
    }
    let target = match &surface.native {
        Native::Window(target) => target.clone(),
        Native::Display(mode) => display::target(surface, *mode, setup.device.upgrade()),
        Native::Headless => Target::None,
    };
    let told = surface.told.clone();
    let on_event = Box::new(move |event| match event {
        vblank::Event::Changed => ENGINE.nudge(id),
        vblank::Event::Presented(it) => {
            let mut told = told.lock();
            if told.len() >= MOST_TOLD {
                told.pop_front();
            }
            told.push_back(it.into());
        }
    });
    // SAFETY: the program's pointers outlive its surface, and `stop` runs before that goes.
    let clock = unsafe { Clock::start(&surface.instance.settings.clock, target, on_event) };
    if let Some(before) = setup.last_reading {
        clock.count_on_from(before);
    }
    *surface.clock.write() = Some(clock);
    ENGINE.nudge(id);
}

fn stop_clock(surface: &Surface, setup: &mut Setup) {
    // Dropped outside its lock: that waits for a callback, which may wait for a reader.
    let clock = surface.clock.write().take();
    setup.last_reading = clock.and_then(|it| it.reading()).or(setup.last_reading);
}

/// Starts its release thread, unless it runs. Returns whether there is one.
pub fn start_releaser(surface: &Arc<Surface>) -> bool {
    let (mut setup, window) = (surface.setup.lock(), surface.id);
    if setup.thread.is_some() || !surface.is_registered() {
        return setup.thread.is_some();
    }
    account::start_trace(&surface.instance.settings);
    let releaser = Releaser {
        window,
        stop: false,
        thread: 0,
        asleep: None,
    };
    let listed = ENGINE.with(|state, _| state.releasers.push(releaser));
    if listed.is_none() {
        return false;
    }
    ending::leave_at_exit();
    let surface = surface.clone();
    match swaplock_thread::spawn("swaplock-swap", move || release::run(surface)) {
        Ok(thread) => setup.thread = Some(thread),
        Err(error) => {
            ENGINE.state.lock().remove_releaser(window);
            ENGINE.give_up(format_args!("cannot start a thread ({error})"));
        }
    }
    setup.thread.is_some()
}

/// Ends both. Until it has another swapchain, no one waits for it.
pub fn stop(surface: &Surface) {
    let mut setup = surface.setup.lock();
    setup.device = Weak::new();
    if let Some(releaser) = ENGINE.state.lock().releaser(surface.id) {
        releaser.stop = true;
    }
    ENGINE.send(surface.id, Event::Live(false));
    ENGINE.nudge(surface.id);
    if let Some(thread) = setup.thread.take() {
        // The thread contains its own panics.
        let _ = thread.join();
    }
    stop_clock(surface, &mut setup);
}
