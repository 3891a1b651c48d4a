//! The display clock against a stand-in for `VK_EXT_display_control`.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread::sleep;
use swaplock_gate::Span;
use swaplock_vblank::{Choice, Clock, DisplayTarget, Target, VblankWaiter, now};

/// Fails this many times, then ticks.
struct Driver(AtomicU32);

impl VblankWaiter for Driver {
    fn wait(&self, _: Span) -> Result<bool, String> {
        if self
            .0
            .fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1))
            .is_ok()
        {
            return Err("not yet".into());
        }
        sleep(Span::millis(20).to_duration());
        Ok(true)
    }
}

/// It takes the clock's patience with a display that has no mode, so three seconds.
#[test]
fn a_display_that_fails_long_after_the_first_present_is_tried_again_ever_more_slowly() {
    let driver = Arc::new(Driver(u32::MAX.into()));
    let target = Target::Display(DisplayTarget {
        // No card has this number.
        card: Some((0, 0)),
        millihertz: 50_000,
        control: Some(driver.clone()),
        ..Default::default()
    });
    let (sender, events) = mpsc::channel();
    // SAFETY: this target holds no pointers.
    let clock = unsafe {
        Clock::start(
            &Choice::Display,
            target,
            Box::new(move |_| _ = sender.send(())),
        )
    };
    clock.before_present(1);
    sleep(Span::millis(3500).to_duration());
    let reading = clock.reading().unwrap();
    assert_eq!(
        (reading.source, reading.grid.period),
        ("timer", Span::millis(20))
    );

    driver.0.store(1, SeqCst);
    let mended = now();
    while clock.reading().unwrap().source != "display" {
        events
            .recv_timeout(Span::secs(10).to_duration())
            .expect("it is tried again");
    }
    assert!(now() - mended > Span::millis(500), "it did not back off");
}
