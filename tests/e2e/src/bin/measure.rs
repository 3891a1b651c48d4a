//! Measures how well programs keep step on a private Xvfb.

use lexopt::prelude::*;
use std::ffi::OsString;
use std::time::Duration;
use swaplock_e2e::{Member, Rig, now, sleep_until};
use swaplock_wall::Result;

const USAGE: &str = "\
Usage: measure [OPTIONS] [-- PROGRAM ARGUMENT...]

Runs members on one barrier, and prints their split refreshes, rate and skew.

  --members N    how many copies of the program [4]
  --load MS      with no PROGRAM, members are wall tiles with this work a frame [2..18]
  --vkcubes N    add this many stock vkcube [0]
  --interval N   set SWAPLOCK_INTERVAL
  --hz N         the refresh rate [60]
  --seconds N    how long to measure, after one second to settle [20]
  --check        run under validation, and fail unless the members are locked
  --chart        print the first 120 refreshes";

fn main() -> Result<()> {
    let (mut members, mut vkcubes, mut hz, mut seconds) = (4, 0, 60, 20);
    let (mut load, mut interval) = ("2..18".to_owned(), None);
    let (mut check, mut chart, mut program) = (false, false, Vec::<OsString>::new());
    let mut parser = lexopt::Parser::from_env();
    while let Some(argument) = parser.next()? {
        match argument {
            Long("members") => members = parser.value()?.parse()?,
            Long("load") => load = parser.value()?.string()?,
            Long("vkcubes") => vkcubes = parser.value()?.parse()?,
            Long("interval") => interval = Some(parser.value()?),
            Long("hz") => hz = parser.value()?.parse()?,
            Long("seconds") => seconds = parser.value()?.parse()?,
            Long("check") => check = true,
            Long("chart") => chart = true,
            Value(word) => program.push(word),
            Short('h') | Long("help") => {
                println!("{USAGE}");
                return Ok(());
            }
            _ => return Err(argument.unexpected().into()),
        }
    }

    let rig = Rig::new(hz);
    let start = |index: usize| {
        let launch = match program.split_first() {
            _ if index >= members => rig.vkcube(""),
            Some((name, words)) => words
                .iter()
                .fold(rig.program(name), |it, word| it.arg(word)),
            None => rig.wall(&format!(
                "--tile {index} --columns 16 --size 64x64 --load {load}"
            )),
        };
        let launch = interval
            .iter()
            .fold(launch, |it, value| it.env("SWAPLOCK_INTERVAL", value));
        let launch = if check { launch } else { launch.unvalidated() };
        launch.barrier_of(members + vkcubes).start()
    };
    let all: Vec<Member> = (0..members + vkcubes).map(start).collect();
    all.iter().for_each(|member| member.wait_for_presents(1));
    sleep_until(now() + Duration::from_secs(1));
    let span = now()..now() + Duration::from_secs(seconds);
    let run = rig.analyse(&all.iter().collect::<Vec<_>>(), span);

    println!(
        "{}",
        if chart {
            run.to_string()
        } else {
            run.summary()
        }
    );
    if check {
        run.assert_locked();
    }
    Ok(())
}
