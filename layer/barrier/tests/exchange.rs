//! Broadcasts and cues among the slots of one table.

use std::path::Path;
use std::time::Duration;
use swaplock_barrier::{Attempt, Error, MAX_CUE_BYTES, Outcome, Slot, Table};
use swaplock_barrier::{latest_broadcast, send_cue};
use swaplock_gate::{Barrier, BarrierId, Report, Round, Span, Time};

const BARRIER: BarrierId = BarrierId::FIRST;
const NOW: Time = Time(1_000_000_000);
const TIMEOUT: Span = Span::millis(500);

fn report(slot: &mut Slot, ready: bool, quorum: u64) {
    let report = Report {
        seen: slot.state().serial,
        gates: true.into(),
        ready: ready.into(),
        groups: 1,
        quorum,
        ready_at: NOW,
        timeout: TIMEOUT,
        ..Report::default()
    };
    slot.publish(&report);
}

fn member(folder: &Path) -> Slot {
    let mut slot = Table::open(folder).unwrap().slot(BARRIER).unwrap();
    report(&mut slot, false, 0);
    slot
}

/// These slots have a round, which drops any others.
fn swap<const N: usize>(mut slots: [&mut Slot; N]) {
    slots.iter_mut().for_each(|it| report(it, true, 0));
    slots[0].decide(NOW + TIMEOUT);
    slots.iter_mut().for_each(|it| report(it, false, 0));
}

/// What a call that does not wait gives.
fn broadcast(slot: &Slot, round: u64, text: &str) -> Outcome {
    let mut attempt = Attempt::new(text.as_bytes(), Some(Span::ZERO), NOW);
    slot.channel()
        .poll(Round(round), &mut attempt, NOW)
        .unwrap()
}

fn received(text: &str) -> Outcome {
    Outcome::Received(text.into())
}

#[test]
fn the_master_sends_five_rounds_ahead_and_who_asks_too_soon_is_told() {
    let folder = tempfile::tempdir().unwrap();
    let (master, other) = (member(folder.path()), member(folder.path()));
    assert_eq!(broadcast(&other, 1, "mine"), Outcome::Nothing);
    // It skips round 4.
    for round in [1, 2, 3, 5] {
        assert_eq!(broadcast(&master, round, &round.to_string()), Outcome::Sent);
    }
    assert_eq!(broadcast(&master, 2, "again"), received("2"));
    for (round, text) in (1..).zip(["1", "2", "3", "5", "5"]) {
        assert_eq!(broadcast(&other, round, "mine"), received(text));
    }
    assert_eq!(broadcast(&other, 6, "mine"), Outcome::Stale("5".into()));
    assert_eq!(
        latest_broadcast(folder.path(), BARRIER).unwrap().unwrap(),
        b"5"
    );

    // With no time-out of its own, a call waits as long as a round would.
    let mut attempt = Attempt::new(b"mine", None, NOW);
    let mut poll = |now| other.channel().poll(Round(6), &mut attempt, now);
    assert_eq!(poll(NOW + TIMEOUT - Span(1)), Err(NOW + TIMEOUT));
    assert_eq!(poll(NOW + TIMEOUT), Ok(Outcome::Stale("5".into())));

    let _keeps_the_table = Table::open(folder.path()).unwrap();
    drop((master, other));
    assert_eq!(broadcast(&member(folder.path()), 1, "anew"), Outcome::Sent);
}

#[test]
fn another_sends_while_the_master_is_dropped_and_the_master_receives_before_it_sends_again() {
    let folder = tempfile::tempdir().unwrap();
    let (mut master, mut other) = (member(folder.path()), member(folder.path()));
    assert_eq!(broadcast(&master, 1, "master"), Outcome::Sent);
    assert_eq!(broadcast(&other, 1, "other"), received("master"));
    for round in [2, 3] {
        swap([&mut other]);
        assert_eq!(broadcast(&other, round, "other"), Outcome::Sent);
    }
    swap([&mut master, &mut other]);
    assert_eq!(broadcast(&master, 4, "old"), Outcome::Stale("other".into()));
    assert_eq!(broadcast(&other, 4, "other"), Outcome::Sent);
    assert_eq!(broadcast(&master, 4, "old"), received("other"));
    assert_eq!(
        broadcast(&other, 5, "other"),
        Outcome::Stale("other".into())
    );
    assert_eq!(broadcast(&master, 5, "master"), Outcome::Sent);
    drop(master);
    assert_eq!(broadcast(&other, 6, "other"), Outcome::Sent);
}

#[test]
fn a_master_that_never_broadcasts_is_passed_over_and_no_one_sends_before_the_quorum() {
    let folder = tempfile::tempdir().unwrap();
    let mut early = member(folder.path());
    report(&mut early, false, 2);
    assert_eq!(broadcast(&early, 1, "early"), Outcome::Nothing);
    drop(early);
    let (mut silent, mut other) = (member(folder.path()), member(folder.path()));
    assert_eq!(broadcast(&other, 1, "other"), Outcome::Nothing);
    swap([&mut silent, &mut other]);
    assert_eq!(broadcast(&other, 2, "other"), Outcome::Sent);
}

#[test]
fn a_cue_goes_to_the_sender_alone_or_its_process_hears_why_not() {
    let folder = tempfile::tempdir().unwrap();
    let send = |bytes: &[u8], millis| {
        send_cue(folder.path(), BARRIER, bytes, Duration::from_millis(millis))
    };
    assert!(matches!(send(b"play", 10), Err(Error::NoMembers(_))));
    let (master, other) = (member(folder.path()), member(folder.path()));
    assert!(matches!(
        send(&[0; MAX_CUE_BYTES + 1], 10),
        Err(Error::CueTooLong(_))
    ));
    assert!(matches!(send(b"given up", 10), Err(Error::CueNotTaken(_))));
    let take = |slot: &Slot| {
        let time = rustix::time::clock_gettime(rustix::time::ClockId::Monotonic);
        slot.channel()
            .take_cue(Time(time.tv_nsec) + Span::secs(time.tv_sec))
    };
    // More than the table has cells for.
    let cues = Vec::from_iter((0..40).map(|index| vec![index as u8; MAX_CUE_BYTES * index / 39]));
    let mut taken = Vec::new();
    std::thread::scope(|scope| {
        let sender = scope.spawn(|| cues.iter().for_each(|cue| send(cue, 10_000).unwrap()));
        while !sender.is_finished() {
            assert_eq!(take(&other), None);
            taken.extend(take(&master));
            std::thread::sleep(Duration::from_micros(200));
        }
    });
    assert!(taken == cues);
}
