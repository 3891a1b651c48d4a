//! What one host runs: its link, its tiles, and perhaps a server of metrics.

use crate::entries::{Result, Text};
use crate::mistake::Mistake;
use crate::tile::{Content, Output, Part, Tile, Variables};
use crate::unit::{Service, Unit};
use crate::wall::{Host, Wall};

/// The link and the server take input from the network. They share memory and a folder with the
/// members, so they can have no private /tmp, IPC or user namespace.
const CONFINED: &str = "\
RestartSec=250ms
NoNewPrivileges=yes
LockPersonality=yes
MemoryDenyWriteExecute=yes
RestrictAddressFamilies=AF_INET AF_INET6 AF_NETLINK AF_UNIX
RestrictNamespaces=yes
SystemCallArchitectures=native
";
/// systemd reads no longer line, continued or not.
const MAX_UNIT: usize = 1 << 20;

type Found<T> = std::result::Result<T, String>;

/// The host that the units are for. Its errors read "what is wrong; what to do".
pub trait Machine {
    /// The absolute path of `swaplock`.
    fn command(&self) -> &str;
    /// Changes whenever that command does.
    fn release(&self) -> &str;
    /// The absolute path of the wall file's folder, in which everything runs.
    fn folder(&self) -> &str;
    /// The absolute path of a film.
    fn film(&self, name: &str) -> Found<String>;
    /// The absolute path of a program.
    fn program(&self, name: &str) -> Found<String>;
    /// The absolute path of a key file, and the key's fingerprint.
    fn key(&self, name: &str) -> Found<(String, String)>;
}

fn find<T>(name: &Text, how: impl Fn(&str) -> Found<T>) -> Result<T> {
    how(&name.text).map_err(|why| Mistake::from_message(name.at, &why))
}

/// A command line that is being put together.
struct Words(Vec<String>);

impl Words {
    fn add(&mut self, word: impl ToString) {
        self.0.push(word.to_string());
    }

    fn option(&mut self, name: &str, value: impl ToString) {
        self.0.extend([name.into(), value.to_string()]);
    }

    fn flag(&mut self, name: &str, is_on: bool) {
        self.0.extend(is_on.then(|| name.into()));
    }
}

impl Wall {
    /// The units of the host that calls itself `name`.
    pub fn units(&self, name: &str, machine: &dyn Machine) -> Result<Vec<Unit>> {
        let name = self.host(name)?;
        let mut units = Vec::new();
        let hosts = self.hosts.iter().enumerate();
        for (index, host) in hosts.filter(|(_, it)| it.name.text == name) {
            if self.hosts.len() > 1 {
                units.push(self.link(index, host, machine)?.unit());
            }
            for (number, tile) in self
                .tiles
                .iter()
                .enumerate()
                .filter(|(_, it)| it.host == index)
            {
                let unit = self.tile(number, tile, machine)?.unit();
                if unit.text.len() > MAX_UNIT {
                    let fault = "this tile's command line is over systemd's limit of 1 MiB";
                    return Err(Mistake::new(tile.at, fault, "shorten its lists"));
                }
                units.push(unit);
            }
            units.extend(
                host.metrics
                    .as_ref()
                    .map(|it| metrics(host, it, self.fewest_members(), machine).unit()),
            );
        }
        Ok(units)
    }

    fn link<'a>(&self, index: usize, host: &Host, machine: &'a dyn Machine) -> Result<Service<'a>> {
        let (key, fingerprint) = find(&self.key, |it| machine.key(it))?;
        let mut words = Words(vec![machine.command().into(), "link".into()]);
        let (master, port) = (&self.hosts[0].address, self.port);
        match &host.link {
            Some(own) => own.iter().for_each(|it| words.add(&it.text)),
            None if index > 0 => words.option("--connect", format!("{master}:{port}")),
            // Any address, since Debian's hosts know their own name as a loopback one.
            None if master.starts_with('[') => words.option("--listen", format!("[::]:{port}")),
            None => words.option("--listen", format!("0.0.0.0:{port}")),
        }
        words.option("--name", &host.name.text);
        words.option("--key", key);
        Ok(Service {
            name: "link".into(),
            description: "Swaplock link, which carries swap barriers between hosts".into(),
            stamp: format!("{} and key {fingerprint}", machine.release()),
            folder: machine.folder(),
            variables: without_a_window(host),
            words: words.0,
            extra: CONFINED,
        })
    }

    fn tile<'a>(
        &self,
        number: usize,
        tile: &Tile,
        machine: &'a dyn Machine,
    ) -> Result<Service<'a>> {
        let mut words = Words(vec![machine.command().into()]);
        words.add(match tile.content {
            Content::Pattern => "pattern",
            Content::Film { .. } => "play",
            Content::Command { .. } => "run",
        });
        match &tile.output {
            Output::Screen(number) => words.option("--screen", number),
            Output::Display(number) => words.option("--display", number),
            Output::Window(size) => size.iter().for_each(|it| words.option("--size", it)),
        }
        let place = |words: &mut Words| {
            words.option("--tile", number);
            words.option("--columns", self.columns);
        };
        match &tile.content {
            Content::Pattern => place(&mut words),
            Content::Film {
                files,
                part,
                audio,
                repeat,
            } => {
                match part {
                    Part::Place => {
                        place(&mut words);
                        words.option("--rows", self.tiles.len() / self.columns);
                        self.bezel.iter().for_each(|it| words.option("--bezel", it));
                    }
                    Part::Crop(crop) => words.option("--crop", crop),
                    Part::Whole => {}
                }
                words.flag("--audio", *audio);
                words.flag("--repeat", *repeat);
                for file in files {
                    words.add(find(file, |it| machine.film(it))?);
                }
            }
            Content::Command {
                words: own,
                gl,
                lock_time,
            } => {
                words.flag("--gl", *gl);
                words.flag("--lock-time", *lock_time);
                words.option("--", find(&own[0], |it| machine.program(it))?);
                own[1..].iter().for_each(|it| words.add(&it.text));
            }
        }
        Ok(Service {
            name: format!("tile-{number}"),
            description: format!("Swaplock tile {number}"),
            stamp: machine.release().into(),
            folder: machine.folder(),
            variables: tile.variables.clone(),
            words: words.0,
            extra: "RestartSec=1s\n",
        })
    }
}

fn metrics<'a>(
    host: &Host,
    address: &str,
    members: Option<u16>,
    machine: &'a dyn Machine,
) -> Service<'a> {
    let mut words = Words(
        [machine.command(), "status", "--metrics"]
            .map(String::from)
            .into(),
    );
    words.option("--listen", address);
    members.iter().for_each(|it| words.option("--members", it));
    Service {
        name: "metrics".into(),
        description: "Swaplock metrics for Prometheus".into(),
        stamp: machine.release().into(),
        folder: machine.folder(),
        variables: without_a_window(host),
        words: words.0,
        extra: CONFINED,
    }
}

/// The only settings that matter to a service that draws nothing. Others must not restart it.
fn without_a_window(host: &Host) -> Variables {
    let mut variables = host.variables.clone();
    variables.retain(|name, _| ["SWAPLOCK_RUNTIME_DIR", "SWAPLOCK_LOG"].contains(&name.as_str()));
    variables
}
