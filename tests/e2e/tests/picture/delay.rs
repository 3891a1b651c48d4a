//! The `--delay` that the pattern finds by reading a composited screen back, against the camera.

use crate::desktop::{MUTTER, PICOM, XFWM, composite, filmed, patterns};
use crate::wall::{Wall, refreshes};
use swaplock_e2e::{Member, Signal, now, parameter, sleep_until};

const UNCONFIRMED: i32 = 3;

/// The patterns of a wall whose second screen is composited, and runs with this `--delay`.
fn start(wall: &Wall, delay: i64) -> (Vec<Member>, std::ops::Range<std::time::Duration>) {
    let next = std::cell::Cell::new(0);
    patterns(wall, 1, |it| {
        it.args(&format!("--size 128x72 --delay {}", next.replace(delay)))
    })
}

/// xfwm4 copies its frames at a vblank, and picom draws at once. `DELAY_CASES=3` adds Mutter, and
/// follows the advice with each.
#[test]
fn the_delay_that_is_printed_is_the_cameras_and_makes_the_picture_whole() {
    let cases = parameter("DELAY_CASES", 2) as usize;
    for (index, (command, name)) in [XFWM, PICOM, MUTTER].into_iter().enumerate().take(cases) {
        let wall = filmed(2);
        let _compositor = composite(&wall, 1, command);
        let (members, span) = start(&wall, 0);
        let pictures = wall.during(span);
        let behind = -pictures.offsets()[1];
        members[1].wait();
        println!(
            "{name}: {behind} behind, {}\n{:?}",
            pictures.summary(),
            members[1].said("read back")
        );
        assert!(behind > 0, "{pictures}");
        members[1].assert_ends(UNCONFIRMED, &format!("showed the window {behind} refresh"));
        members[0].wait();
        assert_eq!(members[0].said("read back"), [""; 0]);
        if index > 0 && cases <= 2 {
            continue;
        }
        members[1].assert_ends(UNCONFIRMED, &format!("with --delay {behind},"));

        let (members, span) = start(&wall, behind);
        let pictures = wall.during(span);
        println!("{name} with --delay {behind}: {}", pictures.summary());
        pictures.assert_whole();
        members[1].assert_ends(UNCONFIRMED, &format!("--delay {behind} is right"));
        members[0].assert_ends(UNCONFIRMED, "composites its window");
    }
}

#[test]
fn no_delay_is_advised_for_a_compositor_that_stutters() {
    let wall = filmed(1);
    let compositor = composite(&wall, 0, XFWM.0);
    let (members, span) = patterns(&wall, 1, |it| it.args("--size 128x72"));
    while now() < span.end {
        for signal in [Signal::STOP, Signal::CONT] {
            compositor[0].signal(signal);
            sleep_until(now() + refreshes(4));
        }
    }
    let steps = wall.during(span).steps(0);
    assert!(steps.iter().any(|it| *it > 2), "{steps:?}");
    members[0].assert_ends(UNCONFIRMED, "too unsteady for any --delay");
}
