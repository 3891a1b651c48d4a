//! A wall whose members have a monitor each.

use serde_json::Value;
use std::ops::Range;
use std::sync::MutexGuard;
use std::time::Duration;
use swaplock_e2e::{
    Launch, Member, Monitor, Pictures, Rig, Screen, alone, artefact, now, parameter,
};

pub fn hz() -> u32 {
    parameter("PICTURE_HZ", 30) as u32
}

pub fn refreshes(count: u32) -> Duration {
    Duration::from_secs(count.into()) / hz()
}

/// As many refreshes as these milliseconds are at 60 Hz.
pub fn scaled(millis: u32) -> Duration {
    refreshes(millis * 60) / 1000
}

/// The actor's option for random work, scaled.
pub fn load(least: u32, most: u32) -> String {
    let [least, most] = [least, most].map(|it| scaled(it).as_secs_f64() * 1e3);
    format!("--load {least}..{most}")
}

pub struct Wall {
    pub screens: Vec<Screen>,
    pub rig: Rig,
    _turn: MutexGuard<'static, ()>,
}

impl Wall {
    pub fn new(count: usize) -> Self {
        Self::of((0..count).map(|_| Monitor::new(hz())))
    }

    pub fn of(monitors: impl IntoIterator<Item = Monitor>) -> Self {
        Self {
            _turn: alone(),
            screens: monitors.into_iter().map(Screen::with_monitor).collect(),
            rig: Rig::on(None),
        }
    }

    pub fn monitor(&self, index: usize) -> &Monitor {
        self.screens[index].monitor().unwrap()
    }

    /// An actor on one screen, which waits for a member on each of the others.
    pub fn actor(&self, screen: usize, arguments: &str) -> Launch {
        let actor = self.rig.actor(arguments).args(&format!("--seed {screen}"));
        let actor = actor.screen(&self.screens[screen]).unvalidated();
        actor.barrier_of(self.screens.len())
    }

    /// Starts an actor on each screen, and waits until all are presenting.
    pub fn start(&self, arguments: &str, adjust: impl Fn(usize, Launch) -> Launch) -> Vec<Member> {
        let start = |screen| adjust(screen, self.actor(screen, arguments)).start();
        let members: Vec<_> = (0..self.screens.len()).map(start).collect();
        members.iter().for_each(|it| it.wait_for_presents(5));
        members
    }

    #[track_caller]
    pub fn during(&self, span: Range<Duration>) -> Pictures {
        let screens: Vec<_> = self.screens.iter().collect();
        Pictures::of(&screens, screens.len(), span)
    }

    /// Watches from `wait` on, and prints the figures.
    #[track_caller]
    pub fn measure(&self, case: &str, wait: Duration, count: u64) -> Pictures {
        let (start, count) = (now() + wait, parameter("PICTURE_REFRESHES", count));
        let pictures = self.during(start..start + refreshes(count as u32 + 1));
        println!("{case}: {}", pictures.summary());
        pictures
    }

    pub fn status(&self, arguments: &str) -> String {
        let command = self.rig.program(artefact("swaplock")).arg("status");
        let command = command.args(arguments).start();
        command.succeed();
        command.output()
    }

    /// The barrier, as `swaplock status --json` has it.
    pub fn barrier(&self) -> Value {
        let mut status: Value = serde_json::from_str(&self.status("--json")).unwrap();
        status["barriers"][0].take()
    }

    /// One of that barrier's members.
    pub fn listed(&self, member: &Member) -> Value {
        let barrier = self.barrier();
        let mut all = barrier["members"].as_array().unwrap().iter();
        all.find(|it| it["pid"] == member.pid()).unwrap().clone()
    }
}

/// Asserts the bounds that noise cannot cross: 1% mixed and one late present, and a rate that
/// would be `fps` at 60 Hz.
#[track_caller]
pub fn assert_holds(pictures: &Pictures, fps: f64) {
    pictures.assert_mixed_at_most(2 + pictures.refreshes.len() / 100);
    pictures.assert_rate(fps * f64::from(hz()) / 60.0);
}
