//! Any rate plays at its own speed, with one cadence on all tiles, and no gap between clips.

use crate::films::h264;
use crate::wall::{Wall, hz, is_mixed, memory, quarter, runs};
use swaplock_e2e::{Hosts, ms, now, parameter, was_paused};

/// Frames, and the seconds that they take.
const RATES: [(u64, u64); 6] = [(24000, 1001), (24, 1), (25, 1), (30, 1), (50, 1), (60, 1)];

#[test]
fn four_players_on_two_hosts_show_six_rates_at_their_own_speed() {
    let wall = Wall::new(4);
    let hosts = Hosts::new(&wall.rig, 2);
    let _links = hosts.link_all();
    // Each frame's number, and when it is due.
    let (mut due, mut files, mut length) = (Vec::new(), Vec::new(), 0.0);
    for (clip, (frames, seconds)) in (1..).zip(RATES) {
        let count = parameter("FILM_TENTHS", 6) * frames / seconds / 10;
        let (numbers, rate) = (
            clip * 500..clip * 500 + count,
            format!("{frames}/{seconds}"),
        );
        for number in numbers.clone() {
            due.push((number, length));
            length += seconds as f64 / frames as f64;
        }
        let kind = ["mp4", "mkv"][clip as usize % 2];
        files.push(h264(
            &wall.rig.path(&format!("{clip}.{kind}")),
            &rate,
            numbers,
        ));
    }

    let mut faulty = 0;
    let starts = parameter("FILM_STARTS", 1);
    for start in 0..starts {
        let began = now();
        let player = |tile| {
            hosts
                .on(tile % 2, wall.player(tile, &quarter(tile), &files))
                .start()
        };
        let players = [0, 1, 2, 3].map(|it| player((it + start as usize) % 4));
        let first = (0..4)
            .map(|it| wall.wait_for_frame(it, 500, began))
            .max()
            .unwrap();
        let refreshes = wall.showed(first..first + 25 + (length * f64::from(hz())) as u64);
        let mixed = (first..).zip(&refreshes).filter(|it| is_mixed(it.1));
        let times = Vec::from_iter(mixed.map(|it| wall.monitor(0).vblank(it.0)));
        let excused = times.iter().filter(|it| was_paused(**it - ms(50)..**it));
        let (mixed, excused) = (times.len(), excused.count());

        // The film starts on some refresh, and from then on every frame has its own.
        let wrong = |opening: usize| {
            let ideal = |refresh: usize| {
                let time = refresh.saturating_sub(opening) as f64 / f64::from(hz()) + 0.0045;
                Some(due[due.partition_point(|it| it.1 <= time) - 1].0)
            };
            (refreshes.iter().enumerate())
                .filter(|(at, it)| it[0] != ideal(*at))
                .count()
        };
        let (wrong, count) = ((0..40).map(wrong).min().unwrap(), refreshes.len());
        println!(
            "start {start}: of {count} refreshes, {mixed} mixed ({excused} after a pause of the machine), {wrong} not on their due frame"
        );
        faulty += u64::from(mixed > 0);
        // A late present mixes two refreshes, and the timeline takes five rounds to show it.
        assert!(
            mixed - excused <= 2 && mixed <= count / 10 && wrong <= 6 + count / 10,
            "{refreshes:?}"
        );
        players
            .iter()
            .for_each(|it| assert_eq!(it.said("swaplock: on"), [""; 0]));
    }
    println!(
        "{} of {starts} starts had no mixed refresh",
        starts - faulty
    );
}

#[test]
fn a_loop_has_no_gap_though_its_sound_is_longer_and_takes_no_more_memory() {
    let wall = Wall::new(1);
    let silent = h264(&wall.rig.path("silent.mp4"), &hz().to_string(), 1..5);
    let words = format!(
        "-i {} -f lavfi -i sine=d=0.3 -c:v copy -c:a aac",
        silent.display()
    );
    let files = [crate::films::ffmpeg(
        &words,
        &[],
        &wall.rig.path("loop.mp4"),
    )];
    let began = now();
    let player = wall.player(0, "--size 32x32 --repeat", &files).start();
    let (first, laps) = (wall.wait_for_frame(0, 2, began), parameter("FILM_LAPS", 10));
    wall.showed(first..first + 4 * (laps / 10).max(3));
    let before = memory(&player, "VmRSS");
    let runs = runs(&wall.showed(first..first + 4 * laps), 0);
    let after = memory(&player, "VmRSS");

    let follows =
        |it: &[(Option<u64>, usize)]| it[0].1 == 1 && it[1].0 == it[0].0.map(|it| it % 4 + 1);
    let faults = runs.windows(2).filter(|it| !follows(it)).count() as u64;
    println!("{laps} laps: {faults} frames out of turn; {before} kB, then {after} kB");
    assert!(faults <= 2 + laps / 4, "{runs:?}");
    assert!(after < before + 1000, "from {before} kB to {after} kB");
}
