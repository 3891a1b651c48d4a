//! Seeded cues, stalls, kills and restarts, on four players on two hosts. One plays the sound.

use crate::card::{self, Card, Played, RATE};
use crate::films::{H264, film};
use crate::wall::{Refreshes, Wall, hz, is_mixed, quarter};
use std::ops::Range;
use std::thread::sleep;
use std::time::Duration;
use swaplock_e2e::{Hosts, Signal, ms, now, parameter, quantile};

const FPS: u64 = 60;
const CLIP: u64 = 10 * FPS;
/// The frames' numbers leave a gap between the clips.
const FIRSTS: [u64; 2] = [100, 1000];
const SOUNDING: usize = 1;
/// Ten times a real card's, so that a short run needs it to be followed.
const DRIFT_PPM: f64 = 1000.0;

#[derive(Debug)]
enum Kind {
    Cue,
    Stall,
    /// Until its player is started again.
    Kill,
}

#[derive(Debug)]
struct Fault {
    kind: Kind,
    tile: usize,
    /// In refreshes from the start of the run.
    span: Range<usize>,
}

#[test]
fn tiles_and_sound_stay_on_the_walls_frame_through_cues_stalls_and_restarts() {
    let wall = Wall::new(4);
    let hosts = Hosts::new(&wall.rig, 2);
    let (_links, card) = (hosts.link_all(), Card::new(&wall.rig, DRIFT_PPM));
    let files = [(FIRSTS[0], "a.mov"), (FIRSTS[1], "b.mkv")].map(|(first, name)| {
        let sound = card::numbered(
            &wall.rig.path("sound"),
            first * RATE / FPS,
            CLIP * RATE / FPS,
        );
        let sound = format!(
            "-f s16le -ar {RATE} -ac 2 -i {} -c:a pcm_s16le",
            sound.display()
        );
        film(
            &wall.rig.path(name),
            "60",
            first..first + CLIP,
            &format!("{sound} {H264} -pix_fmt yuv420p"),
        )
    });
    let player = |tile: usize| {
        let player = wall.player(tile, &quarter(tile), &files).arg("--repeat");
        hosts
            .on(
                tile % 2,
                player.args(if tile == SOUNDING { "--audio" } else { "" }),
            )
            .start()
    };
    let began = now();
    let mut players = [0, 1, 2, 3].map(player);
    wall.wait_for_frame(0, FIRSTS[0], began);
    sleep(ms(1200));

    let (mut random, start) = (fastrand::Rng::with_seed(parameter("SOAK_SEED", 1)), now());
    let first = wall.counts(start..start).start;
    let refresh = || (wall.counts(now()..now()).start - first) as usize;
    let mut faults = Vec::new();
    // A short run has one of each kind, and its faults are of the player that has the sound.
    let mut script = [(0, 1), (3, SOUNDING), (4, SOUNDING), (1, 0), (2, 1)].into_iter();
    while now() < start + ms(1000 * parameter("SOAK_SECONDS", 7)) {
        sleep(ms(random.u64(400..800)));
        let (choice, tile) = script
            .next()
            .unwrap_or((random.u8(0..5), random.usize(0..4)));
        let cue = |words: &str| {
            hosts
                .on(tile % 2, wall.swaplock("cue").args(words))
                .start()
                .succeed()
        };
        let from = refresh();
        let kind = match choice {
            0..3 => {
                match choice {
                    0 => (0..random.u8(1..4))
                        .for_each(|_| cue(&format!("seek {}", random.f32() * 10.0))),
                    1 => cue(["next", "previous"][random.usize(0..2)]),
                    _ => {
                        cue("pause");
                        sleep(ms(random.u64(100..600)));
                        cue("play");
                    }
                }
                Kind::Cue
            }
            3 => {
                players[tile].signal(Signal::STOP);
                sleep(ms(random.u64(50..1200)));
                players[tile].signal(Signal::CONT);
                Kind::Stall
            }
            _ => {
                players[tile].signal(Signal::KILL);
                players[tile].wait();
                sleep(ms(random.u64(0..500)));
                players[tile] = player(tile);
                Kind::Kill
            }
        };
        let rest = if matches!(kind, Kind::Kill) { 1800 } else { 0 };
        faults.push(Fault {
            kind,
            tile,
            span: from..refresh(),
        });
        sleep(ms(rest));
    }
    let refreshes = wall.showed(wall.counts(start..now() + ms(600)));
    players
        .iter()
        .for_each(|it| assert_eq!(it.said("swaplock: on"), [""; 0]));
    let played = card.finish();

    let times = Vec::from_iter(
        (first..)
            .take(refreshes.len())
            .map(|it| wall.monitor(0).vblank(it)),
    );
    // The sound and the picture are each on their way for up to a tenth of a second.
    let was_paused = |at: usize| swaplock_e2e::was_paused(times[at] - ms(150)..times[at] + ms(20));
    let (undisturbed, picture_holds) = judge_picture(&refreshes, &faults, was_paused);
    let sound_holds = judge_sound(&refreshes, &times, &undisturbed, &played, was_paused);
    let paused = (0..times.len()).filter(|it| was_paused(*it)).count();
    println!(
        "{paused} of {} refreshes were just after a pause of the machine",
        times.len()
    );
    // What follows a pause is no measure of the player. But a pause is short, so the usual error of
    // the sound and the time of a restart are judged however many there were.
    assert!(picture_holds && sound_holds, "{faults:?}");
}

/// Also says which refreshes are clear of faults and of the time allowed after them.
fn judge_picture(
    refreshes: &Refreshes,
    faults: &[Fault],
    was_paused: impl Fn(usize) -> bool,
) -> (Vec<bool>, bool) {
    // How long after `from` the tiles, but for one that is down, agree three times running.
    let until_level = |from: usize, down: Option<usize>| {
        let agrees = |frames: &Vec<Option<u64>>| {
            let up = (0..4).filter(|it| Some(*it) != down).map(|it| frames[it]);
            !is_mixed(&Vec::from_iter(up))
        };
        let found = refreshes[from..]
            .windows(3)
            .position(|it| it.iter().all(agrees));
        found.unwrap_or(refreshes.len())
    };
    let mut undisturbed = vec![true; refreshes.len()];
    let (mut recoveries, mut restarts, mut unexcused) = (Vec::new(), Vec::new(), 0);
    for fault @ Fault { kind, tile, span } in faults {
        let (recovery, allowed) = match kind {
            Kind::Cue => (until_level(span.end, None), 0..0),
            Kind::Stall => (until_level(span.end, None), span.start..span.end + 5),
            Kind::Kill => {
                restarts
                    .push(until_level(span.end.max(span.start + 2), None) as f64 / f64::from(hz()));
                (
                    until_level(span.start, Some(*tile)),
                    span.start..span.end + 2 * hz() as usize,
                )
            }
        };
        if recovery > 5 {
            let is_excused = was_paused(span.end + 5) && recovery < hz() as usize;
            unexcused += usize::from(!is_excused);
            println!(
                "{recovery} refreshes after {fault:?}{}: {:?}",
                if is_excused { " and a pause" } else { "" },
                &refreshes[span.end..][..12]
            );
        }
        recoveries.push(recovery);
        undisturbed[allowed].fill(false);
    }
    let clear = Vec::from_iter((0..refreshes.len()).filter(|it| undisturbed[*it]));
    let (count, mut mixed, mut excused) = (clear.len(), 0, 0);
    for at in clear.into_iter().filter(|it| is_mixed(&refreshes[*it])) {
        (mixed, excused) = (mixed + 1, excused + usize::from(was_paused(at)));
        if !was_paused(at) {
            println!("the tiles differed in refresh {at}: {:?}", refreshes[at]);
        }
    }
    let slow = recoveries.iter().filter(|it| **it > 5).count();
    let slowest = restarts.iter().copied().fold(0.0, f64::max);
    println!(
        "{} faults: {slow} took over five refreshes, at most {:?}; {} restarts, level after at most \
         {slowest:.2} s; otherwise {mixed} of {count} refreshes mixed, {excused} of them after a pause",
        faults.len(),
        recoveries.iter().max(),
        restarts.len(),
    );
    let is_whole = mixed - excused <= 2 + count / 200 && mixed <= count / 4;
    let recovers = unexcused <= faults.len().div_ceil(50) && slowest <= 2.0;
    (undisturbed, is_whole && recovers)
}

fn judge_sound(
    refreshes: &Refreshes,
    times: &[Duration],
    undisturbed: &[bool],
    played: &Played,
    was_paused: impl Fn(usize) -> bool,
) -> bool {
    let near = |time: Duration, reach: Duration| {
        let [from, to] =
            [time - reach, time + reach].map(|edge| played.partition_point(|it| it.0 < edge));
        &played[from..to]
    };
    let (mut errors, mut still, mut noisy, mut excused) = (Vec::new(), 0, 0, 0);
    for (at, around) in (2..)
        .zip(refreshes.windows(5))
        .filter(|it| undisturbed[it.0])
    {
        let frames = Vec::from_iter(around.iter().map(|it| it[SOUNDING].unwrap_or(0)));
        if frames.iter().all(|it| *it == frames[0]) {
            still += 1;
            let is_heard = near(times[at], ms(4)).iter().any(|it| it.1.is_some());
            noisy += usize::from(is_heard && !was_paused(at));
        } else if frames[1..4]
            .windows(2)
            .all(|it| (1..=4).contains(&it[1].wrapping_sub(it[0])))
        {
            // How far from this vblank the card played the sound of the middle of this frame, less
            // half a frame. Sound that never came counts as far off.
            let due = frames[2] * RATE / FPS + RATE / FPS / 2;
            let has_it = |(first, last): (u64, u64)| (first..=last + 2).contains(&due);
            let heard = near(times[at], ms(100))
                .iter()
                .filter(|it| it.1.is_some_and(has_it));
            let error = heard
                .map(|it| it.0.abs_diff(times[at] + ms(500) / FPS as u32))
                .min();
            let is_far = error.is_none_or(|it| it > ms(20));
            excused += usize::from(is_far && was_paused(at));
            if is_far && !was_paused(at) {
                println!("the sound was {error:.1?} off in refresh {at}, among {frames:?}");
            }
            errors.push(error.unwrap_or(ms(100)));
        }
    }
    let far = errors.iter().filter(|it| **it > ms(20)).count();
    let [usual, rare, worst] = [0.5, 0.99, 1.0].map(|it| quantile(&errors, it));
    println!(
        "sound: off by {usual:?} at the median, {rare:?} at the 99th percentile, {worst:?} at most; over \
         20 ms in {far} of {} refreshes, {excused} of them after a pause; heard in {noisy} of {still} still ones",
        errors.len()
    );
    let is_near = usual <= ms(20) && far - excused <= 4 + errors.len() / 50;
    errors.len() > 20 && is_near && noisy <= 2 + still / 20
}
