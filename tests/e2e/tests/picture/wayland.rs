//! Two stock cubes on a Weston each. They draw no frame number, but turn by the same angle each frame.

use crate::wall::{assert_holds, hz, refreshes, scaled};
use std::ops::Range;
use std::sync::MutexGuard;
use std::time::Duration;
use swaplock_e2e::{Member, Monitor, Pictures, Rig, Signal, Weston, alone, now, parameter};

/// Vulkan's numbers for the two modes that Mesa offers on Weston.
const MAILBOX: u32 = 1;
const FIFO: u32 = 2;

struct Cubes {
    _members: [Member; 2],
    westons: [Weston; 2],
    _rig: Rig,
    _turn: MutexGuard<'static, ()>,
}

impl Cubes {
    fn start(modes: [u32; 2]) -> Self {
        let (_turn, rig) = (alone(), Rig::on(None));
        let westons = modes.map(|_| Weston::with_monitor(Monitor::new(hz())));
        let members = [0, 1].map(|at| {
            let cube = Weston::vkcube(&rig);
            let cube = cube.args(&format!(
                "--width 48 --height 48 --present_mode {}",
                modes[at]
            ));
            let cube = cube.env("SWAPLOCK_TIMEOUT_MS", scaled(500).as_millis().to_string());
            westons[at].client(cube).unvalidated().barrier_of(2).start()
        });
        members.iter().for_each(|it| it.wait_for_presents(20));
        Self {
            _members: members,
            westons,
            _rig: rig,
            _turn,
        }
    }

    #[track_caller]
    fn during(&self, span: Range<Duration>) -> Pictures {
        let monitors = self.westons.each_ref().map(Weston::monitor);
        Pictures::by(&monitors, 2, span, |shown| shown.hash)
    }
}

#[test]
fn any_mix_of_present_modes_shows_one_picture() {
    for modes in [[FIFO, FIFO], [FIFO, MAILBOX], [MAILBOX, MAILBOX]] {
        let cubes = Cubes::start(modes);
        let length = refreshes(parameter("PICTURE_REFRESHES", 45) as u32 + 1);
        let pictures = cubes.during(now()..now() + length);
        println!("Wayland, modes {modes:?}: {}", pictures.summary());
        assert_holds(&pictures, 55.0);
    }
}

#[test]
fn the_picture_is_whole_soon_after_a_compositor_stalls() {
    let cubes = Cubes::start([FIFO, MAILBOX]);
    for (index, millis) in [20, 40, 75, 200].into_iter().enumerate() {
        let weston = &cubes.westons[index % 2];
        let stopped = now();
        weston.signal(Signal::STOP);
        std::thread::sleep(scaled(millis));
        weston.signal(Signal::CONT);
        let back = now();
        let healing = cubes.during(back..back + refreshes(12));
        let whole_after = healing.whole_after();
        let all = cubes.during(stopped - refreshes(3)..back + refreshes(12));
        println!(
            "Wayland, {millis} ms: whole after {whole_after}; {} mixed",
            all.mixed()
        );
        assert!(whole_after <= 5 && healing.steps(0).len() >= 3, "{healing}");
        let stood_still = all.steps(index % 2).iter().any(|step| *step > 1);
        assert!(millis < 40 || stood_still, "the stall did not show\n{all}");
    }
}
