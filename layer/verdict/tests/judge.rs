//! Rounds and readings with known contents, on 50 Hz displays.

use swaplock_grid::{Span, Time};
use swaplock_verdict::{Content, Grade, Member, Reading, Showing, Shown, State, Stretch, Tally};

const PERIOD: Span = Span::millis(20);

/// Each window has a phase in milliseconds, is some refreshes late, and is confirmed or not.
fn showing(round: u64, windows: &[(i64, i64, bool)]) -> Showing {
    let due = Time(0) + PERIOD * round as i64;
    let of_window = |&(phase, late, is_confirmed): &(i64, i64, bool)| {
        let desired = due + Span::millis(phase);
        let shown = Shown {
            desired,
            actual: desired + PERIOD * late,
            period: PERIOD,
        };
        Showing::of(round, due, shown, is_confirmed)
    };
    let windows = windows.iter().map(of_window);
    windows.fold(Showing::default(), Showing::merge)
}

#[test]
fn a_difference_of_phase_is_spread_and_a_late_present_is_mixed() {
    let mut tally = Tally::default();
    let mut add =
        |round, windows: &[_]| (tally.add(showing(round, windows), PERIOD), tally.spread());
    let spread = Some(Span::millis(13));
    assert_eq!(add(1, &[(0, 0, true), (13, 0, true)]), (0, spread));
    assert_eq!(add(2, &[(0, 0, true), (13, 0, false)]), (0, None));
    assert_eq!(add(3, &[(0, 2, true), (13, 0, true)]), (2, None));
    // The present behind the late one shares one of its refreshes.
    assert_eq!(add(4, &[(0, 2, true), (13, 0, true)]), (1, None));
    assert_eq!(add(7, &[(0, 1, true), (13, 1, true)]), (0, spread));
    assert_eq!(tally.mixed, 3);
}

#[test]
fn a_window_of_which_nothing_is_known_leaves_the_spread_unknown() {
    let mut tally = Tally::default();
    tally.add(
        showing(1, &[(0, 0, true)]).merge(Showing::unknown()),
        PERIOD,
    );
    assert_eq!((tally.mixed, tally.spread()), (0, None));
}

/// Three members, over `seconds` at `fps`. `change` alters the last reading.
fn stretch(seconds: i64, fps: u64, change: impl Fn(&mut Reading)) -> Stretch {
    let reading = |seconds: i64| {
        let (at, round) = (Time(0) + Span::secs(seconds), fps * seconds as u64);
        let member = |pid| {
            let mut member = Member {
                name: format!("tile {pid}"),
                at,
                windows: 1,
                period: PERIOD,
                ..Member::default()
            };
            (member.counts.presents, member.counts.confirmed) = (round, round);
            ((0, pid, 1), member)
        };
        Reading {
            at,
            round,
            members: (0..3).map(member).collect(),
            ..Reading::default()
        }
    };
    let mut last = reading(seconds);
    change(&mut last);
    [reading(0), last].into_iter().collect()
}

fn tile(reading: &mut Reading, pid: u32) -> &mut Member {
    reading.members.get_mut(&(0, pid, 1)).unwrap()
}

fn findings(stretch: &Stretch) -> Vec<(Grade, String)> {
    let findings = stretch.findings(3).into_iter();
    findings.map(|it| (it.grade, it.text)).collect()
}

#[test]
fn the_allowance_grows_with_the_time_judged() {
    for (seconds, allowed) in [(1, 2), (19, 2), (20, 3), (600, 32)] {
        assert_eq!(findings(&stretch(seconds, 50, |it| it.mixed = allowed)), []);
        let text = format!("{} mixed refreshes; {allowed} are allowed", allowed + 1);
        let over = stretch(seconds, 50, |it| it.mixed = allowed + 1);
        assert_eq!(findings(&over), [(Grade::Fault, text)]);
    }
}

#[test]
fn every_member_that_explains_the_loss_is_named() {
    let slow = |costs: [u64; 3]| {
        let charge = |it: &mut _| {
            (0..)
                .zip(costs)
                .for_each(|(pid, n)| tile(it, pid).counts.cost = n)
        };
        findings(&stretch(1, 25, charge)).remove(0).1
    };
    assert_eq!(slow([0, 0, 6]), "25.0 fps is slow");
    assert_eq!(slow([0, 0, 7]), "25.0 fps is slow, held by tile 2");
    assert_eq!(
        slow([24, 1, 25]),
        "25.0 fps is slow, held by tile 2 and tile 0"
    );

    let frozen = |it: &mut _| (1..3).for_each(|pid| tile(it, pid).silent = Some(Span::secs(1)));
    let text = "the picture stood still for 1.0 s, held by tile 1 and tile 2";
    assert_eq!(
        findings(&stretch(1, 0, frozen)),
        [(Grade::Fault, text.into())]
    );
}

#[test]
fn an_interval_is_no_loss_and_no_standstill() {
    for (interval, fps) in [(2, 25), (100, 0)] {
        let stretch = stretch(1, fps, |it| tile(it, 1).interval = interval);
        assert_eq!(findings(&stretch), []);
    }
}

#[test]
fn catching_up_confirms_only_a_picture_that_follows_the_rounds() {
    for (content, doubts) in [(Content::Count, 1), (Content::Time, 0), (Content::Round, 0)] {
        let level = |it: &mut _| (tile(it, 2).content, tile(it, 2).has_caught_up) = (content, true);
        let found = findings(&stretch(1, 50, level));
        assert_eq!(found.len(), doubts, "{found:?}");
        assert!(found.iter().all(|it| it.0 == Grade::Doubt));
    }
}

#[test]
fn the_worst_harm_takes_the_blame() {
    type Change = fn(&mut Reading);
    let harms: [Change; 3] = [
        |it| tile(it, 0).counts.missed = 9,
        |it| tile(it, 1).state = State::Dropped,
        |it| drop(it.members.remove(&(0, 2, 1))),
    ];
    assert!(stretch(1, 50, |_| ()).culprit().is_none());
    for worst in 0..3 {
        let stretch = stretch(1, 50, |it| harms[..=worst].iter().for_each(|harm| harm(it)));
        assert_eq!(stretch.culprit().unwrap().now.name, format!("tile {worst}"));
    }
}
