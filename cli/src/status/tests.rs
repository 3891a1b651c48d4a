//! Pairs of samples, one second apart, with known contents.

use super::check::{Lately, verdict};
use super::sample::{Link, Sample, lone_host};
use super::summary::{State, Summary};
use super::view::{self, Terminal};
use swaplock_barrier::State as Slot;
use swaplock_protocol::cluster::{
    Barrier, Checkpoint, Cluster, Fault, FaultKind, Host, Member, Role,
};
use unicode_width::UnicodeWidthStr;

const MS: i64 = 1_000_000;

/// The last member costs one refresh in each round, unless the wall is at its full rate.
fn cost(fps: i64) -> u64 {
    fps.min(50 - fps) as u64
}

fn unconfirm(member: &mut Member) {
    (member.feedback, member.doubt) = (String::new(), "it has no feedback".into());
}

/// Each host has one member on a 50 Hz display, and a clock that is 1,001 ms ahead of the last
/// host's. The last member is always the last to be ready, by 8 ms.
fn sample(hosts: u32, second: i64, fps: i64) -> Sample {
    let host = |index: u32| {
        let ahead = i64::from(index) * 1001 * MS;
        let (read_ns, frames) = (ahead + second * 1000 * MS, second * fps);
        let is_last = index == hosts - 1;
        let member = Member {
            pid: 100 + index,
            group: 1,
            program: "壁のタイルを描くプログラム".into(),
            state: if is_last { Slot::Drawing } else { Slot::Ready },
            master: index == 0,
            clock: "drm".into(),
            vblank_ns: ahead + i64::from(index) * 6 * MS,
            period_ns: 20 * MS,
            windows: 2,
            hidden_windows: 0,
            dropped_windows: 0,
            interval: 0,
            presented_ns: ahead + fps.min(1) * second * 1000 * MS,
            frame_time_ns: 0,
            presents: 1 + 2 * frames as u64,
            in_step: 0,
            missed: 0,
            timeouts: 0,
            drops: 0,
            waited_ns: if is_last { 0 } else { frames * 8 * MS },
            times_last: 0,
            delayed_ns: if is_last { frames * 8 * MS } else { 0 },
            feedback: "x11".into(),
            confirmed: 2 * frames as u64,
            doubt: String::new(),
            deadline_ns: 0,
            depth: 0,
            offset: 0,
            windows_apart: 0,
            draws_by_round: false,
            locks_time: false,
            has_caught_up: false,
            frames: frames as u64,
            earlier: None,
            cost: if is_last {
                second as u64 * cost(fps)
            } else {
                0
            },
        };
        let barrier = Barrier {
            barrier: 1,
            round: frames as u64,
            frame_count: 9,
            spread_ns: Some(0),
            mixed: 0,
            members: vec![member],
        };
        let name = format!("node{index:02}");
        Host {
            id: index.into(),
            name,
            offset_ns: -ahead,
            read_ns,
            barriers: vec![barrier],
            ..lone_host()
        }
    };
    Sample {
        hosts: (0..hosts).map(host).collect(),
        link: Link::Absent,
    }
}

fn summary(hosts: u32, fps: i64, change: impl Fn(&mut Host)) -> Summary {
    let mut after = sample(hosts, 11, fps);
    change(after.hosts.last_mut().unwrap());
    Summary::of(&sample(hosts, 10, fps), &after, "/run".as_ref())
}

fn last(host: &mut Host) -> &mut Member {
    &mut host.barriers[0].members[0]
}

fn check(summary: Summary, wanted: usize) -> (u8, String) {
    let emptied = Vec::new();
    verdict(Ok(Lately { summary, emptied }), wanted)
}

/// A healthy wall of release 1.2, as a follower sees it.
fn linked(hosts: u32, change: impl Fn(&mut Cluster)) -> Summary {
    let mut cluster = Cluster {
        version: 1,
        pid: 1,
        written_ns: 0,
        role: Role::Follower,
        standby_leads: false,
        listen: None,
        connect: None,
        zenoh_config: None,
        key: String::new(),
        error: None,
        hosts: sample(hosts, 11, 50).hosts,
    };
    cluster
        .hosts
        .iter_mut()
        .for_each(|it| it.release = Some("1.2".into()));
    change(&mut cluster);
    let after = Sample {
        hosts: cluster.hosts.clone(),
        link: Link::Running(cluster),
    };
    Summary::of(&sample(hosts, 10, 50), &after, "/run".as_ref())
}

fn text(summary: &Summary) -> String {
    let terminal = Terminal {
        columns: usize::MAX,
        rows: usize::MAX,
        colour: false,
    };
    view::lines(summary, terminal).join("\n")
}

fn holders(summary: &Summary) -> Vec<u32> {
    summary.barriers[0]
        .members
        .iter()
        .filter(|it| it.holding)
        .map(|it| it.pid)
        .collect()
}

#[test]
fn being_last_is_holding_only_when_it_costs_frames() {
    assert_eq!(holders(&summary(3, 49, |_| ())), [0; 0]);
    assert_eq!(holders(&summary(3, 25, |_| ())), [102]);
    // It costs one refresh in rounds that lose nine.
    assert_eq!(holders(&summary(3, 5, |_| ())), [0; 0]);
    assert_eq!(
        holders(&summary(3, 25, |host| host.barriers[0].members[0].interval = 2)),
        [0; 0]
    );
}

#[test]
fn a_frozen_member_is_named_though_no_round_has_counted_it() {
    let summary = summary(3, 0, |_| ());
    assert_eq!(holders(&summary), [102]);
    assert_eq!(summary.barriers[0].members[2].silent_ms, Some(11_000.0));
}

#[test]
fn rates_are_a_window_and_phases_are_on_one_clock() {
    let summary = summary(3, 25, |_| ());
    let members = summary.barriers[0].members.iter();
    let figures: Vec<_> = members
        .map(|it| [it.fps, it.waits, it.holds, it.phase_ms].map(Option::unwrap))
        .collect();
    assert_eq!(
        figures,
        [[25., 0.2, 0., 0.], [25., 0.2, 0., 6.], [25., 0., 0.2, -8.]]
    );
}

#[test]
fn the_last_news_of_a_lost_host_is_not_taken_for_the_present() {
    let summary = summary(3, 25, |host| host.reachable = false);
    let lost = &summary.barriers[0].members[2];
    assert_eq!(
        (lost.state, lost.fps, lost.holding),
        (State::Unreachable, None, false)
    );
}

#[test]
fn it_says_how_the_displays_stand_to_one_another() {
    let stance = |change: fn(&mut Member)| {
        let summary = summary(2, 50, |host| change(&mut host.barriers[0].members[0]));
        let text = text(&summary);
        let line = text.lines().find_map(|it| it.strip_prefix("Displays: "));
        line.map(str::to_owned)
    };
    assert_eq!(stance(|_| ()).unwrap(), "at a fixed offset");
    let locked = stance(|it| it.vblank_ns += 14 * MS);
    assert_eq!(locked.unwrap(), "locked to each other");
    // 50 parts in a million of 50 Hz.
    let drifting = stance(|it| it.period_ns += 1000);
    assert_eq!(
        drifting.unwrap(),
        "drifting, by a whole refresh every 400.0 s"
    );
    assert_eq!(stance(unconfirm), None);
}

#[test]
fn a_small_terminal_is_not_overrun_and_still_shows_the_holder() {
    for (columns, rows) in [(200, 60), (79, 23), (50, 12)] {
        let lines = view::lines(
            &summary(40, 25, |_| ()),
            Terminal {
                columns,
                rows,
                colour: false,
            },
        );
        assert!(
            lines.len() <= rows && lines.iter().all(|it| it.width() <= columns),
            "{lines:#?}"
        );
        assert!(
            lines
                .iter()
                .any(|it| it.starts_with("node39") && it.contains("HOLDING")),
            "{lines:#?}"
        );
    }
}

#[test]
fn every_field_of_the_json_is_documented() {
    let manual = include_str!("../../../docs/operating.md");
    let json = serde_json::to_value(linked(1, |_| ())).unwrap();
    for object in [
        &json,
        &json["link"],
        &json["link"]["hosts"][0],
        &json["barriers"][0],
        &json["barriers"][0]["members"][0],
    ] {
        for field in object.as_object().unwrap().keys() {
            assert!(manual.contains(&format!("`{field}`")), "{field}");
        }
    }
}

#[test]
fn a_member_is_only_called_locked_while_its_picture_is_known_to_be_right() {
    type Change = fn(&mut Barrier);
    let cases: [(Change, usize, &str); 5] = [
        (|_| {}, 3, "0 mixed"),
        (
            |it| unconfirm(&mut it.members[0]),
            2,
            "is unconfirmed: it has no feedback",
        ),
        (|it| it.members[0].missed = 2, 2, "LATE"),
        (|it| it.members[0].offset = -7, 2, "node02, 7 frames behind"),
        (
            |it| (it.members[0].offset, it.members[0].draws_by_round) = (-7, true),
            3,
            "-7",
        ),
    ];
    for (change, locked, words) in cases {
        let summary = summary(3, 50, |host| change(&mut host.barriers[0]));
        let text = text(&summary);
        assert!(
            text.matches("locked").count() == locked && text.contains(words),
            "{text}"
        );
    }
}

#[test]
fn the_check_gives_each_trouble_its_exit_code() {
    type Change = fn(&mut Host);
    let cases: [(i64, usize, Change, u8, &str); 13] = [
        (50, 3, |_| {}, 0, "OK: barrier 1: 3 members, 50.0 fps | "),
        (50, 4, |_| {}, 2, "3 of 4 members"),
        (
            50,
            3,
            |it| last(it).state = Slot::Hidden,
            2,
            "2 of 3 members",
        ),
        (50, 1, |it| last(it).state = Slot::Hidden, 1, "hidden"),
        (
            50,
            1,
            |it| last(it).state = Slot::Dropped,
            2,
            "node02 timed out and was dropped",
        ),
        (50, 1, |it| last(it).state = Slot::Starting, 2, "waits for"),
        (50, 1, |it| it.reachable = false, 2, "cut off"),
        (50, 3, |it| last(it).offset = -7, 2, "out of step"),
        (0, 3, |_| {}, 2, "stood still for 1.0 s, held by"),
        (25, 3, |_| {}, 1, "slow, held by"),
        (
            50,
            3,
            |it| last(it).state = Slot::CatchingUp,
            1,
            "catching up",
        ),
        (50, 3, |it| unconfirm(last(it)), 1, "unconfirmed"),
        (50, 3, |it| last(it).windows_apart = 60, 2, "out of step"),
    ];
    for (fps, members, change, code, words) in cases {
        let (found, line) = check(summary(3, fps, change), members);
        assert!(found == code && line.contains(words), "{words}: {line}");
    }
    let mixed = summary(1, 50, |it| {
        it.barriers[0].mixed = 3;
        (last(it).program, last(it).missed) = ("a|b\n".into(), 3);
    });
    let (code, line) = check(mixed, 1);
    assert!(
        code == 2 && line.contains("CRITICAL: barrier 1: 3 mixed"),
        "{line}"
    );
    assert_eq!(line.matches(['|', '\n']).count(), 1, "{line}");
}

#[test]
fn hosts_are_named_by_release_while_they_differ() {
    assert!(text(&linked(3, |_| ())).contains("Release: 1.2 on every host"));
    let upgrading = text(&linked(3, |it| it.hosts[1].release = Some("1.3".into())));
    assert!(
        upgrading.contains("Releases differ: 1.2 on node00, node02; 1.3 on node01"),
        "{upgrading}"
    );
}

#[test]
fn a_fault_of_the_link_is_critical_unless_the_link_is_with_the_master_host() {
    for (role, standby_leads, has_fault, code) in [
        (Role::Follower, false, false, 0),
        (Role::Follower, true, false, 0),
        (Role::Alone, false, false, 0),
        (Role::Follower, false, true, 1),
        (Role::Follower, true, true, 2),
        (Role::Alone, true, true, 2),
    ] {
        let summary = linked(2, |it| {
            (it.role, it.standby_leads) = (role, standby_leads);
            it.error = has_fault.then(|| Fault {
                kind: FaultKind::Unreachable,
                message: "cannot reach wall1".into(),
            });
        });
        let (found, line) = check(summary, 1);
        assert!(
            found == code && line.contains("wall1") == has_fault,
            "{role:?}: {line}"
        );
    }
}

#[test]
fn a_check_allows_for_the_whole_time_that_it_judges() {
    let folder = tempfile::tempdir().unwrap();
    // Every member's checkpoint is from 60 s before, when no refresh had been mixed.
    let check_at = |second: i64, mixed| {
        let [before, after] = [second - 1, second].map(|second| {
            let mut now = sample(3, second, 50);
            for (host, then) in now.hosts.iter_mut().zip(sample(3, second - 60, 50).hosts) {
                let (barrier, it) = (&then.barriers[0], &then.barriers[0].members[0]);
                host.barriers[0].mixed = mixed;
                last(host).earlier = Some(Checkpoint {
                    at_ns: then.read_ns,
                    round: barrier.round,
                    mixed: 0,
                    frames: it.frames,
                    presents: it.presents,
                    confirmed: it.confirmed,
                    missed: 0,
                    drops: 0,
                    cost: it.cost,
                });
            }
            now
        });
        verdict(Ok(Lately::of((before, after), folder.path())), 3)
    };
    for (second, mixed, code, words) in [
        (100, 6, 2, "6 mixed refreshes; 5 are allowed"),
        (102, 8, 0, "seconds1=2s"),
        (402, 25, 0, "seconds1=300s"),
        (702, 43, 2, "18 mixed refreshes; 17 are allowed"),
    ] {
        let (found, line) = check_at(second, mixed);
        assert!(found == code && line.contains(words), "{words}: {line}");
    }
    std::fs::write(folder.path().join(super::LAST_CHECK), "{").unwrap();
    assert!(check_at(800, 5).1.ends_with("seconds1=61s"));
}

#[test]
fn a_check_names_every_member_that_holds_the_wall() {
    let [before, after] = [10, 11].map(|second| {
        let mut now = sample(8, second, 25);
        now.hosts[2..]
            .iter_mut()
            .for_each(|it| last(it).cost = second as u64 * 25);
        now
    });
    let (code, line) = check(Summary::of(&before, &after, "/run".as_ref()), 8);
    let named = Vec::from_iter((0..8).filter(|it| line.contains(&format!("node{it:02}"))));
    assert_eq!((code, named), (1, vec![2, 3, 4, 5, 6, 7]), "{line}");
}

#[test]
fn metrics_cover_every_host_and_list_no_series_twice() {
    let mut sample = sample(3, 10, 50);
    sample.hosts[2].barriers[0].members[0].drops = 4;
    let lost = Host {
        id: 9,
        reachable: false,
        ..sample.hosts[1].clone()
    };
    sample.hosts.push(lost);
    let text =
        super::metrics::text(&Summary::of(&sample, &sample, "/run".as_ref()), Some(3)).unwrap();
    let values = |name: &str| {
        let lines = text
            .lines()
            .filter(|it| it.starts_with(&format!("swaplock_{name}{{")));
        Vec::from_iter(lines.map(|it| it.rsplit(' ').next().unwrap().parse::<f64>().unwrap()))
    };
    assert_eq!(values("drops_total"), [0.0, 0.0, 4.0], "{text}");
    assert_eq!(values("locked"), [1.0; 3], "{text}");
    assert_eq!(values("waited_seconds_total"), [4.0, 4.0, 0.0], "{text}");
    let of_barrier = ["rounds_total", "full_rate_hertz", "expected_members"].map(values);
    assert_eq!(of_barrier, [[500.0], [50.0], [3.0]], "{text}");
}
