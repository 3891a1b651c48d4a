//! The whole file: its hosts, its tiles, and the checks between them.

use crate::VERSION;
use crate::address::{host_part, listen_address};
use crate::entries::{Entry, Result, Table, Text};
use crate::keys::{self, home_of};
use crate::mistake::{Mistake, suggest};
use crate::tile::{Content, Output, Part, Tile, Variables, read_variables};
use std::collections::BTreeMap;
use swaplock_barrier::SLOTS;
use swaplock_protocol::{Card, MAX_HOSTS};
use toml::de::DeTable;

const DEFAULT_PORT: u32 = 7450;
const DEFAULT_KEY: &str = "wall.key";
/// The limit of `--columns`, and of `--rows`.
const MAX_COLUMNS: u32 = 256;

#[derive(Debug)]
pub struct Wall {
    /// The first is the master.
    pub(crate) hosts: Vec<Host>,
    /// In reading order.
    pub(crate) tiles: Vec<Tile>,
    pub(crate) key: Text,
    pub(crate) port: u32,
    pub(crate) columns: usize,
    pub(crate) bezel: Option<u32>,
}

#[derive(Debug)]
pub struct Host {
    pub name: Text,
    /// In the form that goes before `:PORT`.
    pub address: String,
    /// Replaces the link's `--listen` or `--connect`.
    pub link: Option<Vec<Text>>,
    pub metrics: Option<String>,
    pub variables: Variables,
}

impl Wall {
    pub fn parse(text: &str) -> Result<Self> {
        let document = DeTable::parse(text).map_err(|it| Mistake::of_syntax(&it, text))?;
        let top = Table::new(document.get_ref());
        // A later version's keys must not be reported as slips.
        check_version(top)?;
        top.allow(&[keys::WALL, keys::SHARED].concat(), home_of)?;
        let hosts = hosts(top)?;
        let tiles = tiles(top, &hosts)?;
        let key = top.read("key", Entry::text)?.unwrap_or(Text {
            text: DEFAULT_KEY.into(),
            at: hosts[0].name.at,
        });
        let mut wall = Self {
            key,
            port: top
                .read("port", |it| it.number(1..=65535))?
                .unwrap_or(DEFAULT_PORT),
            columns: columns(top, &tiles)?,
            bezel: top.read("bezel", |it| it.number(0..=4096))?,
            hosts,
            tiles,
        };
        wall.check_outputs()?;
        wall.count_members()?;
        Ok(wall)
    }

    /// The name in the file of the host that calls itself `name`. A domain on one side only does
    /// not matter: `wall1.example.org` is `wall1`.
    pub fn host(&self, name: &str) -> Result<&str> {
        let short = |name: &str| name.split('.').next().unwrap_or(name).to_lowercase();
        let is_short_for = |one: &str, other: &str| one.to_lowercase() == short(other);
        let names = self.hosts.iter().map(|it| it.name.text.as_str());
        let alike = names
            .clone()
            .filter(|it| is_short_for(it, name) || is_short_for(name, it));
        match (
            names.clone().find(|it| it.eq_ignore_ascii_case(name)),
            &alike.collect::<Vec<_>>()[..],
        ) {
            (Some(exact), _) | (None, &[exact]) => Ok(exact),
            _ => Err(Mistake::new(
                self.hosts[0].name.at,
                format!("this host, `{name}`, is not one of the wall's"),
                "add it to `hosts`, or say which of them it is with --host NAME",
            )),
        }
    }

    fn check_outputs(&self) -> Result<()> {
        let mut taken = BTreeMap::new();
        let mut counts = vec![0; self.hosts.len()];
        for (index, tile) in self.tiles.iter().enumerate() {
            let host = &self.hosts[tile.host].name.text;
            counts[tile.host] += 1;
            if counts[tile.host] > SLOTS {
                let fault = format!("{host} has more than {SLOTS} tiles");
                return Err(Mistake::new(tile.at, fault, "spread them over more hosts"));
            }
            // Each of a host's desktops counts its screens from 0.
            let desktop = ["DISPLAY", "WAYLAND_DISPLAY"].map(|it| tile.variables.get(it));
            let (kind, number, desktop) = match tile.output {
                Output::Screen(number) => ("screen", number, desktop),
                Output::Display(number) => ("display", number, [None; 2]),
                Output::Window(_) => continue,
            };
            if let Some(first) = taken.insert((tile.host, kind, number, desktop), index) {
                let fault =
                    format!("tiles {first} and {index} both fill {kind} {number} of {host}");
                return Err(Mistake::new(
                    tile.at,
                    fault,
                    format!("change this one's `host` or `{kind}`"),
                ));
            }
        }
        Ok(())
    }

    /// What every barrier should have at least.
    pub(crate) fn fewest_members(&self) -> Option<u16> {
        let bound = self.tiles.iter().filter(|it| barrier_of(it) != 0);
        bound
            .filter_map(|it| it.variables["SWAPLOCK_MEMBERS"].parse().ok())
            .min()
    }

    /// Tells each tile how many others share its barrier, unless the file has said so.
    fn count_members(&mut self) -> Result<()> {
        let barriers = Vec::from_iter(self.tiles.iter().map(barrier_of));
        let mut counts = BTreeMap::<_, u16>::new();
        for (tile, barrier) in self.tiles.iter().zip(&barriers) {
            let count = counts.entry(barrier).or_default();
            *count = count.checked_add(1).ok_or_else(|| {
                Mistake::new(
                    tile.at,
                    "a barrier has at most 65535 tiles",
                    "use several barriers",
                )
            })?;
        }
        for (tile, barrier) in self.tiles.iter_mut().zip(&barriers) {
            let members = tile.variables.entry("SWAPLOCK_MEMBERS".into());
            members.or_insert_with(|| counts[barrier].to_string());
        }
        Ok(())
    }
}

/// Its number, or 0 for none. The value has been checked, and its other spellings only add quotes,
/// spaces or a `.0`.
fn barrier_of(tile: &Tile) -> u32 {
    let mut numbers = tile.variables["SWAPLOCK_BARRIER"].split(|it: char| !it.is_ascii_digit());
    numbers.find_map(|it| it.parse().ok()).unwrap_or(0)
}

fn check_version(top: Table) -> Result<()> {
    let fix = format!("start the file with version = {VERSION}");
    let entry = (top.get("version")).ok_or(Mistake::new(0, "the file has no version", &fix))?;
    match entry.number(1..=u32::MAX) {
        Ok(VERSION) => Ok(()),
        Ok(version) => Err(Mistake::new(
            entry.at,
            format!("the file has version {version}, and this Swaplock reads version {VERSION}"),
            "upgrade Swaplock on this host",
        )),
        Err(_) => Err(entry.mistake("is not understood", fix)),
    }
}

fn hosts(top: Table) -> Result<Vec<Host>> {
    let fix = "list them at the top, the master first, as in hosts = [\"wall1\", \"wall2\"]";
    let list = (top.get("hosts")).ok_or(Mistake::new(0, "the file names no hosts", fix))?;
    let (items, variables) = (list.items()?, read_variables(top)?);
    if items.len() > MAX_HOSTS {
        return Err(list.mistake(
            &format!("has more than {MAX_HOSTS} names"),
            "make several walls",
        ));
    }
    let metrics = top.read("metrics", metrics_address)?;
    let mut hosts: Vec<Host> = Vec::new();
    for item in items {
        let name = item.text()?;
        let refuse = |fault, fix| {
            Err(Mistake::new(
                name.at,
                format!("`{}` {fault}", name.text),
                fix,
            ))
        };
        let Some(address) = host_part(&name.text).filter(|_| name.text.len() <= Card::MAX_NAME)
        else {
            return refuse(
                "is not a host name",
                "give what `hostname` prints there, each name in quotes of its own",
            );
        };
        if index_of(&hosts, &name.text, name.at).is_ok() {
            return refuse("is listed twice", "remove one");
        }
        hosts.push(Host {
            name,
            address,
            link: None,
            metrics: metrics.clone(),
            variables: variables.clone(),
        });
    }
    let tables = top.read("host", |it| {
        it.table("[host.NAME]").map_err(|_| {
            it.mistake(
                "is in the wrong form",
                "name a tile's host in its [[tile]], and give a host's own keys under [host.NAME]",
            )
        })
    })?;
    for entry in tables.map(Table::entries).unwrap_or_default() {
        let index = index_of(&hosts, entry.key, entry.at)?;
        hosts[index].read(entry.table("[host.NAME]")?)?;
    }
    Ok(hosts)
}

impl Host {
    fn read(&mut self, table: Table) -> Result<()> {
        table.allow(keys::HOST, home_of)?;
        if let Some(entry) = table.get("address") {
            let fix = "give a name or an IP address; the port has a key of its own, `port`";
            self.address = host_part(entry.text()?.text.trim())
                .ok_or_else(|| entry.mistake("is not an address", fix))?;
        }
        self.link = table.read("link", Entry::words)?;
        self.metrics = table
            .read("metrics", metrics_address)?
            .or(self.metrics.take());
        self.variables.extend(read_variables(table)?);
        Ok(())
    }
}

fn metrics_address(entry: Entry) -> Result<String> {
    listen_address(&entry.scalar()?).map_err(|fix| entry.mistake("is not an address", fix))
}

fn index_of(hosts: &[Host], name: &str, at: usize) -> Result<usize> {
    let names = hosts.iter().map(|it| it.name.text.as_str());
    let index = names.clone().position(|it| it.eq_ignore_ascii_case(name));
    index.ok_or_else(|| {
        Mistake::new(
            at,
            format!("`{name}` is not in `hosts`"),
            suggest(name, names),
        )
    })
}

fn tiles(top: Table, hosts: &[Host]) -> Result<Vec<Tile>> {
    let fix = "add a [[tile]] for each screen, row by row from the top left";
    let list = (top.get("tile")).ok_or(Mistake::new(usize::MAX, "the wall has no tiles", fix))?;
    let known = [keys::TILE, keys::SHARED].concat();
    let tile = |entry: Entry| {
        let table = entry.table("[[tile]]")?;
        table.allow(&known, home_of)?;
        let host = match table.read("host", Entry::text)? {
            Some(name) => index_of(hosts, &name.text, name.at)?,
            None if hosts.len() == 1 => 0,
            None => {
                let fix = format!("add a line such as host = \"{}\"", hosts[0].name.text);
                return Err(Mistake::new(table.at, "this tile has no host", fix));
            }
        };
        Tile::read(table, top, host, &hosts[host].variables)
    };
    list.items()?.into_iter().map(tile).collect()
}

fn columns(top: Table, tiles: &[Tile]) -> Result<usize> {
    let Some(entry) = top.get("columns") else {
        let needs_grid = |tile: &&Tile| {
            matches!(
                tile.content,
                Content::Pattern
                    | Content::Film {
                        part: Part::Place,
                        ..
                    }
            )
        };
        return match tiles
            .iter()
            .find(needs_grid)
            .filter(|_| tiles.len() > MAX_COLUMNS as usize)
        {
            Some(tile) => Err(Mistake::new(
                tile.at,
                format!("a row has at most {MAX_COLUMNS} tiles"),
                "give `columns` at the top of the file",
            )),
            None => Ok(tiles.len()),
        };
    };
    let columns = entry.number(1..=MAX_COLUMNS)? as usize;
    if tiles.len() / columns > MAX_COLUMNS as usize {
        let fault = format!("makes more than {MAX_COLUMNS} rows");
        return Err(entry.mistake(&fault, "give the number of tiles in a row"));
    }
    match tiles.len().is_multiple_of(columns) {
        true => Ok(columns),
        false => Err(entry.mistake(
            &format!(
                "is {columns}, and {} tiles do not make whole rows of that",
                tiles.len()
            ),
            "give the number of tiles in a row, or add the missing [[tile]]",
        )),
    }
}
