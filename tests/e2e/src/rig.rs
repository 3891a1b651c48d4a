//! One test's private host: a folder, a runtime folder and, usually, an X server.

use crate::{
    Analysis, Launch, Member, Monitor, Pictures, Screen, Ticks, artefact, installed, ms, now,
    sleep_until,
};
use rustix::fs::{StatVfsMountFlags, statvfs};
use std::cell::Cell;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Declare it before its members, so that it is dropped after them.
pub struct Rig {
    screen: Option<Screen>,
    folder: tempfile::TempDir,
    launched: Cell<usize>,
    cells: Cell<usize>,
    started: Ticks,
}

/// In memory if that can hold and run programs: the recorder writes from within a present, and a
/// write to a disk can stall for many refreshes.
pub(crate) fn scratch() -> PathBuf {
    let fits = statvfs("/dev/shm").is_ok_and(|it| {
        let barred = StatVfsMountFlags::NOEXEC | StatVfsMountFlags::RDONLY;
        it.f_bavail * it.f_frsize > 1 << 30 && !it.f_flag.intersects(barred)
    });
    if fits {
        "/dev/shm".into()
    } else {
        std::env::temp_dir()
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let crate::Shares { busy, disk, stolen } = Ticks::now().since(self.started);
            eprintln!(
                "the machine meanwhile: {busy:.0}% busy, {disk:.1}% waiting for a disk, {stolen:.1}% stolen"
            );
        }
    }
}

impl Rig {
    /// With a private Xvfb at this refresh rate.
    pub fn new(hz: u32) -> Self {
        Self::on(Some(Screen::xvfb(hz)))
    }

    /// With a private monitor at this refresh rate, and so a real swapchain.
    pub fn real(hz: u32) -> Self {
        Self::on(Some(Screen::with_monitor(Monitor::new(hz))))
    }

    pub fn on(screen: Option<Screen>) -> Self {
        let folder = tempfile::Builder::new()
            .prefix("swaplock-test-")
            .tempdir_in(scratch())
            .unwrap();
        Self {
            screen,
            folder,
            launched: Cell::new(0),
            cells: Cell::new(0),
            started: Ticks::now(),
        }
    }

    pub fn screen(&self) -> &Screen {
        self.screen.as_ref().expect("this rig has no X server")
    }

    /// A path in the rig's temporary folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The programs' `SWAPLOCK_RUNTIME_DIR`. The first of them creates it.
    pub fn runtime_dir(&self) -> PathBuf {
        self.path("runtime")
    }

    pub fn program(&self, program: impl AsRef<Path>) -> Launch {
        let (program, index) = (
            program.as_ref(),
            self.launched.replace(self.launched.get() + 1),
        );
        let name = program.file_name().unwrap().to_string_lossy();
        let launch = Launch::new(self, program, self.path(&format!("{name}-{index}")));
        match &self.screen {
            Some(screen) => launch.screen(screen),
            None => launch,
        }
    }

    /// The scripted program; see `actor --help`. The windows of a rig's actors fill the cells of
    /// [`crate::Area::cell`] in the order of these calls.
    pub fn actor(&self, arguments: &str) -> Launch {
        let mut words = arguments
            .split_whitespace()
            .skip_while(|&word| word != "--windows");
        let windows = words.nth(1).map_or(1, |count| count.parse().unwrap());
        let cell = self.cells.replace((self.cells.get() + windows) % 160);
        self.program(artefact("actor"))
            .args(arguments)
            .args(&format!("--cell {cell}"))
    }

    /// Starts actors with these arguments on one barrier, and waits until all are presenting.
    #[track_caller]
    pub fn actors<const N: usize>(&self, arguments: [&str; N]) -> [Member; N] {
        let members = arguments.map(|arguments| self.actor(arguments).barrier_of(N).start());
        members
            .iter()
            .for_each(|member| member.wait_for_presents(3));
        members
    }

    /// The wall sample; see `wall --help`.
    pub fn wall(&self, arguments: &str) -> Launch {
        self.program(artefact("wall")).args(arguments)
    }

    /// Stock `vkcube`, in a small window.
    pub fn vkcube(&self, arguments: &str) -> Launch {
        let launch = self.program(installed("vkcube", "vulkan-tools"));
        launch.args("--width 64 --height 64").args(arguments)
    }

    /// Waits until every member is presenting, then watches all their windows for some refreshes.
    #[track_caller]
    pub fn observe(&self, members: &[&Member], refreshes: u32) -> Analysis {
        members
            .iter()
            .for_each(|member| member.wait_for_presents(3));
        let start = now();
        self.analyse(
            members,
            start..start + self.screen().grid().period() * (refreshes + 1),
        )
    }

    /// As [`Self::observe`], by the pixels on the rig's monitor.
    #[track_caller]
    pub fn watch(&self, members: &[&Member], refreshes: u32) -> Pictures {
        members
            .iter()
            .for_each(|member| member.wait_for_presents(3));
        let windows = members.iter().map(|it| it.record().windows()).sum();
        let length = self.screen().grid().period() * (refreshes + 1);
        Pictures::of(&[self.screen()], windows, now()..now() + length)
    }

    /// Judges the whole refreshes in a span of time, waiting for its end if need be.
    pub fn analyse(&self, members: &[&Member], span: Range<Duration>) -> Analysis {
        // The recorder writes a line a little after the time in it.
        sleep_until(span.end + ms(20));
        let tracks: Vec<_> = members.iter().flat_map(|member| member.tracks()).collect();
        Analysis::new(&tracks, self.screen().grid(), span)
    }
}
