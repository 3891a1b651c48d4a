//! One look at this host's table, and at what its link knows of the others.

use crate::text::{plain, process_name};
use anyhow::{Context, Result, ensure};
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use swaplock_barrier::{State as Slot, Table};
use swaplock_gate::{Grid, Span, Time};
use swaplock_protocol::cluster::{self, Barrier, Checkpoint, Cluster, Host};
use swaplock_verdict::{Content, Counts, Key, Member, Reading, State};

/// A link that has written nothing for this long has stopped.
const STALE: Span = Span::secs(3);

pub struct Sample {
    /// This host first.
    pub hosts: Vec<Host>,
    pub link: Link,
}

pub enum Link {
    Absent,
    /// One runs or should, but what it knows cannot be had, for this reason.
    Silent(String),
    Running(Cluster),
}

impl Sample {
    pub fn take(folder: &Path) -> Result<Self> {
        // The table's errors name their causes themselves.
        let table = Table::existing(folder).map_err(|error| anyhow::anyhow!("{error}"))?;
        let now = swaplock_vblank::now();
        let observed = table.iter().flat_map(Table::observe);
        let barriers: Vec<_> = observed.map(|barrier| (&barrier).into()).collect();
        let link = match table.as_ref().is_some_and(Table::has_link) {
            true => read_cluster(folder)
                .and_then(|cluster| fresh(cluster, now))
                .map_or_else(|error| Link::Silent(format!("{error:#}")), Link::Running),
            false => killed_link(folder, &barriers).map_or(Link::Absent, Link::Silent),
        };
        let mut hosts = match &link {
            Link::Running(cluster) => cluster.hosts.clone(),
            _ => vec![lone_host()],
        };
        // The table is fresher than the link's copy of it.
        hosts[0].barriers = barriers;
        hosts[0].read_ns = now.0;
        Ok(Self { hosts, link })
    }

    /// Every member of `barrier`, on any host, with its key and its host's part of the barrier.
    pub fn members(&self, barrier: u32) -> impl Iterator<Item = Seen<'_>> {
        self.hosts
            .iter()
            .enumerate()
            .flat_map(move |(index, host)| {
                // This host's id changes when a link starts or ends.
                let id = if index == 0 { 0 } else { host.id };
                let parts = host.barriers.iter().filter(move |it| it.barrier == barrier);
                parts.flat_map(move |barrier| {
                    barrier.members.iter().map(move |member| Seen {
                        key: (id, member.pid, member.group),
                        host,
                        barrier,
                        member,
                    })
                })
            })
    }

    pub fn barriers(&self) -> BTreeSet<u32> {
        let parts = self.hosts.iter().flat_map(|host| &host.barriers);
        parts.map(|it| it.barrier).collect()
    }

    /// The barrier that this host's process `pid` is bound to.
    pub fn barrier_of(&self, pid: u32) -> Option<u32> {
        let mut local = self.hosts[0].barriers.iter();
        Some(
            local
                .find(|it| it.members.iter().any(|it| it.pid == pid))?
                .barrier,
        )
    }

    /// What the judge needs to know of `barrier`; `None` if it has no member.
    pub fn reading(&self, barrier: u32) -> Option<Reading> {
        let members = || self.members(barrier);
        let Seen { host, barrier, .. } = members().min_by_key(|it| !it.host.reachable)?;
        let is_ready = |it: Seen| it.host.reachable && it.member.state == Slot::Ready;
        let someone_waits = members().any(is_ready);
        Some(Reading {
            at: self.local(host, host.read_ns),
            round: barrier.round,
            mixed: barrier.mixed,
            spread: barrier.spread_ns.map(Span),
            members: (members().map(|it| (it.key, it.judged(someone_waits)))).collect(),
            is_partial: matches!(self.link, Link::Silent(_)),
        })
    }

    /// As [`Self::reading`], a minute ago, by the checkpoints of the members that have settled.
    pub fn earlier_reading(&self, barrier: u32) -> Option<Reading> {
        let members = self.members(barrier).filter(|it| it.host.reachable);
        let members =
            Vec::from_iter(members.filter_map(|it| Some((it.member.earlier.as_ref()?, it))));
        let times = members
            .iter()
            .map(|(then, it)| (self.local(it.host, then.at_ns), then));
        let (at, oldest) = times.min_by_key(|(at, _)| *at)?;
        Some(Reading {
            at,
            round: oldest.round,
            mixed: oldest.mixed,
            members: (members
                .iter()
                .map(|(then, it)| (it.key, it.judged_at(then))))
            .collect(),
            ..Reading::default()
        })
    }

    /// A time of `host`'s, on this host's clock.
    fn local(&self, host: &Host, nanos: i64) -> Time {
        Time(nanos) + (Span(host.offset_ns) - Span(self.hosts[0].offset_ns))
    }

    pub fn has_members(&self) -> bool {
        self.hosts.iter().any(|host| !host.barriers.is_empty())
    }
}

pub struct Seen<'a> {
    pub key: Key,
    pub host: &'a Host,
    pub barrier: &'a Barrier,
    pub member: &'a cluster::Member,
}

impl Seen<'_> {
    /// Its display, on the master host's clock.
    pub fn display(&self) -> Grid {
        let stretch = (self.member.period_ns as f64 * self.host.drift_ppm / 1e6).round();
        Grid {
            vblank: Time(self.member.vblank_ns) + Span(self.host.offset_ns),
            period: Span(self.member.period_ns) + Span(stretch as i64),
        }
    }

    /// What a checkpoint does not hold is taken to have been as it is now.
    fn judged_at(&self, then: &Checkpoint) -> Member {
        let now = self.judged(false);
        let counts = Counts {
            frames: then.frames,
            presents: then.presents,
            confirmed: then.confirmed,
            missed: then.missed,
            drops: then.drops,
            cost: then.cost,
            ..now.counts
        };
        Member {
            at: Time(then.at_ns),
            counts,
            ..now
        }
    }

    fn judged(&self, someone_waits: bool) -> Member {
        let (host, it) = (self.host, self.member);
        let is_missing = host.reachable && someone_waits && it.state == Slot::Drawing;
        Member {
            name: process_name(&it.program, it.pid, &host.name),
            at: Time(host.read_ns),
            state: match it.state {
                _ if !host.reachable => State::Unreachable,
                Slot::Ready | Slot::Drawing => State::Locked,
                Slot::Starting => State::Starting,
                Slot::Dropped => State::Dropped,
                Slot::CatchingUp => State::CatchingUp,
                Slot::Hidden => State::Hidden,
                Slot::Idle => State::Idle,
            },
            content: match (it.draws_by_round, it.locks_time) {
                (true, _) => Content::Round,
                (_, true) => Content::Time,
                _ => Content::Count,
            },
            windows: it.windows,
            dropped_windows: it.dropped_windows,
            period: (Some(self.display()).filter(Grid::is_known))
                .map_or(Span::ZERO, |it| it.period),
            interval: it.interval,
            counts: Counts {
                frames: it.frames,
                presents: it.presents,
                confirmed: it.confirmed,
                missed: it.missed,
                drops: it.drops,
                cost: it.cost,
                waited: Span(it.waited_ns),
                held: Span(it.delayed_ns),
            },
            offset: it.offset,
            windows_apart: it.windows_apart,
            has_caught_up: it.has_caught_up,
            clock: plain(&it.clock),
            feedback: Some(plain(&it.feedback)).filter(|it| !it.is_empty()),
            doubt: Some(plain(&it.doubt)).filter(|it| !it.is_empty()),
            silent: (is_missing && it.presents > 0)
                .then(|| Time(host.read_ns) - Time(it.presented_ns)),
        }
    }
}

/// A link that is killed leaves its file behind. That matters while a program that it served is
/// still among the `barriers`' members.
fn killed_link(folder: &Path, barriers: &[Barrier]) -> Option<String> {
    let cluster = read_cluster(folder).ok()?;
    let pids = |barriers: &[Barrier]| -> BTreeSet<_> {
        let members = barriers.iter().flat_map(|it| &it.members);
        members.map(|it| it.pid).collect()
    };
    let has_orphans = !pids(&cluster.hosts[0].barriers).is_disjoint(&pids(barriers));
    has_orphans.then(|| {
        format!(
            "process {} has died, so this host runs alone; start `swaplock link` again",
            cluster.pid
        )
    })
}

fn read_cluster(folder: &Path) -> Result<Cluster> {
    let path = folder.join(cluster::FILE_NAME);
    let unreadable = || format!("cannot read {}", path.display());
    let value: serde_json::Value =
        serde_json::from_slice(&fs::read(&path).with_context(unreadable)?)
            .with_context(unreadable)?;
    ensure!(
        value["version"] == cluster::FORMAT,
        "it is of another release than this command"
    );
    let cluster: Cluster = serde_json::from_value(value).with_context(unreadable)?;
    ensure!(!cluster.hosts.is_empty(), unreadable());
    Ok(cluster)
}

fn fresh(cluster: Cluster, now: Time) -> Result<Cluster> {
    let age = now - Time(cluster.written_ns);
    ensure!(
        age < STALE,
        "process {} has been silent for {} s",
        cluster.pid,
        age.to_duration().as_secs()
    );
    Ok(cluster)
}

pub fn lone_host() -> Host {
    Host {
        id: 0,
        name: swaplock_trace::host_name(),
        release: None,
        address: None,
        master: true,
        reachable: true,
        round_trip_ns: 0,
        offset_ns: 0,
        drift_ppm: 0.0,
        read_ns: 0,
        reports: 0,
        repeats: 0,
        barriers: Vec::new(),
    }
}
