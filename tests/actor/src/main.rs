//! A scripted Vulkan program for the end-to-end tests. `actor --help` lists what it can do.

mod calls;
mod exit;
mod feedback;
mod gpu_load;
mod meeting;
#[allow(dead_code, reason = "the driver model uses the rest")]
#[path = "../../layers/driver/src/newer.rs"]
mod newer;
mod options;
mod orders;
mod pool;
mod setup;
mod stage;

use clap::Parser;
use options::{Options, Pattern};
use orders::Orders;
use stage::Stage;
use std::sync::Mutex;
use swaplock_wall::Result;

/// Creates everything, presents until told to stop, and destroys everything.
fn cycle(options: &Options, orders: &Orders) -> Result<()> {
    let (gpu, tiles) = setup::open(options)?;
    let tiles = tiles.into_iter().enumerate();
    if options.pattern != Pattern::Threads {
        return Stage::new(options, &gpu, tiles.collect())?.run(orders);
    }
    std::thread::scope(|scope| {
        let gpu = &gpu;
        let threads: Vec<_> = tiles
            .map(|tile| scope.spawn(move || Stage::new(options, gpu, vec![tile])?.run(orders)))
            .collect();
        threads
            .into_iter()
            .try_for_each(|thread| thread.join().expect("a thread panicked"))
    })
}

/// Held while a guest runs, so that it can outlive its host.
static GUEST: Mutex<()> = Mutex::new(());

/// A second, short-lived user of Vulkan in this process.
fn guest(host: &Options, frames: u64) -> Result<()> {
    let _running = GUEST.lock();
    let windows = usize::from(frames > 0);
    let cell = host.cell + host.windows;
    let options = Options {
        windows,
        frames,
        cell,
        ..Options::parse_from(["guest"])
    };
    cycle(&options, &Orders::default())
}

fn print_usage() -> Result<()> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let field = |name| {
        let line = status.lines().find_map(|line| line.strip_prefix(name));
        line.and_then(|rest| rest.split_whitespace().next())
            .ok_or("/proc/self/status lacks a field")
    };
    let files = std::fs::read_dir("/proc/self/fd")?.count();
    println!(
        "usage rss_kb={} threads={} files={files}",
        field("VmRSS:")?,
        field("Threads:")?
    );
    Ok(())
}

fn main() -> Result<()> {
    let options = Options::parse();
    exit::prepare();
    let orders = Orders::from_standard_input(&options);
    for _ in 0..options.cycles {
        cycle(&options, &orders)?;
        print_usage()?;
    }
    drop(GUEST.lock());
    Ok(())
}
