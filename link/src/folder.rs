//! Follows the runtime folder, which log-outs delete and log-ins move, and finds the table in it.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use swaplock_barrier::{Error, Link, Observed, Table, runtime_folder};

pub enum Change {
    Serve(Link),
    /// The table with this id has no members, and no newcomer can find it.
    Retire(u64),
}

pub struct Folders {
    chosen: Option<PathBuf>,
    /// The tables that the link serves, oldest first, opened once more to be looked at.
    tables: Vec<(PathBuf, Table)>,
    complaint: Option<String>,
}

impl Folders {
    /// There is no link to a table yet if the folder is missing, and cannot be made.
    pub fn open(chosen: Option<&Path>) -> Result<(Self, Option<Link>), Error> {
        let mut folders = Self {
            chosen: chosen.map(Path::to_owned),
            tables: Vec::new(),
            complaint: None,
        };
        let folder = folders.current();
        let link = match folders.take(&folder) {
            Ok(link) => Some(link),
            Err(Error::Io { source, .. })
                if source.kind() != ErrorKind::NotADirectory && !folder.exists() =>
            {
                None
            }
            Err(error) => return Err(error),
        };
        Ok((folders, link))
    }

    /// Where a program that starts now would look.
    pub fn current(&self) -> PathBuf {
        runtime_folder(self.chosen.as_deref())
    }

    /// The folders that still lead to a table of this link.
    pub fn reachable(&self) -> impl Iterator<Item = &Path> {
        let tables = self.tables.iter().filter(|(_, table)| table.is_reachable());
        tables.map(|(folder, _)| folder.as_path())
    }

    /// Call it a few times a second.
    pub fn check(&mut self) -> Option<Change> {
        let folder = self.current();
        if !self.reachable().any(|served| served == folder) {
            let name = folder.display();
            match self.take(&folder) {
                Ok(link) => {
                    say!("the runtime folder is new; now also serving the members in {name}");
                    self.complaint = None;
                    return Some(Change::Serve(link));
                }
                Err(error) => {
                    let complaint = format!(
                        "waiting for {name}; until then, programs that start here do not lock with other hosts: {error}"
                    );
                    if self.complaint.as_ref() != Some(&complaint) {
                        say!("{complaint}");
                    }
                    self.complaint = Some(complaint);
                }
            }
        }
        let is_spent =
            |(_, table): &(_, Table)| !table.is_reachable() && table.observe().is_empty();
        let index = self.tables.iter().position(is_spent)?;
        Some(Change::Retire(self.tables.remove(index).1.id()))
    }

    /// The barriers of all the tables.
    pub fn observe(&self) -> Vec<Observed> {
        let mut all: Vec<Observed> = Vec::new();
        for found in self.tables.iter().flat_map(|(_, table)| table.observe()) {
            match all.iter_mut().find(|it| it.barrier == found.barrier) {
                Some(older) => older.members.extend(found.members),
                None => all.push(found),
            }
        }
        all.sort_by_key(|it| it.barrier);
        all
    }

    fn take(&mut self, folder: &Path) -> Result<Link, Error> {
        loop {
            // A lock cannot be seen through the open file that holds it.
            let (table, observer) = (Table::open(folder)?, Table::open(folder)?);
            if table.id() == observer.id() {
                let link = table.link()?;
                self.tables.push((folder.to_owned(), observer));
                return Ok(link);
            }
        }
    }
}
