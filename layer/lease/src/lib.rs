//! Lets several processes each drive their own displays of one DRM card.
//!
//! A card has one *master*, which is an open file, and only the master may set modes. It can lend a
//! connector and a CRTC as a *lease*, which lasts as long as both files are open. Here no process
//! is the lessor. The first opens the card, and every one that has a lease hands that same open file
//! to newcomers (`share`). So they may start, end and restart in any order.
//!
//! ```no_run
//! let lease = swaplock_lease::Lease::take("/run/user/1000/swaplock".as_ref(), &[2])?;
//! for display in lease.displays() {
//!     println!("give {:?} and connector {} to vkGetDrmDisplayEXT", display.fd, display.connector);
//! }
//! # Ok::<(), swaplock_lease::Error>(())
//! ```

mod card;
mod holders;
mod modes;
mod share;

pub use card::paths as cards;
pub use holders::{Process, holders};
pub use modes::{Lit, lit, period_of};
pub use share::lessees;

use card::{Master, Monitor};
use share::Offer;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long another process may take over its own lease before we go on regardless.
const TURN_LIMIT: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("display {number} ({name}) is in use by {process}")]
    Taken {
        number: usize,
        name: String,
        process: Process,
    },
    #[error(
        "there is no display {number}: the free DRM cards have {found}, counted from 0{}",
        .obstacles.iter().map(|it| format!("; {it}")).collect::<String>()
    )]
    Missing {
        number: usize,
        found: usize,
        /// Why each of the other cards cannot be used.
        obstacles: Vec<String>,
    },
    #[error("{what}: {source}")]
    Io { what: String, source: io::Error },
}

impl Error {
    fn io(what: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        let what = what.into();
        |source| Self::Io { what, source }
    }
}

/// Some displays, for as long as this lives.
pub struct Lease {
    cards: Vec<Leased>,
    /// For each display, in the order asked for: an index into `cards`, and a connector.
    displays: Vec<(usize, u32)>,
}

struct Leased {
    fd: OwnedFd,
    _offers: Vec<Offer>,
}

pub struct Display<'a> {
    /// The lease. Displays of one card share it, since Mesa takes one descriptor for a card.
    pub fd: BorrowedFd<'a>,
    pub connector: u32,
}

impl Lease {
    /// Displays are numbered from 0 over the connected monitors of the cards that no other program
    /// holds. Processes meet in `folder`, which must exist.
    ///
    /// Call this before a driver opens the cards, since the first to open one becomes its master.
    pub fn take(folder: &Path, numbers: &[usize]) -> Result<Self, Error> {
        let _turn = wait_for_turn(folder)?;
        let (mut cards, mut displays) = (Vec::new(), vec![(0, 0); numbers.len()]);
        let (mut found, mut obstacles) = (0, Vec::new());
        for path in card::paths() {
            if numbers.iter().all(|number| *number < found) {
                break;
            }
            let master = share::ask(folder, &path).map_or_else(|| Master::open(&path), Ok);
            let Ok(master) = master.map_err(|why| obstacles.push(why)) else {
                continue;
            };
            let (monitors, mut wanted) = (master.monitors(), Vec::new());
            for (&number, place) in numbers.iter().zip(&mut displays) {
                if let Some(monitor) = number.checked_sub(found).and_then(|it| monitors.get(it)) {
                    *place = (cards.len(), monitor.connector.into());
                    wanted.push((number, monitor));
                }
            }
            found += monitors.len();
            if !wanted.is_empty() {
                cards.push(Leased::take(folder, &path, master, &wanted)?);
            }
        }
        match numbers.iter().find(|number| **number >= found) {
            None => Ok(Self { cards, displays }),
            Some(&number) => Err(Error::Missing {
                number,
                found,
                obstacles,
            }),
        }
    }

    pub fn displays(&self) -> impl Iterator<Item = Display<'_>> {
        self.displays.iter().map(|&(card, connector)| Display {
            fd: self.cards[card].fd.as_fd(),
            connector,
        })
    }
}

impl Leased {
    fn take(
        folder: &Path,
        card: &Path,
        master: Master,
        wanted: &[(usize, &Monitor)],
    ) -> Result<Self, Error> {
        for (name, process) in share::lessees(folder, card) {
            if let Some(&(number, _)) = wanted.iter().find(|it| it.1.name == name) {
                return Err(Error::Taken {
                    number,
                    name,
                    process,
                });
            }
        }
        let monitors = || wanted.iter().map(|it| it.1);
        let refused = Error::io(format!("{} gives no lease", card.display()));
        let (fd, master) = (master.lease(monitors()).map_err(refused)?, Arc::new(master));
        let offers = monitors().map(|it| Offer::start(folder, card, &it.name, master.clone()));
        let unshared = Error::io(format!("cannot share the card in {}", folder.display()));
        Ok(Self {
            fd,
            _offers: offers.collect::<Result<_, _>>().map_err(unshared)?,
        })
    }
}

/// Two that start together must not both open a card. One that is frozen must not stop the rest.
fn wait_for_turn(folder: &Path) -> Result<File, Error> {
    let path = folder.join("leases");
    let file = File::create(&path).map_err(Error::io(path.display().to_string()))?;
    let start = Instant::now();
    while file.try_lock().is_err() && start.elapsed() < TURN_LIMIT {
        std::thread::sleep(Duration::from_millis(5));
    }
    Ok(file)
}
