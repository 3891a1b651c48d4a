//! A sound card with a clock of its own: a private PulseAudio, playing into a pipe that is read at
//! the card's pace.

use rustix::fs::{CWD, FileType, Mode, mknodat};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use swaplock_e2e::{Process, Rig, installed, ms, now, sleep_until, wait_for};

pub const RATE: u64 = 48_000;
/// The samples that the card takes at a time: 2 ms.
const BLOCK: usize = 96;
const BYTES: usize = 4;

/// Raw 16-bit stereo, in which each sample holds its own number, counted from `first`.
pub fn numbered(path: &Path, first: u64, count: u64) -> PathBuf {
    // The 1 keeps it apart from silence.
    let halves = (first..first + count).flat_map(|it| [it & 0x3fff, (it >> 14) + 1]);
    std::fs::write(
        path,
        Vec::from_iter(halves.flat_map(|it| (it as u16).to_le_bytes())),
    )
    .unwrap();
    path.into()
}

/// When each block was played, and the numbers of its first and last samples unless they were silent.
pub type Played = Vec<(Duration, Option<(u64, u64)>)>;

pub struct Card {
    playing: JoinHandle<Played>,
    server: Process,
}

impl Card {
    /// Its socket is the rig's `sound-server`. Its clock is `ppm` parts in a million fast.
    pub fn new(rig: &Rig, ppm: f64) -> Self {
        let (pipe, socket) = (rig.path("card"), rig.path("sound-server"));
        mknodat(CWD, &pipe, FileType::Fifo, Mode::RUSR | Mode::WUSR, 0).unwrap();
        let both_ends = File::options().read(true).write(true).open(&pipe).unwrap();
        // Two pages are 43 ms.
        rustix::pipe::fcntl_setpipe_size(&both_ends, 8192).unwrap();
        let mut server = Command::new(installed("pulseaudio", "pulseaudio"));
        server
            .args("-n --exit-idle-time=-1 --use-pid-file=no --disable-shm=yes".split(' '))
            .arg(format!(
                "--load=module-pipe-sink file={} format=s16le rate={RATE} channels=2",
                pipe.display()
            ))
            .arg(format!(
                "--load=module-native-protocol-unix auth-anonymous=1 socket={}",
                socket.display()
            ))
            .env_clear()
            .envs([("HOME", rig.path("")), ("XDG_RUNTIME_DIR", rig.path(""))])
            .envs(
                ["DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"].map(|it| (it, "disabled:")),
            );
        let server = Process::start(server.stderr(Stdio::null()));
        wait_for("PulseAudio", || socket.exists().then_some(()));

        let mut card = File::open(&pipe).unwrap();
        let period = Duration::from_secs_f64(BLOCK as f64 / RATE as f64 / (1.0 + ppm / 1e6));
        let playing = thread::spawn(move || {
            let number = |bytes: &[u8]| {
                let [low, high] =
                    [0, 2].map(|at| u64::from(u16::from_le_bytes([bytes[at], bytes[at + 1]])));
                Some(high.checked_sub(1)? << 14 | low)
            };
            let mut due = now();
            let play = |_| {
                let mut block = [0; BLOCK * BYTES];
                sleep_until(due);
                let was_dry = rustix::io::ioctl_fionread(&card).ok()? < block.len() as u64;
                card.read_exact(&mut block).ok()?;
                // The server writes nothing while it has no client. A card does not make up for that.
                due = period
                    + if was_dry && now() > due + ms(100) {
                        now()
                    } else {
                        due
                    };
                Some((
                    now(),
                    number(&block).zip(number(&block[(BLOCK - 1) * BYTES..])),
                ))
            };
            (0..).map_while(play).collect()
        });
        Self { playing, server }
    }

    pub fn finish(self) -> Played {
        drop(self.server);
        self.playing.join().unwrap()
    }
}
