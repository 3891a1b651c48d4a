//! Everything for the operator, off the round's path: messages, and `cluster.json`.
//!
//! A follower sends its host's status to the master, and the master sends everyone's to all.

use crate::args::LinkArgs;
use crate::faults::Faults;
use crate::folder::{Change, Folders};
use crate::key::Key;
use crate::net::{MAX_STATUS_BYTES, Net, Topic};
use crate::system::{self, now};
use miniz_oxide::{deflate, inflate};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::{fs, io};
use swaplock_gate::{Span, Time};
use swaplock_protocol::cluster::{self, Cluster, Host, Role};
use swaplock_protocol::{Event, HostId, Lane, MAX_HOSTS, Rank, View};

const INTERVAL: Span = Span::millis(300);
/// The bytes that the master sends grow with the square of the hosts, so beyond this many it
/// sends less often. The file then has less news, and is written less often too.
const HOSTS_AT_FULL_RATE: usize = 16;
/// `swaplock status` takes a file that is 3 s old for that of a frozen link.
const LONGEST_UNWRITTEN: Span = Span::millis(1_500);
/// How long a host that was lost stays listed.
const MEMORY: Span = Span::secs(600);
/// Of deflating, from 0 to 10.
const EFFORT: u8 = 3;

pub enum News {
    View(Box<View>),
    Event(Event),
    /// An encoded [`Shared`].
    Hosts(Vec<u8>),
    Stop,
}

/// It travels as JSON, so that releases can add fields. That is deflated, since no round can leave the
/// master while it sends a copy to every host.
#[derive(Serialize, Deserialize)]
struct Shared {
    version: u32,
    hosts: Vec<Host>,
}

pub struct Reporter {
    folders: Folders,
    net: Arc<Net>,
    faults: Arc<Faults>,
    cluster: Cluster,
    /// The other hosts, and when each was last heard of.
    others: BTreeMap<u64, (Host, Time)>,
    /// When this link was last in a wall, or else started.
    in_wall_at: Time,
    has_complained: bool,
}

impl Reporter {
    pub fn new(
        args: &LinkArgs,
        key: &Key,
        folders: Folders,
        net: Arc<Net>,
        faults: Arc<Faults>,
    ) -> Self {
        let cluster = Cluster {
            version: cluster::FORMAT,
            pid: std::process::id(),
            written_ns: 0,
            role: Role::Alone,
            standby_leads: false,
            listen: args.listen.as_ref().map(ToString::to_string),
            connect: args.connect.as_ref().map(ToString::to_string),
            zenoh_config: args
                .zenoh_config
                .as_ref()
                .map(|path| path.display().to_string()),
            key: key.fingerprint(),
            error: None,
            hosts: Vec::new(),
        };
        Self {
            folders,
            net,
            faults,
            cluster,
            others: BTreeMap::new(),
            in_wall_at: now(),
            has_complained: false,
        }
    }

    pub fn run(mut self, news: &Receiver<News>, changed: impl Fn(Change)) {
        system::relax();
        let (mut share_at, mut write_at) = (now(), now());
        for item in news {
            match item {
                News::View(view) => {
                    self.folders.check().into_iter().for_each(&changed);
                    if now() < write_at {
                        continue;
                    }
                    let pause = INTERVAL * (view.hosts.len() / HOSTS_AT_FULL_RATE) as i64;
                    write_at = now() + (pause / 2).min(LONGEST_UNWRITTEN);
                    self.update(&view);
                    if now() >= share_at {
                        share_at = now() + pause;
                        self.share(&view);
                    }
                    self.write();
                }
                News::Event(event) => self.tell(event),
                News::Hosts(bytes) => self.learn(&bytes),
                News::Stop => break,
            }
        }
        for folder in self.folders.reachable() {
            let _ = fs::remove_file(folder.join(cluster::FILE_NAME));
        }
    }

    /// Names come from other hosts, so they are printed escaped.
    fn tell(&self, event: Event) {
        match event {
            Event::Following(name) => say!("following the master {name:?}"),
            Event::MasterLost(name) => {
                say!("lost the master {name:?}; going on with the hosts within reach")
            }
            Event::MasterLeft(name) => {
                say!("the master {name:?} has left; going on with the other hosts")
            }
            Event::HostJoined(name) => say!("{name:?} has joined"),
            Event::HostLost(name) => {
                say!("{name:?} is silent; going on without it until it is back")
            }
            Event::HostLeft(name) => say!("{name:?} has left"),
            Event::Adopted(barrier, round) => {
                say!(
                    "barrier {barrier} goes on from round {} of the hosts that joined",
                    round.0
                );
            }
            Event::OtherVersion(version) => self.faults.other_version(version),
        }
    }

    fn learn(&mut self, bytes: &[u8]) {
        let json =
            inflate::decompress_to_vec_with_limit(bytes, MAX_STATUS_BYTES).unwrap_or_default();
        let shared = serde_json::from_slice::<Shared>(&json).ok();
        let hosts = shared
            .filter(|shared| shared.version == cluster::FORMAT)
            .map(|shared| shared.hosts);
        for host in hosts.unwrap_or_default() {
            let is_newer = match self.others.get(&host.id) {
                Some((known, _)) => host.read_ns > known.read_ns,
                None => self.others.len() < 2 * MAX_HOSTS,
            };
            if is_newer {
                self.others.insert(host.id, (host, now()));
            }
        }
    }

    fn update(&mut self, view: &View) {
        let is_master = view.master.id == view.own.id;
        let own = Host {
            id: view.own.id.0,
            name: view.own.name.clone(),
            release: Some(env!("CARGO_PKG_VERSION").to_owned()),
            address: view.own.address.clone().or(self.cluster.listen.clone()),
            master: is_master,
            reachable: true,
            round_trip_ns: view.round_trip.0,
            offset_ns: view.offset.0,
            drift_ppm: (view.drift * 1e9).round() / 1e3,
            read_ns: now().0,
            reports: view.counts.reports,
            repeats: view.counts.repeats,
            barriers: self.folders.observe().iter().map(Into::into).collect(),
        };
        let present: BTreeMap<HostId, &str> = view
            .hosts
            .iter()
            .map(|card| (card.id, &*card.name))
            .collect();
        self.others.retain(|id, (host, heard_at)| {
            host.reachable = present.contains_key(&HostId(*id));
            host.master = *id == view.master.id.0;
            // A link that was restarted is back under its old name.
            let is_back =
                || host.name == own.name || present.values().any(|name| *name == host.name);
            *id != own.id && (host.reachable || (now() - *heard_at < MEMORY && !is_back()))
        });
        let mut others: Vec<Host> = self.others.values().map(|(host, _)| host.clone()).collect();
        others.sort_by(|one, other| one.name.cmp(&other.name));
        self.cluster.hosts = [vec![own], others].concat();
        self.cluster.role = match is_master {
            true if view.hosts.is_empty() => Role::Alone,
            true => Role::Master,
            false => Role::Follower,
        };
        self.cluster.standby_leads = view.master.rank != Rank::Listener;
        self.cluster.error = if self.cluster.role == Role::Alone && self.cluster.standby_leads {
            Some(self.faults.why_alone(self.in_wall_at))
        } else {
            self.in_wall_at = now();
            self.faults.current()
        };
    }

    fn share(&self, view: &View) {
        let (to, count) = match self.cluster.role {
            Role::Alone => return,
            Role::Master => (None, usize::MAX),
            Role::Follower => (Some(view.master.id), 1),
        };
        let hosts = self.cluster.hosts.iter().take(count).cloned().collect();
        if let Ok(json) = serde_json::to_vec(&Shared {
            version: cluster::FORMAT,
            hosts,
        }) {
            let bytes = deflate::compress_to_vec(&json, EFFORT);
            self.net.send(Topic::Status, to, Lane::Bulk, &bytes);
        }
    }

    fn write(&mut self) {
        self.cluster.written_ns = now().0;
        let write = |folder: &Path| {
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            file.write_all(&serde_json::to_vec(&self.cluster)?)?;
            file.persist(folder.join(cluster::FILE_NAME))?;
            io::Result::Ok(())
        };
        let mut has_failed = false;
        for folder in self.folders.reachable() {
            let Err(error) = write(folder) else { continue };
            has_failed = true;
            if !self.has_complained {
                say!(
                    "cannot write {}: {error}; `swaplock status` will not see other hosts",
                    folder.join(cluster::FILE_NAME).display()
                );
            }
        }
        self.has_complained = has_failed;
    }
}
