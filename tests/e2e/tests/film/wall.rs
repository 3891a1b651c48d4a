//! Players with a monitor each, and what those showed.

use crate::films;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::MutexGuard;
use std::time::Duration;
use swaplock_e2e::{
    Launch, Member, Monitor, Rig, Screen, alone, artefact, ms, now, parameter, sleep_until,
    wait_for,
};

pub fn hz() -> u32 {
    parameter("PICTURE_HZ", 30) as u32
}

pub struct Wall {
    pub screens: Vec<Screen>,
    pub rig: Rig,
    _turn: MutexGuard<'static, ()>,
}

/// By refresh, then by screen: the number of the frame that was on it. Black has none.
pub type Refreshes = Vec<Vec<Option<u64>>>;

impl Wall {
    pub fn new(screens: usize) -> Self {
        Self::at(hz(), screens)
    }

    pub fn at(hz: u32, screens: usize) -> Self {
        Self {
            _turn: alone(),
            screens: (0..screens)
                .map(|_| Screen::with_monitor(Monitor::new(hz)))
                .collect(),
            rig: Rig::on(None),
        }
    }

    pub fn monitor(&self, screen: usize) -> &Monitor {
        self.screens[screen].monitor().unwrap()
    }

    /// The command, with no layer installed.
    pub fn swaplock(&self, words: &str) -> Launch {
        let command = self.rig.program(artefact("swaplock")).args(words);
        (command.swaplock(None).layers([]))
            .env("XDG_RUNTIME_DIR", self.rig.path(""))
            // Otherwise each player would begin by listing GStreamer's plugins.
            .env(
                "GST_REGISTRY",
                Path::new(env!("CARGO_TARGET_TMPDIR")).join("gstreamer"),
            )
            // No test may reach the machine's own sound server.
            .env(
                "PULSE_SERVER",
                format!("unix:{}", self.rig.path("sound-server").display()),
            )
    }

    /// A player on one screen, which waits for one on each of the others.
    pub fn player(&self, screen: usize, options: &str, files: &[PathBuf]) -> Launch {
        let words = format!("play --members {} {options}", self.screens.len());
        let player = self.swaplock(&words).screen(&self.screens[screen]);
        files.iter().fold(player, Launch::arg)
    }

    /// Returns when the cue has been taken.
    #[track_caller]
    pub fn cue(&self, words: &str) {
        self.swaplock("cue").args(words).start().succeed();
    }

    /// The colours that a screen's windows have shown, with their vblanks' counts.
    pub fn pixels(&self, screen: usize) -> Vec<(u64, u64)> {
        let monitor = self.monitor(screen);
        let shown = monitor.windows().into_iter().flatten();
        let mut all = Vec::from_iter(shown.map(|it| (monitor.count(it.vblank + ms(1)), it.frame)));
        all.sort_unstable();
        all
    }

    /// The counts of the vblanks in a span of time.
    pub fn counts(&self, span: Range<Duration>) -> Range<u64> {
        self.monitor(0).count(span.start) + 1..self.monitor(0).count(span.end) + 1
    }

    /// Waits for the last of these vblanks.
    pub fn showed(&self, counts: Range<u64>) -> Refreshes {
        sleep_until(self.monitor(0).vblank(counts.end) + ms(20));
        let screens = Vec::from_iter((0..self.screens.len()).map(|it| self.pixels(it)));
        let on_screen = |count, pixels: &Vec<(u64, u64)>| {
            let latest = pixels.partition_point(|it| it.0 <= count).checked_sub(1)?;
            Some(films::read(pixels[latest].1)?.0)
        };
        (counts.map(|count| screens.iter().map(|it| on_screen(count, it)).collect())).collect()
    }

    /// Waits until a screen has shown this frame since `start`, and gives the first such vblank.
    #[track_caller]
    pub fn wait_for_frame(&self, screen: usize, number: u64, start: Duration) -> u64 {
        let first = self.counts(start..now()).start;
        wait_for(&format!("frame {number} on screen {screen}"), || {
            std::thread::sleep(ms(30));
            let is_it = |pixel| films::read(pixel).is_some_and(|it| it.0 == number);
            let found = self
                .pixels(screen)
                .into_iter()
                .find(|it| it.0 >= first && is_it(it.1));
            Some(found?.0)
        })
    }
}

/// The options for a quarter of a film of 64 by 64 pixels.
pub fn quarter(tile: usize) -> String {
    format!("--size 32x32 --tile {tile} --columns 2 --rows 2")
}

pub fn is_mixed(frames: &[Option<u64>]) -> bool {
    frames.iter().any(|it| *it != frames[0])
}

/// The frames that one screen showed, each with the number of refreshes for which it stayed.
pub fn runs(refreshes: &Refreshes, screen: usize) -> Vec<(Option<u64>, usize)> {
    let runs = refreshes.chunk_by(|a, b| a[screen] == b[screen]);
    runs.map(|it| (it[0][screen], it.len())).collect()
}

/// A field of a process's status, in kilobytes.
pub fn memory(member: &Member, field: &str) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", member.pid())).unwrap();
    let line = status.lines().find(|it| it.starts_with(field)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse().unwrap()
}
