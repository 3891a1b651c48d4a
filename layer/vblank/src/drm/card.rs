//! Opens DRM cards without getting in anyone's way.

use super::identify::Before;
use crate::DisplayTarget;
use crate::source::{Failure, Unlit};
use drm::Device;
use rustix::fs::{major, minor};
use std::cell::RefCell;
use std::fs::File;
use std::io::ErrorKind;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::rc::Rc;

const FOLDER: &str = "/dev/dri";
const PROGRAMS: &str = "the program's DRM device";

pub(crate) struct Card {
    fd: Descriptor,
    pub name: String,
    pub(super) before: RefCell<Before>,
}

enum Descriptor {
    Ours(OwnedFd),
    /// Not duplicated: a copy would keep the program's master status or lease alive.
    Programs(RawFd),
}

impl AsFd for Card {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match &self.fd {
            Descriptor::Ours(fd) => fd.as_fd(),
            // SAFETY: whoever starts a clock keeps the descriptor open until it is dropped.
            Descriptor::Programs(fd) => unsafe { BorrowedFd::borrow_raw(*fd) },
        }
    }
}

impl Device for Card {}
impl drm::control::Device for Card {}

impl Card {
    fn new(fd: Descriptor, name: String) -> Self {
        let before = RefCell::default();
        Self { fd, name, before }
    }

    pub fn switched_off(&self) -> Failure {
        Unlit(format!("the display on {} is switched off", self.name)).into()
    }

    fn open(path: &Path) -> Result<Self, Failure> {
        let name = path.display().to_string();
        let file = File::options()
            .read(true)
            .custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY)
            .open(path);
        let file = file.map_err(|error| match error.kind() {
            ErrorKind::NotFound => format!("{name} does not exist"),
            ErrorKind::PermissionDenied => {
                format!("no permission to open {name} (add this user to its group, usually video)")
            }
            _ => format!("cannot open {name}: {error}"),
        })?;
        let card = Self::new(Descriptor::Ours(file.into()), name);
        // Whoever opens a card that has no master becomes it. This fails if we did not.
        _ = card.release_master_lock();
        match drm::control::Device::resource_handles(&card) {
            Ok(_) => Ok(card),
            Err(_) => Err(format!("{} is not a DRM card with displays", card.name).into()),
        }
    }
}

/// The cards opened so far. Each is opened once, because that makes us its master for an instant,
/// in which a program or compositor that is starting would be refused.
#[derive(Default)]
pub(crate) struct Cards(Vec<Rc<Card>>);

impl Cards {
    /// The cards that may drive the display: at least one.
    pub fn candidates(
        &mut self,
        device: Option<&Path>,
        display: Option<&DisplayTarget>,
    ) -> Result<Vec<Rc<Card>>, Failure> {
        if let Some(path) = device {
            return Ok(vec![self.open(path)?]);
        }
        if let Some(fd) = display.and_then(|display| display.fd).filter(|fd| *fd >= 0) {
            let name = PROGRAMS.into();
            let card = Card::new(Descriptor::Programs(fd), name);
            if self.0.iter().all(|known| known.name != card.name) {
                self.0.push(card.into());
            }
            return Ok(vec![self.open(PROGRAMS.as_ref())?]);
        }
        let number = display.and_then(|display| display.card);
        let mut failure = match number {
            Some((major, minor)) => format!("{FOLDER} has no card {major}:{minor}").into(),
            None => format!("{FOLDER} has no card").into(),
        };
        let opened = nodes(number).into_iter().map(|path| self.open(&path));
        let cards: Vec<_> = opened
            .filter_map(|card| card.map_err(|why| failure = why).ok())
            .collect();
        if cards.is_empty() {
            Err(failure)
        } else {
            Ok(cards)
        }
    }

    fn open(&mut self, path: &Path) -> Result<Rc<Card>, Failure> {
        if let Some(card) = self.0.iter().find(|card| Path::new(&card.name) == path) {
            return Ok(card.clone());
        }
        let card = Rc::new(Card::open(path)?);
        self.0.push(card.clone());
        Ok(card)
    }
}

/// The primary nodes, or only the one with this major and minor number.
fn nodes(number: Option<(u32, u32)>) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(FOLDER).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries
        .filter(|entry| entry.file_name().as_encoded_bytes().starts_with(b"card"))
        .filter(|entry| {
            let found = entry
                .metadata()
                .ok()
                .map(|node| (major(node.rdev()), minor(node.rdev())));
            number.is_none() || number == found
        })
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths
}
