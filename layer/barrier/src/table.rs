//! Finding or making the host's table, through the file `table` in the runtime folder.
//!
//! The file is one line: `swaplock-table VERSION SEGMENT COOKIE`.

use crate::locks::Byte;
use crate::segment::Segment;
use crate::{Error, VERSION, folder};
use rustix::rand::{GetRandomFlags, getrandom};
use std::fs::{File, OpenOptions};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use swaplock_thread::{may_call, write_harmlessly};

const MAGIC: &str = "swaplock-table";
/// How many milliseconds to wait for another process that is making the table.
const SETUP_PATIENCE: u32 = 1000;

/// One use of the table: it becomes a slot or the link, or is only looked at.
pub struct Table {
    pub(crate) path: PathBuf,
    pub(crate) file: File,
    pub(crate) shared: Arc<Segment>,
    pub(crate) pid_namespace: u64,
    /// This is the link's use of it. A lock cannot be seen through the file that holds it.
    pub(crate) is_link: bool,
}

/// Why the file leads to no table.
enum Unusable {
    Empty,
    Damaged,
    Version(u32),
    /// Its segment is not there, as after every show.
    Gone,
}

impl Unusable {
    /// The fault that this is while others use the table.
    fn error(self, path: PathBuf) -> Error {
        match self {
            Self::Empty | Self::Damaged => Error::Damaged(path),
            Self::Version(found) => Error::Version { path, found },
            Self::Gone => Error::OtherNamespace(path),
        }
    }
}

impl Table {
    fn new(path: PathBuf, file: File, segment: Segment) -> Self {
        Self {
            path,
            file,
            shared: Arc::new(segment),
            pid_namespace: crate::liveness::own_namespace(),
            is_link: false,
        }
    }

    /// Opens the table in `folder`, making both if need be.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        if !may_call!(
            SYS_shmget,
            SYS_shmat,
            SYS_shmctl,
            SYS_shmdt,
            SYS_ftruncate,
            SYS_pwrite64
        ) {
            return Err(Error::Filtered);
        }
        folder::prepare(folder)?;
        let path = folder.join("table");
        let file = open_file(&path, true)?;
        let segment = attach(&file).or_else(|_| set_up(&file, &path))?;
        Byte::InUse.try_lock(&file);
        if segment.clock_offset.load(SeqCst) != clock_offset() {
            return Err(Error::OtherClock(path));
        }

        Ok(Self::new(path, file, segment))
    }

    /// Opens the table only if someone uses it, and changes nothing.
    pub fn existing(folder: &Path) -> Result<Option<Self>, Error> {
        let path = folder.join("table");
        if !path.try_exists().map_err(Error::at(&path))? {
            return Ok(None);
        }
        let file = open_file(&path, false)?;
        match attach(&file) {
            Ok(segment) => Ok(Some(Self::new(path, file, segment))),
            Err(why) if Byte::InUse.is_held(&file) => Err(why.error(path)),
            Err(_) => Ok(None),
        }
    }

    /// Equal for all uses of one table.
    pub fn id(&self) -> u64 {
        self.shared.cookie.load(SeqCst)
    }

    /// Whether newcomers still find this table's file, which may have been deleted or replaced.
    pub fn is_reachable(&self) -> bool {
        let inode = |metadata: std::fs::Metadata| (metadata.dev(), metadata.ino());
        let found = self.path.symlink_metadata().map(inode).ok();
        found.is_some() && found == self.file.metadata().map(inode).ok()
    }
}

fn open_file(path: &Path, write: bool) -> Result<File, Error> {
    let file = OpenOptions::new()
        .read(true)
        .write(write)
        .create(write)
        .mode(0o600)
        .custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK)
        .open(path);
    if let Ok(metadata) = path.symlink_metadata() {
        folder::check_owner(path, &metadata)?;
    }
    let file = file.map_err(Error::at(path))?;
    let metadata = file.metadata().map_err(Error::at(path))?;
    folder::check_owner(path, &metadata)?;
    if !metadata.is_file() {
        return Err(Error::at(path)(std::io::Error::other(
            "it is not a plain file",
        )));
    }
    Ok(file)
}

fn attach(file: &File) -> Result<Segment, Unusable> {
    let mut bytes = [0; 128];
    let length = file.read_at(&mut bytes, 0).map_err(|_| Unusable::Damaged)?;
    let text = String::from_utf8_lossy(&bytes[..length]);
    let words: Vec<&str> = text.split_whitespace().collect();
    let number = |index: usize| -> Result<u64, Unusable> {
        let word = words.get(index).filter(|_| words[0] == MAGIC);
        word.and_then(|word| word.parse().ok())
            .ok_or(Unusable::Damaged)
    };
    if length == 0 {
        return Err(Unusable::Empty);
    }
    let version = u32::try_from(number(1)?).map_err(|_| Unusable::Damaged)?;
    if version != VERSION {
        return Err(Unusable::Version(version));
    }
    let (id, cookie) = (number(2)?, number(3)?);
    if !text.ends_with('\n') {
        return Err(Unusable::Damaged);
    }
    let segment = i32::try_from(id)
        .ok()
        .and_then(|id| Segment::attach(id).ok());
    segment
        .filter(|it| it.cookie.load(SeqCst) == cookie)
        .ok_or(Unusable::Gone)
}

fn set_up(file: &File, path: &Path) -> Result<Segment, Error> {
    for _ in 0..SETUP_PATIENCE {
        if Byte::Setup.try_lock(file) {
            let segment = attach(file).or_else(|why| replace(file, path, why));
            Byte::Setup.unlock(file);
            return segment;
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    Err(Error::Busy(path.to_owned()))
}

fn replace(file: &File, path: &Path, why: Unusable) -> Result<Segment, Error> {
    // A process that is dying has left the segment a moment before it leaves the lock.
    let in_use = |_| {
        Byte::InUse.is_held(file) && {
            std::thread::sleep(Duration::from_millis(5));
            true
        }
    };
    if (0..50).all(in_use) {
        return Err(why.error(path.to_owned()));
    }
    let name = path.display();
    match why {
        Unusable::Empty => {}
        Unusable::Gone => {
            log::info!("{name} is stale, from programs that have ended; making it anew")
        }
        Unusable::Damaged => log::warn!("{name} is damaged, and no one uses it; making it anew"),
        Unusable::Version(found) => {
            log::warn!("{name} has table version {found}, and no one uses it; making it anew");
        }
    }
    let segment = Segment::create().map_err(Error::Memory)?;
    let mut random = [0; 8];
    getrandom(&mut random, GetRandomFlags::INSECURE).map_err(|it| Error::Memory(it.into()))?;
    let cookie = u64::from_ne_bytes(random);
    segment.cookie.store(cookie, SeqCst);
    segment.clock_offset.store(clock_offset(), SeqCst);
    let line = format!("{MAGIC} {VERSION} {} {cookie}\n", segment.id);
    let written = file
        .set_len(0)
        .and_then(|()| write_harmlessly(|| file.write_all_at(line.as_bytes(), 0)));
    written.map_err(Error::at(path))?;
    Ok(segment)
}

/// Times in the table only mean something to processes that share a monotonic clock.
fn clock_offset() -> i64 {
    let text = std::fs::read_to_string("/proc/self/timens_offsets").unwrap_or_default();
    let line = text.lines().find(|line| line.starts_with("monotonic"));
    let numbers = line.unwrap_or_default().split_whitespace();
    numbers
        .filter_map(|word| word.parse::<i64>().ok())
        .fold(0, |sum: i64, part| {
            sum.saturating_mul(1_000_000_000).saturating_add(part)
        })
}
