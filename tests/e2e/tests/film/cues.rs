//! A cue lands on one round everywhere.

use crate::films::h264;
use crate::wall::{Wall, hz, is_mixed, quarter, runs};
use std::process::Command;
use std::time::{SystemTime, UNIX_EPOCH};
use swaplock_e2e::{Hosts, Signal, ms, now};

#[test]
fn cues_from_either_host_land_together_and_the_position_outlives_the_master() {
    let wall = Wall::new(2);
    let hosts = Hosts::new(&wall.rig, 2);
    let _links = hosts.link_all();
    let files =
        [0..600, 1000..1600].map(|it| h264(&wall.rig.path(&format!("{}.mp4", it.start)), "60", it));
    let player = |host| {
        hosts
            .on(host, wall.player(host, &quarter(host), &files))
            .arg("--paused")
            .start()
    };
    let cue = |host, words| {
        hosts
            .on(host, wall.swaplock("cue").args(words))
            .start()
            .succeed()
    };
    let reach = |number, since| [0, 1].map(|it| wall.wait_for_frame(it, number, since));
    let began = now();
    let mut players = [0, 1].map(player);
    let [first, _] = reach(0, began);

    let mut apart = 0;
    for (host, words, number) in [
        (1, "seek 7.5", 450),
        (0, "next", 1000),
        (1, "seek 0:02", 1120),
    ] {
        let sent = now();
        cue(host, words);
        let [one, other] = reach(number, sent);
        apart += one.abs_diff(other);
    }
    assert!(
        apart <= 1,
        "{:?}",
        wall.showed(first..wall.counts(began..now()).end)
    );

    // Each is in turn the only player that knows where the wall is.
    for host in [0, 1] {
        let killed = players[host].signal(Signal::KILL);
        players[host].wait();
        players[host] = player(host);
        reach(1120, killed + ms(200));
    }

    let (start, unix) = (
        now() + ms(1000),
        SystemTime::now().duration_since(UNIX_EPOCH).unwrap() + ms(1000),
    );
    let date = Command::new("date")
        .arg(format!("--date=@{}", unix.as_secs_f64()))
        .arg("+%T.%N")
        .output();
    let at = format!(
        "play --at {}",
        String::from_utf8(date.unwrap().stdout).unwrap()
    );
    cue(1, &at);
    let counts = wall.counts(start - ms(200)..start + ms(600));
    let refreshes = wall.showed(counts.clone());
    let late = |(count, frames): (u64, &Vec<Option<u64>>)| {
        let played = wall
            .monitor(0)
            .vblank(count)
            .saturating_sub(start)
            .as_secs_f64();
        frames[0].unwrap().abs_diff(1120 + (played * 60.0) as u64) > 1
    };
    let wrong = counts.zip(&refreshes).filter(|it| late(*it)).count();
    assert!(wrong <= hz() as usize / 5, "{:?}", runs(&refreshes, 0));
    assert!(
        refreshes.iter().filter(|it| is_mixed(it)).count() <= 2,
        "{refreshes:?}"
    );
}

#[test]
fn a_cue_for_no_wall_or_no_time_says_so() {
    let wall = Wall::new(0);
    wall.swaplock("cue --barrier 7 pause")
        .start()
        .assert_ends(1, "barrier 7");
    wall.swaplock("cue seek -5")
        .start()
        .assert_ends(2, "from the clip's start");
    wall.swaplock("cue play --at 2001-01-01T10:00")
        .start()
        .assert_ends(1, "has passed");
}
