//! Measures Swaplock beside the usual software swap barriers, with one program and one load.

mod case;
mod figures;
mod idle;
mod sole;

use case::{Case, Method};
use figures::Figures;
use lexopt::prelude::*;
use std::num::NonZeroUsize;
use std::time::Duration;
use swaplock_wall::Result;

const USAGE: &str = "\
Usage: tests/bench/run [OPTIONS]

With no case given, it runs the whole suite and then --sole and --idle.

  --members N       one case, of this many processes
  --hosts N         spread over this many linked hosts [1]
  --load MS         work a frame: 1, 2..18 for random, or 4,40@100 for rare long frames [2..18]
  --hz N            the refresh rate [60]
  --images N        the swapchain's images [3]
  --methods A,B     of alone, barrier-blocking, barrier-queued, guard-blocking, guard-queued,
                    swaplock, swaplock-no-realtime and swaplock-low-latency [all]; or other-layer,
                    the library that OTHER_LAYER names, on one host
  --seconds N       how long to measure each [10]
  --turns N         run the methods in turn N times, so that all meet the same noise, and pool [1]
  --most-stolen N   take a turn again, up to ten times, if the hypervisor took over N% of the cores
  --sole            only compare the rate of a sole member with that of its program alone
  --idle            only count the instructions of a layer that is loaded but not joined";

fn suite() -> Vec<Case> {
    let case = |members, hosts, load: &str, hz| Case {
        members,
        hosts,
        load: load.into(),
        hz,
        images: 3,
    };
    let uneven = [4, 16].map(|members| case(members, 1, "2..18", 60));
    let light = [(4, 60), (64, 60), (4, 240)].map(|(members, hz)| case(members, 1, "1", hz));
    let linked = [4].map(|hosts| case(hosts, hosts, "2..18", 60));
    let long = ["2..24", "4,40@100"].into_iter().flat_map(|load| {
        [(4, 1), (16, 1), (4, 4), (16, 4)].map(|(members, hosts)| case(members, hosts, load, 60))
    });
    let longest = [3, 5].map(|images| Case {
        images,
        ..case(4, 1, "2..30", 60)
    });
    [
        &uneven[..],
        &long.collect::<Vec<_>>(),
        &longest,
        &light,
        &linked,
    ]
    .concat()
}

/// Some methods only say something new in some cases.
fn is_usual(method: Method, case: &Case) -> bool {
    match method {
        Method::Swaplock {
            low_latency: true, ..
        } => case.members <= 16 && case.hosts == 1 && case.hz == 60,
        Method::Swaplock {
            realtime: false, ..
        } => case.members == 16,
        _ => true,
    }
}

fn main() -> Result<()> {
    let mut one = Case {
        members: 0,
        hosts: 1,
        load: "2..18".into(),
        hz: 60,
        images: 3,
    };
    let mut methods = None::<String>;
    let (mut seconds, mut turns, mut only_sole) = (10, 1, false);
    let mut most_stolen = 100.0;
    let mut parser = lexopt::Parser::from_env();
    while let Some(argument) = parser.next()? {
        match argument {
            Long("members") => one.members = parser.value()?.parse()?,
            Long("hosts") => one.hosts = parser.value()?.parse::<NonZeroUsize>()?.get(),
            Long("load") => one.load = parser.value()?.string()?,
            Long("hz") => one.hz = parser.value()?.parse()?,
            Long("images") => one.images = parser.value()?.parse()?,
            Long("methods") => methods = Some(parser.value()?.string()?),
            Long("seconds") => seconds = parser.value()?.parse()?,
            Long("turns") => turns = parser.value()?.parse::<NonZeroUsize>()?.get(),
            Long("most-stolen") => most_stolen = parser.value()?.parse()?,
            Long("sole") => only_sole = true,
            Long("idle") => {
                println!("{}", idle::report());
                return Ok(());
            }
            Short('h') | Long("help") => {
                println!("{USAGE}");
                return Ok(());
            }
            _ => return Err(format!("{}; see --help", argument.unexpected()).into()),
        }
    }
    let named: Option<Vec<&str>> = methods.as_ref().map(|list| list.split(',').collect());
    if let Some(unknown) = named
        .iter()
        .flatten()
        .find(|name| Method::ALL.iter().all(|it| it.0 != **name))
    {
        return Err(format!("there is no method `{unknown}`; see --help").into());
    }

    if only_sole {
        sole::report(Duration::from_secs(seconds), turns);
        return Ok(());
    }
    let whole = one.members == 0;
    for case in if whole { suite() } else { vec![one] } {
        println!("\n**{}**\n\n{}", case.title(), Figures::HEADING);
        let is_wanted = |(name, method): &(&str, Method)| match &named {
            Some(named) => named.contains(name),
            None => *method != Method::OtherLayer && (!whole || is_usual(*method, &case)),
        };
        let methods: Vec<_> = Method::ALL.into_iter().filter(is_wanted).collect();
        let mut repeats = 0;
        let mut run = |method| {
            let turn = || case.run(method, Duration::from_secs(seconds));
            let quiet = (0..10).map(|_| turn()).find(|it| {
                repeats += usize::from(it.stolen() > most_stolen);
                it.stolen() <= most_stolen
            });
            quiet.unwrap_or_else(turn)
        };
        let mut rows: Vec<_> = methods.iter().map(|it| (it.0, run(it.1))).collect();
        for _ in 1..turns {
            for ((_, figures), (_, method)) in rows.iter_mut().zip(&methods) {
                figures.add(run(*method));
            }
        }
        for (name, figures) in &rows {
            println!("{}", figures.row(name));
        }
        if repeats > 0 {
            println!("\n{repeats} turns were taken again, for stolen time.");
        }
    }
    if whole {
        sole::report(Duration::from_secs(seconds), turns);
        println!("\n{}", idle::report());
    }
    Ok(())
}
