//! Measures how well linked hosts keep step, in namespaces, on a private Xvfb.

use lexopt::prelude::*;
use std::time::Duration;
use swaplock_e2e::{Hosts, Member, Rig, Signal, Tile, ms, now, sleep_until, unequal_counters};
use swaplock_wall::Result;

const USAGE: &str = "\
Usage: measure-hosts [OPTIONS]

Runs members on linked hosts, and prints their split refreshes, rate, skew and counters.

  --hosts N       how many hosts [4]
  --members N     how many members on each [2]
  --load MS       their work a frame [2..8]
  --hz N          the refresh rate [60]
  --seconds N     how long to measure, after three seconds to settle [20]
  --loss PERCENT  lose this share of the datagrams, each way
  --delay MS      delay the master's traffic, each way, give or take --jitter MS [0, 1]
  --faults        then kill a link, cut a host off, and kill the master host, repairing each
  --chart         print the first 120 refreshes";

fn main() -> Result<()> {
    let (mut count, mut members, mut hz, mut seconds) = (4, 2, 60, 20);
    let (mut load, mut loss, mut delay, mut jitter) = ("2..8".to_owned(), 0.0, 0, 1);
    let (mut faults, mut chart) = (false, false);
    let mut parser = lexopt::Parser::from_env();
    while let Some(argument) = parser.next()? {
        match argument {
            Long("hosts") => count = parser.value()?.parse()?,
            Long("members") => members = parser.value()?.parse()?,
            Long("load") => load = parser.value()?.string()?,
            Long("hz") => hz = parser.value()?.parse()?,
            Long("seconds") => seconds = parser.value()?.parse()?,
            Long("loss") => loss = parser.value()?.parse()?,
            Long("delay") => delay = parser.value()?.parse()?,
            Long("jitter") => jitter = parser.value()?.parse()?,
            Long("faults") => faults = true,
            Long("chart") => chart = true,
            Short('h') | Long("help") => {
                println!("{USAGE}");
                return Ok(());
            }
            _ => return Err(argument.unexpected().into()),
        }
    }
    if count < 2 || members < 1 {
        return Err("it takes two hosts or more, with a member each".into());
    }

    let rig = Rig::new(hz);
    let mut hosts = Hosts::new(&rig, count);
    if delay > 0 {
        hosts.delay(delay, jitter);
    }
    hosts.lose(loss);
    let mut links = hosts.link_all();
    let start = |index: usize| {
        let launch = rig
            .actor(&format!("--load {load} --seed {index}"))
            .unvalidated();
        hosts.start(index / members, launch.barrier_of(count * members))
    };
    let mut tiles: Vec<Tile> = (0..count * members).map(start).collect();
    tiles.iter().for_each(|tile| tile.wait_for_presents(1));
    sleep_until(now() + Duration::from_secs(3));

    let all: Vec<&Tile> = tiles.iter().collect();
    let busy = processor_time(&links[0]);
    let run = hosts.analyse(&all, now()..now() + Duration::from_secs(seconds));
    println!(
        "{}",
        if chart {
            run.to_string()
        } else {
            run.summary()
        }
    );
    let busy = (processor_time(&links[0]) - busy).as_secs_f64() / seconds as f64;
    let cluster = hosts.cluster(0).ok_or("the master wrote no cluster.json")?;
    let drops = cluster
        .hosts
        .iter()
        .flat_map(|host| &host.barriers)
        .flat_map(|it| &it.members)
        .map(|it| it.drops);
    println!(
        "unequal counters in {} refreshes, {} members and {} hosts dropped, {} datagrams lost",
        unequal_counters(&all, &run),
        drops.sum::<u64>(),
        links[0].said("is silent").len(),
        hosts.lost(),
    );
    let follower = &cluster.hosts[1];
    println!(
        "round trip {} µs, {:.2} readiness messages a host a round, the master's link {:.1}% of a core",
        follower.round_trip_ns / 1_000,
        (follower.reports + follower.repeats) as f64 / follower.barriers[0].round as f64,
        busy * 100.0,
    );
    if !faults {
        return Ok(());
    }

    let last = count - 1;
    let outage = links[last].signal(Signal::KILL);
    stall("link killed", &hosts, &tiles[..last * members], outage);
    links[last] = hosts.link(last);
    recovery(&hosts, &tiles);
    for (host, others) in [(last, 0..last * members), (0, members..tiles.len())] {
        let outage = now();
        hosts.cut(host);
        stall(
            &format!("host {host} cut off"),
            &hosts,
            &tiles[others],
            outage,
        );
        hosts.mend(host);
        recovery(&hosts, &tiles);
    }
    let outage = links[0].signal(Signal::KILL);
    tiles.drain(..members);
    stall("master host killed", &hosts, &tiles, outage);
    links[0] = hosts.link(0);
    tiles.extend((0..members).map(start));
    recovery(&hosts, &tiles);
    Ok(())
}

fn stall(fault: &str, hosts: &Hosts, others: &[Tile], outage: Duration) {
    let others: Vec<&Tile> = others.iter().collect();
    let run = hosts.analyse(&others, outage - ms(100)..outage + Duration::from_secs(5));
    let stall = run.grid.period() * run.longest_pause() as u32;
    print!(
        "{fault}: the others stall {} ms and split {} refreshes; ",
        stall.as_millis(),
        run.splits()
    );
}

/// Prints how long it is, from now, until all present together with equal counters.
fn recovery(hosts: &Hosts, tiles: &[Tile]) {
    let (all, repair): (Vec<&Tile>, _) = (tiles.iter().collect(), now());
    sleep_until(repair + Duration::from_secs(4));
    let counters: Vec<_> = tiles.iter().map(Tile::counters).collect();
    let grid = hosts.analyse(&all, repair..repair).grid;
    let is_shared = |(at, round, frames): &&(Duration, u64, u64)| {
        let is_same = |other: &(Duration, u64, u64)| {
            (grid.refresh(other.0), other.1, other.2) == (grid.refresh(*at), *round, *frames)
        };
        *at > repair
            && counters
                .iter()
                .all(|each| each.iter().rev().take(1_000).any(is_same))
    };
    match counters[0].iter().find(is_shared) {
        Some((at, ..)) => {
            let rest = hosts.analyse(&all, *at..repair + Duration::from_secs(4));
            println!(
                "all in step {} ms after the repair, then {} split",
                (*at - repair).as_millis(),
                rest.splits()
            );
        }
        None => println!("NOT in step 4 s after the repair"),
    }
}

fn processor_time(link: &Member) -> Duration {
    let threads = std::fs::read_dir(format!("/proc/{}/task", link.pid()))
        .into_iter()
        .flatten()
        .flatten();
    let nanos = threads.filter_map(|thread| {
        let line = std::fs::read_to_string(thread.path().join("schedstat")).ok()?;
        line.split(' ').next()?.parse::<u64>().ok()
    });
    Duration::from_nanos(nanos.sum())
}
